"""What every cleaner does around its own estimate of the artifact."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_flag
from .._detection.detector import MARGIN_S
from .._detection.events import Events
from .._docs import fill
from .._recording.annotations import add_blinks, check_description
from .._recording.provenance import record
from .._recording.reader import Instance, Span
from .._recording.recording import Recording, open_recording, reopen_recording
from .._recording.reference import projector_vectors
from .._recording.spans import learnable
from .._typing import Floats
from .._words import counted
from .block import Artifact, Block
from .fit import Fitted, Model, learn, log_channels, matching_fit, warn_if_blind
from .job import Job, Stage
from .marks import blink_times
from .plots import Plots
from .refit import check_refit, refit
from .storage import write_model
from .training import Training

_Self = TypeVar("_Self", bound="BaseCleaner[Any]")


class BaseCleaner(Plots, ABC, Generic[Model]):
    """A method adds its options, ``_fit`` and ``_estimate``. Constructors only store."""

    _model_type: ClassVar[Any]  # the dataclass that _fit returns
    _chunk_values: ClassVar[int] = 3_000_000  # samples times channels in a chunk

    picks: Any
    eog: Any
    # One fit for the data as they were, and one more if they had projectors yet to be applied.
    _fits: list[Fitted[Model]]
    _fitted_params: dict[str, Any]

    @abstractmethod
    def _check_params(self) -> None:
        """Raise if an option is out of range."""

    @abstractmethod
    def _fit(self, training: Training) -> Model | None:
        """Learn the method's own part; None if there is nothing to remove."""

    @abstractmethod
    def _estimate(self, block: Block, model: Model) -> Artifact | None:
        """The artifact in a block, or None if it has none."""

    def _reach_s(self) -> float:
        """How far from a sample lie the data and the events that its estimate depends on."""
        return 0.0

    def _shortest_s(self) -> float:
        """The shortest epoch or stretch that can be cleaned."""
        return 0.5

    def _patterns(self, fitted: Fitted[Model]) -> Floats:
        return fitted.detector.patterns[: len(fitted.channels.picks)]

    def _params(self) -> dict[str, Any]:
        names = inspect.signature(type(self)).parameters
        return {name: getattr(self, name) for name in names}

    @property
    def _fitted(self) -> Fitted[Model]:
        if not hasattr(self, "_fits"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit first.")
        return self._fits[0]

    @property
    def ch_names_(self) -> list[str]:
        """The channels that are cleaned."""
        return list(self._fitted.channels.picks)

    @property
    def eog_(self) -> list[str]:
        """The channels that served as EOG; empty if the eyes were found in the EEG."""
        return list(self._fitted.channels.eog)

    @property
    def patterns_(self) -> Floats:
        """Scalp patterns of what is removed, ``(len(ch_names_), n_patterns)``, peaking at 1."""
        patterns = self._patterns(self._fitted)
        return patterns / patterns[np.abs(patterns).argmax(axis=0), np.arange(patterns.shape[1])]

    @property
    def n_blinks_(self) -> int:
        """How many blinks were learned from. Of a long recording, ``fit`` reads a sample."""
        return self._fitted.n_blinks

    @property
    def n_saccades_(self) -> int:
        """How many saccades were learned from."""
        return self._fitted.n_saccades

    def __repr__(self) -> str:
        if not hasattr(self, "_fits"):
            return f"<{type(self).__name__} | not fitted>"
        return (
            f"<{type(self).__name__} | {len(self.ch_names_)} channels, "
            f"EOG: {', '.join(self.eog_) or 'none'}, "
            f"learned from {counted(self.n_blinks_, 'blink')} and "
            f"{counted(self.n_saccades_, 'saccade')}>"
        )

    @mne.verbose
    @fill
    def fit(
        self: _Self, inst: Instance, *, reject_by_annotation: bool = True, verbose: Any = None
    ) -> _Self:
        """Learn what this recording's eye activity looks like. The data are not changed.

        Parameters
        ----------
        {inst}
        reject_by_annotation : bool
            Whether to skip spans annotated ``BAD_``, except those that name the eyes.
        {verbose}

        Returns
        -------
        self : object
            The fitted cleaner.
        """
        check_flag("reject_by_annotation", reject_by_annotation)
        recording = self._open(inst)
        spans = recording.spans
        if reject_by_annotation:
            spans = learnable(recording.reader, spans)
        fits = [self._learn(recording, spans)]
        # Epochs apply the projectors that a Raw only carries, so be ready for both.
        pending = projector_vectors(inst.info, recording.channels.picks, pending=True)
        if pending.shape[1] > fits[0].projected.shape[1]:
            fits.append(self._learn(replace(recording, projected=pending, kept_view=None), spans))
        self._keep(fits)
        warn_if_blind(fits[0])
        return self

    @mne.verbose
    @fill
    def apply(
        self,
        inst: Instance,
        *,
        copy: bool = True,
        annotate: bool = True,
        description: str | None = None,
        verbose: Any = None,
    ) -> Instance:
        """Remove the eye activity from data with the channels and reference of the fit.

        Parameters
        ----------
        {inst}
        {copy}
        {annotate}
        {description}
        {verbose}

        Returns
        -------
        {cleaned}
        """
        _check_output_options(copy, annotate, description)
        return self._run(self._plan_apply(inst), inst, copy, annotate, description)

    def save(self, fname: str | Path, *, overwrite: bool = False) -> None:
        """Save the fitted cleaner, for :func:`mne_ocular.read_cleaner`.

        Parameters
        ----------
        fname : path-like
            The file, ending in ``.npz``.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        self._check_unchanged()
        write_model(fname, type(self).__name__, self._params(), self._fits, overwrite)

    def _open(self, inst: Instance) -> Recording:
        self._check_params()
        recording = open_recording(inst, self.picks, self.eog, shortest_s=self._shortest_s())
        log_channels(recording)
        return recording

    def _learn(self, recording: Recording, spans: Sequence[Span]) -> Fitted[Model]:
        return learn(recording, spans, self._shortest_s(), self._fit)

    def _keep(self, fits: list[Fitted[Model]]) -> None:
        self._fits, self._fitted_params = fits, self._params()

    def _check_unchanged(self) -> None:
        self._fitted  # noqa: B018
        for name, value in self._params().items():
            if value is not self._fitted_params[name] and repr(value) != repr(
                self._fitted_params[name]
            ):
                raise RuntimeError(f"{name} was changed after fitting. Call fit again.")

    def _job(self, recording: Recording, stages: Sequence[Stage]) -> Job:
        margin_s = MARGIN_S + self._reach_s()
        return Job(
            recording, stages, self._estimate, margin_s=margin_s, chunk_values=self._chunk_values
        )

    def _plan_apply(self, inst: Instance) -> Job:
        self._check_unchanged()
        recording = reopen_recording(inst, self._fitted.channels, shortest_s=self._shortest_s())
        fitted = matching_fit(self._fits, recording, wants_all=self.picks is None)
        return self._job(recording, [Stage(fitted)])

    def _plan(self, inst: Instance, refit_s: float | None = None) -> Job:
        """Fit on ``inst``, by stretches if asked, and return the job that cleans it."""
        check_refit(refit_s)
        if refit_s is not None and isinstance(inst, mne.BaseEpochs):
            raise ValueError("refit_s needs a Raw. Clean before epoching, or leave it None.")
        recording = self._open(inst)
        spans = learnable(recording.reader, recording.spans)
        self._keep([self._learn(recording, spans)])
        warn_if_blind(self._fitted)
        if refit_s is None:
            return self._job(recording, [Stage(self._fitted)])
        stages = refit(recording, spans, refit_s, self._fitted, self._shortest_s(), self._fit)
        return self._job(recording, stages)

    def _clean(
        self,
        inst: Instance,
        *,
        refit_s: float | None,
        annotate: bool,
        description: str | None,
        copy: bool,
    ) -> Instance:
        """Fit and apply, reading the data no more often than needed."""
        _check_output_options(copy, annotate, description)
        return self._run(self._plan(inst, refit_s), inst, copy, annotate, description, refit_s)

    def _run(
        self,
        job: Job,
        inst: Instance,
        copy: bool,
        annotate: bool,
        description: str | None,
        refit_s: float | None = None,
    ) -> Instance:
        source = job.recording.reader.inst  # a loaded copy already, for Epochs that were not
        out = inst if not copy else inst.copy() if source is inst else source
        if not out.preload:
            out.load_data()
        job.recording = job.recording.on(out)
        try:
            found = job.clean()
        except BaseException:
            if job.has_written and not copy:
                record(out.info, "INTERRUPTED, only partly cleaned")
                logger.critical("Cleaning in place stopped midway. Read the data again.")
            raise
        self._mark(job, out, found, annotate, description, refit_s)
        if copy:
            logger.info("Returning a copy; pass copy=False to clean in place.")
        return out

    def _mark(
        self,
        job: Job,
        out: Instance,
        found: Sequence[tuple[int, Events]],
        annotate: bool,
        description: str | None,
        refit_s: float | None,
    ) -> None:
        """Add the annotations and the provenance to ``out``, and log what was done."""
        settings = self._params() | ({} if refit_s is None else {"refit_s": refit_s})
        listed = ", ".join(f"{name}={_brief(value)}" for name, value in settings.items())
        record(out.info, f"{type(self).__name__}({listed})")
        onsets, durations = blink_times(job.recording.reader, found)
        n_saccades = sum(int((~events["is_blink"]).sum()) for _, events in found)
        seen = f"{counted(len(onsets), 'blink')} and {counted(n_saccades, 'saccade')}"
        if job.changed:
            channels = counted(job.recording.n_picks, "channel")
            logger.info("%s cleaned %s; found %s.", type(self).__name__, channels, seen)
        elif len(onsets) or n_saccades:
            logger.info("Found %s, but nothing to remove: the data are unchanged.", seen)
        else:
            logger.info("No eye activity found: the data are unchanged.")
        if annotate:
            add_blinks(out, onsets, durations, description)


class NotFittedError(RuntimeError, AttributeError):
    """An AttributeError too, so that ``hasattr(cleaner, "patterns_")`` is False before fit."""


def _brief(value: Any) -> str:
    return " ".join(repr(value.tolist() if isinstance(value, np.generic) else value).split())


def _check_output_options(copy: bool, annotate: bool, description: str | None) -> None:
    check_flag("copy", copy)
    check_flag("annotate", annotate)
    check_description(description)
