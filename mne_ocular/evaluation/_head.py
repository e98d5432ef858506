"""A spherical head: where the electrodes are, and what the eyes and the cortex give there.

Positions are in metres from the centre: x to the right, y to the nose, z up.
"""

import re
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np

from .._recording.names import standard_montage
from .._typing import Floats

RADIUS_M = 0.095
# The centre of a sphere fitted to the 10-05 positions, in MNE's head coordinates.
CENTRE_M = np.array([0.0, 0.015, 0.041])
EYES_M = np.array([[-0.032, 0.070, -0.042], [0.032, 0.070, -0.042]])
EYE_MUSCLES_M = np.array([[-0.028, 0.048, -0.040], [0.028, 0.048, -0.040]])
# The skull and the size of a source blur its field. With this length a blink falls to about a
# third at Fz and a sixth at Cz, as in recordings.
BLUR_M = 0.02
AMPLIFIER_NOISE_V = 1e-6

FACE_M = {
    "SO1": (-0.032, 0.087, -0.020),
    "SO2": (0.032, 0.087, -0.020),
    "IO1": (-0.032, 0.080, -0.070),
    "IO2": (0.032, 0.080, -0.070),
    "LO1": (-0.062, 0.064, -0.042),
    "LO2": (0.062, 0.064, -0.042),
    # Sleep montages put one electrode 1 cm below its canthus and the other 1 cm above.
    "LOC": (-0.062, 0.064, -0.052),
    "ROC": (0.062, 0.064, -0.032),
}
DERIVATIONS = {"VEOG": ["SO1", "IO1"], "HEOG": ["LO2", "LO1"]}


@dataclass(frozen=True)
class Sensors:
    """Electrodes ``(n_sites, 3)``, and the ``(n_channels, n_sites)`` wiring of the channels."""

    sites: Floats
    wiring: Floats

    def field(self, positions: Floats, moments: Floats) -> Floats:
        """Potentials ``(n_channels, n_dipoles)`` of dipoles."""
        offset = self.sites[:, None] - positions
        blurred = np.sqrt((offset**2).sum(axis=-1) + BLUR_M**2)
        return self.wiring @ ((offset * moments).sum(axis=-1) / blurred**3)

    def skin(self, positions: Floats, reach_m: float) -> Floats:
        """Potentials ``(n_channels, n_positions)`` of spots on the skin, 1 at each spot."""
        distance = np.linalg.norm(self.sites[:, None] - positions, axis=-1)
        return self.wiring @ np.exp(-0.5 * (distance / reach_m) ** 2)

    def noise(self, sfreq: float) -> Floats:
        """The RMS of each channel's own white noise."""
        return np.full(len(self.wiring), AMPLIFIER_NOISE_V)


@cache
def standard_sites() -> dict[str, Floats]:
    """The 10-05 electrodes and those around the eyes, by upper-case name."""
    montage = standard_montage()
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    sites = {ch["ch_name"].upper(): _on_sphere(ch["loc"][:3]) for ch in info["chs"]}
    return sites | {name: np.array(site) for name, site in FACE_M.items()}


def sensors_named(*names: str) -> Sensors:
    """Place channels by their names alone."""
    return _wire([_sites_by_name(name) for name in names])


def sensors_of(info: mne.Info) -> Sensors:
    """Place electrodes: those around the eyes by name, the rest by position if they have one."""
    channels = []
    for pick in mne.pick_types(info, eeg=True, eog=True, exclude=()):
        ch = info["chs"][pick]
        position, name = ch["loc"][:3], ch["ch_name"]
        known = np.isfinite(position).all() and position.any()
        by_name = name.upper() in FACE_M | DERIVATIONS or len(_electrodes(name)) == 2
        channels.append([_on_sphere(position)] if known and not by_name else _sites_by_name(name))
    return _wire(channels)


def eye_patterns(sensors: Sensors) -> Floats:
    """A column for each trace of the eyes, in volts; those of the lids are 1 at Fp1."""
    # A closing lid draws the cornea's charge up and forward; a turning eye adds a dipole across
    # the line of sight. Sizes: 12 µV a degree in the vertical EOG and 16 in the horizontal. The
    # muscles behind the eyes make the face negative against the back of the head.
    columns = [
        (EYES_M, (0.0, 0.5, 0.87), "Fp1", 1.0),
        (EYES_M, (0.0, 0.0, 1.0), "VEOG", 12e-6),
        (EYES_M, (1.0, 0.0, 0.0), "HEOG", 16e-6),
        (EYES_M[:1], (0.0, 0.5, 0.87), "Fp1", 1.0),
        (EYE_MUSCLES_M, (0.0, 1.0, -0.3), "IO1-Pz", -30e-6),
    ]
    patterns = []
    for positions, moment, gauge, size in columns:
        at_gauge = sensors_named(gauge).field(positions, np.array(moment)).sum()
        patterns.append(sensors.field(positions, np.array(moment)).sum(axis=1) * size / at_gauge)
    return np.stack(patterns, axis=1)


def _on_sphere(position: Floats) -> Floats:
    offset = position - CENTRE_M
    return RADIUS_M * offset / np.linalg.norm(offset)


def _electrodes(name: str) -> list[str]:
    """The one or two known electrodes in a name such as ``EEG Fp1-REF`` or ``Fp1-F3``."""
    words = re.findall(r"[A-Z0-9]+", name.upper())
    words = [part for word in words for part in DERIVATIONS.get(word, [word])]
    return [word for word in words if word in standard_sites()]


def _sites_by_name(name: str) -> list[Floats]:
    electrodes = _electrodes(name)
    if len(electrodes) not in (1, 2):
        raise ValueError(
            f"Cannot place channel {name!r} on the head. Give it a position with a montage, or "
            "use a 10-05 name, a pair such as 'Fp1-F3', or one of "
            f"{', '.join([*DERIVATIONS, *FACE_M])}."
        )
    return [standard_sites()[electrode] for electrode in electrodes]


def _wire(channels: list[list[Floats]]) -> Sensors:
    """Pairs of electrodes are bipolar; single ones are referred to the linked mastoids."""
    mastoids = [standard_sites()["M1"], standard_sites()["M2"]]
    sites = np.array([site for channel in [*channels, mastoids] for site in channel])
    wiring = np.zeros((len(channels), len(sites)))
    first = 0
    for row, channel in zip(wiring, channels, strict=True):
        row[first : first + len(channel)] = (1.0, -1.0)[: len(channel)]
        row[-2:] = -row.sum() / 2
        first += len(channel)
    return Sensors(sites, wiring)
