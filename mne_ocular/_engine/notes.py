"""What the provenance says of a run: its settings, its steps, and what it could not clean."""

from typing import Any

import mne
import numpy as np

from .._detection.network import weights_version
from .._detection.spike_potential import MIN_SFREQ
from .._recording.channels import scalp_channels
from .._recording.names import is_reference_name
from .._recording.provenance import Notes, record
from .._recording.scan import JUMPING
from .._recording.spans import as_seconds, common, in_words, without
from .._words import counted
from .job import Job
from .method import Method, options_of


def record_run(
    info: mne.Info, method: Method[Any], job: Job, refit_s: float | None, *, changed: bool
) -> None:
    recording = job.recording
    settings = options_of(method) | ({} if refit_s is None else {"refit_s": refit_s})
    listed = ", ".join(f"{option}={_brief(value)}" for option, value in settings.items())
    if (given := recording.given) is not None:
        listed += f", events=<{given.count} given>"
    if protected := recording.protected:
        listed += f", protect=<{counted(len(protected), 'span')}>"
    notes = Notes(
        _steps(method, job) if changed else [],
        *_not_cleaned(method, job),
        given={} if given is None else given.by_kind,
        protected=as_seconds(protected, recording.reader),
        warnings=job.warnings,
    )
    call = f"{type(method).__name__}({listed}) with model {weights_version()}"
    record(info, call, changed=changed, notes=notes)


def _brief(value: Any) -> str:
    return " ".join(repr(value.tolist() if isinstance(value, np.generic) else value).split())


def _steps(method: Method[Any], job: Job) -> list[str]:
    aim, fits = method._aim(), [stage.fitted for stage in job.stages]
    eyes = [fit.eyes for fit in fits if fit.model is not None]
    has_spikes = aim.is_thorough and job.recording.sfreq >= MIN_SFREQ
    ran = {
        "blinks": aim.blinks and any(one.blink is not None for one in eyes),
        "saccades": aim.gaze and any(one.gaze is not None for one in eyes),
        "slow": any(fit.slow is not None for fit in fits),
        "spikes": has_spikes and any(fit.eyes.spike is not None for fit in fits),
    }
    return [step for step, did_run in ran.items() if did_run]


def _not_cleaned(method: Method[Any], job: Job) -> tuple[dict[str, str], dict[str, str]]:
    """The channels that stay as they are, throughout and in part, with the reasons."""
    recording, info = job.recording, job.recording.reader.inst.info
    skipped, partly = dict(recording.useless), {}
    if job.is_fitted_elsewhere and method.picks is None and not recording.has_meg:
        known = {*recording.channels.names, *job.stages[0].fitted.foreign}
        unused = (name for name in scalp_channels(info) if not is_reference_name(name))
        skipped |= {name: "left out of the fit" for name in unused if name not in known}
    for name, state, spans in recording.health.failures:
        if name in recording.written and state != JUMPING:
            if not without(recording.unmarked, spans):
                skipped[name] = state
            elif inside := common(spans, recording.unmarked):
                partly[name] = f"{state} {in_words(inside, recording.reader)}"
    return skipped, partly
