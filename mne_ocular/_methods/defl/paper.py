"""Denoising by deflation as published (Sameni & Gouy-Pailler 2014, J Neurosci Methods 225).

:func:`fit` runs the paper's loop and records each pass; :func:`sources` replays the passes on
any data. The paper assumes zero-mean channels, so give both data without drift.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import brentq
from scipy.special import gammaincinv

from ..._checks import check_choice, check_number
from ..._signal import dimension
from ..._signal.covariance import covariance
from ..._signal.gevd import gevd, whiten
from ..._typing import Bools, Floats, Ints
from . import sure

# The paper's window for the reference's power (eq. 1), and its wavelet.
WINDOW_S, WAVELET = 0.3, "sym5"
# Each rule's default level: the paper's half of the peak and 0.5 of the normalised power, the
# percentile of the authors' demonstration, and a test that background fails once in 1000.
THRESHOLD_LEVELS = {"peak": 0.5, "value": 0.5, "percentile": 75.0, "gamma": 1e-3}
DIMENSION_RULES = ("effective", "slope", "aic", "mdl")
DENOISERS = ("sure", "heuristic_sure", "nullify")
# Twelve levels reach 0.6 Hz even at 5 kHz, and each further one doubles the padding.
MAX_LEVELS = 12
# The paper makes seven passes. This leaves room for a loop that ``stop_index`` is meant to end.
MAX_PASSES = 1000
# The Gamma distribution is fitted to two low quantiles, which eye activity hardly moves.
GAMMA_QUANTILES = (0.1, 0.5)
GAMMA_SHAPES = (0.02, 1e6)
GAMMA_REFITS = 3
# Over a dropout, a running sum leaves about this share of the peak power instead of zero.
ROUNDING = 1e-13
# The robust covariance ignores the farthest tenth: room for pops, but not for whole blinks.
ROBUST_SUPPORT = 0.9
# Its search is slow, and neighbouring samples say nearly the same.
ROBUST_MAX_SAMPLES = 2000


@dataclass(frozen=True)
class Settings:
    """The options that ``DEFL`` documents. The defaults are the paper's (section 4.1)."""

    threshold: str = "gamma"
    level: float | None = None
    n_components: int | str = 1
    denoiser: str = "sure"
    n_levels: int = 8
    robust: bool = False
    n_iter: int = 1
    stop_index: float = 0.0

    @property
    def reach(self) -> int:
        """The samples that a chunk needs on each side to equal the estimate of the whole."""
        return self.n_iter * sure.reach(WAVELET, self.n_levels)

    def __post_init__(self) -> None:
        check_choice("denoiser", self.denoiser, DENOISERS)
        if isinstance(self.n_components, str):
            check_choice("n_components", self.n_components, DIMENSION_RULES)
        else:
            check_number("n_components", self.n_components, 1, integer=True)
        highest = {"value": np.inf, "percentile": 100}.get(self.threshold, 1)
        check_number("level", self.level, 0, highest, above=True, below=True, or_none=True)
        check_number("n_levels", self.n_levels, 1, MAX_LEVELS, integer=True)
        check_number("n_iter", self.n_iter, 1, MAX_PASSES, integer=True)
        if self.stop_index != 0:  # False means 0 too, and is no number to the check
            check_number("stop_index", self.stop_index, 0, 1, below=True)


@dataclass(frozen=True, eq=False)
class Deflation:
    """What the loop learned. The components of all passes are stacked in their order."""

    mean: Floats  # (n_channels,)
    n_components: Ints  # (n_passes,): m of each pass
    filters: Floats  # (n_stacked, n_channels), for what the earlier passes left
    patterns: Floats  # (n_channels, n_stacked)
    thresholds: Floats  # (n_stacked, n_levels); with no levels, a component is nullified
    wavelet: str
    # Before the first pass and after each, over the epochs that were active in that pass:
    index: Floats  # (n_passes + 1,), eq. 10
    channel_index: Floats  # (n_passes + 1, n_channels), eq. 11
    active_share: Floats  # (n_passes + 1,): the index of a signal with no artifact


def fit(
    segments: Sequence[Floats], references: Sequence[Floats], sfreq: float, settings: Settings
) -> Deflation:
    """Run the paper's algorithm on ``(n_channels, n_times)`` segments of one recording.

    Each segment has a reference, ``(n_times,)`` or ``(n_references, n_times)``.
    """
    joins = np.cumsum([segment.shape[1] for segment in segments])[:-1]
    data = np.hstack(list(segments), dtype=float)
    reference = np.hstack([np.atleast_2d(trace) for trace in references], dtype=float)
    mean = data.mean(axis=1)
    data -= mean[:, None]
    reference -= reference.mean(axis=1, keepdims=True)
    n_window = 2 * round(WINDOW_S * sfreq / 2) + 1
    n_levels = 0 if settings.denoiser == "nullify" else settings.n_levels
    heuristic = settings.denoiser == "heuristic_sure"
    rank = len(whiten(data @ data.T)[0])

    def find_active(traces: Floats) -> Bools:
        pieces = np.split((traces**2).sum(axis=0), joins)  # eq. 9
        power = np.concatenate([uniform_filter1d(piece, n_window) for piece in pieces])  # eq. 1
        return active_epochs(power, settings.threshold, settings.level)

    active = find_active(reference)
    indices = [_indices(data, active)]
    counts: list[int] = []
    filters, patterns = np.empty((0, len(data))), np.empty((len(data), 0))
    thresholds = []
    while len(counts) < settings.n_iter and rank and 0 < active.mean() < 1:
        ratios, unmixing, mixing = gevd(*_covariances(data, active, settings.robust))  # eq. 4
        m = min(_dimension(ratios, active.sum() / n_window, settings.n_components), rank)
        components = unmixing[:m] @ data  # eq. 7
        for component, pattern in zip(components, mixing.T, strict=False):
            pieces = np.split(component, joins)
            limits = sure.fit_thresholds(pieces, WAVELET, n_levels, heuristic)
            # What stands out of the noise is the artifact; the "noise" is the EEG that stays.
            artifact = [sure.shrink(piece, limits, WAVELET) for piece in pieces]
            data -= np.outer(pattern, np.concatenate(artifact))
            thresholds.append(limits)
        counts.append(m)
        filters, patterns = np.vstack([filters, unmixing[:m]]), np.hstack([patterns, mixing[:, :m]])
        rank -= m if settings.denoiser == "nullify" else 0
        indices.append(_indices(data, active))
        if indices[-1][0] <= settings.stop_index:
            break
        active = find_active(components)
    index, channel_index, active_share = map(np.array, zip(*indices, strict=True))
    return Deflation(
        mean=mean,
        n_components=np.array(counts, dtype=int),
        filters=filters,
        patterns=patterns,
        thresholds=np.reshape(thresholds, (len(filters), n_levels)),
        wavelet=WAVELET,
        index=index,
        channel_index=channel_index,
        active_share=active_share,
    )


