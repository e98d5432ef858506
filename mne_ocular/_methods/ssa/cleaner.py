"""Local singular spectrum analysis (Teixeira, Tomé, Lang & Martins da Silva 2008)."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from mne.parallel import parallel_func
from scipy.signal import periodogram

from ..._checks import check_number
from ..._detection.events import LIDS, confirmed, cover, of_kind
from ..._detection.regressors import event_regressors, nearness
from ..._docs import fill
from ..._engine.block import Artifact, Block, Training
from ..._engine.cleaner import BaseCleaner
from ..._engine.method import Aim
from ..._engine.pipeline import clean_once
from ..._recording.reader import Instance
from ..._signal import baseline
from ..._signal.resample import DECIMATED_HZ
from ..._typing import Floats
from ..._warnings import warn
from ..residual import ocular_weight
from . import default
from .paper import local_ssa

_WINDOW_S = (0.05, 2.0)  # from four decimated samples to several blinks
_SEGMENT_WINDOWS = 4  # a segment needs more lagged vectors than lags, also when it is cut short
_MAX_CLUSTERS = 200
_BLINK_MARGIN_S = 0.15  # the tail of a blink, beyond its detected end
# Strict: a channel alone cannot tell a K-complex from gaze, and sparing too much costs it little.
# Tuned on simulated recordings and PhysioNet's motor imagery runs.
_ORDINARY_POWER = 0.5
# The eyes hold little of this band, so a channel that keeps less than this share has lost its EEG.
_RHYTHMS_HZ, _MIN_KEPT = (8.0, 30.0), 0.5


@dataclass(frozen=True)
class BySegment:
    """The paper's procedure, which starts anew in each segment and so learns nothing."""


def _segment(block: Block) -> default.Segment:
    eyes, events, n_times = block.eyes, block.events, block.decimated.shape[1]
    patterns = (eyes.patterns / eyes.noise_sd[:, None])[: block.n_picks]
    traces = event_regressors(events, block.decimated.shape[1], eyes.is_cap)[eyes.regressor_rows]
    blinks = of_kind(events, *LIDS)
    data = baseline.without_baseline(block.decimated[: block.n_picks], cover(blinks, n_times))
    margin = _BLINK_MARGIN_S * DECIMATED_HZ
    weight = ocular_weight(block.decimated, eyes, _ORDINARY_POWER)
    return default.Segment(
        data=data.astype(np.float32),
        # As few traces as the eyes have, with the size that they have on the picked channels.
        regressors=np.linalg.qr(patterns, mode="r") @ traces,
        active=cover(events, n_times),
        # Real blinks have more than one pattern, and must not be spared for that.
        ocular_weight=np.maximum(weight, cover(blinks, n_times, margin, margin)),
        near=nearness(events, n_times),
    )


def _warn_if_emptied(data: Floats, artifact: Floats, sfreq: float) -> None:
    freqs, power = periodogram(np.stack([data, data - artifact]), sfreq, "hann")
    before, after = power[..., (freqs >= _RHYTHMS_HZ[0]) & (freqs < _RHYTHMS_HZ[1])].sum(axis=-1)
    if np.mean(after < _MIN_KEPT * before) > 0.5:
        warn(
            "The paper's rule (MDL) took most of the EEG for artifact, alpha and beta included. "
            "Set n_components, for example to 3, or leave segment_s at None."
        )


