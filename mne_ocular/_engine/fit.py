"""All that one fit learns, and whether it holds for other data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from mne.utils import logger, warn

from .._detection.detector import Detector, background_levels
from .._detection.events import merge
from .._detection.geometry import Layout
from .._recording.channels import Channels, scalp_channels
from .._recording.names import key
from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.reference import null_space, project_out, projector_vectors
from .._threads import one_blas_thread
from .._typing import Floats
from .block import Block
from .training import Training, train

Model = TypeVar("Model")
_LEVEL_S, _LEVEL_PIECE_S = 20.0, 4.0  # enough data to measure each channel's background
_NOISY, _OTHER_UNITS = 5.0, 30.0  # ratios of that background to the fit's


@dataclass(frozen=True, eq=False)
class Fitted(Generic[Model]):
    channels: Channels
    unused: tuple[str, ...]  # the recording's other channels
    layout: Layout
    sfreq: float
    is_average: bool  # whether the picked channels summed to zero
    has_average_reference: bool  # whether they, or all the good EEG channels, did
    projected: Floats  # (n_picks, k): what projectors had taken out of the data
    null_space: Floats  # (n_picks, k): what was not in the data, for whatever reason
    detector: Detector
    n_blinks: int  # in the sample that was learned from
    n_saccades: int
    model: Model | None  # the method's own part; None if there is nothing to remove


def log_channels(recording: Recording) -> None:
    """Say where the eyes will be looked for."""
    channels = recording.channels
    if channels.eog:
        logger.info("Using as EOG: %s", ", ".join(channels.eog))
    elif len(channels.names) == 1:
        warn(
            "With one channel and no EOG there is no scalp pattern to check, so a K-complex or "
            "another brain event of a blink's shape can pass for a blink."
        )
    elif channels.layout(recording.reader.inst.info).can_judge:
        logger.info("No EOG channel: finding the eyes in the frontal EEG, by its positions.")
    else:
        logger.info("No EOG channel and no frontal positions: finding the eyes by their shape.")


def warn_if_blind(fitted: Fitted[Model]) -> None:
    """Finding no blinks proves little if no electrode was placed to see them."""
    layout = fitted.layout
    is_blind = layout.placed.all() and not (layout.sees_the_forehead or layout.is_eog.any())
    if is_blind and fitted.detector.blink is None:
        warn(
            "No blinks were found, but no channel lies near the eyes, so they may have been "
            "missed. Keep an EOG or forehead channel (Fp1, Fp2, AF7) until after cleaning."
        )


@one_blas_thread()
def learn(
    recording: Recording,
    spans: Sequence[Span],
    shortest_s: float,
    fit: Callable[[Training], Model | None],
    *,
    saccades: bool = True,
) -> Fitted[Model]:
    """Fit the detector, and then the method, on these spans of a recording."""
    spans = [span for span in spans if span.n_times >= shortest_s * recording.sfreq]
    if not spans:
        raise ValueError(
            "Nothing is left to learn from outside the spans annotated BAD_. Remove those "
            "annotations, or call fit with reject_by_annotation=False."
        )
    info, channels = recording.reader.inst.info, recording.channels
    layout = channels.layout(info)
    training = train(recording, spans, layout, saccades=saccades)
    events = merge(*(block.view_events for block in training.blocks))
    is_blink = events["is_blink"][events["is_sure"]]
    views = [block.view[: recording.n_picks] for block in training.blocks]
    return Fitted(
        channels=channels,
        unused=tuple(name for name in info.ch_names if name not in channels.names),
        layout=layout,
        sfreq=recording.sfreq,
        is_average=recording.is_average,
        has_average_reference=recording.has_average_reference,
        projected=projector_vectors(info, channels.picks, pending=recording.projected is not None),
        null_space=null_space(views, recording.is_average),
        detector=training.detector,
        n_blinks=int(is_blink.sum()),
        n_saccades=int((~is_blink).sum()),
        model=fit(training),
    )


def _check_levels(fitted: Fitted[Model], recording: Recording) -> None:
    """The spatial filters trust each channel to be as quiet as it was in the fit."""
    length = int(_LEVEL_PIECE_S * recording.sfreq)
    pieces = [piece for span in recording.spans for piece in span.cut(length)]
    count = int(np.ceil(_LEVEL_S * recording.sfreq / np.median([p.n_times for p in pieces])))
    if len(pieces) < count:
        return
    chosen = [pieces[i] for i in np.linspace(0, len(pieces) - 1, count).astype(int)]
    ratios = (
        background_levels([Block(recording, p, p, fitted.detector).view for p in chosen])
        / fitted.detector.scale
    )
    usual = np.median(ratios)
    if not 1 / _OTHER_UNITS < usual < _OTHER_UNITS:
        raise ValueError(
            f"These data are {usual:.2g} times the size of those that the cleaner was fitted on. "
            "Give both in the same units, or fit again."
        )
    if noisy := np.array(recording.channels.names)[ratios > _NOISY * max(usual, 1)].tolist():
        warn(
            f"Channels {noisy} are far noisier than when the cleaner was fitted, which can leave "
            "eye activity in all channels. Mark them as bad, and fit again."
        )


@one_blas_thread()
def matching_fit(
    fits: Sequence[Fitted[Model]], recording: Recording, *, wants_all: bool
) -> Fitted[Model]:
    """The fit that was made for data like these. Any other would leave eye activity behind."""
    info, fix = recording.reader.inst.info, "Fit on data that were prepared as these are."
    left_out = [name for name in scalp_channels(info) if name not in recording.channels.picks]
    if wants_all and left_out:
        seen = set(map(key, fits[0].unused))
        if new := [name for name in left_out if key(name) not in seen]:
            raise ValueError(f"Channels {new} were not there when the cleaner was fitted. {fix}")
        warn(f"Channels {left_out} were bad or flat when fitting, so they are not cleaned.")

    active = projector_vectors(info, recording.channels.picks)
    for fitted in fits:
        absent = np.hstack([fitted.projected, fitted.null_space])
        unforeseen = active - absent @ np.linalg.lstsq(absent, active, rcond=1e-2)[0]
        # An average reference is the same whether or not a projector made it.
        expected = fitted.projected
        if recording.is_average:
            expected = expected - expected.mean(axis=0)
        undone = project_out(active, expected)
        agrees = max(np.linalg.norm(unforeseen), np.linalg.norm(undone)) < 0.05
        if agrees and fitted.has_average_reference == recording.has_average_reference:
            _check_levels(fitted, recording)
            return fitted
    if all(fitted.has_average_reference != recording.has_average_reference for fitted in fits):
        then, now = ("with", "without") if fits[0].has_average_reference else ("without", "with")
        raise ValueError(
            f"The cleaner was fitted {then} an average reference, and these data come {now} one. "
            f"{fix}"
        )
    raise ValueError(f"The active projectors differ from those of the fit. {fix}")
