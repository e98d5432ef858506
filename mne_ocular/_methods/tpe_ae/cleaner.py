"""TPE-AE: outer product expansion with absolute error (Itai, Funase, Cichocki & Yasukawa)."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy import ndimage

from ..._checks import check_choice, check_flag, check_number
from ..._detection.events import LIDS, SACCADE, Events, confirmed, cover, is_kind, of_kind
from ..._detection.probabilities import weight_of
from ..._detection.regressors import faded, nearness
from ..._docs import fill
from ..._engine.block import Artifact, Block, Training
from ..._engine.cleaner import BaseCleaner
from ..._engine.fit import Fit
from ..._engine.method import Aim
from ..._engine.pipeline import clean_once
from ..._recording.given_events import EventArray, event_samples, is_labels
from ..._recording.reader import Instance
from ..._signal import baseline
from ..._signal.resample import DECIMATED_HZ, window_length
from ..._typing import Floats
from ..._warnings import warn
from . import default
from .paper import FORMS, windowed_artifact

_MIN_CHANNELS = 3  # two terms describe two channels completely, brain and all
_WINDOW_S = (0.5, 10.0)
# The numbers below were tuned on simulated recordings and PhysioNet's motor imagery runs.
_TAPERED_SHARE = 0.2  # of a window, at each end
_PAUSE_S = 0.2  # the reference keeps this far from every event
_BLINK_MARGINS_S, _BLINK_FADE_S = (0.06, 0.12), 0.15  # lids close fast, and open with a long tail
_SACCADE_MARGINS_S = (0.04, 0.08)  # of a saccade, whose end the user does not give
_EYES_SHARE = (0.0, 0.3)  # lenient, because the patterns already keep most other events out
_FAINT_SNR = 4.5  # at this height, the background has about half of the power during a blink
_SHARE_S = 0.25  # that share's weight fades slowly enough to leave no step


@dataclass(frozen=True)
class ByWindow:
    """The paper's procedure, which starts anew in each window and so learns nothing."""


def _window(events: Events, n_times: int, before_s: float, after_s: float, fade_s: float) -> Floats:
    """1 around the events, fading to exactly 0 across each margin's end."""
    inside = cover(events, n_times, before_s * DECIMATED_HZ, after_s * DECIMATED_HZ).astype(float)
    return np.sin(np.pi / 2 * faded(inside, fade_s)) ** 2


def _blinks(block: Block) -> Events:
    """The confirmed blinks, and candidates near a confirmed event. Others may be slow waves."""
    events = block.events
    near = nearness(events, block.decimated.shape[1])[events["peak"].astype(int)] == 1
    return events[is_kind(events, *LIDS) & near]


def _without_baseline(block: Block) -> Floats:
    blinking = cover(_blinks(block), block.decimated.shape[1])
    return baseline.without_baseline(block.decimated, blinking)


