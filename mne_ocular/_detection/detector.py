"""Fit the eyes' spatial model on a recording, and find the events that it shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._signal.covariance import robust_sd
from .._signal.resample import DECIMATED_HZ, correlate
from .._typing import Floats
from .blink_fit import STRIDE, fit_blinks
from .blinks import BLINK_KERNEL, find_blinks
from .closures import LONGEST_CLOSURE_S, find_closures
from .events import (
    BLINK,
    LIDS,
    SACCADE,
    TIMES,
    Events,
    confirmed,
    cover,
    merge,
    new_events,
    of_kind,
    peak_samples,
    retimed,
)
from .eyes import BlinkModel, Eyes
from .gaze_fit import fit_gaze, with_faint_steps
from .geometry import Geometry
from .given import Given, agree, fit_given_blinks, given_lids, given_saccades
from .padded import PAD, PaddedSegments
from .saccades import MIN_FIXATION, during_blinks, find_saccades, measure_saccades
from .trains import are_ripples

MARGIN_S = LONGEST_CLOSURE_S + 2  # no event depends on data further from it than this
_MAX_TILT = 2.0  # tuned: a channel's slow over its fast activity, against the typical channel's
_FAST_KERNEL = np.array([1.0, -3, 3, -1, 0])  # the third difference, which peaks near 30 Hz
_FAST_SAMPLES = 800  # give its level to 5%
# Gaussian background reaches this SNR of the spike potential's filter every ten seconds, so such a
# peak counts as a saccade only if it is also a fair share of the typical spike, and near others.
_SPIKE_SNR, _SPIKE_SHARE, _SPIKE_NEAR_S = 3.5, 0.2, 4.0
_SPIKE_FADE = 0.3  # of that SNR
_STEADY_STEP_SNR = 0.9  # of the mean faint step: 1.5 in simulated reading, to 0.6 in motor imagery
_SPIKE_REACH_S = 0.015  # a saccade's spike lies this near its onset
_SMALL_SACCADE_S = 0.025  # physiology: how long a saccade of two degrees lasts


class Found(NamedTuple):
    events: Events
    dropped: Events  # those that the detector would confirm, but the user's list lacks


def _lids(
    padded: PaddedSegments, model: BlinkModel | None, eyes: Eyes, given: Given | None
) -> Found:
    if model is None:
        return Found(new_events(), new_events())
    trace, others = model.trace(padded.data), (model, eyes.noise_sd)
    blinks = find_blinks(padded, trace, *others, eyes.sensitivity)
    blinks["confirmed"] &= ~are_ripples(trace, blinks)  # they are removed, but are no blinks
    closures = find_closures(padded, trace, *others, confirmed(blinks), eyes.sensitivity)
    # An edge of a closure can pass for a blink.
    is_edge = cover(closures, len(trace))[peak_samples(blinks)]
    lids = merge(blinks[~is_edge], closures)
    if given is None or given.kinds.isdisjoint(LIDS):
        return Found(lids, new_events())
    return Found(*given_lids(padded, trace, lids, given))


def _from_spikes(spikes: Events, others: Events, eyes: Eyes, n_times: int) -> Events:
    """The saccades that only their spike potentials show. ``others`` are the confirmed events."""
    assert eyes.spike is not None
    limit = _SPIKE_SNR / np.sqrt(eyes.sensitivity)
    keep = (spikes["amplitude"] > limit) & (spikes["spike"] > _SPIKE_SHARE * eyes.spike.size)
    near, saccades = _SPIKE_NEAR_S * DECIMATED_HZ, of_kind(others, SACCADE)
    samples = peak_samples(spikes)
    keep &= cover(saccades, n_times, near, near)[samples]
    keep &= ~cover(saccades, n_times, MIN_FIXATION / 2, MIN_FIXATION / 2)[samples]
    onsets, duration = spikes["peak"][keep], _SMALL_SACCADE_S * DECIMATED_HZ
    times = {"onset": onsets, "peak": onsets + duration / 2, "stop": onsets + duration}
    # Their removal fades in above the limit, so that a trace of noise cannot switch it on.
    sizes = spikes["spike"][keep] * np.minimum((spikes["amplitude"][keep] - limit) / _SPIKE_FADE, 1)
    return new_events(len(onsets), kind=SACCADE, confirmed=True, spike=sizes, **times)


def _with_spikes(saccades: Events, spikes: Events) -> Events:
    """Give each confirmed saccade the largest spike near its onset, which also times that best."""
    saccades, reach = saccades.copy(), _SPIKE_REACH_S * DECIMATED_HZ
    first = np.searchsorted(spikes["peak"], saccades["onset"] - reach)
    stop = np.searchsorted(spikes["peak"], np.maximum(saccades["onset"] + reach, saccades["peak"]))
    for i in np.flatnonzero((stop > first) & saccades["confirmed"] & (saccades["spike"] == 0)):
        spike = spikes[first[i] + spikes["spike"][first[i] : stop[i]].argmax()]
        saccades["spike"][i], saccades["onset"][i] = spike["spike"], spike["peak"]
    saccades["peak"] = np.maximum(saccades["peak"], saccades["onset"])
    saccades["stop"] = np.maximum(saccades["stop"], saccades["peak"])
    return saccades


def _saccades(
    padded: PaddedSegments, eyes: Eyes, lids: Events, given: Given | None, spikes: Events | None
) -> Found:
    found, known, dropped = new_events(), new_events(), new_events()
    if spikes is not None:  # the muscles that close the lids make spikes of their own
        spikes = spikes[~cover(confirmed(lids), len(padded.inside))[peak_samples(spikes)]]
    if eyes.gaze is not None:
        found = find_saccades(padded, eyes.gaze, eyes.noise_sd, lids, eyes.sensitivity)
    if given is not None and SACCADE in given.kinds:
        found, known, dropped = given_saccades(found, lids, given)
    elif spikes is not None and eyes.spike is not None and eyes.spike.reveals_saccades:
        known = _from_spikes(spikes, confirmed(found), eyes, len(padded.inside))
        is_same = cover(known, len(padded.inside), *[MIN_FIXATION / 2] * 2)[peak_samples(found)]
        found = found[found["confirmed"] | ~is_same]
    if eyes.gaze is not None and len(known):
        known = measure_saccades(padded, eyes.gaze, known, lids)
    saccades = merge(found, known)
    return Found(saccades if spikes is None else _with_spikes(saccades, spikes), dropped)


def find_events(
    eyes: Eyes, decimated: Floats, given: Given | None = None, spikes: Events | None = None
) -> Found:
    """The events in one segment of decimated data, in its samples.

    ``given`` overrules the detector. ``spikes`` are the peaks of the spike potential's filter, with
    their SNR as the amplitude. The events' amplitudes are in the units of the eyes' traces.
    """
    if not eyes.has_events and given is None:
        return Found(new_events(), new_events())
    padded = PaddedSegments.of([decimated])
    given = None if given is None else given.shifted(PAD)
    lids = _lids(padded, eyes.blink, eyes, given)
    if eyes.denied_blink is not None and given is not None and BLINK in given.kinds:
        lids = Found(new_events(), _lids(padded, eyes.denied_blink, eyes, given).dropped)
    spikes = None if spikes is None else retimed(spikes, shift=PAD)
    saccades = _saccades(padded, eyes, merge(*lids), given, spikes)
    found = [retimed(merge(*both), shift=-PAD) for both in zip(lids, saccades, strict=True)]
    for events in found:
        for name in TIMES:
            events[name] = np.clip(events[name], 0, decimated.shape[1] - 1)
    return Found(*found)


def _background_levels(padded: PaddedSegments, matched: Floats) -> Floats:
    inside = matched[:, padded.inside[::STRIDE]]
    levels = robust_sd(inside)
    # Where blinks never pause they set the level, but they hardly raise the fast activity.
    samples = np.flatnonzero(padded.inside)
    fast = robust_sd(padded.at(samples[:: max(len(samples) // _FAST_SAMPLES, 1)], _FAST_KERNEL))
    if len(levels) > 3 and fast.all():
        levels = np.minimum(levels, _MAX_TILT * np.median(levels / fast) * fast)
    # The floor serves channels that are flat most of the time, or free of noise.
    levels = np.maximum(levels, 1e-3 * np.abs(inside).max(axis=1))
    return np.where(levels > 0, levels, 1.0)


def background_levels(segments: Sequence[Floats]) -> Floats:
    """What ``Eyes.noise_sd`` would be for these segments."""
    padded = PaddedSegments.of(segments)
    return _background_levels(padded, correlate(padded.data, BLINK_KERNEL, STRIDE))


def _end_to_end(events: Sequence[Events], segments: Sequence[Floats]) -> Events:
    """Each segment's events, in samples of the padded segments."""
    starts = np.cumsum([PAD, *(x.shape[1] + 2 * PAD for x in segments)])
    return merge(*(retimed(own, shift=start) for own, start in zip(events, starts, strict=False)))


