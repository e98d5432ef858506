"""Open an instance: check it, give its channels their roles, and judge their health."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._warnings import warn
from .channels import Channels, choose_channels, good_channels, meg_channels, scalp_channels
from .health import describe_failures, judge_health
from .names import electrode_names, is_eog_name, is_other_name, is_reference_name, is_site_name
from .reader import Instance, Reader, Span, check_instance
from .recording import EXCERPT_S, Recording
from .reference import sums_to_zero
from .scan import JUMPING, Failure, scan
from .spans import in_words, length_of, marked_bad, without
from .stored import stored_signals

LOWEST_SFREQ = 50.0  # a blink's flank is then just a few samples, and no EEG is stored more slowly
_OTHER_SIZE = np.log(100.0)  # no electrode differs this much from the others of its cap
_LEAST_WORKING_S = 15.0  # a few blinks; with less, a channel's part in them cannot be learned
_ALL_FAIL = "All picked channels are flat or NaN. Check picks and the file."


def open_recording(
    inst: Instance,
    picks: Any,
    eog: Any,
    *,
    shortest_s: float,
    eog_is_enough: bool = False,
    reject_by_annotation: bool = True,
    keep_decimated: bool = True,
) -> Recording:
    """Open an instance to learn from it. A channel that hardly ever works counts as bad.

    A caller that will not read the decimated data saves time with ``keep_decimated=False``.
    """
    _check(inst, shortest_s)
    foreign = foreign_by_label(inst)
    shared = picks is None and _reference_includes_other_sensors(inst)
    options = {"share_reference": shared, "eog_is_enough": eog_is_enough}
    channels = choose_channels(inst.info, picks, eog, foreign=foreign, **options)
    scanned = partial(_scanned, rejects=reject_by_annotation, keep_decimated=keep_decimated)
    recording = scanned(inst, channels)

    useless = _useless(recording)
    odd = _foreign_by_behaviour(recording, useless)
    excused = {*odd, *_references(recording, useless)}
    failures = [f for f in recording.health.failures if f.name in useless and f.name not in excused]
    if odd and not shared:
        foreign |= dict.fromkeys(odd, "behaviour")
        channels = choose_channels(inst.info, picks, eog, foreign=foreign, **options)
    if (channels := channels.without(useless)) != recording.channels:
        if not channels.picks:
            raise ValueError(_ALL_FAIL)
        recording = scanned(recording.reader.inst, channels)
    foreign = {name: sign for name, sign in foreign.items() if name not in channels.names}
    for sign in dict.fromkeys(foreign.values()):
        names = ", ".join(name for name in foreign if foreign[name] == sign)
        logger.info("Left as they are, because they are no EEG by their %s: %s", sign, names)
    is_default = (picks is None or np.array_equal(picks, "data")) and not eog_is_enough
    if is_default and (meg := meg_channels(inst.info)) and set(meg).isdisjoint(channels.picks):
        logger.info(
            'Cleaning the EEG only: the MEG keeps its eye activity. Pass picks=["meg", "eeg"] to '
            "clean both."
        )
    states = {failure.name: failure.state for failure in failures}
    recording = replace(recording, foreign=tuple(foreign), useless=states)
    recording = _without_fragments(recording, shortest_s)
    _report_health(recording, failures)
    return recording.repaired(is_average=recording.is_average)


def reopen_recording(
    inst: Instance, fitted: Channels, *, shortest_s: float, each_alone: bool = False
) -> Recording:
    """Open an instance with the channels of an earlier fit, in any order and spelling.

    It is to be ``repaired`` with that fit's covariance before it is read. With ``each_alone``,
    only flat runs and NaN are failures, as they need no comparison between epochs.
    """
    _check(inst, shortest_s)
    channels = fitted.as_in(inst.info)
    absent = channels.absent_from(inst.info)
    recording = _scanned(inst, channels.without(absent), each_alone=each_alone)
    recording = _without_fragments(replace(recording, channels=channels), shortest_s)
    report_absent(absent)
    _report_health(recording, [])
    return recording


def report_absent(absent: Mapping[str, str]) -> None:
    """Say which of a fit's channels are done without. Marking one as bad was a choice."""
    for state, say in ("marked bad", logger.info), ("missing", warn):
        if names := [name for name in absent if absent[name] == state]:
            say(f"The cleaner was fitted with {names}, {state} here. It cleans without them.")


def _check(inst: Any, shortest_s: float) -> None:
    check_instance(inst)
    sfreq = inst.info["sfreq"]
    if sfreq < LOWEST_SFREQ:
        raise ValueError(
            f"The sampling rate is {sfreq:g} Hz, and eye cleaning needs {LOWEST_SFREQ:g} Hz or "
            "more. Clean before resampling."
        )
    is_epochs = isinstance(inst, mne.BaseEpochs)
    duration = (len(inst.times) if is_epochs else inst.n_times) / sfreq
    if duration < shortest_s:
        what = "Each epoch" if is_epochs else "The recording"
        fix = "Make longer epochs, or clean the Raw first" if is_epochs else "Use a longer one"
        raise ValueError(
            f"{what} is too short: {duration:.3g} s, where {shortest_s:g} s are needed. {fix}."
        )


def _reference_includes_other_sensors(inst: Instance) -> bool:
    eeg, scalp = good_channels(inst.info, "eeg"), scalp_channels(inst.info)
    if len(scalp) in (0, len(eeg)):
        return False
    if set(eeg) <= {name for one in inst.info["projs"] for name in one["data"]["col_names"]}:
        return True
    reader = Reader(inst, eeg)
    spans = without(reader.rows(), marked_bad(reader)) or reader.rows()
    span = max(spans, key=lambda span: span.n_times)
    middle, half = (span.start + span.stop) // 2, int(EXCERPT_S / 2 * reader.sfreq)
    excerpt = reader.read(Span(span.row, middle, middle).widened(half, span))
    return sums_to_zero(excerpt) and not sums_to_zero(excerpt[np.isin(eeg, scalp)])


