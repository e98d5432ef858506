"""Where a recording's MEG sensors are, and what MNE's forward model gives them of the eyes."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.utils import logger
from numpy.typing import ArrayLike

from .._detection.magnetic import Helmet
from .._typing import Floats
from .names import sphere_centre
from .reference import project_out, projector_vectors

MEG_TYPES = ("mag", "grad")  # MNE types axial gradiometers and OPMs as "mag"
# An adult's head, in metres. The centre is that of the 10-05 positions in MNE's head coordinates.
CENTRE_M = np.array([0.0, 0.015, 0.041])
_EYES_M = np.array([[-0.032, 0.068, -0.043], [0.032, 0.068, -0.043]])  # from that centre
# The middle of each eye, and an eyeball's radius to each of its six sides.
_SIDES_M = 0.012 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
_ORBITS_M = np.vstack([eye + _SIDES_M for eye in _EYES_M])
_FIX_A_SPHERE = 8  # sensors


def helmet_of(info: mne.Info, names: Sequence[str]) -> Helmet | None:
    """The MEG sensors among these channels; None if there are none."""
    type_of = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    rows = np.array([type_of.get(name) in MEG_TYPES for name in names])
    if not rows.any():
        return None
    sensors = [name for name, is_meg in zip(names, rows, strict=True) if is_meg]
    places = np.array([info["chs"][info.ch_names.index(name)]["loc"][:3] for name in sensors])
    places[~places.any(axis=1)] = np.nan
    has_places = bool(np.isfinite(places).all())
    measured = _measured_to_head(info)
    to_head = np.eye(4) if measured is None else measured
    if measured is None and has_places and len(places) >= _FIX_A_SPHERE:
        to_head[:3, 3] = CENTRE_M - sphere_centre(places)
    positions = mne.transforms.apply_trans(to_head, places) - CENTRE_M
    orbits: Floats = np.zeros((len(sensors), 0, 3))
    if has_places:
        info = info.copy()
        info["dev_head_t"] = mne.transforms.Transform("meg", "head", to_head)
        orbits = lead_field(info, sensors, _ORBITS_M)
    return Helmet(
        rows=rows,
        is_planar=np.array([type_of[name] == "grad" for name in sensors]),
        positions=positions,
        eye_distances=np.linalg.norm(positions[:, None] - _EYES_M, axis=2).min(axis=1),
        lead_field=orbits,
        to_head=measured,
        compensation_grade=info.compensation_grade or 0,
    )


def _measured_to_head(info: mne.Info) -> Floats | None:
    """Readers give nothing, or the identity, where the head's place was not measured."""
    if info["dev_head_t"] is None or np.allclose(info["dev_head_t"]["trans"], np.eye(4)):
        return None
    return np.array(info["dev_head_t"]["trans"], float)


def head_movement_m(helmet: Helmet, info: mne.Info) -> float:
    """How far an eye lies from where it lay in ``helmet``; 0 if either place is unknown."""
    if helmet.to_head is None or (to_head := _measured_to_head(info)) is None:
        return 0.0
    then, now = (
        mne.transforms.apply_trans(np.linalg.inv(one), CENTRE_M + _EYES_M)
        for one in (helmet.to_head, to_head)
    )
    return float(np.linalg.norm(now - then, axis=1).max())


def lead_field(
    info: mne.Info, sensors: Sequence[str], places_m: Floats, centre_m: ArrayLike = 0.0
) -> Floats:
    """``(n_sensors, n_places, 3)`` in a spherical conductor, with no places if MNE cannot tell.

    It has the data's compensation and active projectors. Places count from the head's centre.
    """
    places = {"rr": CENTRE_M + places_m, "nn": np.tile([0.0, 0.0, 1.0], (len(places_m), 1))}
    try:
        with mne.use_log_level("error"), np.errstate(all="ignore"):
            forward = mne.make_forward_solution(
                info,
                None,
                mne.setup_volume_source_space(pos=places),
                mne.make_sphere_model(np.add(CENTRE_M, centre_m), head_radius=None),
                eeg=False,
                ignore_ref=not info.compensation_grade,
            )
    except (RuntimeError, ValueError) as error:  # such as a coil that MNE does not know
        logger.info("MNE cannot model these sensors (%s), so no pattern is checked.", error)
        return np.zeros((len(sensors), 0, 3))
    rows = [forward["sol"]["row_names"].index(name) for name in sensors]
    fields = forward["sol"]["data"][rows].astype(float)
    if not (np.isfinite(fields).all() and fields.any()):
        return np.zeros((len(sensors), 0, 3))
    return project_out(projector_vectors(info, sensors), fields).reshape(len(sensors), -1, 3)