def fit_eyes(
    segments: Sequence[Floats],
    geometry: Geometry,
    *,
    saccades: bool = True,
    sensitivity: float = 1.0,
    given: Sequence[Given] | None = None,
) -> Eyes:
    """Learn from segments of decimated data where this recording's lids and gaze show.

    With events ``given`` for each segment, a kind for which they differ much from what the detector
    finds is learned from them alone.
    """
    padded = PaddedSegments.of(segments)
    matched = correlate(padded.data, BLINK_KERNEL, STRIDE)
    noise_sd = _background_levels(padded, matched)
    matched /= noise_sd[:, None]
    blink, why_no_blinks = fit_blinks(padded, matched, noise_sd, geometry, sensitivity)
    eyes, truth = Eyes(noise_sd, blink, None, why_no_blinks, sensitivity), None
    if given is not None:
        truth = Given(_end_to_end([own.events for own in given], segments), given[0].kinds)
        is_spoken_for = BLINK in truth.kinds or (
            blink is None and len(of_kind(truth.events, *LIDS))
        )
        if is_spoken_for and not agree(
            truth, of_kind(_lids(padded, blink, eyes, None).events, BLINK), BLINK
        ):
            listed = fit_given_blinks(padded, matched, noise_sd, truth)
            eyes = replace(eyes, blink=listed, why_no_blinks="")
            if listed is None and blink is not None:
                eyes = replace(eyes, is_overruled=True, denied_blink=blink)
    if not saccades:
        return eyes
    # Blinks that are to stay must not pass for steps either.
    lids = merge(*_lids(padded, eyes.blink or blink, eyes, truth))
    gaze = fit_gaze(padded, noise_sd, geometry, eyes.blink or blink, lids)
    if truth is not None and SACCADE in truth.kinds:
        found = new_events() if gaze is None else find_saccades(padded, gaze, noise_sd, lids)
        if not agree(truth, merge(found), SACCADE):
            peaks = peak_samples(of_kind(truth.events, SACCADE))
            own, gaze = gaze, fit_gaze(padded, noise_sd, geometry, eyes.blink, lids, peaks)
            if gaze is None and own is not None:
                eyes = replace(eyes, is_overruled=True)
    return replace(eyes, gaze=gaze)


def learn_faint_steps(eyes: Eyes, segments: Sequence[Floats], events: Sequence[Events]) -> Eyes:
    """The same eyes, knowing the usual faint step among each segment's confirmed saccades."""
    if eyes.gaze is None:
        return eyes
    padded, joined = PaddedSegments.of(segments), confirmed(_end_to_end(events, segments))
    peaks = peak_samples(of_kind(joined, SACCADE))
    peaks = peaks[~during_blinks(of_kind(joined, *LIDS), len(padded.inside))[peaks]]
    return replace(eyes, gaze=with_faint_steps(eyes.gaze, padded, peaks))


def steps_bear_out_spikes(eyes: Eyes) -> bool:
    """Whether the gaze steps one way at the spikes, as it does in reading.

    The muscles of the forehead make spikes too. Without this second sign, a spike is no saccade.
    """
    if eyes.spike is None or eyes.gaze is None or eyes.gaze.faint is None:
        return False
    return bool(np.linalg.norm(eyes.gaze.faint.mean_size) > _STEADY_STEP_SNR)
