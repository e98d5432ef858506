"""Draw a set of sensors: a montage with its reference and its EOG, or a MEG helmet."""

from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np
from numpy.random import Generator

from mne_ocular._detection.geometry import Geometry
from mne_ocular._recording.helmet import helmet_of
from mne_ocular._recording.names import positions
from mne_ocular._typing import Floats
from mne_ocular.evaluation._head import meg_info, standard_sites
from mne_ocular.evaluation._simulate import CAP_19

from .signals import one_of

CAP = " ".join(CAP_19)
_CAP_32 = f"{CAP} AF3 AF4 FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 PO3 PO4 Oz"
_CAP_64 = " ".join(mne.channels.make_standard_montage("biosemi64").ch_names)
_CHAINS = ["Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"]
BANANA = " ".join(
    f"{a}-{b}" for c in _CHAINS for a, b in zip(c.split(), c.split()[1:], strict=False)
)
HEADBAND = "AF7 AF8 TP9 TP10"
MONTAGES = {
    CAP: 25,
    _CAP_32: 3,
    _CAP_32.replace("Fp1 Fp2", "Fpz"): 1.5,
    _CAP_64: 7,
    BANANA: 3,
    "Fp1-F3 Fp2-F4 F3-C3 F4-C4": 0.5,
    "Fp1-F7 Fp2-F8": 0.5,
    "Fpz-Cz Pz-Oz": 0.5,
    "Fp1 Fp2 C3 C4 P7 P8 O1 O2": 5,
    "Fp1 Fp2 C3 C4 O1 O2": 3,
    "Fp1 Fp2 F7 F8 Cz Pz O1 O2": 2,
    "AF3 AF4 F7 F8 F3 F4 FC5 FC6 T7 T8 P7 P8 O1 O2": 1.5,
    "F3 F4 C3 C4 O1 O2": 5,
    "Fz FC3 FCz FC4 C3 Cz C4 CP3 CPz CP4 Pz POz": 1.5,
    "Fp1 Fp2 F7 F8": 9,
    "Fp1 Fp2 Fz AF3 AF4": 5,
    "Fp1 Fp2": 1.5,
    HEADBAND: 5,
    "AF7 AF8 TP7 TP8": 5,
    "Fp1": 5,
    "Fp2": 1,
    "Fpz": 1,
    "Cz": 1,
    "any": 9,
}
REFERENCES = {
    "M1 M2": 30,
    "M2": 8,
    "Cz": 7,
    "FCz": 4,
    "CPz": 6,
    "POz": 3,
    "AFz": 1,
    "average": 25,
    "infinity": 15,
    "laplacian": 1.5,
}
EOGS = {
    "": 66,
    "SO1-IO1 LO2-LO1": 8,
    "Fpz-M2 F8-F7": 4,
    "SO2-IO2": 3,
    "LO2-LO1": 1.5,
    "LOC ROC": 5,
    "F7 F8": 2,
    "IO1 LO2": 2,
    "IO1": 1,
    "Fp1 Fp2": 1,
    "IO1 LO1 LO2": 2,
    "SO1 IO1 LO1 LO2": 1.5,
}


@dataclass(frozen=True, eq=False)
class Layout:
    """Channels are ``wiring @ potentials``, after those of the MEG if there is any."""

    sites: Floats  # (n_sites, 3), in metres from the head's centre
    wiring: Floats  # (n_electric, n_sites)
    geometry: Geometry  # what the package is told, which may be less
    meg: str | None = None
    meg_rows: np.ndarray | None = None


@cache
def _told(channels: tuple[str, ...]) -> tuple[Floats, Floats]:
    return positions(mne.create_info(list(channels), 1.0, "eeg"), channels)


def named_geometry(channels: list[str], n_eog: int = 0, *, is_average: bool = False) -> Geometry:
    told = _told(tuple(channels)) if channels else np.zeros((2, 0, 3))
    anodes, cathodes = (np.vstack([x, np.full((n_eog, 3), np.nan)]) for x in told)
    return Geometry(anodes, cathodes, np.arange(len(anodes)) >= len(channels), None, is_average)


