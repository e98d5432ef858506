"""Test whether blinks are locked to the user's events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_number
from .._detection.events import LIDS, Events, of_kind
from .._docs import fill
from .._engine.marks import SAME_BLINK_S
from .._recording.given_events import event_samples
from .._recording.reader import Instance, check_instance
from .._recording.recording import Recording
from .._typing import Floats
from .find import detect
from .surrogates import exposure, lag_counts, p_value, shifted_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BIN_S = 0.1
_WINDOW_S = (-0.5, 1.0)
_N_SHIFTS = 1999  # p is then known to 0.005 near 0.05
_PIECE_S = 10.0  # the blink rate is taken to be steady for this long
# A blink that an end of the data cuts is easily missed. In epochs, that would look like locking.
_EDGE_S = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class BlinkLocking:
    """The blink rate around events, as :func:`mne_ocular.blink_locking` returns it.

    Attributes
    ----------
    p_value : float
        How often chance gives a rate that departs as far from its mean. It is at least 0.0005.
    times : ndarray, shape (n_bins,)
        The centres of bins of about 0.1 s, in seconds from the event.
    rate : ndarray, shape (n_bins,)
        Blinks per minute, by the time of their peak. NaN where there are no data.
    chance : ndarray, shape (3, n_bins)
        The 2.5th percentile, the mean and the 97.5th percentile of each bin's rate by chance.
    lags : list of ndarray
        For each event, in order of time, the peaks of the blinks in its window.
    """

    p_value: float
    times: Floats
    rate: Floats
    chance: Floats
    lags: list[Floats]

    def __repr__(self) -> str:
        hit = sum(len(lags) > 0 for lags in self.lags)
        return (
            f"<BlinkLocking | blinks at {hit} of {len(self.lags)} events, p = {self.p_value:.2g}>"
        )

    def plot(self, *, show: bool = True, axes: "Sequence[Axes] | None" = None) -> "Figure":
        """Draw the blinks around each event, and their rate beside that of chance.

        It draws in two ``axes`` if you give them, and returns the figure.
        """
        from ..viz._blinks import plot_locking

        return plot_locking(self, show, axes)


def _event_times(raw: mne.io.BaseRaw, events: Any) -> Floats:
    """Seconds from the first sample."""
    samples = np.unique(event_samples(events, "events")) - raw.first_samp
    if n_outside := int(((samples < 0) | (samples >= raw.n_times)).sum()):
        raise ValueError(
            f"{n_outside} of the events lie outside the recording. Find the events after "
            "cropping and resampling."
        )
    return samples / raw.info["sfreq"]


def _row_starts(recording: Recording) -> Floats:
    """When each row begins, on one axis of seconds."""
    reader = recording.reader
    if not reader.is_epochs:
        return np.zeros(1)
    if reader.has_made_up_events:
        return np.arange(reader.n_rows) * 2 * reader.n_times / reader.sfreq
    return reader.row_onsets()


def _watched(
    recording: Recording, found: Sequence[tuple[int, Events]], starts: Floats
) -> tuple[Floats, Floats]:
    """The blinks, each once, and the disjoint spans in which none would have been missed."""
    rows, firsts, lasts = np.array(recording.spans).T
    spans = starts[rows, None] + np.column_stack([firsts, lasts - 1]) / recording.sfreq
    spans = spans[np.argsort(spans[:, 0])] + [_EDGE_S, -_EDGE_S]
    reached = np.maximum.accumulate(spans[:, 1])
    is_new = np.append(True, spans[1:, 0] > reached[:-1])
    spans = np.column_stack([spans[is_new, 0], reached[np.roll(is_new, -1)]])
    peaks = [starts[row] + of_kind(e, *LIDS)["peak"] / recording.sfreq for row, e in found]
    blinks = np.sort(np.concatenate(peaks))
    blinks = blinks[np.diff(blinks, prepend=-np.inf) > SAME_BLINK_S]
    return blinks[np.searchsorted(spans.ravel(), blinks, side="right") % 2 == 1], spans


def _edges(inst: Instance, tmin: float | None, tmax: float | None) -> Floats:
    widest, advice = _WINDOW_S, ""
    if isinstance(inst, mne.BaseEpochs):
        widest = (inst.tmin + _EDGE_S, inst.tmax - _EDGE_S)
        advice = f" Epochs lose {_EDGE_S} s at each end: pass the Raw and its events instead."
    first, last = widest[0] if tmin is None else tmin, widest[1] if tmax is None else tmax
    check_number("tmin", first)
    check_number("tmax", last)
    if (n_bins := round((last - first) / _BIN_S)) < 2:
        raise ValueError(
            f"The window from {first:.3g} to {last:.3g} s is shorter than {2 * _BIN_S} s.{advice}"
        )
    return np.linspace(first, last, n_bins + 1)


@mne.verbose
@fill
def blink_locking(
    inst: Instance,
    events: Any = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Any = None,
    eog: Any = None,
    rng: int | np.random.Generator | None = 0,
    verbose: Any = None,
) -> BlinkLocking:
    """Test whether the blink rate rises or falls around events.

    Blinks that are locked to a stimulus do not average out, so whatever a cleaner leaves of them
    enters the evoked response. The blinks' peaks are counted in bins around the events, and
    again after shifting them at random within pieces of ten seconds.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The data before cleaning. A Raw is better: epochs hide the blinks at their ends, and
        those that were rejected for holding one.
    events : ndarray of int, shape (n_events, 3) | None
        For a Raw, MNE's events; all of them count, so select with :func:`mne.pick_events`.
        Epochs bring their own.
    tmin, tmax : float | None
        The window around each event, in seconds. The default is -0.5 to 1 s for a Raw, and for
        Epochs all but 0.2 s at each end.
    picks : str | list | slice | None
        The channels to look at. ``None`` takes the good EEG channels or, without any, the MEG.
    {eog}
    rng : int | numpy.random.Generator | None
        The seed for the random shifts. The same seed gives the same p-value.
    {verbose}

    Returns
    -------
    locking : BlinkLocking
        The p-value and the rates. Its ``plot`` method draws them.
    """
    check_instance(inst)
    is_epochs = isinstance(inst, mne.BaseEpochs)
    if is_epochs and events is not None:
        raise ValueError("Epochs bring their own events. Leave events=None, or pass the Raw.")
    onsets = np.zeros(0) if is_epochs else _event_times(inst, events)
    edges, generator = _edges(inst, tmin, tmax), np.random.default_rng(rng)
    job, found = detect(inst, picks, eog)
    starts = _row_starts(job.recording)
    if is_epochs:
        onsets = np.unique(starts) - inst.tmin
    blinks, spans = _watched(job.recording, found, starts)

    minutes = exposure(spans, onsets, edges) / 60
    if not minutes.any():
        raise ValueError("There are no usable data between tmin and tmax around these events.")
    minutes[minutes < 1e-6 * minutes.max()] = np.nan
    observed = lag_counts(blinks, onsets, edges)
    # A slow response must not be mistaken for a change of the rate, and kept.
    piece_s = max(_PIECE_S, 3 * (edges[-1] - edges[0]))
    shifted = shifted_counts(blinks, spans, onsets, edges, piece_s, _N_SHIFTS, generator)
    low, high = np.percentile(shifted, [2.5, 97.5], axis=0)
    bounds = np.searchsorted(blinks, onsets[:, None] + edges[[0, -1]])
    locking = BlinkLocking(
        p_value=p_value(observed, shifted),
        times=(edges[1:] + edges[:-1]) / 2,
        rate=observed / minutes,
        chance=np.array([low, shifted.mean(axis=0), high]) / minutes,
        lags=[blinks[a:b] - onset for (a, b), onset in zip(bounds, onsets, strict=True)],
    )
    logger.info("%d blinks and %d events: p = %.2g.", len(blinks), len(onsets), locking.p_value)
    return locking
