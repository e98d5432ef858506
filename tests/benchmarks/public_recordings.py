"""Download the public recordings, and convert them into the data folder's layout, in volts.

doc/benchmarks.rst gives their credits. What the folder has already is left as it is.
"""

import io
import shutil
import struct
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pooch
from scipy.io import loadmat

MOTOR_IMAGERY_RUNS = {1: [1, 2, 3, 4, 8, 12], 2: [1, 2, 3], 4: [1, 2]}
# Model-labelled: the onset and the duration, in seconds, of the stretch without eye activity.
PATIENTS = {
    **dict.fromkeys(["gpd1", "gpd3", "grda1", "grda4", "lpd1"], (1, 47)),
    **{"lrda1": (2, 45), "lrda2": (2, 44), "sz1": (22, 23.5), "sz3": (1, 23)},
}
NEWBORN_STILL_S = (1, 209)
AWAKE_PATIENTS = ["lpd3", "lrda3", "lrda4", "other2", "other4"]
ARITHMETIC = {
    "still": [1, 2, 5, 7, 8, 10, 11, 13, 14, 20, 22, 23, 26, 28, 29, 31, 32, 35],
    "restless": [4, 16, 17, 19, 25, 34],
}
CHILDREN = {"v1p": "adhd", "v10p": "adhd", "v14p": "adhd", "v113": "control"}
MUSE = {
    101: "2018-11-20-16.42.02",
    103: "2018-11-20-17.26.43",
    108: "2018-11-22-17.07.36",
    1102: "2019-03-26-20.27.26",
    1103: "2019-03-26-20.45.55",
    1106: "2019-03-26-21.37.04",
}
SLEEP_EPOCHS = {1: 18, 2: 33, 3: 8, 4: 42, 5: 3}
_COMMITS = {
    "balandongiv/pyblinker": "9ac4c78bb9d6aff261f2d9d06761d2f29f01b8f0",
    "bdsp-core/IIIC-SPaRCNet": "09081b1698dce8e15b7944283079a38e4bf38dd5",
    "Lenskiy/DL_EEG_blink_segmentation": "a8b677db1345be8dc324ad57d57cf0d6fef69f00",
    "matczu-97/EGG_CLASSIFIER_CNN": "8ef4784159c5c4b5d89f670e1991f88ea934d6a9",
    "NeuroTechX/eeg-notebooks_v0.1": "5ee39e4f91080937ead13c208a65089cbb13b7f6",
    "nstevensonUH/Neonatal-EEG-Analysis": "513d03b39b2ae25ac05b6070be565877d86b2755",
    "OpenBCI/OpenBCI_GUI": "0a99b447caea83406079b56359f9f6aea171e92d",
    "prateekgv/sasdpr": "51b3a393f283f9d4f8ddd88ce8ff1a94d696563a",
    "sccn/eeglab": "HEAD",
}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def download(url):
    """The file's path in the user's cache."""
    return Path(pooch.retrieve(url, None, path=pooch.os_cache("mne-ocular")))


def _github(repository, path):
    return download(f"https://raw.githubusercontent.com/{repository}/{_COMMITS[repository]}/{path}")


def _raw(data, names, sfreq):
    return mne.io.RawArray(data, mne.create_info(names.split(), sfreq, "eeg"))


def _labelled(raw, onsets_s, durations_s):
    return raw.set_annotations(mne.Annotations(onsets_s, durations_s, "label"))


def _ten_twenty(path):
    """Of an EDF whose first 19 channels have names such as ``EEG T3-Ref``."""
    raw = mne.io.read_raw_edf(path, preload=True).pick(range(19)).set_annotations(None)
    sites = {name: name.removeprefix("EEG ").removesuffix("-Ref") for name in raw.ch_names}
    return raw.rename_channels({name: _OLD_NAMES.get(site, site) for name, site in sites.items()})


def _hospital(name):
    kind = "Other" if name.startswith("other") else name[:-1].upper()
    path = f"code_for_figures/Data/Figure4to6/samples/{kind}_sample{name[-1]}.mat"
    negative_uv = loadmat(_github("bdsp-core/IIIC-SPaRCNet", path))["seg"][:19]
    raw = _raw(
        -1e-6 * negative_uv, "Fp1 F3 C3 P3 F7 T7 P7 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T8 P8 O2", 200
    )
    return _labelled(raw, *PATIENTS[name]) if name in PATIENTS else raw


def _newborn():
    path = _github("nstevensonUH/Neonatal-EEG-Analysis", "burst_detection/eeg_burst_eg.edf")
    raw = _ten_twenty(path).resample(128)
    return _labelled(_raw(raw.get_data(), " ".join(raw.ch_names), 128), *NEWBORN_STILL_S)


def _arithmetic(person, part):
    path = download(f"https://physionet.org/files/eegmat/1.0.0/Subject{person:02}_{part}.edf")
    raw = _ten_twenty(path).resample(125)
    return raw.crop(tmax=raw.times[-1] - 2)  # the files end in padding


def _child(name):
    """The files name neither channels nor unit. The order is inferred, and the unit guessed."""
    table = pd.read_csv(_github("matczu-97/EGG_CLASSIFIER_CNN", f"{CHILDREN[name]}/{name}.csv"))
    names = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz"
    return _raw(1e-7 * table.to_numpy().T, names, 128)


def _muse(person):
    name = f"subject{person}/session1/subject{person}_session1_recording_{MUSE[person]}.csv"
    table = pd.read_csv(_github("NeuroTechX/eeg-notebooks_v0.1", f"data/visual/cueing/{name}"))
    names = "TP9 AF7 AF8 TP10"
    return _raw(1e-6 * table[names.split()].to_numpy().T, names, 256)


