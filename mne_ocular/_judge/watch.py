"""Show the judge a run's chunks as they are cleaned, a few minutes of a few channels at a time."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._recording.reader import Span
from .._recording.recording import Recording
from .._signal.resample import resampler
from .._typing import Floats, Ints
from .lookouts import Lookouts
from .sections import Section, in_sections
from .verdict import Intent, Judge


def watched_rows(lookouts: Sequence[Lookouts]) -> Ints:
    """The recording's channels that any of them needs."""
    return np.unique(np.concatenate([one.rows for one in lookouts]))


class Watch:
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
