"""MEG sensors around the simulated head, and their fields from MNE's forward model."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._typing import Floats
from ._head import CENTRE_M, RADIUS_M, Sensors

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
class SensorsWithMEG(Sensors):
    """The sensors of a MEG system, followed by electrodes."""

    system: str

    def field(self, positions: Floats, moments: Floats) -> Floats:
        is_cortex = np.linalg.norm(positions, axis=1, keepdims=True) < SKULL_M
        currents = np.where(is_cortex, CORTEX_CURRENT, EYE_CURRENT) * moments
        magnetic = self._magnetic(positions, currents, (0.0, 0.0, 0.0))
        return np.vstack([magnetic, super().field(positions, moments)])

    def skin(self, positions: Floats, reach_m: float) -> Floats:
        n_meg = meg_info(self.system)["nchan"]
        return np.pad(super().skin(positions, reach_m), ((n_meg, 0), (0, 0)))

    def noise(self, sfreq: float) -> Floats:
        is_planar = np.array(meg_info(self.system).get_channel_types()) == "grad"
        magnetic = NOISE[self.system] * np.sqrt(sfreq / 2) * np.where(is_planar, 100, 1)
        return np.concatenate([magnetic, super().noise(sfreq)])

    def heart(self) -> Floats:
        """The patterns ``(n_channels, 2)`` of the R and T waves. The electrodes get none."""
        return np.pad(self._magnetic(HEART_M, HEART_AM, CHEST_M), ((0, len(self.wiring)), (0, 0)))

    def _magnetic(self, positions: Floats, moments: Floats, centre_m: tuple[float, ...]) -> Floats:
        lead_field = _lead_field(self.system, tuple(map(tuple, positions)), centre_m)
        return (lead_field * moments).sum(axis=-1)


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


def with_meg(info: mne.Info | None, system: str, sfreq: float) -> mne.Info:
    """The system's channels, followed by those of ``info``."""
    parts = [meg_info(system)] if info is None else [meg_info(system), info]
    names = [name for part in parts for name in part.ch_names]
    types = [kind for part in parts for kind in part.get_channel_types()]
    merged = mne.create_info(names, sfreq, types)
    if info is not None and "eeg" in types:
        merged.set_montage(info.get_montage(), on_missing="ignore", verbose="error")
    for channel, sensor in zip(merged["chs"], parts[0]["chs"], strict=False):
        channel.update({key: sensor[key] for key in ("coil_type", "coord_frame")})
        channel["loc"][:] = sensor["loc"]
    merged["dev_head_t"] = parts[0]["dev_head_t"].copy()
    return merged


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
def _lead_field(
    system: str, positions: tuple[tuple[float, ...], ...], centre_m: tuple[float, ...]
) -> Floats:
    """``(n_sensors, n_positions, 3)`` for dipoles in a spherical conductor around ``centre_m``."""
    places = {"rr": CENTRE_M + positions, "nn": np.tile([0.0, 0.0, 1.0], (len(positions), 1))}
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model(CENTRE_M + centre_m, head_radius=None)
        sources = mne.setup_volume_source_space(pos=places)
        forward = mne.make_forward_solution(meg_info(system), None, sources, sphere, eeg=False)
    return forward["sol"]["data"].reshape(-1, len(positions), 3).astype(float)
