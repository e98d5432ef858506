"""DEFL: denoising by deflation (Sameni & Gouy-Pailler 2014)."""

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from ..._checks import check_choice
from ..._detection.events import LIDS, SACCADE, confirmed, cover, of_kind
from ..._detection.geometry import eye_distance
from ..._detection.regressors import event_regressors, nearness
from ..._docs import fill
from ..._engine.block import Artifact, Block, Training
from ..._engine.cleaner import BaseCleaner
from ..._engine.fit import Fit
from ..._engine.method import Aim, fit_of
from ..._engine.pipeline import clean_once
from ..._recording.reader import Instance
from ..._typing import Floats
from . import default, paper
from .batch import Batch
from .live import LiveModel, fit_live

# DEFL's own estimate fades out this far from a confirmed event. Behind a high-pass at 0.1 Hz, a
# step has fallen to a twentieth by then.
_TAILS_S = 5.0
_PAPER_OPTIONS = ("level", "n_components", "denoiser", "n_levels", "robust", "n_iter", "stop_index")


@dataclass(frozen=True, eq=False)
class DefaultModel:
    denoiser: default.Denoiser
    live: LiveModel | None


@dataclass(frozen=True, eq=False)
class PaperModel:
    deflation: paper.Deflation
    sfreq: float


DEFLModel = DefaultModel | PaperModel


def _batch(block: Block) -> Batch:
    events, n_times = block.events, block.decimated.shape[1]
    batch = Batch(
        decimated=block.decimated[:, None],
        regressors=event_regressors(events, n_times, block.eyes.is_cap)[:, None],
        blinking=cover(of_kind(confirmed(events), *LIDS), n_times)[None, None],
        near=nearness(events, n_times)[None, None],
        within_reach=nearness(events, n_times, _TAILS_S)[None, None],
        share=block.said.share[None, None],
    )
    everywhere = np.ones_like(batch.near)
    return replace(batch, near=everywhere, within_reach=everywhere) if batch.is_short else batch


def _fit_default(training: Training, *, for_streams: bool) -> DefaultModel | None:
    eyes = training.eyes
    if not training.has_events:
        return None
    initial_patterns = np.zeros((len(eyes.noise_sd), 3))
    initial_patterns[:, eyes.regressor_rows] = eyes.patterns
    batches = [_batch(block) for block in training.blocks]
    denoiser = default.fit(batches, initial_patterns, eyes.noise_sd, training.n_picks)
    return DefaultModel(denoiser, fit_live(training) if for_streams else None)


def _reference_filters(training: Training) -> Floats:
    """The paper's reference is an EOG channel; without one, whatever shows the eyes best."""
    geometry, eyes = training.geometry, training.eyes
    channels = np.diag(1 / eyes.noise_sd)
    if geometry.is_eog.any():
        return channels[geometry.is_eog]
    if eyes.blink is not None:
        return eyes.blink_filters
    if geometry.placed.any():
        return channels[[np.nanargmin(eye_distance(geometry.positions))]]
    raise ValueError("The paper's procedure needs a reference channel. Name one with eog=.")