@fill
@dataclass(kw_only=True, eq=False, repr=False)
class SSA(BaseCleaner[default.Clusters | BySegment]):
    """Remove eye activity from each channel by local singular spectrum analysis.

    A channel is cut into overlapping windows, the windows are clustered, and the strongest
    components of each cluster are the artifact. One channel is enough.

    Parameters
    ----------
    {cleaner_options}
    window_s : float
        The length of a window (the embedding dimension), from 0.05 to 2 s. The paper has 0.3.
    segment_s : float | None
        With ``None``, ``fit`` learns clusters and components from the detected eye events, and
        only data near such events change. A length in seconds gives the paper's procedure, which
        uses 10: ``apply`` analyses each segment on its own, and removes its strongest components
        whether they come from the eyes or not.
    n_clusters : int | None
        Into how many groups the windows are sorted. ``None`` takes as many as the data support,
        and 1 gives plain SSA.
    n_components : int | None
        How many components of each cluster hold the artifact. ``None`` takes those above the
        channel's background or, with ``segment_s``, lets a statistical rule decide: the minimum
        description length (MDL).
    n_jobs : int | None
        With ``segment_s``, how many channels are analysed at once, as everywhere in MNE.
    """

    picks: Any = None
    eog: Any = None
    sensitivity: float = 1.0
    window_s: float = 0.5
    segment_s: float | None = None
    n_clusters: int | None = None
    n_components: int | None = None
    n_jobs: int | None = None

    _model_type = default.Clusters | BySegment

    def _check_params(self) -> None:
        check_number("window_s", self.window_s, *_WINDOW_S)
        check_number("segment_s", self.segment_s, _SEGMENT_WINDOWS * self.window_s, or_none=True)
        check_number("n_clusters", self.n_clusters, 1, _MAX_CLUSTERS, integer=True, or_none=True)
        check_number("n_components", self.n_components, 1, integer=True, or_none=True)
        check_number("n_jobs", self.n_jobs, integer=True, or_none=True)
        if self.n_jobs == 0:
            raise ValueError("n_jobs must not be 0. Pass None for one job, or -1 for all.")

    def _shortest_s(self) -> float:
        return max(0.5, self.window_s * (1 if self.segment_s is None else 2))

    def _aim(self) -> Aim:
        return Aim(gaze=False, is_paper=self.segment_s is not None)

    @property
    def _chunk_values(self) -> int:
        return min(super()._chunk_values, 6_000_000)  # each channel has an artifact of its own

    def _reach_s(self) -> float:
        if self.segment_s is None:
            return baseline.REACH_S + self.window_s
        return 1.5 * self.segment_s

    def _n_lags(self, sfreq: float) -> int:
        n_lags = max(round(self.window_s * sfreq), 2)
        if self.n_components is not None and self.n_components >= n_lags:
            raise ValueError(
                f"n_components must be below the {n_lags} samples of a window; got "
                f"{self.n_components}. Lower it, or raise window_s."
            )
        return n_lags

    def _fit(self, training: Training) -> default.Clusters | BySegment | None:
        if self.segment_s is not None:
            self._n_lags(training.sfreq)
            return BySegment()
        n_lags = self._n_lags(DECIMATED_HZ)
        if not training.has_events:
            return None
        segments = [_segment(block) for block in training.blocks]
        return default.fit(segments, n_lags, self.n_clusters, self.n_components)

    def _estimate(self, block: Block, model: default.Clusters | BySegment) -> Artifact | None:
        if isinstance(model, BySegment):
            return self._by_segment(block)
        if not len(confirmed(block.events)):
            return None
        noise_sd = block.eyes.noise_sd[: block.n_picks, None]
        patterns, by_channel = (
            block.eyes.patterns[: block.n_picks],
            default.estimate(model, _segment(block)),
        )
        sources = default.along(patterns / noise_sd, by_channel / noise_sd)
        return Artifact(block.upsampled(sources), patterns)

    def _by_segment(self, block: Block) -> Artifact:
        """Analyse the segments that lie wholly in the block; the rest of it is margin."""
        assert self.segment_s is not None
        within, options = block.within, (self.n_clusters, self.n_components)
        n_segments = max(round(within.n_times / block.sfreq / self.segment_s), 1)
        edges = np.arange(n_segments + 1) * within.n_times // n_segments
        edges += within.start - block.span.start
        edges = edges[(edges >= 0) & (edges <= block.n_times)]
        data, n_lags = block.read()[: block.n_picks], self._n_lags(block.sfreq)
        artifact = np.zeros_like(data)
        parallel, analyse, _ = parallel_func(local_ssa, self.n_jobs, verbose="warning")
        for start, stop in pairwise(edges):
            jobs = (analyse(trace, n_lags, *options) for trace in data[:, start:stop])
            artifact[:, start:stop] = parallel(jobs)
        if self.n_components is None and len(edges) > 1:
            done = slice(edges[0], edges[-1])
            _warn_if_emptied(data[:, done], artifact[:, done], block.sfreq)
        return Artifact(artifact)


@mne.verbose
@fill
def ssa(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    events: Any = None,
    protect: Any = None,
    window_s: float = 0.5,
    segment_s: float | None = None,
    n_clusters: int | None = None,
    n_components: int | None = None,
    n_jobs: int | None = None,
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
    verbose: Any = None,
) -> Instance:
    """Remove blinks and eye movements with :class:`SSA`, and annotate the blinks.

    Parameters
    ----------
    {input}
    window_s, segment_s, n_clusters, n_components, n_jobs
        See :class:`SSA`. ``window_s=0.3, segment_s=10`` gives the paper's procedure.
    {output}
    """
    return clean_once(SSA, locals())
