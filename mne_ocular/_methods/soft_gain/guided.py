"""What the cleaners of RLS-ICA and EWT-SCA share. Their defaults differ only in the components."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..._checks import check_flag
from ..._detection.events import LIDS, SACCADE, confirmed, cover, of_kind
from ..._detection.geometry import eye_distance
from ..._detection.probabilities import weight_of
from ..._detection.regressors import nearness
from ..._engine.block import Artifact, Block, Training
from ..._engine.cleaner import BaseCleaner
from ..._engine.method import Aim
from ..._signal.resample import decimated_samples
from ..._typing import Floats
from .gain import Sample, Segment, SoftGain, fit_undecomposed, ocular_sources

# How far a blink's feet may reach before and after its detected ends: lids open slowly.
_BLINK_FEET = decimated_samples(0.025), decimated_samples(0.05)
# From this high-pass up, a blink's undershoot lies within the window that finds the drift.
_HIGH_PASSED_HZ = 0.1
# The gains open as the trained model gives the eyes this share of the power. Tuned.
_EYES_SHARE = (0.1, 0.5)
# In head radii from an eye: Cz lies nearer, P3 and Pz further.
_FAR = 1.65
_FRONTOPOLAR = 0.5  # Fp1 and AF7 lie nearer, F7 further
_SAME_PATTERN = 0.3  # of its length: far more than a response changes it
_LONE = 0.15  # tuned on simulated pops: a source in the head shows this much on a second channel
_MIN_CHANNELS = 6  # on fewer, it need not


@dataclass(frozen=True, eq=False)
class GuidedModel:
    gain: SoftGain | None = None  # the default's


Model = TypeVar("Model", bound=GuidedModel)


@dataclass(kw_only=True, eq=False, repr=False)
class GuidedCleaner(BaseCleaner[Model]):
    picks: Any = None
    eog: Any = None
    sensitivity: float = 1.0
    guided: bool = True

    @abstractmethod
    def _fit_components(self, training: Training, sample: Sample) -> Model | None:
        """The default's ocular components, with their gains."""

    @abstractmethod
    def _fit_published(self, training: Training) -> Model | None: ...

    @abstractmethod
    def _estimate_published(self, block: Block, model: Model) -> Artifact: ...

    def _check_guided(self, *paper_options: str) -> None:
        """The default refuses any value of these options but the usual one."""
        check_flag("guided", self.guided)
        for name in paper_options:
            if self.guided and (value := getattr(self, name)) != getattr(type(self), name):
                raise ValueError(
                    f"{name}={value!r} belongs to the paper's procedure. Add guided=False, or "
                    f"leave {name} out."
                )

    def _aim(self) -> Aim:
        return Aim(gaze=self.guided, is_paper=not self.guided)

    def _fit(self, training: Training) -> Model | None:
        if not self.guided:
            return self._fit_published(training)
        if not training.eyes.has_events:
            return None
        segments = [_segment(block) for block in training.blocks]
        sample = Sample(segments, training.eyes.patterns[: len(segments[0].data)])
        if sample.is_crowded:
            return self._model_type(gain=fit_undecomposed(sample))
        model = self._fit_components(training, sample)
        gain = None if model is None else model.gain
        if gain is None and training.eyes.blink is not None:
            # No component holds faint blinks, but their events vouch for their pattern.
            return replace(model or self._model_type(), gain=fit_undecomposed(sample))
        return model and replace(model, gain=_free_of_responses(gain, training))

    def _estimate(self, block: Block, model: Model) -> Artifact | None:
        if not self.guided:
            return self._estimate_published(block, model)
        segment = _segment(block)
        if model.gain is None or not (segment.is_short or segment.near.any()):
            return None
        sources = ocular_sources(model.gain, segment)
        if not sources.any():
            return None
        return Artifact(block.upsampled(sources), model.gain.patterns[: block.n_picks])


def _segment(block: Block) -> Segment:
    """The decimated data of a block's EEG, with its events.

    EOG that is not cleaned only helps to find the events. It is often filtered otherwise than
    the EEG, so none of it may enter what is subtracted.
    """
    events, n_times = block.events, block.decimated.shape[1]
    blinking = cover(of_kind(events, *LIDS), n_times, *_BLINK_FEET)
    # The flank of a spike can pass for an unconfirmed step, and a true one has little fast power.
    stepping = cover(confirmed(of_kind(events, SACCADE)), n_times) & ~blinking
    data = block.decimated[: block.n_picks] if block.channels.eog else block.decimated
    is_eyes = weight_of(block.said.share, *_EYES_SHARE)
    high_passed = block.highpass_hz >= _HIGH_PASSED_HZ
    return Segment(data, blinking, stepping, nearness(events, n_times), is_eyes, high_passed)


def can_be_eyes(training: Training, pattern: Floats) -> bool:
    """False for a loose electrode, and for a pattern that peaks at the back of a whole cap."""
    geometry, rows = training.geometry, slice(len(pattern))
    snr = pattern / training.eyes.noise_sd[rows]
    if geometry.is_eog[np.abs(snr).argmax()]:
        return True
    # Without electrodes just above the eyes their field is flat, and may peak anywhere once the
    # median has taken out the reference.
    distances = eye_distance(geometry.positions[rows])
    peak = np.abs(pattern - np.median(pattern)).argmax()
    is_far = geometry.is_decisive and (distances < _FRONTOPOLAR).any() and distances[peak] > _FAR
    *_, second, first = 0, *np.sort(np.abs(snr - np.median(snr)))
    return not (is_far or (len(snr) >= _MIN_CHANNELS and second < _LONE * first))


def _free_of_responses(model: SoftGain | None, training: Training) -> SoftGain | None:
    """The same, but a blink gets the eyes' own pattern, which no slow response has entered."""
    if model is None or training.eyes.blink is None:
        return model
    noise_sd = training.eyes.noise_sd[: len(model.patterns)]
    blink = training.eyes.blink.pattern[: len(model.patterns)]
    in_components = model.filters @ blink
    missing = blink - model.patterns @ in_components
    if np.linalg.norm(missing / noise_sd) > _SAME_PATTERN * np.linalg.norm(blink / noise_sd):
        return model  # no component holds the blinks
    correction = np.outer(missing, in_components) / (in_components @ in_components)
    return replace(model, patterns=model.patterns + correction)
