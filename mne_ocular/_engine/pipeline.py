"""The steps from an MNE object to a cleaned one. :func:`clean` shows them in order."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne

from .._checks import check_flag
from .._detection.detector import MARGIN_S
from .._recording.annotations import check_description
from .._recording.opening import open_recording, reopen_recording
from .._recording.reader import Instance, Span
from .._recording.recording import Recording
from .._recording.reference import projector_vectors
from .._slow.estimate import REACH_S as SLOW_REACH_S
from .._threads import one_blas_thread, side_by_side
from .._warnings import listening
from .advice import SelfCheck, warn_of_doubt
from .chunks import Stage, chunks_of
from .corrections import Corrections, warn_of_unusable_events
from .fit import Fit, Model, explain_no_blinks, log_channels, make_fit
from .job import Job, Outcome
from .marks import mark
from .match import matching_fit, prepared_for
from .method import (
    CHUNK_VALUES,
    SHORTEST_S,
    Method,
    check_options,
    check_sensitivity,
    current_fits,
    keep_fits,
)
from .refit import check_refit, refit
from .slow import learn_slow
from .subtract import subtract
from .training import train

_NONE = Corrections()


@dataclass(frozen=True, eq=False)
class Cleaned:
    inst: Instance
    job: Job  # on the data as they came
    outcome: Outcome


def clean(
    method: Method[Any],
    inst: Instance,
    corrections: Corrections = _NONE,
    *,
    is_fitted: bool = False,
    each_alone: bool = False,
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
) -> Cleaned:
    """Clean ``inst``, as ``defl`` does or, if the method ``is_fitted``, as ``apply`` does."""
    check_flag("copy", copy)
    check_flag("annotate", annotate)
    check_description(description)

    def planned() -> Job:
        if is_fitted:  # open, match the earlier fit, and cut into chunks
            return plan_with_fit(method, inst, corrections, each_alone=each_alone)
        return plan(method, inst, corrections, refit_s=refit_s)  # open, fit, and cut into chunks

    is_loaded = isinstance(inst, mne.io.BaseRaw) and inst.preload
    job, copied = side_by_side(planned, inst.copy) if copy and is_loaded else (planned(), None)
    check = SelfCheck(job)
    out, outcome = subtract(job, inst, check, copy=copy, copied=copied)  # chunk by chunk
    mark(method, job, out, outcome, annotate=annotate, description=description, refit_s=refit_s)
    check.report(method, outcome)
    return Cleaned(out, job, outcome)


def clean_once(kind: type[Method[Any]], arguments: Mapping[str, Any]) -> Instance:
    """What a function such as ``defl`` does with its arguments, which include those of ``kind``."""
    method = kind(**{name: arguments[name] for name in inspect.signature(kind).parameters})
    method._is_kept = False
    corrections = Corrections(arguments["events"], arguments["protect"])
    options = {name: arguments[name] for name in ("refit_s", "annotate", "description", "copy")}
    return clean(method, arguments["inst"], corrections, **options).inst


def plan(
    method: Method[Any],
    inst: Instance,
    corrections: Corrections = _NONE,
    *,
    refit_s: float | None = None,
) -> Job:
    """Fit on ``inst`` and return the job that cleans it."""
    with listening() as warnings:
        recording = _open(method, inst, corrections, refit_s)  # the channels' roles and health
        stages = _fit_stages(method, recording, refit_s)  # the eyes, and the method's model
    return replace(_job(method, recording, stages), warnings=warnings)


def plan_with_fit(
    method: Method[Any],
    inst: Instance,
    corrections: Corrections = _NONE,
    *,
    each_alone: bool = False,
) -> Job:
    """The job that cleans ``inst`` with the method's earlier fit.

    With ``each_alone``, no epoch is compared with the others to find noise or a change of gain.
    """
    fits = current_fits(method)
    with listening() as warnings:
        recording = reopen_recording(
            inst, fits[0].channels, shortest_s=method._shortest_s(), each_alone=each_alone
        )
        fitted = matching_fit(fits, recording, wants_all=method.picks is None)
        recording = prepared_for(fitted, recording)
        recording = corrections.applied_to(recording, method._given_saccades())
        warn_of_unusable_events(recording, fitted.eyes, is_fitted_elsewhere=True)
    job = _job(method, recording, [Stage(fitted)])
    return replace(job, is_fitted_elsewhere=True, warnings=warnings)


def fit(
    method: Method[Any],
    inst: Instance,
    corrections: Corrections = _NONE,
    *,
    reject_by_annotation: bool = True,
) -> None:
    """Only learn, and keep the fit on the method for :func:`plan_with_fit`."""
    check_flag("reject_by_annotation", reject_by_annotation)
    recording = _open(method, inst, corrections, reject_by_annotation=reject_by_annotation)
    spans = recording.to_learn_from(method._shortest_s())
    fits = [_learn(method, recording, spans, warns=True)]
    # Epochs apply the projectors that a Raw only carries, so be ready for both.
    pending = projector_vectors(inst.info, recording.channels.picks, pending=True)
    if pending.shape[1] > fits[0].projected.shape[1]:
        fits.append(_learn(method, replace(recording, projected=pending, cache=None), spans))
    keep_fits(method, fits)
    explain_no_blinks(fits[0])
    warn_of_unusable_events(recording, fits[0].eyes, is_fitted_elsewhere=False)


def plan_detection(
    inst: Instance, picks: Any, eog: Any, *, saccades: bool = True, sensitivity: float = 1.0
) -> Job:
    """Fit the eyes on ``inst``, and return a job that finds events and removes nothing."""
    check_sensitivity(sensitivity)
    shortest_s = SHORTEST_S
    recording = open_recording(inst, picks, eog, shortest_s=shortest_s, eog_is_enough=True)
    log_channels(recording)
    spans = recording.to_learn_from(shortest_s) or recording.spans
    training = train(recording, spans, shortest_s, saccades=saccades, sensitivity=sensitivity)
    fitted: Fit[Any] = make_fit(recording, training, None)
    explain_no_blinks(fitted)
    chunks = chunks_of(recording, MARGIN_S, CHUNK_VALUES, shortest_s)
    return Job(recording, [Stage(fitted)], chunks)


def _open(
    method: Method[Any],
    inst: Instance,
    corrections: Corrections,
    refit_s: float | None = None,
    *,
    reject_by_annotation: bool = True,
) -> Recording:
    check_refit(refit_s)
    if refit_s is not None and isinstance(inst, mne.BaseEpochs):
        raise ValueError("refit_s needs a Raw. Clean before epoching, or leave it None.")
    check_options(method)
    recording = open_recording(
        inst,
        method.picks,
        method.eog,
        shortest_s=method._shortest_s(),
        reject_by_annotation=reject_by_annotation,
    )
    log_channels(recording)
    return corrections.applied_to(recording, method._given_saccades())


def _learn(
    method: Method[Model], recording: Recording, spans: Sequence[Span], *, warns: bool = False
) -> Fit[Model]:
    """Fit the eyes, the method and the slow pass on these spans of a recording."""
    with one_blas_thread():
        training = train(recording, spans, method._shortest_s(), sensitivity=method.sensitivity)
        # If the user denies all blinks or all saccades, the slow pass must not take them.
        wants_slow = method._aim().is_thorough and not training.eyes.is_overruled
        model, slow = side_by_side(
            lambda: method._fit(training), lambda: learn_slow(training) if wants_slow else None
        )
        if warns and wants_slow:
            warn_of_doubt(training, can_remove=slow is not None)
        return make_fit(recording, training, model, slow)


def _fit_stages(method: Method[Any], recording: Recording, refit_s: float | None) -> list[Stage]:
    """Fit on the whole recording and, if asked, again on each stretch."""
    spans = recording.to_learn_from(method._shortest_s())
    whole = _learn(method, recording, spans, warns=True)
    keep_fits(method, [whole])
    explain_no_blinks(whole)
    warn_of_unusable_events(recording, whole.eyes, is_fitted_elsewhere=False)
    if refit_s is None:
        return [Stage(whole)]
    learn = partial(_learn, method, recording)
    return refit(recording, spans, refit_s, whole, method._shortest_s(), learn)


def _job(method: Method[Any], recording: Recording, stages: Sequence[Stage]) -> Job:
    # The slow pass sees only the adjoining chunks, so each has to be as long as its reach.
    reach_s = SLOW_REACH_S if any(stage.fitted.slow is not None for stage in stages) else 0.0
    margin_s = MARGIN_S + method._reach_s()
    chunks = chunks_of(recording, margin_s, method._chunk_values, method._shortest_s(), reach_s)
    return Job(recording, stages, chunks, method)
