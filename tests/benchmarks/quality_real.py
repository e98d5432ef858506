"""Experiments on recordings of people. Each yields (table, row, cleaner, value) for one recording.

``names`` are the cleaners to score, and ``cache`` is the folder for the peers' results.
"""

import functools
import time
import zlib

import mne
import numpy as np
import quality_measures as measures
from quality_cleaners import CAP_CHANNELS, OURS, able, clean, main_only, n_eeg, using
from quality_peers import eye_traces
from quality_people import UNSEEN, annotated, with_data
from scipy import signal
from threadpoolctl import threadpool_limits

import mne_ocular
from mne_ocular._recording.names import standard_montage

FOREHEAD = ["Fp1", "Fp2", "F7", "F8"]
HEADBAND = ["TP7", "AF7", "AF8", "TP8"]  # the nearest on this cap to a Muse's electrodes
BAND_SITES = {"Fp1 and Fp2": ["Fp1", "Fp2"], "F3, Fz and F4": ["F3", "Fz", "F4"]}
FINDERS = ["annotate_blinks", "find_eog_events"]
# Where blinks show best. A headband has its reference on the forehead, so there it is at the ears.
_BLINK_SITES = (["Fp1", "Fp2"], ["FPz"], ["TP9", "TP10"])
_BLINKING_S, _RESTING_S = 240, 60  # of longer recordings, the start is used
_ADDED_V, _FIELD_SD_M = 8e-6, 0.06
_RESPONSE_SD_S, _RESPONSE_JITTER_S = 0.1, 0.05
_THETA_HZ, _BURST_SD_S, _BURST_EVERY_S = 5.0, 0.3, 2.3
_HEADBAND_HIGH_PASS_HZ = 1.5
_GLANCE_S, _BASELINE_S = (0.1, 1.2), (-0.25, 0.0)
_LONGEST_BLINK_S = 1.5  # so that one long annotation cannot find every label


def _rng(recording):
    return np.random.default_rng(zlib.crc32(recording.person.encode()))


def _scored(raw, picks="eeg"):
    return measures.low_passed(raw.get_data(picks), raw.info["sfreq"])


def _errors(raw, truth, picks, samples, names, cache):
    """Each cleaner's distance from the truth."""
    wanted = _scored(truth, picks)[:, samples]
    for name in able(names, raw):
        found = _scored(clean(name, raw, cache), picks)[:, samples]
        yield name, measures.relative_error(found, wanted)


def _with_eyes(raw, recording):
    return mne_ocular.evaluation.simulate(background=raw, rng=_rng(recording))


def _marks(finder, raw):
    """The starts and the stops of the blinks that it finds, in seconds."""
    if finder == "annotate_blinks":
        marks = mne_ocular.annotate_blinks(raw)
        return marks.onset, marks.onset + marks.duration
    info = mne.create_info(["VEOG"], raw.info["sfreq"], "eog")
    peaks = mne.preprocessing.find_eog_events(mne.io.RawArray(eye_traces(raw)[:1], info))[:, 0]
    return raw.times[peaks] - 0.25, raw.times[peaks] + 0.25


def patient(recording, names, cache):
    """Scored in the annotated stretch, in which the eyes are still."""
    raw = recording.read()
    is_still, raw = annotated(raw), raw.set_annotations(None)
    few, simulation = raw.copy().pick(FOREHEAD), _with_eyes(raw, recording)
    cases = {
        "Patients: changed, cap": (raw, raw, names),
        "Patients: changed, 4 channels": (few, few, main_only(names)),
        "Patients: error with added eyes": (simulation.raw, simulation.clean, main_only(names)),
    }
    for row, (given, truth, cleaners) in cases.items():
        for name, error in _errors(given, truth, FOREHEAD, is_still, cleaners, cache):
            yield recording.group, row, name, error
    row = "Patients left out" if recording.group == UNSEEN else "Patients used in training"
    for finder in FINDERS:
        middles = raw.time_as_index(np.mean(_marks(finder, raw), axis=0))
        per_min = 60 * raw.info["sfreq"] * is_still[middles].sum() / is_still.sum()
        yield "finding", f"{row}: false a minute", finder, per_min


