"""Sum up the sections of a recording: which eye activity is left, and what else was taken.

Each limit is set where a person who looked at the traces would object. On the public recordings
named in the manual, neither our methods nor ICA cross them where they did well.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._recording.reader import Reader, Span
from .._recording.recording import Recording
from .._recording.spans import in_words, united
from .._signal.resample import correlate, resampler
from .._typing import Bools, Floats, Ints
from .blinks import CLEAR_SD, CORE_S, FEWEST, SPAN_S, Blinks, Bumps, find_blinks, measure_blinks
from .gaze import measure_gaze
from .lookouts import CAP, Lookouts, watched_rows
from .sections import STRIDE, Section, band, coarsened, in_sections

MOST_LEFT = 0.5  # of the size of one blink or eye movement
# Of the average blink; and the same where the cleaner cannot have known the blinks' pattern.
_MOST_ON_AVERAGE, _MOST_BY_ACCIDENT = 0.35, 0.15
_FEWEST_KEPT, _SHARE_KEPT = 2, 0.1  # blinks that must be left, if the rest are gone
_UNTOUCHED = 0.95  # so much is left of a blink that the user's list spared
_FEWEST_GLANCES, _LARGE_GLANCE = 5, 50e-6  # volts between the temples: some three degrees
# From 3 to 10 Hz the eyes have little between blinks. Of that band's power, a typical channel may
# lose these shares: by whether it is a cap, and whether any eye activity was seen.
_BRAIN_BAND = band(0.015, 0.08)
_MOST_TAKEN = {(True, True): 0.4, (True, False): 0.15, (False, True): np.inf, (False, False): 0.6}
_NEAR_S = 20.0  # peaks this close are named as one place


class Intent(NamedTuple):
    """What is known of the cleaning."""

    protected: Sequence[Span]  # these are not judged
    given: dict[str, int]  # for each kind of event that the user's list decides, how many it has
    knows_blinks: bool  # False if the cleaner had learned none


class Finding(NamedTuple):
    kind: str  # "blinks", "gaze" or "harm"
    sentence: str
    places: list[Span]


class Judge:
    """Takes the sections of one type of sensor, and keeps only a few sums of each."""

    def __init__(self, lookouts: Lookouts, reader: Reader, intent: Intent) -> None:
        self.lookouts, self._reader, self._intent = lookouts, reader, intent
        self._places: dict[str, list[Span]] = {"blinks": [], "gaze": [], "harm": []}
        self._n_blinks, self._is_misplaced, self._taken = 0, False, 0.0
        self._blink_power, self._slow_power, self._steps = np.zeros((3, 2))

    @property
    def blink_left(self) -> float:
        before, after = self._blink_power
        return float(np.sqrt(max(after, 0) / before)) if before > 0 else np.nan

    @property
    def gaze_left(self) -> float:
        """Of the slow movements, which include the glances, or else of the glances alone."""
        if self._slow_power[0]:
            return float(np.sqrt(self._slow_power[1] / self._slow_power[0]))
        return float(abs(self._steps[1]) / self._steps[0]) if self._steps[0] else np.nan

    def take(self, section: Section, given: Ints | None = None) -> tuple[Blinks, Bools]:
        """Judge the lookouts in a section. Give its blinks, and mark the columns between them."""
        usable = ~section.within(self._intent.protected)
        bumps = Bumps.of(section.coarse[0])
        if given is None:
            peaks, is_misplaced = find_blinks(section, bumps, self.lookouts)
        else:
            peaks, is_misplaced = given[section.has_room(given, CORE_S)], False
        blinks = measure_blinks(section, bumps, peaks[usable[peaks]])
        between = section.outside(blinks.peaks, *SPAN_S)
        # Blinks that only the EOG shows would be scored on the brain waves that helped find them.
        if given is not None or np.sum(blinks.size > CLEAR_SD) >= FEWEST:
            self._judge_blinks(section, blinks, is_misplaced)
        if given is None and len(blinks.peaks) and "blink" not in self._intent.given:
            self._judge_other_blinks(section, bumps, between & usable)
        has_gaze = self._judge_gaze(section, between & usable)
        self._judge_harm(section, between, has_gaze or len(blinks.peaks) > 0)
        return blinks, between

    def _judge_blinks(self, section: Section, blinks: Blinks, is_misplaced: bool) -> None:
        is_clear = blinks.size > CLEAR_SD
        self._blink_power += blinks.shared
        # Blinks that are not on the user's list may stay, unless the list misses them all.
        n_given = self._intent.given.get("blink")
        if n_given == 0 or (n_given and (blinks.left < MOST_LEFT).any()):
            is_clear &= blinks.left < _UNTOUCHED
        peaks, left = blinks.peaks[is_clear], np.abs(blinks.left[is_clear])
        self._n_blinks += len(peaks)
        is_accident = is_misplaced or not self._intent.knows_blinks
        limit, kept = _MOST_BY_ACCIDENT if is_accident else _MOST_ON_AVERAGE, left > MOST_LEFT
        # The average alone can be spoilt by one head movement during a blink.
        is_typical = len(left) >= FEWEST and np.median(left) > limit / 2
        if kept.sum() < max(_FEWEST_KEPT, _SHARE_KEPT * len(left)):
            before, after = blinks.shared
            kept = (left > limit / 2) & (is_typical and after > limit**2 * before)
        self._places["blinks"] += _instants(section, peaks[kept])
        self._is_misplaced |= is_misplaced and bool(kept.any())

    def _judge_other_blinks(self, section: Section, bumps: Bumps, usable: Bools) -> None:
        """After an electrode fails, blinks have a second pattern. It shows once the rest go."""
        after = section.before.copy()
        after[: len(section.removed)] -= section.removed
        cleaned = replace(section, before=after)
        found, _ = find_blinks(cleaned, Bumps.of(coarsened(after)), self.lookouts)
        if len(found := found[usable[found]]) > 2 * FEWEST:
            others = measure_blinks(section, bumps, found[section.has_room(found, CORE_S)])
            kept = others.peaks[(others.left > _UNTOUCHED) & (others.size > CLEAR_SD)]
            if len(kept) > FEWEST:
                self._n_blinks += len(kept)
                self._places["blinks"] += _instants(section, kept)

    def _judge_gaze(self, section: Section, usable: Bools) -> bool:
        """Say whether there was any."""
        glances, (before, after), slow = measure_gaze(section, self.lookouts, usable)
        if len(glances) >= FEWEST:
            self._steps += before @ before, before @ after
        self._slow_power += slow
        kept = np.abs(after) > np.maximum(MOST_LEFT * before, _LARGE_GLANCE)
        is_many = kept.sum() >= max(_FEWEST_GLANCES, _SHARE_KEPT * len(kept))
        if "saccade" not in self._intent.given:
            if is_many:
                self._places["gaze"] += _instants(section, glances[kept])
            elif slow[1] > MOST_LEFT**2 * slow[0]:
                self._places["gaze"] += section.spans
        return len(glances) >= FEWEST or bool(slow[0])

    def _judge_harm(self, section: Section, between: Bools, has_eyes: bool) -> None:
        rows = np.flatnonzero(self.lookouts.is_spread)
        limit = _MOST_TAKEN[len(rows) >= CAP, has_eyes]
        if limit == np.inf or not section.coarse[1].any():
            return
        before, removed = (correlate(x[rows], _BRAIN_BAND, 2) ** 2 for x in section.coarse)
        counts = between[:: 2 * STRIDE][: before.shape[1]]
        power = before @ counts + 1e-300
        if (taken := float(np.median(removed @ counts / power))) > limit:
            most = np.argmax(counts * ((1 / power) @ removed), keepdims=True)
            self._places["harm"] += _instants(section, 2 * STRIDE * most)
            self._taken = max(self._taken, taken)

    def findings(self) -> list[Finding]:
        near, reader = _NEAR_S * self._reader.sfreq, self._reader
        blinks, gaze, harm = (in_words(united(at, near), reader) for at in self._places.values())
        sentences = {
            "blinks": f"Blinks are left in: {len(self._places['blinks'])} of {self._n_blinks} "
            f"blink-like peaks remain after cleaning, {blinks}.",
            "gaze": f"Eye movements are left in: looks to the side remain after cleaning, {gaze}.",
            "harm": f"Too much was removed: away from any blink, {min(self._taken, 1):.0%} of a "
            f"typical channel's power at 3 to 10 Hz was changed, most {harm}. That is likely to "
            "be brain activity.",
        }
        if self._is_misplaced:
            sentences["blinks"] += (
                " They are not largest near the eyes: check the channels' names, order and "
                "positions. If those are right, the peaks may not be blinks."
            )
        return [Finding(kind, sentences[kind], at) for kind, at in self._places.items() if at]


def _instants(section: Section, columns: Ints) -> list[Span]:
    rows, samples = section.locate(columns)
    return [Span(row, at, at + 1) for row, at in zip(rows.tolist(), samples.tolist(), strict=True)]


class Watch:
    """Shows the judges a run's chunks as they are cleaned, a few minutes at a time."""

    def __init__(
        self, recording: Recording, lookouts: list[Lookouts], spans: list[Span], knows_blinks: bool
    ) -> None:
        given = {} if recording.given is None else recording.given.by_kind
        intent = Intent(recording.protected, given, knows_blinks)
        self.judges = [Judge(one, recording.reader, intent) for one in lookouts]
        self._rows, self._recording = watched_rows(lookouts), recording
        self._sections = in_sections(spans, recording.sfreq)
        self._held: list[tuple[Floats, Floats]] = []

    def take(
        self, span: Span, before: Floats, parts: Iterable[tuple[Floats, Floats | None]]
    ) -> None:
        """Take the next span: its watched rows, decimated, and the sources and patterns that go."""
        if not self._sections or span != self._sections[0][len(self._held)]:
            return
        rows, sfreq = self._rows[self._rows < self._recording.n_picks], self._recording.sfreq
        removed, down = np.zeros((len(rows), before.shape[1])), resampler(sfreq).down
        for sources, patterns in parts:
            removed += down(sources[rows]) if patterns is None else patterns[rows] @ down(sources)
        self._held.append((before, removed))
        if len(self._held) == len(self._sections[0]):
            section, self._held = Section.of(self._sections.pop(0), sfreq, self._held), []
            for judge in self.judges:
                judge.take(section.on(np.searchsorted(self._rows, judge.lookouts.rows)))
