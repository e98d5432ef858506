"""Scores on recordings of people. Each function yields (table, row, cleaner, value)."""

import os
import time
from functools import partial
from pathlib import Path

import mne
import numpy as np
from quality_cleaners import OURS, UNTOUCHED, clean
from quality_peers import eye_traces
from quality_simulated import SITES, band_power_db, error
from threadpoolctl import threadpool_limits

import mne_ocular
from mne_ocular._recording.names import standard_montage

EYES_OPEN, EYES_CLOSED = 1, 2  # the runs at rest
MEASURES = {
    "blink_left": "Blink left",
    "blink_to_rest": "Size during blinks",
    "signal_kept": "Signal kept between blinks",
    "signal_kept_in_blinks": "Signal kept during blinks",
    "quiet_changed": "Calm seconds changed",
}
REAL_BRAIN = "Error with simulated eyes"
DELTA, ALPHA = "Delta, 1-4 Hz", "Alpha, 8-13 Hz"
_PADDING_S = 1.0  # the files end in up to 0.9 s of zeros
_LONGEST_BLINK_S = 1.5  # so that one long annotation cannot find every label


def data_folder():
    folder = os.environ.get("MNE_OCULAR_DATA")
    return Path(folder) if folder else None


def eegbci_file(person, run):
    """From MNE_OCULAR_DATA if that is set. Otherwise MNE downloads it, once."""
    if data_folder() is None:
        return mne.datasets.eegbci.load_data(person, run, update_path=False)[0]
    name = f"S{person:03}"
    path = data_folder() / f"MNE-eegbci-data/files/eegmmidb/1.0.0/{name}/{name}R{run:02}.edf"
    if not path.is_file():
        raise SystemExit(f"{path} is missing. Name other people, or unset MNE_OCULAR_DATA.")
    return path


def read_eegbci(person, run):
    raw = mne.io.read_raw_edf(eegbci_file(person, run), preload=True).set_annotations(None)
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage(standard_montage()).crop(tmax=raw.times[-1] - _PADDING_S)
    return raw.filter(0.5, None)


def score_person(person, run, names, cache):
    raw = read_eegbci(person, run)
    cleaners = {name: partial(clean, name, cache=cache) for name in names if name != UNTOUCHED}
    table = mne_ocular.compare(raw, methods=[], cleaners=cleaners).rename({"nothing": UNTOUCHED})
    for name in names:
        if np.isnan(table.at[name, "quiet_changed"]):
            raise RuntimeError(f"{name} failed on person {person}: {table.at[name, 'note']}")
        for measure, row in MEASURES.items():
            yield "real", row, name, table.at[name, measure]


def score_real_brain(person, names, cache):
    """Simulated eyes on a real brain, which ICA can separate better than a simulated one."""
    simulation = mne_ocular.evaluation.simulate(
        background=read_eegbci(person, EYES_CLOSED), rng=person
    )
    for name in names:
        yield "real", REAL_BRAIN, name, error(simulation.clean, clean(name, simulation.raw, cache))


def score_rest(person, names, cache):
    """Eyes open minus eyes closed, with the two runs cleaned together and each on its own."""
    runs = [read_eegbci(person, run) for run in (EYES_OPEN, EYES_CLOSED)]
    joined = mne.concatenate_raws([run.copy() for run in runs])

    def differences(name, eyes_open, eyes_closed):
        for site, band in [("forehead", DELTA), ("frontal", DELTA), ("back", ALPHA)]:
            open_db, closed_db = (band_power_db(r, SITES[site]) for r in (eyes_open, eyes_closed))
            yield "rest", f"{band.split(',')[0]}, {site}", name, open_db[band] - closed_db[band]

    for name in names:
        if name in (UNTOUCHED, "DEFL", "ICA", "ICLabel"):
            eeg = clean(name, joined, cache).get_data()
            halves = np.split(eeg, [runs[0].n_times], axis=1)
            yield from differences(name, *(mne.io.RawArray(half, joined.info) for half in halves))
        if name in ("DEFL", "ICA"):
            yield from differences(f"{name} apart", *(clean(name, run, cache) for run in runs))


def score_calm_bands(person, names, cache):
    """The change of power at the forehead, in the calm seconds with open eyes."""
    raw = read_eegbci(person, EYES_OPEN)
    for name in names:
        if name in ("DEFL", "ICA", "ICLabel"):
            bands = mne_ocular.assess(raw, clean(name, raw, cache)).bands
            for band, change_db in bands.loc[SITES["forehead"]].mean().items():
                yield "bands-real", band.capitalize(), name, change_db


def seconds(raw, longest_min):
    """Processor time for a minute of data, and for that minute repeated. Nothing is cached."""
    names = [*OURS, "ICA"]  # always all, since times from different runs do not compare
    lengths = [("1 minute", raw, 3)]
    if longest_min > 1:
        repeated = mne.io.RawArray(np.tile(raw.get_data(), longest_min), raw.info)
        lengths.append((f"{longest_min} minutes", repeated, 1))
    for row, data, n_turns in lengths:
        times = {name: [] for name in names}
        for name in names * n_turns:  # in turns, because a shared machine's speed drifts
            with threadpool_limits(1):
                start = time.process_time()
                clean(name, data)
                times[name].append(time.process_time() - start)
        for name, taken in times.items():
            yield "time", row, name, np.median(taken)


def labelled_files():
    """Recordings whose annotations are their blinks, as someone else labelled them."""
    return sorted(data_folder().glob("field/labelled/*_raw.fif")) if data_folder() else []


def score_labels(path):
    raw = mne.io.read_raw_fif(path, preload=True)
    labels = raw.annotations.copy()
    raw.set_annotations(None).set_montage(standard_montage(), on_missing="ignore")
    ours = mne_ocular.annotate_blinks(raw)
    ours = ours[ours.duration <= _LONGEST_BLINK_S]
    info = mne.create_info(["VEOG"], raw.info["sfreq"], "eog")
    peaks = mne.preprocessing.find_eog_events(mne.io.RawArray(eye_traces(raw)[:1], info))[:, 0]
    peaks_s = raw.first_time + raw.times[peaks]
    found = {
        "annotate_blinks": (ours.onset, ours.onset + ours.duration),
        "find_eog_events": (peaks_s - 0.25, peaks_s + 0.25),
    }
    row = path.name.removesuffix("_raw.fif")
    yield "labels", row, "Labels", len(labels)
    for name, (starts, stops) in found.items():
        meets = (starts[:, None] < labels.onset + labels.duration) & (stops[:, None] > labels.onset)
        yield "labels", row, f"{name} missed", np.sum(~meets.any(axis=0))
        yield "labels", row, f"{name} extra", np.sum(~meets.any(axis=1))