def patient_left_out(recording, weights, names, cache):
    with using(weights):
        yield from patient(recording._replace(group=UNSEEN), names, cache)


def at_rest(recording, names, cache):
    """A healthy person whose eyes were still, or were removed by the recording's publishers."""
    raw = recording.read(_RESTING_S)
    for name, error in _errors(raw, raw, FOREHEAD, slice(None), main_only(names), cache):
        yield recording.group, "Healthy: changed", name, error


def at_rest_with_eyes(recording, names, cache):
    simulation = _with_eyes(recording.read(_RESTING_S), recording)
    truth, sfreq = simulation.clean, simulation.clean.info["sfreq"]
    for name in main_only(names):
        cleaned = clean(name, simulation.raw, cache)
        error = measures.relative_error(_scored(cleaned, FOREHEAD), _scored(truth, FOREHEAD))
        yield recording.group, "Healthy: error with added eyes", name, error
        for site, picks in BAND_SITES.items() if recording.group != UNSEEN else ():
            pair = cleaned.get_data(picks), truth.get_data(picks)
            for band, change_db in measures.band_changes_db(*pair, sfreq):
                yield "bands", f"{band} at {site}", name, change_db


def asleep(recording, names, cache):
    raw = recording.read().set_annotations(None)
    for name, error in _errors(raw, raw, "eeg", slice(None), main_only(names), cache):
        yield recording.group, "Sleep: changed, 1 channel", name, error


@functools.cache
def _places():
    """The standard sites, in the head's frame as a recording's are."""
    info = mne.create_info(["AFz", "Fz", "Pz"], 1, "eeg").set_montage(standard_montage())
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


def _pattern(raw, site):
    """A smooth field around a site, with a peak of 1 and the recording's reference."""
    eeg = mne.pick_types(raw.info, eeg=True)
    places = np.array([raw.info["chs"][row]["loc"][:3] for row in eeg])
    distances = np.linalg.norm(places - _places()[site], axis=1)
    pattern = np.zeros(len(raw.ch_names))
    pattern[eeg] = np.exp(-0.5 * (distances / _FIELD_SD_M) ** 2)
    if raw.info["custom_ref_applied"]:
        pattern[eeg] -= pattern[eeg].mean()
    return pattern / pattern.max()


def _bumps(raw, centres_s, sd_s):
    return np.exp(-0.5 * ((raw.times - centres_s[:, None]) / sd_s) ** 2).sum(axis=0)


def _additions(raw, peaks, kind, rng):
    """For each row, a known brain signal and the channels on which it is measured."""
    bursts = _bumps(raw, np.arange(2, raw.duration - 2, _BURST_EVERY_S), _BURST_SD_S)
    theta = np.outer(_pattern(raw, "AFz"), bursts * np.sin(2 * np.pi * _THETA_HZ * raw.times))
    found = {f"Theta lost, {kind}": (_ADDED_V * theta, slice(None))}
    centres_s = raw.times[peaks] + _RESPONSE_JITTER_S * rng.normal(size=len(peaks))
    for site in ["Pz", "Fz"] if kind == "cap" else []:
        response = np.outer(_pattern(raw, site), _bumps(raw, centres_s, _RESPONSE_SD_S))
        found[f"Response lost at {site}"] = _ADDED_V * response, raw.ch_names.index(site)
    return found


