"""An instance opened for fitting or cleaning: its channels' roles and its usable spans."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from .._typing import Floats
from .channels import Channels, good_channels, meg_channels
from .given_events import GivenEvents
from .health import Health
from .reader import DecimatedCache, Instance, Reader, Span, decimate
from .reference import may_sum_to_zero, nearly_sums_to_zero, project_out, sums_to_zero
from .repairs import Repairs
from .spans import common, length_of, without

EXCERPT_S = 5.0  # enough data to recognise an average reference
_ENOUGH_INTACT = 0.5  # of the time; with less, a fit also learns from where channels fail


@dataclass(frozen=True, eq=False)
class Recording:
    reader: Reader  # of all the channels, but for those of a fit that are now missing or bad
    channels: Channels
    spans: list[Span]  # unbroken, and long enough to be cleaned
    bad: list[Span]  # what the user marked
    health: Health
    cache: DecimatedCache | None = None
    repairs: Repairs | None = None  # only if a channel fails or the gain changes
    foreign: tuple[str, ...] = ()  # signals that are typed as EEG, but are none
    useless: dict[str, str] = field(default_factory=dict)  # channels left out, and how they fail
    projected: Floats | None = None  # vectors to remove while reading, as apply_proj would
    given: GivenEvents | None = None  # the events that the user named
    protected: Sequence[Span] = ()  # what is to stay bit for bit

    @property
    def sfreq(self) -> float:
        return self.reader.sfreq

    @property
    def n_picks(self) -> int:
        return len(self.channels.picks)

    @cached_property
    def written(self) -> tuple[str, ...]:
        """The picks that the instance has, which are the reader's first channels."""
        return tuple(name for name in self.channels.picks if name in self.reader.names)

    @cached_property
    def _meg(self) -> set[str]:
        return set(meg_channels(self.reader.inst.info)) & set(self.written)

    @property
    def has_meg(self) -> bool:
        """Whether any MEG is cleaned."""
        return bool(self._meg)

    @cached_property
    def unmarked(self) -> list[Span]:
        """The spans without what the user marked as bad."""
        return without(self.spans, self.bad)

    def intact(self, spans: Sequence[Span]) -> list[Span]:
        """The parts of spans in which no channel fails."""
        return without(spans, [s for failure in self.health.failures for s in failure.spans])

    def to_learn_from(self, shortest_s: float) -> list[Span]:
        """Where all channels work or, if that is too little, all that is not bad or protected."""
        spans = without(self.unmarked, self.protected) or self.unmarked
        intact = [s for s in self.intact(spans) if s.n_times >= shortest_s * self.sfreq]
        return intact if length_of(intact) >= _ENOUGH_INTACT * length_of(spans) else spans

    def read(self, span: Span) -> Floats:
        if self.repairs is None:
            data = self.reader.read(span)
        else:
            data = self.repairs.read(self.reader, span)
        if self.projected is not None:
            data[: self.n_picks] = project_out(self.projected, data[: self.n_picks])
        return data

    def read_decimated(self, span: Span) -> Floats:
        """The samples of an unbroken span at about 80 Hz."""
        return decimate(self.read, span, self.reader, self.cache, len(self.channels.names))

    @cached_property
    def _excerpt(self) -> Span:
        spans = self.intact(self.unmarked) or self.unmarked or self.spans
        return next(max(spans, key=lambda span: span.n_times).cut(int(EXCERPT_S * self.sfreq)))

    def _read_working_electrodes(self) -> Floats:
        failing = {f.name for f in self.health.failures if common([self._excerpt], f.spans)}
        data = self.reader.read(self._excerpt, len(self.written))
        if self.projected is not None:
            data = project_out(self.projected, data)
        return data[[name not in failing and name not in self._meg for name in self.written]]

    @cached_property
    def is_average(self) -> bool:
        """Whether the picked channels sum to zero."""
        return not self.has_meg and sums_to_zero(self._read_working_electrodes())

    @property
    def is_nearly_average(self) -> bool:
        """Whether they would, with channels that were dropped or marked bad since."""
        return not self.has_meg and nearly_sums_to_zero(self._read_working_electrodes())

    @cached_property
    def has_average_reference(self) -> bool:
        """Whether they do, or all the good EEG channels do, of which they may be just some."""
        eeg = good_channels(self.reader.inst.info, "eeg")
        if self.has_meg and set(eeg).isdisjoint(self.reader.names):
            return False  # the MEG has no reference
        is_all = set(eeg) == set(self.written) and not self.health.failures
        if self.is_average or is_all or len(eeg) < 2:
            return self.is_average
        return sums_to_zero(Reader(self.reader.inst, eeg).read(self._excerpt))

    @property
    def keeps_zero_sum(self) -> bool:
        """Whether the estimate must sum to zero: the picks do, or do with channels that failed."""
        eeg = set(good_channels(self.reader.inst.info, "eeg"))
        is_all_that_works = eeg - set(self.written) <= set(self.useless) and not self.has_meg
        return self.is_average or (is_all_that_works and self.has_average_reference)

    @property
    def may_have_average_reference(self) -> bool:
        """The same, if channels that are lost now were part of it."""
        data = self._read_working_electrodes()
        n_lost = self.n_picks - len(self._meg) - len(data)
        may_sum = len(data) > 0 and n_lost > 0 and may_sum_to_zero(data, n_lost)
        return self.has_average_reference or may_sum

    def on(self, inst: Instance) -> "Recording":
        """The same, for a copy of the instance."""
        return replace(self, reader=Reader(inst, self.reader.names))

    def repaired(
        self, covariance: Floats | None = None, *, is_average: bool, usual_gain: int | None = None
    ) -> "Recording":
        """The same with stand-ins for lost channels, from a fit's covariance or from its own.

        ``usual_gain`` is the stretch to whose gain the others are brought; by default the longest.
        """
        health, names = self.health, self.channels.names
        if not (health.failures or health.gain_changes or self.reader.names != names):
            return self
        gains = health.gains if usual_gain is None else health.gains / health.gains[usual_gain]
        repairs = Repairs(self.reader, health, names, self.n_picks, gains)
        if covariance is None:
            covariance = repairs.measure_covariance(self.reader, self.unmarked or self.spans)
        repairs.settle(self.reader, covariance, is_average=is_average)
        return replace(self, repairs=repairs, cache=None)
