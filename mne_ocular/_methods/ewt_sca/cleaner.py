"""EWT-SCA: frequency-spatial filtering (Bhattacharyya, Verma, Ranta & Pachori 2023)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np

from ..._checks import check_choice, check_number
from ..._docs import fill
from ..._engine.block import Artifact, Block, Training
from ..._engine.fit import Fit
from ..._engine.method import fit_of
from ..._engine.pipeline import clean_once
from ..._recording.reader import Instance
from ..._signal.ewt import filtered
from ..._typing import Floats
from ..._warnings import warn
from ..soft_gain.gain import REACH_S, Sample
from ..soft_gain.guided import GuidedCleaner, GuidedModel, can_be_eyes
from . import default, paper

# From below the slowest blinks to the top of alpha, which every accepted rate can hold.
_CUTOFFS_HZ = (0.5, 13.0)


@dataclass(frozen=True, eq=False)
class EWTSCAModel(GuidedModel):
    projection: paper.Projection | None = None  # the paper's


@fill
@dataclass(kw_only=True, eq=False, repr=False)
class EWTSCA(GuidedCleaner[EWTSCAModel]):
    """Remove from the slow rhythms what they share with examples of eye activity.

    Each channel is split into frequency bands. The components that correlate best with the
    examples, which the paper calls the dictionary, are the artifact. One channel is enough.

    Parameters
    ----------
    {cleaner_options}
    guided : bool
        Whether detected blinks and saccades form the dictionary and limit what is removed.
        ``False`` gives the paper's procedure, which also changes clean data. The options below
        belong to it.
    separation : "sca" | "efica" | None
        How the delta rhythms are split into components. ``None`` is the paper's single-channel
        method, which removes the whole rhythm from every channel.
    filter_bank : "ewt" | "fir"
        What splits the data into rhythms: Meyer wavelets, or ordinary FIR filters.
    cutoff_hz : float | None
        The top of the rhythm that is cleaned. ``None`` is 4 Hz, or 2 Hz without a separation.
    threshold : float
        A channel enters the dictionary if the share of its energy that lies in delta exceeds the
        channels' mean by this many standard deviations. With EFICA, a component is removed if
        its energy does.
    n_components : int | None
        How many components to remove, if not as many as pass the threshold. With SCA there are
        at most as many as the dictionary has channels.
    """

    separation: str | None = "sca"
    filter_bank: str = "ewt"
    cutoff_hz: float | None = None
    threshold: float = paper.THRESHOLD
    n_components: int | None = None

    _model_type = EWTSCAModel

    @property
    def dictionary_(self) -> list[str]:
        """The channels that the paper's rule put in the dictionary; empty in other forms."""
        model = fit_of(self).model
        if model is None or model.projection is None:
            return []
        return [self.ch_names_[row] for row in model.projection.dictionary]

    def _check_params(self) -> None:
        check_choice("separation", self.separation, ("sca", "efica", None))
        check_choice("filter_bank", self.filter_bank, ("ewt", "fir"))
        check_number("threshold", self.threshold, 0)
        check_number("cutoff_hz", self.cutoff_hz, *_CUTOFFS_HZ, or_none=True)
        check_number("n_components", self.n_components, 1, integer=True, or_none=True)
        if self.separation is None and self.n_components is not None:
            raise ValueError("separation=None has no components. Leave n_components out.")
        self._check_guided("separation", "filter_bank", "cutoff_hz", "threshold", "n_components")

    def _reach_s(self) -> float:
        return REACH_S if self.guided else paper.LONGEST_FILTER_S / 2

    def _cutoff_hz(self) -> float:
        usual = paper.CUTOFF_HZ if self.separation else paper.SINGLE_CHANNEL_CUTOFF_HZ
        return self.cutoff_hz or usual

    def _patterns(self, fitted: Fit[EWTSCAModel]) -> Floats:
        part = fitted.model and (fitted.model.gain or fitted.model.projection)
        n_picks = len(fitted.channels.picks)
        return part.patterns[:n_picks] if part else np.zeros((n_picks, 0))

    def _fit_components(self, training: Training, sample: Sample) -> EWTSCAModel | None:
        eyes = training.eyes
        gaze = [eyes.gaze_filters @ block.decimated for block in training.blocks]
        noise_sd = eyes.noise_sd[: len(sample.rhythms)]
        gain = default.fit(sample, gaze, noise_sd, partial(can_be_eyes, training))
        return None if gain is None else EWTSCAModel(gain)

    def _fit_published(self, training: Training) -> EWTSCAModel | None:
        n_picks = training.n_picks
        if self.separation is None:
            return EWTSCAModel()
        uses_threshold = self.separation == "sca" or self.n_components is None
        # One value among n lies at most this many standard deviations from their mean.
        if uses_threshold and (n_picks - 1) / np.sqrt(n_picks) <= self.threshold:
            raise ValueError(
                f"Among {n_picks} channels none can exceed the mean by {self.threshold:g} standard "
                "deviations, as the paper's rule asks. Use guided=True, or mne_ocular.defl."
            )
        projection = paper.fit(
            (block.read()[:n_picks] for block in training.blocks),
            training.sfreq,
            separation=self.separation,
            bank=self.filter_bank,
            cutoff_hz=self._cutoff_hz(),
            threshold=self.threshold,
            n_components=self.n_components,
        )
        if len(projection.filters):
            return EWTSCAModel(projection=projection)
        if training.eyes.has_events:
            warn(
                "The paper's rule selects nothing, although there is eye activity. Lower "
                "threshold, or use guided=True."
            )
        return None

    def _estimate_published(self, block: Block, model: EWTSCAModel) -> Artifact:
        taps = paper.delta_taps(self._cutoff_hz(), block.sfreq, self.filter_bank)
        data = block.read()[: block.n_picks]
        if model.projection is None:
            return Artifact(filtered(data, taps))
        # The rhythms sum to the data, so eq. 21 and step 8 come down to this subtraction.
        return Artifact(filtered(model.projection.filters @ data, taps), model.projection.patterns)


@mne.verbose
@fill
def ewt_sca(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    events: Any = None,
    protect: Any = None,
    guided: bool = True,
    separation: str | None = "sca",
    filter_bank: str = "ewt",
    cutoff_hz: float | None = None,
    threshold: float = paper.THRESHOLD,
    n_components: int | None = None,
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
    verbose: Any = None,
) -> Instance:
    """Remove blinks and eye movements with :class:`EWTSCA`, and annotate the blinks.

    Parameters
    ----------
    {input}
    guided, separation, filter_bank, cutoff_hz, threshold, n_components
        See :class:`EWTSCA`. ``guided=False`` gives the paper's procedure.
    {output}
    """
    return clean_once(EWTSCA, locals())