@fill
@dataclass(kw_only=True, eq=False, repr=False)
class TPEAE(BaseCleaner[default.Terms | ByWindow]):
    """Remove eye activity by fitting a few scalp patterns in a window around each event.

    A window is described as a sum of terms, each a scalp pattern times a time course. The fit
    keeps the absolute errors small, not their squares, so a disturbance on a few channels hardly
    affects it. It needs three channels or more.

    Parameters
    ----------
    {cleaner_options}
    saccades : str | list of str | None
        The labels of annotations that begin where a saccade does, such as an eye tracker's. They
        are looked up in whatever data are fitted or cleaned. ``None`` detects the saccades.
    blinks : bool
        Whether to remove blinks too. The paper removes only saccades.
    form : "pooled" | "reference" | "typical" | "dc"
        With ``"pooled"``, ``fit`` learns the eyes' patterns from all windows and the background
        from all pauses, and ``apply`` finds the time courses. The others are the paper's, for
        which ``apply`` fits each window on its own. ``"reference"`` fits two terms: the first
        starts from the data before the window and stands for the brain, and the second is
        removed. ``"typical"`` fits two terms and removes both. ``"dc"`` fits a constant for each
        channel and one term, and removes the term.
    window_s : float
        The length of the window that is centred on each event, from 0.5 to 10 s.
    """

    picks: Any = None
    eog: Any = None
    sensitivity: float = 1.0
    saccades: Any = None
    blinks: bool = True
    form: str = "pooled"
    window_s: float = 2.0

    _model_type = default.Terms | ByWindow

    def _check_params(self) -> None:
        check_flag("blinks", self.blinks)
        check_choice("form", self.form, ("pooled", *FORMS))
        check_number("window_s", self.window_s, *_WINDOW_S)
        if not (isinstance(self.saccades, EventArray | None) or is_labels(self.saccades)):
            raise TypeError(
                "saccades must be None or labels of annotations, because a cleaner can be applied "
                "to other recordings. Convert events with mne.annotations_from_events, or pass "
                "them to mne_ocular.tpe_ae."
            )

    def _given_saccades(self) -> Any:
        return self.saccades

    def _aim(self) -> Aim:
        is_paper = self.form != "pooled"
        return Aim(
            blinks=self.blinks,
            gaze=not is_paper,
            is_paper=is_paper,
            only_named_saccades=self.saccades is not None,
        )

    def _reach_s(self) -> float:
        return baseline.REACH_S + 2 * self.window_s

    def _patterns(self, fitted: Fit[default.Terms | ByWindow]) -> Floats:
        if isinstance(fitted.model, default.Terms):
            return fitted.model.patterns[: len(fitted.channels.picks)]
        return super()._patterns(fitted)

    def _events(self, block: Block) -> Events:
        """The events that get a window, in decimated samples."""
        saccades = of_kind(block.events, SACCADE)
        if self.saccades is not None:
            saccades = confirmed(saccades)
            saccades["stop"] = saccades["peak"]  # named ones are points in time
        return np.concatenate([saccades, _blinks(block)]) if self.blinks else saccades

    def _fit(self, training: Training) -> default.Terms | ByWindow | None:
        if training.n_picks < _MIN_CHANNELS:
            raise ValueError(
                f"TPE-AE needs at least {_MIN_CHANNELS} channels, and got {training.n_picks}. "
                "Use mne_ocular.ssa or mne_ocular.defl, which work on one."
            )
        if self.form != "pooled" and training.geometry.is_meg[: training.n_picks].any():
            raise ValueError(
                f"form={self.form!r} is the paper's procedure for EEG, and adds more error to MEG "
                'than it removes. Use form="pooled", or mne_ocular.defl.'
            )
        has_windows = self.blinks or any(len(self._events(block)) for block in training.blocks)
        if not has_windows and self.saccades is None:
            warn(
                "No saccade was found, so nothing is removed. Name them with saccades=, or remove "
                "blinks with blinks=True or mne_ocular.defl."
            )
            return None
        return self._fit_terms(training) if self.form == "pooled" else ByWindow()

    def _fit_terms(self, training: Training) -> default.Terms | None:
        eyes, blocks = training.eyes, training.blocks
        if not eyes.has_events:
            return None
        margin = _PAUSE_S * DECIMATED_HZ
        in_events = [cover(one.events, one.decimated.shape[1], margin, margin) for one in blocks]
        blinking = np.hstack([cover(_blinks(one), one.decimated.shape[1]) for one in blocks])
        band = np.hstack([default.contested_band(block.decimated) for block in blocks])
        whitener = default.reference_whitener(band, eyes.noise_sd, ~np.hstack(in_events))

        gaze, blink = eyes.gaze_patterns, eyes.blink_patterns[:, :0]
        if eyes.blink is not None and blinking.any():
            blink = default.blink_patterns(band, blinking, eyes.blink.pattern, gaze, whitener)
            blink[:, 0] = eyes.blink.pattern  # which no slow response under the blinks has entered
        if not (gaze.size or (blink.size and self.blinks)):
            return None
        return default.make_terms(whitener, gaze, blink)

    def _estimate(self, block: Block, model: default.Terms | ByWindow) -> Artifact | None:
        events = self._events(block)
        if isinstance(model, ByWindow):
            return self._by_window(block, confirmed(events))
        if not len(events):
            return None
        n_times, fade_s = block.decimated.shape[1], _TAPERED_SHARE * self.window_s
        blinking = _window(_blinks(block), n_times, *_BLINK_MARGINS_S, _BLINK_FADE_S)
        courses = default.courses(model, _without_baseline(block))
        moving = cover(events, n_times, *np.multiply(DECIMATED_HZ, _SACCADE_MARGINS_S))
        during, sources = default.ocular_parts(courses, model.n_gaze, blinking, moving)
        half_s = (self.window_s - fade_s) / 2
        sources *= _window(events, n_times, half_s, half_s, fade_s)
        is_eyes = weight_of(block.said.share, *_EYES_SHARE)
        sources *= faded(ndimage.minimum_filter1d(is_eyes, window_length(_SHARE_S)), _SHARE_S)
        if self.blinks:
            sources += during
            if (lids := block.eyes.blink) is not None:  # Wiener's gain: faint blinks go in part
                sources[model.n_gaze :] /= 1 + (_FAINT_SNR * lids.noise_sd / lids.height) ** 2
        else:  # the blinks and the troughs around them stay
            sources[model.n_gaze :] = 0
        return Artifact(block.upsampled(sources), model.patterns[: block.n_picks])

    def _by_window(self, block: Block, events: Events) -> Artifact | None:
        if not len(events):
            return None
        # The paper's amplifier had a high-pass. Without one, the terms would fit the offsets.
        drift = block.upsampled(block.decimated - _without_baseline(block))
        data = (block.read() - drift)[: block.n_picks]
        times = np.where(is_kind(events, *LIDS), events["peak"], events["onset"])
        centres = np.round(times * block.sfreq / block.resampler.rate).astype(int)
        length = round(self.window_s * block.sfreq)
        return Artifact(windowed_artifact(data, centres, length, self.form))


@mne.verbose
@fill
def tpe_ae(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    events: Any = None,
    protect: Any = None,
    saccades: Any = None,
    blinks: bool = True,
    form: str = "pooled",
    window_s: float = 2.0,
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
    verbose: Any = None,
) -> Instance:
    """Remove eye movements and blinks with :class:`TPEAE`, and annotate the blinks.

    Parameters
    ----------
    {input}
    saccades : str | list of str | array of int, shape (n_events, 3) | None
        Where saccades begin: labels of annotations, or events. ``None`` detects them.
    blinks, form, window_s
        See :class:`TPEAE`. ``form="reference", blinks=False`` gives the paper's procedure.
    {output}
    """
    if saccades is not None and not is_labels(saccades):
        try:
            saccades = EventArray(event_samples(saccades, "saccades"))
        except TypeError as error:
            raise ValueError(
                "saccades must be None, labels of the data's annotations, or integer events of "
                "shape (n_events, 3) with at least one row. Pass an Annotations object as events, "
                "or add it to the data with set_annotations and pass its label."
            ) from error
    return clean_once(TPEAE, locals())