def blinks(recording, names, cache):
    """Nothing, if the person has too few plain blinks."""
    raw = recording.read(_BLINKING_S).set_annotations(None)
    is_cap, sfreq = n_eeg(raw) >= CAP_CHANNELS, raw.info["sfreq"]
    if is_cap:
        raw.set_eeg_reference("average")
    sites = raw.copy().pick("eeg").ch_names
    picks = next(pair for pair in _BLINK_SITES if {*pair} <= {*sites})
    peaks = measures.find_blinks(raw.get_data("eeg"), sfreq, [*map(sites.index, picks)])
    before = _scored(raw, picks)
    if not measures.are_enough(before, peaks, sfreq):
        return
    kind = "cap" if is_cap else "4 to 8 channels"
    additions = _additions(raw, peaks, kind, _rng(recording))
    for name in able(names if recording.group == UNSEEN else main_only(names), raw):
        cleaned = clean(name, raw, cache)
        after = _scored(cleaned, picks)
        scores = {
            f"Blink left, {kind}": measures.blink_left(before, after, peaks, sfreq),
            f"Calm seconds changed, {kind}": measures.calm_changed(before, after, sfreq),
        }
        for row, (added, rows) in additions.items():
            both = clean(name, with_data(raw, raw.get_data() + added), cache)
            kept, added = (both.get_data() - cleaned.get_data())[rows], added[rows]
            scores[row] = abs(1 - np.vdot(kept, added) / np.vdot(added, added))
        for row, value in scores.items():
            yield recording.group, row, name, value


def _glance_size(raw, cues, is_left):
    """Of the step between the temples that follows the side of the target."""
    sfreq = raw.info["sfreq"]
    across = _scored(raw, "AF7") - _scored(raw, "AF8")
    trials = measures.cut(across, cues, _GLANCE_S, sfreq)
    trials -= measures.cut(across, cues, _BASELINE_S, sfreq).mean(axis=2, keepdims=True)
    # As many of each side, in pairs, so that what follows every cue cancels.
    pairs = zip(trials[is_left], trials[~is_left], strict=False)
    return measures.locked_size(np.array([left - right for left, right in pairs]))


def glances(recording, names, cache):
    cap = recording.read()
    cues, _, codes = mne.events_from_annotations(cap, {"T1": 1, "T2": 2})[0].T
    few = cap.set_annotations(None).copy().pick(HEADBAND)
    amplifier = signal.butter(1, _HEADBAND_HIGH_PASS_HZ, "high", fs=few.info["sfreq"], output="sos")
    headband = with_data(few, signal.sosfilt(amplifier, few.get_data()))
    for kind, raw in {"cap": cap, "headband": headband}.items():
        was = _glance_size(raw, cues, codes == 1)
        for name in able(main_only(names), raw) if was else []:
            stays = _glance_size(clean(name, raw, cache), cues, codes == 1)
            yield recording.group, f"Glance left, {kind}", name, stays / was


def labels(recording):
    raw = recording.read()
    truth, raw = raw.annotations.copy(), raw.set_annotations(None)
    for finder in FINDERS:
        starts, stops = _marks(finder, raw)
        meets = (starts[:, None] < truth.onset + truth.duration) & (stops[:, None] > truth.onset)
        meets &= (stops - starts <= _LONGEST_BLINK_S)[:, None]
        yield "finding", "Labelled blinks: share missed", finder, np.mean(~meets.any(axis=0))
        per_min = 60 * np.sum(~meets.any(axis=1)) / raw.duration
        yield "finding", "Labelled blinks: extra a minute", finder, per_min


def processor_time(recording):
    """For a minute, and for that minute ten times over, in units of MNE's high-pass filter."""
    minute = recording.read(60).set_annotations(None)
    repeated = with_data(minute, np.tile(minute.get_data(), 10))
    for row, raw, n_turns in [("1 minute", minute, 3), ("10 minutes", repeated, 1)]:
        times = {name: [] for name in [*OURS, "ICA"]}
        filter_s = []
        for name in [*times] * n_turns:  # in turns, because a shared machine's speed drifts
            with threadpool_limits(1):
                start = time.process_time()
                raw.copy().filter(1, None)
                between = time.process_time()
                clean(name, raw)
                times[name].append(time.process_time() - between)
                filter_s.append(between - start)
        for name, taken in times.items():
            yield "time", row, name, np.median(taken) / np.median(filter_s)