def sources(model: Deflation, data: Floats) -> Floats:
    """The artifact's time courses ``(n_stacked, n_times)``, one for each pattern."""
    traces = model.filters @ data - (model.filters @ model.mean)[:, None]
    # A pass sees the data less the earlier artifacts, which needs no channel to be rebuilt.
    leak = model.filters @ model.patterns
    firsts = np.cumsum(model.n_components) - model.n_components
    for i, first in enumerate(np.repeat(firsts, model.n_components)):
        component = traces[i] - leak[i, :first] @ traces[:first]
        traces[i] = sure.shrink(component, model.thresholds[i], model.wavelet)
    return traces


def active_epochs(power: Floats, rule: str, level: float | None = None) -> Bools:
    """Where the reference's power reaches the threshold (eq. 2)."""
    level = THRESHOLD_LEVELS[rule] if level is None else level
    if not (power > 0).any():
        return np.zeros(len(power), dtype=bool)
    if rule == "peak":
        return power >= level * power.max()
    if rule == "value":
        return power >= level * power.mean()
    if rule == "percentile":
        return power >= np.percentile(power, level)
    return power >= _gamma_threshold(power[power > ROUNDING * power.max()], level)


def _gamma_threshold(power: Floats, significance: float) -> float:
    """The power that Gaussian background exceeds with the given probability (section 4.1)."""

    def excess_spread(shape: float, spread: float) -> float:
        low, high = gammaincinv(shape, GAMMA_QUANTILES)
        return np.log(high / low) - spread

    widest, narrowest = (excess_spread(shape, 0) for shape in GAMMA_SHAPES)
    limit = np.inf
    for _ in range(GAMMA_REFITS):
        low, high = np.quantile(power[power <= limit], GAMMA_QUANTILES)
        spread = np.clip(np.log(high / low), narrowest, widest)
        shape = brentq(excess_spread, *GAMMA_SHAPES, args=(spread,))
        scale = high / gammaincinv(shape, GAMMA_QUANTILES[1])
        limit = max(scale * gammaincinv(shape, 1 - significance), high)
    return limit


def _covariances(data: Floats, active: Bools, robust: bool) -> tuple[Floats, Floats]:
    """Of the active epochs (eq. 6) and of the whole (eq. 5)."""
    parts = data[:, active], data
    during, whole = map(covariance, parts)
    if not robust:
        return during, whole
    from sklearn.covariance import MinCovDet  # slow to import, and seldom needed

    whitener, unwhitener = whiten(whole)  # the determinant needs full rank
    if active.sum() * ROBUST_SUPPORT <= 2 * len(whitener):
        raise ValueError(
            f"{active.sum()} active samples are too few for a robust covariance in "
            f"{len(whitener)} dimensions. Lower the threshold, or use robust=False."
        )
    estimator = MinCovDet(support_fraction=ROBUST_SUPPORT, random_state=0)
    thinned = (part[:, :: -(-part.shape[1] // ROBUST_MAX_SAMPLES)] for part in parts)
    during, whole = (
        unwhitener @ estimator.fit((whitener @ part).T).raw_covariance_ @ unwhitener.T
        for part in thinned
    )
    return during, whole


def _dimension(ratios: Floats, n_windows: float, rule: int | str) -> int:
    """The paper's m, from 1 up.

    The rules assume white noise and independent samples, and EEG has neither. So they get the
    eigenvalues of the whitened active epochs, where the background is at 1, and count each
    window as one sample.
    """
    n_windows = max(n_windows, 2)
    if not isinstance(rule, str):
        m = rule
    elif rule == "effective":
        m = dimension.effective(ratios, n_windows, 1.0)
    elif rule == "slope":
        m = dimension.change_of_slope(np.maximum(ratios, np.median(ratios)))  # not the tail's bend
    else:
        m = (dimension.aic if rule == "aic" else dimension.mdl)(ratios, n_windows)
    return int(np.clip(m, 1, len(ratios)))


def _indices(data: Floats, active: Bools) -> tuple[float, Floats, float]:
    during = np.einsum("ct,ct->c", data[:, active], data[:, active])
    whole = np.maximum(np.einsum("ct,ct->c", data, data), np.finfo(float).tiny)
    return during.sum() / whole.sum(), during / whole, float(active.mean())
