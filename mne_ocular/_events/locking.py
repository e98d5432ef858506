"""Test whether blinks are locked to the user's events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.utils import logger
from scipy.ndimage import gaussian_filter1d

from .._checks import check_number
from .._detection.events import LIDS, of_kind
from .._docs import fill
from .._engine.job import Job
from .._engine.marks import SAME_BLINK_S
from .._engine.pipeline import plan_detection
from .._recording.given_events import event_samples
from .._recording.reader import Instance, check_instance
from .._signal.runs import joined
from .._typing import Floats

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
        from ..viz._tables import plot_locking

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


def _watched(job: Job, starts: Floats) -> tuple[Floats, Floats]:
    """The blinks, each once, and the disjoint spans in which none would have been missed."""
    (rows, firsts, lasts), sfreq = np.array(job.recording.spans).T, job.recording.sfreq
    spans = starts[rows, None] + np.column_stack([firsts, lasts - 1]) / sfreq
    spans = joined(spans + np.array([_EDGE_S, -_EDGE_S])).astype(float)
    peaks = [starts[row] + of_kind(e, *LIDS)["peak"] / sfreq for row, e in job.events()]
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
    job = plan_detection(inst, picks, eog)
    reader = job.recording.reader
    starts = reader.row_onsets() if is_epochs else np.zeros(1)  # of the rows, on one axis
    if reader.has_made_up_events:
        starts = np.arange(reader.n_rows) * 2 * reader.n_times / reader.sfreq
    if is_epochs:
        onsets = np.unique(starts) - inst.tmin
    blinks, spans = _watched(job, starts)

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


def lag_counts(blinks: Floats, events: Floats, edges: Floats) -> Floats:
    """How many blinks fall in each bin of time from an event. Events are sorted."""
    first = np.searchsorted(events, blinks - edges[-1], side="right")
    count = np.searchsorted(events, blinks - edges[0], side="right") - first
    paired = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
    bins = np.searchsorted(edges[1:-1], np.repeat(blinks, count) - events[paired], side="right")
    return np.bincount(bins, minlength=len(edges) - 1).astype(float)


def exposure(spans: Floats, events: Floats, edges: Floats) -> Floats:
    """The time, summed over events, in which each bin lies within the spans ``(n, 2)``."""
    elapsed = np.repeat(np.cumsum(np.append(0, np.diff(spans))), 2)[1:-1]
    return np.diff(np.interp(events[:, None] + edges, spans.ravel(), elapsed)).sum(axis=0)


def shifted_counts(
    blinks: Floats,
    spans: Floats,
    events: Floats,
    edges: Floats,
    piece_s: float,
    n_shifts: int,
    rng: np.random.Generator,
) -> Floats:
    """``lag_counts`` after turning each piece of the spans like a ring, by its own random lag.

    That keeps slow changes of the rate, bursts of blinks and the gaps. One lag for the whole
    recording would not do: between periodic stimuli it only moves the peak to another bin.
    """
    cuts = [np.linspace(a, b, max(round((b - a) / piece_s), 1) + 1) for a, b in spans]
    starts = np.concatenate([cut[:-1] for cut in cuts])
    lengths = np.concatenate([np.diff(cut) for cut in cuts])
    used, piece = np.unique(np.searchsorted(starts, blinks, "right") - 1, return_inverse=True)
    start, length = starts[used][piece], lengths[used][piece]
    phase = (blinks - start) / length
    phases = ((phase + rng.random(len(used))[piece]) % 1 for _ in range(n_shifts))
    return np.array([lag_counts(start + length * turned, events, edges) for turned in phases])


def p_value(observed: Floats, shifted: Floats) -> float:
    """How often chance departs as far from the mean histogram, in either direction.

    The observed counts are treated as one more shift, so the p-value is never zero.
    """
    # Neighbouring bins rise and fall together, and the root evens out the counts' variance.
    roots = np.sqrt(gaussian_filter1d(np.vstack([observed, shifted]), 1.0, axis=1) + 3 / 8)
    departure = ((roots - roots.mean(axis=0)) ** 2).sum(axis=1)
    return float(np.mean(departure >= departure[0] * (1 - 1e-9)))
