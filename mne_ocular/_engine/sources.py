"""The eyes' traces as an MNE object, with their events as annotations."""

import mne
import numpy as np

from .._detection.geometry import Geometry
from .._recording.reader import Instance, Reader
from .._threads import one_blas_thread
from .._typing import Floats
from .fit import Fit
from .job import Job
from .marks import event_times

NAMES = ("lids", "horizontal", "vertical")
_SAME_DIRECTION = 0.05  # two patterns of gaze that differ by less show one direction
_USUAL_BACKGROUND = 5e-6  # volts in the band of blinks, for traces from sensors that are no EEG


def _tells_left_from_right(geometry: Geometry) -> bool:
    right, up = (np.ptp(geometry.modelled_pattern(way)) for way in ("right", "up"))
    return geometry.can_judge and bool(right > _SAME_DIRECTION * up)


def _gaze_axes(fitted: Fit[object], patterns: Floats) -> Floats:
    """How much of a look right and of a look up ``(2, k)`` lies in each pattern of gaze."""
    geometry, noise_sd = fitted.geometry, fitted.eyes.noise_sd[: len(patterns), None]
    if _tells_left_from_right(geometry):
        fields = np.column_stack([geometry.modelled_pattern(way) for way in ("right", "up")])
        rows = np.flatnonzero(fields[: len(patterns)].any(axis=1))
        fields, seen = (x[rows] - x[rows].mean(axis=0) for x in (fields, patterns))
        return np.linalg.lstsq(fields / np.linalg.norm(fields, axis=0), seen, rcond=None)[0]
    # Otherwise up is the direction that resembles a blink, and right is across it.
    white = patterns / noise_sd
    axes = np.linalg.svd(white, full_matrices=False)[0]
    like_blink = axes.T @ (fitted.eyes.blink_patterns[: len(patterns)] / noise_sd)
    if axes.shape[1] < 2:
        is_up = like_blink.size and like_blink[0, 0] ** 2 > 0.5 * np.sum(
            (fitted.eyes.blink_patterns[: len(patterns)] / noise_sd) ** 2
        )
        return np.array([[0.0], [1.0]] if is_up else [[1.0], [0.0]]) * (axes.T @ white)
    up = like_blink[:2, 0] if like_blink.size else np.array([0.0, 1.0])
    return np.array([[up[1], -up[0]], up]) / np.linalg.norm(up) @ axes[:, :2].T @ white


def right_and_up(fitted: Fit[object]) -> Floats:
    """From a saccade's steps to its size ``(2, k)`` on the channels that show each direction best.

    Without positions, or on the midline alone, left cannot be told from right: that row is NaN.
    """
    gaze = fitted.eyes.gaze_patterns[: len(fitted.channels.picks)]
    if not gaze.size:
        return np.zeros((2, 0))
    axes = _gaze_axes(fitted, gaze)
    axes *= np.abs(gaze @ np.linalg.pinv(axes, rcond=_SAME_DIRECTION)).max(axis=0)[:, None]
    return axes if _tells_left_from_right(fitted.geometry) else axes * [[np.nan], [1]]


def _filters_and_patterns(fitted: Fit[object]) -> tuple[Floats, Floats]:
    """For the three traces: ``(3, n_channels)`` and ``(n_picks, 3)``."""
    eyes, n_picks = fitted.eyes, len(fitted.channels.picks)
    filters, patterns = np.zeros((3, len(eyes.noise_sd))), np.zeros((n_picks, 3))
    if eyes.blink is not None:
        filters[0], patterns[:, 0] = eyes.blink.filter, eyes.blink.pattern[:n_picks]
    elif (field := fitted.geometry.modelled_pattern("blink")).any():
        # No blinks were found, so the modelled field has to show the user what was missed.
        weights = np.where(field != 0, field - field[field != 0].mean(), 0)
        filters[0], patterns[:, 0] = weights / (weights @ field), field[:n_picks]
    if eyes.gaze is not None:
        gaze, blind_to_lids = eyes.gaze.patterns, eyes.gaze.filters[1]
        sources = np.linalg.solve(blind_to_lids @ gaze, blind_to_lids)
    elif fitted.slow is not None:
        gaze = fitted.slow.patterns
        sources = (fitted.slow.filters / fitted.slow.fast_sd)[: gaze.shape[1]]
    else:
        return filters, patterns
    axes = _gaze_axes(fitted, gaze[:n_picks])
    filters[1:] = axes @ sources
    patterns[:, 1:] = gaze[:n_picks] @ np.linalg.pinv(axes, rcond=_SAME_DIRECTION)
    if gaze.shape[1] == 1:  # one direction is known, and the other trace would only repeat it
        filters[1 + np.abs(axes).argmin()] = 0
    return filters, patterns


def _like(reader: Reader, data: Floats) -> Instance:
    """The traces ``(n_rows, 3, n_times)`` on the instance's own times."""
    inst, info = reader.inst, mne.create_info(list(NAMES), reader.sfreq, "eog")
    info.set_meas_date(inst.info["meas_date"])
    if not reader.is_epochs:
        return mne.io.RawArray(data[0], info, first_samp=inst.first_samp, verbose="warning")
    # Events count samples at the rate before any decimation, which a new object cannot know.
    events = inst.events.copy()
    if not reader.has_made_up_events:
        events[:, 0] = np.round((reader.row_onsets() - inst.tmin) * reader.sfreq)
    return mne.EpochsArray(
        data, info, events, inst.tmin, inst.event_id, on_missing="ignore", verbose="warning"
    )


@one_blas_thread()
def traces_of(job: Job) -> Floats:
    """``(n_rows, len(NAMES), n_times)``, in volts."""
    recording, fitted = job.recording, job.stages[0].fitted
    reader, (filters, patterns) = recording.reader, _filters_and_patterns(fitted)
    kinds = dict(zip(reader.inst.ch_names, reader.inst.get_channel_types(), strict=True))
    is_eeg = np.array([kinds.get(name) == "eeg" for name in recording.channels.picks])
    if not is_eeg.any():
        patterns = _USUAL_BACKGROUND * patterns / fitted.eyes.noise_sd[: len(patterns), None]
    filters = filters * np.abs(patterns[is_eeg] if is_eeg.any() else patterns).max(axis=0)[:, None]

    data = np.zeros((reader.n_rows, len(NAMES), reader.n_times))
    for span in recording.spans:
        traces = np.hstack([filters @ recording.read(x) for x in span.cut(reader.piece_length())])
        data[span.row, :, span.start : span.stop] = traces - np.median(
            traces, axis=1, keepdims=True
        )
    return data


def eye_traces(job: Job) -> Instance:
    reader = job.recording.reader
    out, events = _like(reader, traces_of(job)), event_times(reader, job.events())
    date, onsets = out.info["meas_date"], events["onset"]
    if date is None and not reader.is_epochs:
        onsets = onsets - out.first_time  # set_annotations adds it back
    durations = events["stop"] - events["onset"]
    return out.set_annotations(mne.Annotations(onsets, durations, events["kind"].tolist(), date))