def _wire(channels: list[str], n_eeg: int, reference: str) -> tuple[Floats, Floats]:
    ends = [channel.upper().split("-") for channel in channels]
    common = {"average": "M1 M2", "laplacian": "M1 M2", "infinity": ""}.get(reference, reference)
    names = list(dict.fromkeys([*(name for end in ends for name in end), *common.upper().split()]))
    sites = np.array([standard_sites()[name] for name in names])
    wiring = np.zeros((len(channels), len(names)))
    for row, end in zip(wiring, ends, strict=True):
        row[names.index(end[0])] += 1
        for name in (against := end[1:] or common.upper().split()):
            row[names.index(name)] -= 1 / len(against)
    if reference == "average":
        wiring[:n_eeg] -= wiring[:n_eeg].mean(axis=0)
    if reference == "laplacian":
        apart = np.linalg.norm(sites[:n_eeg, None] - sites[:n_eeg], axis=2)
        near = np.exp(-((apart / 0.045) ** 2)) * (apart > 0) + 1e-12
        wiring[:n_eeg] -= near / near.sum(axis=1, keepdims=True) @ wiring[:n_eeg]
    return sites, wiring


def draw_electrodes(rng: Generator, montages: dict = MONTAGES, eogs: dict = EOGS) -> Layout:
    montage, reference = one_of(rng, montages), one_of(rng, REFERENCES)
    eeg, eog = montage.split(), one_of(rng, eogs).split()
    if montage == "any":
        cap = rng.permutation((CAP if rng.random() < 0.5 else _CAP_64).split()).tolist()
        front = [str(rng.choice(["Fp1", "Fp2", "AF3", "AF8", "F7", "Fz"]))]
        eeg = list(dict.fromkeys(front + cap[: rng.integers(0, 16)]))
    if montage.startswith("F3") and rng.random() < 0.5:
        eog = ["LOC", "ROC"] if rng.random() < 0.6 else ["F7", "F8"]
    if montage == HEADBAND and rng.random() < 0.85:
        reference = "Fpz"
    if reference in ("average", "laplacian") and ("-" in montage or len(eeg) < 4):
        reference = "M1 M2"
    eeg = [name for name in eeg if name != reference] or ["Fp1"]
    if eog and rng.random() < 0.02:
        eeg, reference = [], "M1 M2"
    sites, wiring = _wire(eeg + eog, len(eeg), reference)
    geometry = named_geometry(eeg, len(eog), is_average=reference == "average")
    if rng.random() < 0.09 + 0.3 * (len(eeg) == 1) + 0.06 * bool(
        eog
    ):  # channels without names or positions
        unknown = np.full_like(geometry.positions, np.nan)
        geometry = replace(geometry, positions=unknown, cathodes=unknown)
    return Layout(sites + rng.normal(0, 0.003, sites.shape), wiring, geometry)


@cache
def _helmet(system: str, step: int, n_eog: int) -> tuple[np.ndarray, Geometry]:
    """Every ``step``-th sensor, since a hundred show the eyes as well as three hundred."""
    rows = np.arange(meg_info(system)["nchan"])[::-step][::-1]
    info = mne.pick_info(meg_info(system), rows, verbose="error")
    helmet = helmet_of(info, info.ch_names + [f"EOG {i}" for i in range(n_eog)])
    unknown = np.full((len(rows) + n_eog, 3), np.nan)
    return rows, Geometry(unknown, unknown, np.arange(len(unknown)) >= len(rows), helmet)


def draw_helmet(rng: Generator) -> Layout:
    system, step = one_of(
        rng, {("neuromag", 3): 1, ("neuromag", 4): 2, ("ctf275", 4): 1, ("opm", 1): 1}
    )
    eog = ["SO1-IO1", "LO2-LO1"]
    n_eog = one_of(rng, {0: 4, 1: 1, 2: 5})
    sites, wiring = _wire(eog, 0, "infinity")
    rows, geometry = _helmet(system, step, n_eog)
    return Layout(sites, wiring[:n_eog], geometry, system, rows)