def _openbci():
    name = "OpenBCI_GUI/data/EEG_Sample_Data/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    table = pd.read_csv(_github("OpenBCI/OpenBCI_GUI", name), comment="%").filter(like="EXG")
    return _raw(1e-6 * table.to_numpy().T[:, 250:], "Fp1 Fp2 C3 C4 P7 P8 O1 O2", 250)


def _motor_imagery(person, run):
    with tempfile.TemporaryDirectory() as scratch:
        (path,) = mne.datasets.eegbci.load_data(person, run, path=scratch, update_path=False)
        raw = mne.io.read_raw_edf(path, preload=True).set_annotations(None)
    mne.datasets.eegbci.standardize(raw)
    return raw.crop(tmax=np.flatnonzero(raw.get_data().any(axis=0))[-1] / raw.info["sfreq"])


def _categorical(path, index):
    """The names and the codes of one of a file's categorical arrays, which SciPy does not read.

    They lie in its workspace. That is itself a MAT stream, of one variable that needs a name.
    """
    workspace = loadmat(path)["__function_workspace__"].tobytes()[8:]
    name = struct.pack("<HH4s", 1, 1, b"w")
    stream = path.read_bytes()[:128] + workspace[:40] + name + workspace[48:]
    cells = loadmat(io.BytesIO(stream), variable_names=["w"])["w"]["MCOS"][0, 0][0][-1].ravel()
    names, codes = cells[2 + 2 * index : 4 + 2 * index]
    return [name.item() for name in names.ravel()], codes.ravel()


def _ucsd(group, index):
    signals, labels = (
        _github(
            "Lenskiy/DL_EEG_blink_segmentation",
            f"Data/ds002778_prepared/Test/Test/{part}Validation{group}TestNoSplitting.mat",
        )
        for part in "XY"
    )
    data_uv = loadmat(signals)[f"XValidation{group}SetNoSplitting"][0, index]
    names, codes = _categorical(labels, index)
    is_blink = codes == 1 + names.index("blink")
    starts, stops = np.flatnonzero(np.diff(is_blink, prepend=False, append=False)).reshape(-1, 2).T
    raw = _raw(1e-6 * data_uv.astype(float), "Fp1 Fp2 Fz AF3 AF4", 128)
    return _labelled(raw, starts / 128, (stops - starts) / 128)


def _pyblinker():
    source = mne.io.read_raw(_github("balandongiv/pyblinker", "test/test_files/ear_eog_raw.fif"))
    raw = _raw(source.get_data(["EEG-E8", "EOG-EEG-eog_vert_left"]), "E8 VEOG", 100)
    raw.set_channel_types({"VEOG": "eog"})
    return _labelled(raw, source.annotations.onset, source.annotations.duration)


def _sleep(excerpt):
    name = f"data/kcomplexes/excerpt{excerpt}_ep{SLEEP_EPOCHS[excerpt]}_kcomplex.mat"
    return _raw(1e-6 * loadmat(_github("prateekgv/sasdpr", name))["x_in"], "Cz", 200)


def sources():
    """For each file of the data folder, a function that gives its Raw, or a file to copy."""
    found = {
        "people/patients/newborn_raw.fif": _newborn,
        "field/blinking/openbci_raw.fif": _openbci,
        "field/labelled/pyblinker_raw.fif": _pyblinker,
    }
    for folder, names in {"patients": PATIENTS, "patients-awake": AWAKE_PATIENTS}.items():
        found |= {f"people/{folder}/icu-{name}_raw.fif": partial(_hospital, name) for name in names}
    for folder, people in ARITHMETIC.items():
        for part, task in enumerate(["rest", "sums"], 1):
            path = f"people/{folder}/p{{:02}}-{task}.edf"
            found |= {path.format(n): partial(_arithmetic, n, part) for n in people}
    for group in "Healthy", "PD":
        path = f"field/labelled/ucsd-{group.lower()}{{}}_raw.fif"
        found |= {path.format(index): partial(_ucsd, group, index) for index in range(3)}
    for path, read, items in [
        ("field/blinking/child-{}_raw.fif", _child, CHILDREN),
        ("field/blinking/muse-{}_raw.fif", _muse, MUSE),
        ("field/blinking/cap64-S026R{:02}_raw.fif", partial(_motor_imagery, 26), [4, 5]),
        ("field/k-complexes/excerpt{}_raw.fif", _sleep, SLEEP_EPOCHS),
    ]:
        found |= {path.format(item): partial(read, item) for item in items}
    for name in "eeglab_data.set", "eeglab_data.fdt", "eeglab_chan32.locs":
        found[f"eeglab/{name}"] = partial(_github, "sccn/eeglab", f"sample_data/{name}")
    return found


def store(source, path):
    """Whole or not at all, should the download be stopped."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        if isinstance(source, Path):
            shutil.copyfile(source, draft)
        elif path.suffix == ".edf":
            source.export(draft)
        else:
            source.save(draft)
        draft.replace(path)


@mne.verbose
def fetch(folder, more_people=(), verbose="error"):
    """``more_people`` are of the motor imagery dataset, and get their first run of the task."""
    folder.mkdir(parents=True, exist_ok=True)
    for person, runs in ({person: [3] for person in more_people} | MOTOR_IMAGERY_RUNS).items():
        mne.datasets.eegbci.load_data(person, runs, path=folder, update_path=False)
    for name, read in sources().items():
        if not (folder / name).exists():
            print("Fetching", name, flush=True)
            store(read(), folder / name)
