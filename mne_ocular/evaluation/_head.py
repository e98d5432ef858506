"""A spherical head: where the sensors are, and what the eyes and the cortex give there.

Positions are in metres from the centre: x to the right, y to the nose, z up.
"""

import re
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._recording.helmet import CENTRE_M, lead_field
from .._recording.names import standard_montage
from .._typing import Floats

_Point = tuple[float, ...]
RADIUS_M = 0.095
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

# The centre of a sphere through each system's sensors, in device coordinates.
SYSTEMS = {"neuromag": (0.0, 0.015, -0.011), "ctf275": (0.0, -0.004, -0.019), "opm": (0, 0, 0)}
# Typical white noise, in T/√Hz; for planar gradiometers, per centimetre.
NOISE = {"neuromag": 3e-15, "ctf275": 5e-15, "opm": 15e-15}
OPM_GAP_M = 0.006  # from the scalp to the sensor's cell
# Sources are sized by their potentials. These factors turn them into currents, and give Neuromag's
# magnetometers a background of about 250 fT and blinks of about 2 pT, as recordings have. The
# cortex needs more current, because the skull weakens its potentials and not its magnetic field.
CORTEX_CURRENT, EYE_CURRENT = 6.0, 0.65
SKULL_M = 0.065  # the cortex lies within this radius, and the eyes and their muscles beyond it
# The heart is a dipole in a second sphere, the chest. Its moment turns during a beat, so the R
# and T waves have patterns of their own; the R wave gives those magnetometers about 1 pT.
CHEST_M = (0.0, 0.02, -0.33)
HEART_M = np.array([[-0.03, 0.05, -0.32]] * 2)
HEART_AM = 1.6e-5 * np.array([[-0.6, 0.1, -0.8], [-0.7, 0.5, -0.4]])


@dataclass(frozen=True)
class Sensors:
    """The channels of a ``meg`` system, if there is one, and then those of the electrodes."""

    sites: Floats  # (n_sites, 3): the electrodes
    wiring: Floats  # (n_channels, n_sites): their channels
    meg: str | None = None

    def field(self, positions: Floats, moments: Floats) -> Floats:
        """The fields ``(n_channels, n_dipoles)`` of dipoles."""
        offset = self.sites[:, None] - positions
        blurred = np.sqrt((offset**2).sum(axis=-1) + BLUR_M**2)
        electric = self.wiring @ ((offset * moments).sum(axis=-1) / blurred**3)
        if self.meg is None:
            return electric
        is_cortex = np.linalg.norm(positions, axis=1, keepdims=True) < SKULL_M
        currents = np.where(is_cortex, CORTEX_CURRENT, EYE_CURRENT) * moments
        magnetic = _lead_field(self.meg, tuple(map(tuple, positions)), (0.0, 0.0, 0.0)) * currents
        return np.vstack([magnetic.sum(axis=-1), electric])

    def skin(self, positions: Floats, reach_m: float) -> Floats:
        """Potentials ``(n_channels, n_positions)`` of spots on the skin, 1 at each spot."""
        distance = np.linalg.norm(self.sites[:, None] - positions, axis=-1)
        n_meg = 0 if self.meg is None else meg_info(self.meg)["nchan"]
        return np.pad(self.wiring @ np.exp(-0.5 * (distance / reach_m) ** 2), ((n_meg, 0), (0, 0)))

    def heart(self) -> Floats:
        """The patterns ``(n_channels, 2)`` of the R and T waves. Only the MEG sees them."""
        magnetic = _lead_field(self.meg, tuple(map(tuple, HEART_M)), CHEST_M) * HEART_AM
        return np.pad(magnetic.sum(axis=-1), ((0, len(self.wiring)), (0, 0)))

    def noise(self, sfreq: float) -> Floats:
        """The RMS of each channel's own white noise."""
        electric = np.full(len(self.wiring), AMPLIFIER_NOISE_V)
        if self.meg is None:
            return electric
        is_planar = np.array(meg_info(self.meg).get_channel_types()) == "grad"
        magnetic = NOISE[self.meg] * np.sqrt(sfreq / 2) * np.where(is_planar, 100, 1)
        return np.concatenate([magnetic, electric])


@cache
def standard_sites() -> dict[str, Floats]:
    """The 10-05 electrodes and those around the eyes, by upper-case name."""
    montage = standard_montage()
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    sites = {ch["ch_name"].upper(): _on_sphere(ch["loc"][:3]) for ch in info["chs"]}
    return sites | {name: np.array(site) for name, site in FACE_M.items()}


@cache
def sensors_named(name: str) -> Sensors:
    """Place one channel by its name alone."""
    return sensors_of(mne.create_info([name], 1.0, "eeg"))


def sensors_of(info: mne.Info, meg: str | None = None) -> Sensors:
    """Place electrodes: those around the eyes by name, the rest by position if they have one.

    Pairs of electrodes are bipolar; single ones are referred to the linked mastoids.
    """
    channels = []
    for pick in mne.pick_types(info, eeg=True, eog=True, exclude=()):
        ch = info["chs"][pick]
        position, name = ch["loc"][:3], ch["ch_name"]
        known = np.isfinite(position).all() and position.any()
        by_name = name.upper() in FACE_M | DERIVATIONS or len(_electrodes(name)) == 2
        channels.append([_on_sphere(position)] if known and not by_name else _sites_by_name(name))
    mastoids = [standard_sites()["M1"], standard_sites()["M2"]]
    sites = np.array([site for channel in [*channels, mastoids] for site in channel])
    wiring = np.zeros((len(channels), len(sites)))
    first = 0
    for row, channel in zip(wiring, channels, strict=True):
        row[first : first + len(channel)] = (1.0, -1.0)[: len(channel)]
        row[-2:] = -row.sum() / 2
        first += len(channel)
    return Sensors(sites, wiring, meg)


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


@cache
def meg_info(system: str) -> mne.Info:
    """The system's sensors, with the head in their middle."""
    if system == "opm":
        info = _opm_cap()
    elif hasattr(mne.channels, "read_meg_canonical_info"):
        info = mne.channels.read_meg_canonical_info(system, verbose="error")
    else:
        raise RuntimeError(f"meg={system!r} needs MNE 1.12 or later. Update it, or use meg='opm'.")
    shift = mne.transforms.translation(*(CENTRE_M - SYSTEMS[system]))
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", shift)
    return info


def _opm_cap() -> mne.Info:
    """Radial magnetometers on the scalp, at the 64 places of an EEG cap."""
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    info = mne.create_info([f"OPM {number:02}" for number in range(1, 65)], 1000.0, "mag")
    for channel, place in zip(info["chs"], places.values(), strict=True):
        normal = place / np.linalg.norm(place)
        across = np.linalg.svd(normal[None])[2][1]
        position = (RADIUS_M + OPM_GAP_M) * normal
        channel["loc"][:] = np.concatenate([position, across, np.cross(normal, across), normal])
        channel["coil_type"] = FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2
    return info


@cache
def _lead_field(system: str, places_m: tuple[_Point, ...], centre_m: _Point) -> Floats:
    return lead_field(meg_info(system), meg_info(system).ch_names, np.array(places_m), centre_m)
