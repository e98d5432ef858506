"""Sensors that are no EEG keep their numbers and their units in the derivative."""

import json

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from stored_files import NAMES, SFREQ, microvolts

from mne_ocular.bids import _task, clean_dataset

STEM = "sub-01/eeg/sub-01_task-sleep"
WAVE = 20 + np.sin(np.arange(5120) / 50)
# Name, type and unit. MNE takes RESP for volts, and MISC for no voltage.
CHANNELS = [(name, "EEG", "uV") for name in NAMES] + [
    ("Flow", "RESP", "L/min"),
    ("SpO2", "MISC", "%"),
    ("Skin", "GSR", "uS"),
    ("Pleth", "MISC", "uV"),
]


def samples():
    return np.array([microvolts().get(name, WAVE) for name, _, _ in CHANNELS])


def as_edf(path):
    edfio.Edf(
        [
            edfio.EdfSignal(trace, SFREQ, label=name, physical_dimension=unit)
            for trace, (name, _, unit) in zip(samples(), CHANNELS, strict=True)
        ]
    ).write(path.with_suffix(".edf"))


def as_brainvision(path):
    samples().T.astype("<f4").tofile(path.with_suffix(".eeg"))
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("[Common Infos]", f"DataFile={path.name}.eeg", "DataFormat=BINARY"),
        f"MarkerFile={path.name}.vmrk",
        *("DataOrientation=MULTIPLEXED", "NumberOfChannels=12", "SamplingInterval=7812.5"),
        *("[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"),
        *(f"Ch{n}={name},,1,{unit}" for n, (name, _, unit) in enumerate(CHANNELS, 1)),
    ]
    path.with_suffix(".vhdr").write_text("\n".join(lines))
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    path.with_suffix(".vmrk").write_text("\n".join(markers))


def as_eeglab(path):
    labels = np.array([(name,) for name, _, _ in CHANNELS], [("labels", object)])
    sizes = {"nbchan": 12.0, "pnts": 5120.0, "trials": 1.0, "srate": float(SFREQ), "xmin": 0.0}
    savemat(path.with_suffix(".set"), sizes | {"data": samples(), "chanlocs": labels, "event": []})


@pytest.mark.parametrize("write", [as_edf, as_brainvision, as_eeglab])
def test_other_sensors(tmp_path, monkeypatch, write):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)
    root, out = tmp_path / "study", tmp_path / "out"
    (root / STEM).parent.mkdir(parents=True)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "Sleep"}))
    rows = [("name", "type", "units"), *CHANNELS]
    (root / f"{STEM}_channels.tsv").write_text("".join("\t".join(row) + "\n" for row in rows))
    write(root / f"{STEM}_eeg")
    assert clean_dataset(root, out)["reason"][0] == ""

    header, data, table = (
        out / f"{STEM}_desc-ocular_{end}" for end in ("eeg.vhdr", "eeg.eeg", "channels.tsv")
    )
    listed = [line.split("\t")[2] for line in table.read_text("utf-8").splitlines()]
    assert listed[-5:] == ["µV", "L/min", "%", "uS", "µV"]
    lines = header.read_text("utf-8").splitlines()
    *_, resolutions, units = zip(*(x.split(",") for x in lines if x.startswith("Ch")), strict=True)
    assert [*units[-5:]] == (["µV"] * 5 if write is as_eeglab else listed[-5:])
    numbers = np.fromfile(data, "<f4").reshape(-1, 12) * np.array(resolutions, float)
    assert_allclose(numbers.T[-4:], [WAVE] * 4, atol=1e-3)
