"""The same samples before and after cleaning, and the blinks among them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._detection.geometry import eye_distance
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._engine.events import read_block
from .._engine.match import prepared_for
from .._engine.method import current_fits
from .._engine.pipeline import plan_detection, plan_with_fit
from .._recording.names import positions
from .._recording.opening import open_recording, reopen_recording
from .._recording.reader import Instance, Reader, Span
from .._typing import Floats
from ..evaluation._measures import check_same_samples, cleaned_reader
from ..evaluation._units import Unit, unit_of
from ._excerpt import Excerpt, cut, excerpt

_SHORTEST_S = 0.1


@dataclass(frozen=True, eq=False)
class Pair:
    excerpt: Excerpt
    before: Reader
    after: Reader
    spans: list[Span]  # of the excerpt, free of gaps and joins

    @property
    def names(self) -> tuple[str, ...]:
        return self.before.names

    @cached_property
    def unit(self) -> Unit:
        """Of the first channel. Draw only a pair that has one unit, as ``by_unit`` gives."""
        return unit_of_channel(self.excerpt.inst.info, self.names[0])

    def by_unit(self) -> list["Pair"]:
        """Apart, the channels that cannot share an axis, such as magnetometers and EEG."""
        info, groups = self.excerpt.inst.info, defaultdict(list)
        for names in zip(self.names, self.after.names, strict=True):
            groups[unit_of_channel(info, names[0]).name].append(names)
        return [
            replace(self, before=Reader(self.before.inst, a), after=Reader(self.after.inst, b))
            for a, b in (zip(*group, strict=True) for group in groups.values())
        ]

    def read(self, span: Span) -> Floats:
        """Before and after: ``(2, n_channels, n_times)``."""
        return self.unit.factor * np.array([self.before.read(span), self.after.read(span)])

    @cached_property
    def removed(self) -> tuple[Floats, Floats]:
        """How much changed on each channel, and at each sample of each part."""
        by_channel, by_sample = np.zeros(len(self.names)), []
        for part in self.excerpt.parts:
            change = np.nan_to_num(np.subtract(*self.read(part)))
            change -= np.median(change[:, :: max(part.n_times // 500, 1)], axis=1, keepdims=True)
            by_channel += np.einsum("ct,ct->c", change, change)
            by_sample.append(np.einsum("ct,ct->t", change, change))
        return by_channel, np.array(by_sample)

    @property
    def ranking(self) -> list[int]:
        """The channels, from the most changed to the least; among equals, from the eyes."""
        distances = eye_distance(positions(self.excerpt.inst.info, self.names)[0])
        return np.lexsort((distances, -self.removed[0])).tolist()


def check_cleaner(cleaner: Any) -> None:
    if not isinstance(cleaner, BaseCleaner):
        raise TypeError(
            f"Expected a fitted cleaner, such as DEFL().fit(raw); got {type(cleaner).__name__}."
        )
    current_fits(cleaner)


def unit_of_channel(info: mne.Info, name: str) -> Unit:
    return unit_of(mne.channel_type(info, info.ch_names.index(name)))


def _pair(part: Excerpt, after: Instance, picks: Any) -> Pair:
    recording = open_recording(
        part.inst, picks, [], shortest_s=_SHORTEST_S, eog_is_enough=True, keep_decimated=False
    )
    names = recording.channels.picks
    return Pair(part, Reader(part.inst, names), cleaned_reader(after, names), recording.spans)


def given_pair(
    before: Instance, after: Instance, picks: Any, start: Any = None, duration_s: float = 10.0
) -> Pair:
    with mne.use_log_level("error"):
        check_same_samples(before, after)
        part = excerpt(before, start, duration_s)
        return _pair(part, cut(Reader(after, ()), part.origins), picks)


def cleaned_pair(
    cleaner: BaseCleaner[Any], inst: Instance, picks: Any, start: Any, duration_s: float
) -> Pair:
    """Clean no more than will be drawn."""
    check_cleaner(cleaner)
    with mne.use_log_level("error"):
        part = excerpt(inst, start, duration_s)
        after = cleaner.apply(part.inst, annotate=False)
        return _pair(part, after, cleaner.ch_names_ if picks is None else picks)


def seen_by(cleaner: BaseCleaner[Any], part: Excerpt) -> list[Block]:
    """The excerpt's unbroken stretches, with the cleaner's detector."""
    check_cleaner(cleaner)
    with mne.use_log_level("error"):
        job = plan_with_fit(cleaner, part.inst)
    return [read_block(job.recording, span, job.stages[0].fitted) for span in job.recording.spans]


def seen_afresh(inst: Instance, part: Excerpt, picks: Any, eog: Any) -> list[Block]:
    """The same, with a detector that is fitted on ``inst``."""
    with mne.use_log_level("error"):
        job = plan_detection(inst, picks, eog)
        recording, fitted = job.recording, job.stages[0].fitted
        if part.inst is not inst:
            recording = reopen_recording(part.inst, recording.channels, shortest_s=0.5)
            recording = prepared_for(fitted, recording)
        return [read_block(recording, span, fitted) for span in recording.spans]
