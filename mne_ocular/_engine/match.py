"""Whether a fit holds for other data."""

from collections.abc import Sequence
from functools import partial

import mne
import numpy as np

from .._detection.background import Sample
from .._recording.channels import meg_channels, scalp_channels
from .._recording.helmet import head_movement_m
from .._recording.names import key
from .._recording.opening import foreign_by_label
from .._recording.recording import Recording
from .._recording.reference import project_out, projector_vectors
from .._threads import one_blas_thread
from .._typing import Floats
from .._warnings import warn
from .fit import Fit, Model

_LEVEL_S, _LEVEL_PIECE_S = 20.0, 4.0  # enough data to measure each channel's background
_NOISY, _OTHER_UNITS = 5.0, 30.0  # ratios of that background to the fit's
_MOVED_M = 0.005  # a tenth of the way from an eye to the nearest sensor


def _level_ratios(fitted: Fit[Model], recording: Recording) -> Floats | None:
    """Each channel's background over the fit's; None if there is too little to measure it."""
    length = int(_LEVEL_PIECE_S * recording.sfreq)
    pieces = [piece for span in recording.unmarked for piece in span.cut(length)]
    if not pieces:
        return None
    count = int(np.ceil(_LEVEL_S * recording.sfreq / np.median([p.n_times for p in pieces])))
    if len(pieces) < count:
        return None
    chosen = [pieces[i] for i in np.linspace(0, len(pieces) - 1, count).astype(int)]
    levels = Sample.of([recording.read_decimated(piece) for piece in chosen]).noise_sd
    return levels / fitted.eyes.noise_sd


@one_blas_thread()
def prepared_for(fitted: Fit[Model], recording: Recording) -> Recording:
    """The recording with stand-ins for the fit's lost channels, and at its gain if any part is."""
    repaired = partial(recording.repaired, fitted.covariance, is_average=fitted.is_average)
    prepared = repaired()
    if (ratios := _level_ratios(fitted, prepared)) is None:
        return prepared
    if recording.health.gain_changes:
        gains = recording.health.gains
        nearest = int(np.abs(np.log(np.median(ratios) * np.median(gains, axis=1))).argmin())
        prepared = repaired(usual_gain=nearest)
        ratios[np.isin(recording.channels.names, recording.reader.names)] *= gains[nearest]
    _check_levels(ratios, recording)
    return prepared


def _check_levels(ratios: Floats, recording: Recording) -> None:
    """The spatial filters trust each channel to be as quiet as it was in the fit."""
    usual = float(np.median(ratios))
    if not 1 / _OTHER_UNITS < usual < _OTHER_UNITS:
        raise ValueError(
            f"These data are {usual:.2g} times the size of those that the cleaner was fitted on. "
            "Give both in the same units, or fit again."
        )
    if noisy := np.array(recording.channels.names)[ratios > _NOISY * max(usual, 1)].tolist():
        warn(
            f"Channels {noisy} are far noisier than when the cleaner was fitted, which can leave "
            "eye activity in all channels. Mark them as bad."
        )


def _check_helmet(fitted: Fit[Model], info: mne.Info) -> None:
    """The eyes' patterns on MEG hold for one compensation grade and one place of the head."""
    if (helmet := fitted.geometry.helmet) is None:
        return
    if (grade := info.compensation_grade or 0) != helmet.compensation_grade:
        raise ValueError(
            f"The cleaner was fitted at compensation grade {helmet.compensation_grade}, and these "
            f"data have grade {grade}. Call apply_gradient_compensation, or fit again."
        )
    if (moved_m := head_movement_m(helmet, info)) > _MOVED_M:
        warn(
            f"The eyes lie {1e3 * moved_m:.0f} mm from their place in the helmet during the fit, "
            "so some of their field will stay. Fit on each run, or align the runs with "
            "maxwell_filter's destination."
        )


def _has_the_reference(recording: Recording, fitted: Fit[Model]) -> bool:
    if fitted.has_average_reference:
        return recording.may_have_average_reference
    return not recording.has_average_reference


@one_blas_thread()
def matching_fit(
    fits: Sequence[Fit[Model]], recording: Recording, *, wants_all: bool
) -> Fit[Model]:
    """The fit that was made for data like these. Any other would leave eye activity behind."""
    info, fix = recording.reader.inst.info, "Fit on data that were prepared as these are."
    foreign = set(map(key, [*fits[0].foreign, *foreign_by_label(recording.reader.inst)]))
    _check_helmet(fits[0], info)
    default = meg_channels(info) if recording.has_meg else scalp_channels(info)
    others = [name for name in default if name not in recording.channels.names]
    left_out = [name for name in others if key(name) not in foreign]
    if wants_all and left_out:
        seen = set(map(key, fits[0].unused))
        if new := [name for name in left_out if key(name) not in seen]:
            raise ValueError(f"Channels {new} were not there when the cleaner was fitted. {fix}")
        warn(f"Channels {left_out} were bad or flat when fitting, so they are not cleaned.")

    active = projector_vectors(info, recording.written)
    rows = np.isin(recording.channels.picks, recording.written)
    for fitted in fits:
        absent = np.hstack([fitted.projected, fitted.null_space])[rows]
        unforeseen = active - absent @ np.linalg.lstsq(absent, active, rcond=1e-2)[0]
        # An average reference is the same whether or not a projector made it.
        expected = fitted.projected[rows]
        if recording.is_average or (fitted.is_average and not rows.all()):
            expected = expected - expected.mean(axis=0)
        undone = project_out(active, expected)
        agrees = max(np.linalg.norm(unforeseen), np.linalg.norm(undone)) < 0.05
        if agrees and _has_the_reference(recording, fitted):
            return fitted
    if not any(_has_the_reference(recording, fitted) for fitted in fits):
        then, now = ("with", "without") if fits[0].has_average_reference else ("without", "with")
        raise ValueError(
            f"The cleaner was fitted {then} an average reference, and these data come {now} one. "
            f"{fix}"
        )
    raise ValueError(f"The active projectors differ from those of the fit. {fix}")
