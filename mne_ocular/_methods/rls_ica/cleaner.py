"""RLS-ICA: an adaptive filter picks the ocular components (Guerrero-Mosquera & Navia Vazquez)."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import mne
import numpy as np

from ..._checks import check_choice, check_number
from ..._docs import fill
from ..._engine.block import Artifact, Block, Training
from ..._engine.fit import Fit
from ..._engine.method import fit_of
from ..._engine.pipeline import clean_once
from ..._recording.channels import Channels, find_name
from ..._recording.reader import Instance
from ..._typing import Floats
from ..soft_gain.gain import REACH_S, Sample
from ..soft_gain.guided import GuidedCleaner, GuidedModel, can_be_eyes
from . import default, paper

_PAPERS_REFERENCES = ("Fp1", "Fp2", "F7", "F8")
# Blinks and sideways gaze take a component each, and one must be left for the brain.
_MIN_CHANNELS = 3
# JADE's fourth moments of 64 components take 35 MB, and those of 128 take 545 MB.
_MAX_COMPONENTS = 64
# A segment should hold a whole blink; and each chunk is read with two segments on either side.
_SEGMENTS_S = (1.0, 600.0)


@dataclass(frozen=True, eq=False)
class RLSICAModel(GuidedModel):
    components: paper.Components | None = None
    references: tuple[int, ...] = ()  # the paper's: rows of a block


@fill
@dataclass(kw_only=True, eq=False, repr=False)
class RLSICA(GuidedCleaner[RLSICAModel]):
    """Remove the independent components that an adaptive filter predicts from the eyes.

    Parameters
    ----------
    {cleaner_options}
    guided : bool
        Whether detected blinks and saccades confirm the components and limit what is removed.
        ``False`` gives the paper's procedure: ``apply`` then decomposes each segment anew and
        zeroes one component, also in clean data. Its references are the EOG channels or, without
        any, Fp1, Fp2, F7 and F8.
    solver : "jade" | "picard" | None
        The ICA algorithm. ``None``, with ``guided=False``, runs no ICA and regresses each channel
        on the eyes. The paper compares with that, as plain RLS.
    n_components : int
        How many principal components enter the ICA, at most.
    forgetting : float | None
        How much each sample counts for the filter, as a share of the next. At 1 it forgets
        nothing. ``None`` is 1, or 0.9 with ``guided=False``.
    segment_s : float
        With ``guided=False``, the length in seconds of the segments that each get an ICA.
    """

    solver: str | None = "jade"
    n_components: int = paper.N_COMPONENTS
    forgetting: float | None = None
    segment_s: float = paper.SEGMENT_S

    _model_type = RLSICAModel

    @property
    def mixing_(self) -> Floats:
        """Every component's topography, ``(len(ch_names_), n_components)``, strongest first.

        With ``guided=False`` it is that of one segment, the one with the strongest references.
        There are no columns if no ICA was run, as when blinks fill over a third of the time.
        """
        found, n_picks = _components(fit_of(self)), len(self.ch_names_)
        return found.mixing[:n_picks].copy() if found else np.zeros((n_picks, 0))

    @property
    def errors_(self) -> Floats:
        """For each column of ``mixing_``, the filter's mean squared error over its variance."""
        found = _components(fit_of(self))
        return found.errors.copy() if found else np.zeros(0)

    def _check_params(self) -> None:
        check_choice("solver", self.solver, (*paper.SOLVERS, None))
        check_number("n_components", self.n_components, 2, _MAX_COMPONENTS, integer=True)
        check_number("segment_s", self.segment_s, *_SEGMENTS_S)
        check_number("forgetting", self.forgetting, 0, 1, above=True, or_none=True)
        self._check_guided("segment_s")
        if self.solver is None:
            self._check_guided("solver")

    def _reach_s(self) -> float:
        return REACH_S if self.guided else 2 * self.segment_s

    def _settings(self) -> tuple[int, float]:
        return self.n_components, self.forgetting or (1.0 if self.guided else paper.FORGETTING)

    def _patterns(self, fitted: Fit[RLSICAModel]) -> Floats:
        found, n_picks = _components(fitted), len(fitted.channels.picks)
        if fitted.model and fitted.model.gain:
            return fitted.model.gain.patterns[:n_picks]
        return found.mixing[:n_picks, found.ocular] if found else np.zeros((n_picks, 0))

    def _fit(self, training: Training) -> RLSICAModel | None:
        channels = training.channels
        n_channels = len(channels.names if self.guided and not channels.eog else channels.picks)
        if self.solver and n_channels < _MIN_CHANNELS:
            raise ValueError(
                f"RLS-ICA needs {_MIN_CHANNELS} channels or more, and has {n_channels}. "
                "mne_ocular.defl and mne_ocular.ssa work on a single channel."
            )
        return super()._fit(training)

    def _fit_components(self, training: Training, sample: Sample) -> RLSICAModel:
        assert self.solver is not None
        traces = [training.eyes.filters @ block.decimated for block in training.blocks]
        judge = partial(can_be_eyes, training)
        components, gain = default.fit(sample, traces, self.solver, *self._settings(), judge)
        return RLSICAModel(gain, components)

    def _fit_published(self, training: Training) -> RLSICAModel:
        """Decompose one segment, to have the paper's topographies to show."""
        rows, strongest, components = _reference_rows(training.channels), 0.0, None
        for block in training.blocks if self.solver else ():
            data = block.read()
            for segment in self._segments(block):
                if (power := data[rows, segment].var(axis=1).sum()) > strongest:
                    strongest, example = power, data[:, segment].copy()
        if self.solver and strongest:
            eeg = example[: training.n_picks]
            components = paper.decompose(eeg, example[rows], self.solver, *self._settings())
        return RLSICAModel(components=components, references=tuple(rows))

    def _segments(self, block: Block) -> list[slice]:
        """Those segments of the unbroken stretch that the block holds whole.

        The last takes the remainder, so that none is too short for an ICA.
        """
        length, within = round(self.segment_s * block.sfreq), block.within
        starts = within.start + length * np.arange(max(within.n_times // length, 1))
        edges = np.append(starts, within.stop) - block.span.start
        return [slice(*ends) for ends in pairwise(edges[(edges >= 0) & (edges <= block.n_times)])]

    def _estimate_published(self, block: Block, model: RLSICAModel) -> Artifact:
        data, artifact = block.read(), np.zeros((block.n_picks, block.n_times))
        for segment in self._segments(block):
            eeg, references = data[: block.n_picks, segment], data[list(model.references), segment]
            artifact[:, segment] = paper.published_artifact(
                eeg, references, self.solver, *self._settings()
            )
        return Artifact(artifact)


def _components(fitted: Fit[RLSICAModel]) -> paper.Components | None:
    return None if fitted.model is None else fitted.model.components


def _reference_rows(channels: Channels) -> list[int]:
    names = channels.eog or [find_name(name, channels.names) for name in _PAPERS_REFERENCES]
    if None in names:
        raise ValueError(
            f"The paper's procedure needs EOG channels, or {', '.join(_PAPERS_REFERENCES)}. Name "
            "the channels nearest the eyes with eog, or use guided=True."
        )
    return [channels.names.index(name) for name in names]


@mne.verbose
@fill
def rls_ica(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    events: Any = None,
    protect: Any = None,
    guided: bool = True,
    solver: str | None = "jade",
    n_components: int = paper.N_COMPONENTS,
    forgetting: float | None = None,
    segment_s: float = paper.SEGMENT_S,
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
    verbose: Any = None,
) -> Instance:
    """Remove blinks and eye movements with :class:`RLSICA`, and annotate the blinks.

    Parameters
    ----------
    {input}
    guided, solver, n_components, forgetting, segment_s
        See :class:`RLSICA`. ``guided=False`` gives the paper's procedure.
    {output}
    """
    return clean_once(RLSICA, locals())