def _scanned(
    inst: Instance,
    channels: Channels,
    *,
    rejects: bool = True,
    each_alone: bool = False,
    keep_decimated: bool = True,
) -> Recording:
    reader = Reader(inst, channels.names)
    bad = marked_bad(reader) if rejects else []
    unasked = set(channels.auxiliary) - set(channels.eog)
    found = scan(reader, unasked, keep_decimated=keep_decimated)
    health = judge_health(reader, channels, found, reader.rows() if each_alone else bad)
    if not health.spans:
        raise ValueError(_ALL_FAIL)
    return Recording(reader, channels, health.spans, bad, health, found.decimated)


def _useless(recording: Recording) -> list[str]:
    spans, health = recording.unmarked or recording.spans, recording.health
    least = min(_LEAST_WORKING_S * recording.sfreq, length_of(spans) / 4)
    names = dict.fromkeys(failure.name for failure in health.failures)
    return [name for name in names if length_of(without(spans, health.failing(name))) < least]


def foreign_by_label(inst: Instance) -> dict[str, str]:
    """The good EEG channels that their unit, their rate or their name gives away, and which did.

    A unit or a rate counts only where the file has others that suit an EEG better.
    """
    eeg, stored = good_channels(inst.info, "eeg"), stored_signals(inst)
    has_volts = any(stored[name].is_voltage for name in eeg)
    rates = [rate for name in eeg if (rate := stored[name].sfreq) and is_site_name(name)]
    usual_rate = max(min(rates, default=0), LOWEST_SFREQ)
    found = {}
    for name in eeg:
        unit, rate = stored[name]
        is_named = is_site_name(name) or is_eog_name(name)
        has_other_unit = bool(unit) and not stored[name].is_voltage
        if rate is not None and rate < (LOWEST_SFREQ if is_named else usual_rate):
            found[name] = "rate"
        elif has_volts and has_other_unit and not (is_named and unit == "n/a"):
            found[name] = "unit"
        elif is_other_name(name):
            found[name] = "name"
    return found


def _foreign_by_behaviour(recording: Recording, useless: Sequence[str]) -> list[str]:
    """Those without an electrode's name that are of another size than the rest, or ``useless``."""
    channels, typed_eeg = recording.channels, good_channels(recording.reader.inst.info, "eeg")
    names = [name for name in channels.names if name in typed_eeg and name not in channels.eog]
    electrodes = electrode_names(names)
    levels = dict(zip(channels.names, recording.health.levels.tolist(), strict=True))
    peers = [levels[name] for name in electrodes or names if np.isfinite(levels[name])]
    if not peers:
        return []
    usual = np.median(peers)
    return [
        name
        for name in names
        if (abs(levels[name] - usual) > _OTHER_SIZE and not is_site_name(name))
        or (name in useless and name not in electrodes and electrodes)
    ]


def _references(recording: Recording, useless: Sequence[str]) -> list[str]:
    """Those that are flat by nature: by their name, or as the one electrode that is zero."""
    inst, names = recording.reader.inst, [name for name in useless if is_reference_name(name)]
    eeg = [name for name in good_channels(inst.info, "eeg") if name in useless]
    if names or not eeg or not inst.info["custom_ref_applied"]:
        return names
    excerpt = Reader(inst, eeg).read(next(recording.spans[0].cut(int(EXCERPT_S * recording.sfreq))))
    zeros = [name for name, samples in zip(eeg, excerpt, strict=True) if not samples.any()]
    if len(zeros) != 1:
        return []
    logger.info("%s is zero, and is taken for the reference. It stays as it is.", zeros[0])
    return zeros


def _without_fragments(recording: Recording, shortest_s: float) -> Recording:
    shortest = shortest_s * recording.sfreq
    spans = [span for span in recording.spans if span.n_times >= shortest]
    if not spans:
        raise ValueError(
            f"No stretch of {shortest_s:g} s is free of NaN, flat runs and joins. Mark the "
            "channels that cause this as bad, or fill the gaps."
        )
    if n_short := length_of(span for span in recording.unmarked if span.n_times < shortest):
        warn(
            f"Skipping {n_short / recording.sfreq:.3g} s in fragments of under {shortest_s:g} s "
            "between gaps, joins or BAD_ spans."
        )
    return replace(recording, spans=spans)


def _report_health(recording: Recording, left_out: Sequence[Failure]) -> None:
    reader, health = recording.reader, recording.health
    jumps = [failure for failure in health.failures if failure.state == JUMPING]
    if jumping := describe_failures(jumps, reader, recording.unmarked):
        logger.info("%s. Jumps are not taken for the eyes, and stay in the data.", jumping)
    failures = [*left_out, *(failure for failure in health.failures if failure.state != JUMPING)]
    if failing := describe_failures(failures, reader, recording.unmarked):
        warn(
            f"{failing}. A channel that fails is neither used nor changed there, and the others "
            "are cleaned without it. Look at it, and consider adding it to info['bads']."
        )
    if health.gain_changes:
        sizes = np.median(health.gains, axis=1)
        changes = ", and ".join(
            f"by {factor:.2g} times {in_words([span], reader)}"
            for span, factor in zip(health.gain_changes, sizes[1:] / sizes[:-1], strict=True)
        )
        warn(
            f"The gain of the recording changes {changes}. Each part is cleaned at its own gain, "
            "and keeps it. Check whether the amplifier's gain did change before you compare or "
            "rescale the parts: a seizure that begins or ends can look the same."
        )