@fill
@dataclass(kw_only=True, eq=False, repr=False)
class DEFL(BaseCleaner[DEFLModel]):
    """Remove eye activity by denoising the few spatial components that hold it.

    No component is removed whole, so the data keep their rank, and brain activity with the same
    scalp pattern as the eyes can stay. Epochs may be as short as 0.5 s. The options from
    ``threshold`` on serve only to repeat the paper's procedure.

    Parameters
    ----------
    {cleaner_options}
    {remove}
    threshold : "events" | "gamma" | "peak" | "percentile" | "value"
        How to find the times at which the eyes are active. ``"events"``, the default, uses the
        detected blinks and saccades, and takes none of the options below. Any other value runs the
        paper's procedure, which is less safe. It takes the times at which the power of the EOG (or,
        without one, of the blinks' trace) exceeds a limit.
    level : float | None
        Sets that limit. For ``"gamma"`` it is the chance that the background exceeds it (0.001 by
        default), for ``"peak"`` a share of the highest power (0.5), for ``"percentile"`` a
        percentile of the power (75), and for ``"value"`` a multiple of the mean power (0.5).
    n_components : int | "effective" | "slope" | "aic" | "mdl" | None
        How many components each pass cleans, or the name of a statistical rule that chooses the
        number. The default is 1.
    denoiser : "sure" | "heuristic_sure" | "nullify" | None
        How a component is cleaned. ``"sure"``, the default, and its heuristic form remove the large
        wavelet coefficients, by Stein's unbiased risk estimate. ``"nullify"`` removes it whole.
    n_levels : int | None
        Into how many octaves the wavelet transform splits a component. The default is 8, as in the
        paper, whose data have 250 Hz.
    robust : bool | None
        Whether to estimate covariances in a way that ignores outliers (the minimum covariance
        determinant). The default is not to.
    n_iter : int | None
        The most passes to make, from 1 (the default) to 1000.
    stop_index : float | None
        Stop early once the times of eye activity hold no more than this share of the signal's
        energy (eq. 10 in the paper). The default is 0.
    """

    picks: Any = None
    eog: Any = None
    sensitivity: float = 1.0
    remove: str = "all"
    threshold: str = "events"
    level: float | None = None
    n_components: int | str | None = None
    denoiser: str | None = None
    n_levels: int | None = None
    robust: bool | None = None
    n_iter: int | None = None
    stop_index: float | None = None

    _model_type = DEFLModel
    _chunk_values = 12_000_000  # the default holds only the decimated data of a chunk

    @property
    def index_(self) -> Floats:
        """The share of the energy in the active epochs (eq. 10), at first and after each pass."""
        return self._indices()[0]

    @property
    def channel_index_(self) -> Floats:
        """The same for each channel (eq. 11): ``(n_passes + 1, len(ch_names_))``."""
        return self._indices()[1]

    def _indices(self) -> tuple[Floats, Floats]:
        model = fit_of(self).model
        if model is None:
            return np.zeros(1), np.zeros((1, len(self.ch_names_)))
        passes = model.denoiser if isinstance(model, DefaultModel) else model.deflation
        return passes.index.copy(), passes.channel_index.copy()

    def _given(self) -> dict[str, Any]:
        return {
            name: value for name in _PAPER_OPTIONS if (value := getattr(self, name)) is not None
        }

    def _settings(self) -> paper.Settings:
        return paper.Settings(threshold=self.threshold, **self._given())

    def _check_params(self) -> None:
        check_choice("remove", self.remove, ("all", "blinks", "saccades"))
        check_choice("threshold", self.threshold, ("events", *paper.THRESHOLD_LEVELS))
        if self.threshold != "events":
            self._settings()
            if self.remove != "all":
                raise ValueError(
                    "The paper's procedure cannot tell blinks from saccades. Use "
                    f"threshold='events' with remove={self.remove!r}."
                )
        elif given := self._given():
            raise ValueError(
                f"{next(iter(given))} belongs to the paper's procedure. Choose one of its "
                "thresholds too, such as threshold='gamma', or leave the option out."
            )

    def _aim(self) -> Aim:
        if self.threshold != "events":
            return Aim(gaze=False, is_paper=True)
        return Aim(blinks=self.remove != "saccades", gaze=self.remove != "blinks")

    def _reach_s(self) -> float:
        if self.threshold == "events":
            return default.REACH_S
        return self._settings().reach / fit_of(self).sfreq

    def _patterns(self, fitted: Fit[DEFLModel]) -> Floats:
        if isinstance(fitted.model, PaperModel):
            return fitted.model.deflation.patterns
        patterns, n_blink = super()._patterns(fitted), fitted.eyes.blink_patterns.shape[1]
        kept = {"all": slice(None), "blinks": slice(n_blink), "saccades": slice(n_blink, None)}
        return patterns[:, kept[self.remove]]

    def _fit(self, training: Training) -> DEFLModel | None:
        if self.threshold == "events":
            return _fit_default(training, for_streams=self._is_kept)
        data, filters = [block.read() for block in training.blocks], _reference_filters(training)
        segments, references = [x[: training.n_picks] for x in data], [filters @ x for x in data]
        deflation = paper.fit(segments, references, training.sfreq, self._settings())
        return PaperModel(deflation, training.sfreq) if len(deflation.filters) else None

    def _estimate(self, block: Block, model: DEFLModel) -> Artifact | None:
        if isinstance(model, PaperModel):
            if not np.isclose(block.sfreq, model.sfreq):
                raise ValueError(
                    f"The paper's procedure was fitted at {model.sfreq:g} Hz, and these data are "
                    f"at {block.sfreq:g} Hz. Fit at the same rate, or use threshold='events'."
                )
            sources = paper.sources(model.deflation, block.read()[: block.n_picks])
            return Artifact(sources, model.deflation.patterns)
        eyes, batch = block.eyes, _batch(block)
        blinks = self.remove != "saccades" and eyes.blink is not None
        saccades = self.remove != "blinks"
        if not (blinks or saccades) or not batch.within_reach.any():
            return None
        trusts_steps = eyes.gaze is not None and eyes.gaze.faint is not None
        dropped, n_times = of_kind(block.dropped, SACCADE), block.decimated.shape[1]
        spared = event_regressors(dropped, n_times, eyes.is_cap)[:, None] if len(dropped) else None
        sources = default.sources(
            model.denoiser,
            batch,
            blinks=blinks,
            saccades=saccades,
            trusts_steps=trusts_steps,
            spared=spared,
        )[:, 0]
        return Artifact(block.upsampled(sources), model.denoiser.subspace.patterns)


@mne.verbose
@fill
def defl(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    events: Any = None,
    protect: Any = None,
    remove: str = "all",
    threshold: str = "events",
    level: float | None = None,
    n_components: int | str | None = None,
    denoiser: str | None = None,
    n_levels: int | None = None,
    robust: bool | None = None,
    n_iter: int | None = None,
    stop_index: float | None = None,
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
    verbose: Any = None,
) -> Instance:
    """Remove blinks and eye movements with :class:`DEFL`, and annotate the blinks.

    Most recordings need no option.

    Parameters
    ----------
    {input}
    {remove}
    threshold, level, n_components, denoiser, n_levels, robust, n_iter, stop_index
        See :class:`DEFL`. They serve only to repeat the paper's procedure.
    {output}
    """
    return clean_once(DEFL, locals())
