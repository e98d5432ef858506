"""Match a stream's channels to a fit or to references, and check that it is like the fit."""

import re
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._detection.geometry import eye_distance
from .._detection.view import plain_view
from .._engine.fit import Fit
from .._recording.channels import Channels, scalp_channels
from .._recording.names import key
from .._recording.opening import report_absent
from .._recording.reference import may_sum_to_zero, sums_to_zero
from .._signal.resample import DECIMATED_HZ, decimated_samples
from .._typing import Bools, Floats, Ints
from ._rls import References

ABSENT = -1
_NEAR_EYES = 0.8  # head radii: the Fp and AF rows, and F7 and F8
_FP1_FP2 = np.array([[-0.31, 0.95, -0.05], [0.31, 0.95, -0.05]])
_HORIZONTAL = re.compile("heo|eogh|hor")  # such an EOG shows no blinks
_SPOT_CHECK_SAMPLES = decimated_samples(2.0)
_OTHER_UNITS = 50.0  # units differ by 1000 or more, and noise by much less


def fitted_rows(info: mne.Info, fitted: Fit[Any], *, wants_all: bool) -> Ints:
    """Where the fit's picks and auxiliary channels are in the stream, or ``ABSENT``."""
    channels = fitted.channels.as_in(info)
    names, foreign = channels.names, set(map(key, fitted.foreign))
    report_absent(absent := channels.absent_from(info))
    left = [name for name in scalp_channels(info) if name not in names and key(name) not in foreign]
    if wants_all and left:
        warn(f"Channels {left} were bad, flat or absent when fitting, so they are not cleaned.")
    return np.array([ABSENT if name in absent else info.ch_names.index(name) for name in names])


def references(info: mne.Info, channels: Channels) -> References:
    """The EOG, or else a vertical and a horizontal trace from the EEG near the eyes."""
    names, n_picks = channels.names, len(channels.picks)
    if len(names) < 2:
        raise ValueError("RLS needs two channels or more. For one, use a fitted DEFL.")
    rows, geometry = np.eye(len(names)), channels.geometry(info)
    places, distances = geometry.positions, eye_distance(geometry.positions)
    view = plain_view(geometry)
    if channels.eog:
        logger.info("Using as EOG: %s", ", ".join(channels.eog))
        is_sideways = np.array([bool(_HORIZONTAL.search(key(name))) for name in names])
        upright, sideways = (rows[:, geometry.is_eog & m] for m in (~is_sideways, is_sideways))
        n_vertical = upright.shape[1] or sideways.shape[1]
        return References(np.hstack([upright, sideways]), n_vertical, n_picks, view)
    near = np.flatnonzero(geometry.placed & (distances < _NEAR_EYES))
    if not len(near):
        raise ValueError(
            "RLS needs EOG channels, or EEG near the eyes (Fp1, Fp2, F7, F8), and found none. "
            "Name the channels that show the eyes in eog, or use a fitted DEFL."
        )
    front = near[np.linalg.norm(places[near, None] - _FP1_FP2, axis=2).argmin(axis=0)]
    left, right = near[places[near, 0].argmin()], near[places[near, 0].argmax()]
    used = np.unique([*front, left, right])
    logger.info("No EOG channel: using %s.", ", ".join(names[i] for i in used))
    columns = [rows[front].mean(axis=0)]
    if left != right:
        columns.append(rows[left] - rows[right])
    return References(np.column_stack(columns), 1, n_picks, view)


class SpotCheck:
    """Warns, once, if the first seconds have other units or another reference than the fit."""

    def __init__(self, fitted: Fit[Any], sfreq: float, is_present: Bools) -> None:
        self._fitted, self._is_present = fitted, is_present
        self._step, self._count = max(round(sfreq / DECIMATED_HZ), 1), 0
        self._rows: list[Floats] = []

    def __call__(self, samples: Floats) -> None:
        if len(self._rows) < _SPOT_CHECK_SAMPLES:
            rows = samples[-self._count % self._step :: self._step]
            self._rows.extend(rows[np.isfinite(rows).all(axis=1)])
            self._count += len(samples)
            if len(self._rows) >= _SPOT_CHECK_SAMPLES:
                self._judge(np.transpose(self._rows[:_SPOT_CHECK_SAMPLES]))

    def _judge(self, data: Floats) -> None:
        fitted, has_pick = self._fitted, self._is_present[: len(self._fitted.channels.picks)]
        n_picks = np.count_nonzero(has_pick)
        sizes = np.median(np.abs(np.diff(data)), axis=1) / fitted.eyes.noise_sd[self._is_present]
        for group in sizes[:n_picks], sizes[n_picks:]:
            size = np.median(group) if len(group) else 1.0
            if size and not 1 / _OTHER_UNITS < size < _OTHER_UNITS:
                warn(
                    f"The stream's values are about {size:.1g} times those of the fit, so it is "
                    "not cleaned properly. Fit on data in the stream's units."
                )
                return
        is_average = sums_to_zero(data[:n_picks])
        if fitted.is_average and (n_lost := len(has_pick) - np.count_nonzero(sizes[:n_picks])):
            is_average = may_sum_to_zero(data[:n_picks], int(n_lost))
        if sizes.any() and is_average != fitted.is_average:
            then, now = ("with", "without") if fitted.is_average else ("without", "with")
            warn(
                f"The cleaner was fitted {then} an average reference, and the stream comes {now} "
                "one, so it is not cleaned properly. Fit on data with the stream's reference."
            )
