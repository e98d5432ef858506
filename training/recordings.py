"""The real recordings that training draws on. ``doc/model.rst`` gives their credits.

All have an open licence. The recordings with public blink labels, the children and the
K-complexes are never read here: they are the test.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from mne_ocular._recording.names import key
from mne_ocular._signal.covariance import robust_sd
from mne_ocular._typing import Floats, Ints
from mne_ocular.evaluation._head import standard_sites

from .signals import SFREQ

N_GROUPS = 2  # of patients; each can be left out of a training
STORED_HZ = 2 * SFREQ  # so that a recording can be slowed down and sped up by interpolation
BLINK_LAGS_S = np.arange(-0.5, 1.0, 1 / STORED_HZ)
_BLINKING = (
    "MNE-eegbci-data/**/S00[124]R0[1348].edf",
    "field/blinking/cap64-*",
    "field/blinking/muse-*",
    "field/blinking/openbci*",
    "people/roving/open*",
)


@dataclass(frozen=True, eq=False)
class Person:
    name: str
    sites: list[str]  # upper case
    data: Floats  # at STORED_HZ, with a background near 1


@dataclass(frozen=True, eq=False)
class Blinker(Person):
    """A person with model-labelled blinks: the large peaks that share one pattern."""

    peaks: Ints
    is_doubtful: np.ndarray  # for each sample, whether a smaller blink could lie there
    lids: Floats  # the blinks' trace, in typical heights
    pattern: Floats


@dataclass(frozen=True, eq=False)
class Recordings:
    patients: list[Person]
    awake_patients: list[Person]  # their eyes move, so only the channels far from those are kept
    healthy: list[Person]
    blinkers: list[Blinker]


def _read(path: Path, *, labelled_part: bool = False) -> Person:
    raw = mne.io.read_raw(path, preload=True, verbose="error").pick("eeg")
    if labelled_part:  # the one annotation is the stretch without eye activity
        (still,) = raw.annotations
        raw.crop(still["onset"], still["onset"] + still["duration"])
    names = [name for name in raw.ch_names if key(name).upper() in standard_sites()]
    data = raw.get_data(names)
    data = data[:, : np.flatnonzero(data.any(axis=0))[-1]]
    rates = round(STORED_HZ), round(raw.info["sfreq"])
    data = signal.resample_poly(data - data[:, :1], *rates, axis=1, padtype="line")
    data = signal.sosfiltfilt(signal.butter(1, 0.1, "high", fs=STORED_HZ, output="sos"), data)
    data = signal.sosfiltfilt(signal.butter(6, 36, fs=STORED_HZ, output="sos"), data)
    data /= 2 * np.median(robust_sd(_blink_band(data)))
    name = path.name.split(".")[0].removesuffix("_raw")
    return Person(name, [key(name).upper() for name in names], data.astype(np.float32))


def _blink_band(x: Floats) -> Floats:
    return signal.sosfiltfilt(signal.butter(2, (1, 8), "band", fs=STORED_HZ, output="sos"), x)


def _with_blinks(person: Person) -> Blinker | None:
    is_front = np.isin(person.sites, ["FP1", "FP2", "AF7", "AF8"])
    is_back = np.isin(person.sites, ["P7", "P8", "T5", "T6", "TP9", "TP10"])
    weights = is_front / is_front.sum() - is_back / is_back.sum()
    waves = _blink_band(person.data)
    trace = weights @ waves
    high, low = np.quantile(trace, [0.995, 0.005])
    upright = 1 if high > -low else -1
    peaks = signal.find_peaks(upright * trace, height=6 * robust_sd(trace), distance=25)[0]
    peaks = peaks[(peaks > STORED_HZ) & (peaks < len(trace) - STORED_HZ)]
    if len(peaks) < 10:
        return None
    pattern = np.median(waves[:, peaks] / (upright * trace[peaks]), axis=1)
    alike = pattern @ waves[:, peaks] / np.linalg.norm(waves[:, peaks], axis=0)
    height = np.median(upright * trace[peaks])
    is_sure = (alike > 0.93 * np.linalg.norm(pattern)) & (upright * trace[peaks] > height / 2)
    lids = upright * weights @ person.data
    lids /= np.median([lids[at] - lids[at - 40 : at - 25].mean() for at in peaks[is_sure]])
    is_doubtful = np.convolve(upright * trace > 0.15 * height, np.ones(17), "same") > 0
    return Blinker(
        **vars(person),
        peaks=peaks[is_sure],
        is_doubtful=is_doubtful,
        lids=lids,
        pattern=upright * pattern,
    )


def _far_from_the_eyes(person: Person) -> Person:
    rows = [row for row, site in enumerate(person.sites) if not site.startswith("F")]
    return Person(person.name, [person.sites[row] for row in rows], person.data[rows])


def patient_files(folder: Path, group: int) -> list[Path]:
    """Patients are dealt into groups in the order of their names, which begin with their kind."""
    return sorted(folder.glob("people/patients/*.fif"))[group::N_GROUPS]


@cache
def read_recordings(folder: Path, group: int) -> Recordings:
    """From a data folder, with one group of the patients."""
    patients = [_read(path, labelled_part=True) for path in patient_files(folder, group)]
    awake = sorted(folder.glob("people/patients-awake/*.fif"))[group::N_GROUPS]
    awake_patients = [_far_from_the_eyes(_read(path)) for path in awake]
    healthy = [_read(path) for path in sorted(folder.glob("people/still/*-sums.edf"))]
    blinking = [_read(path) for pattern in _BLINKING for path in sorted(folder.glob(pattern))]
    blinkers = [found for person in blinking if (found := _with_blinks(person))]
    if not (patients and healthy and blinkers):
        raise FileNotFoundError(f"{folder} lacks the recordings that doc/model.rst lists.")
    return Recordings(patients, awake_patients, healthy, blinkers)
