"""Fit the eyes' spatial model on a recording, and turn probabilities into measured events."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._signal.resample import DECIMATED_HZ
from .._threads import on_two_cores
from .._typing import Floats
from .background import Sample
from .blink_fit import fit_lids
from .blinks import NO_HEIGHT, measure_blinks
from .closures import LONGEST_CLOSURE_S, measure_closures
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
from .evidence import (
    CONVINCING,
    are_enough_saccades,
    are_lids_beyond_doubt,
    lids_to_learn_from,
    saccades_to_learn_from,
    trust_in_blinks,
)
from .eyes import BlinkModel, Eyes
from .gaze_fit import fit_gaze, with_faint_steps
from .geometry import Geometry
from .given import Given, agree, fit_given_lids, given_lids, given_saccades
from .network import REACH_S
from .padded import PAD, PaddedSegments
from .probabilities import LIKELY, Probabilities, look, runs
from .regressors import NEAR_S, SACCADE_SIGMA_S
from .saccades import MIN_FIXATION, during_blinks, measure_saccades, with_steps
from .spike_potential import SEARCH_S
from .view import View, fit_view

MARGIN_S = LONGEST_CLOSURE_S + REACH_S  # no event depends on data further from it than this
# Gaussian background reaches this SNR of the spike potential's filter every ten seconds, so such a
# peak counts as a saccade only if it is also a fair share of the typical spike, and near others.
_SPIKE_SNR, _SPIKE_SHARE = 3.5, 0.2
_STEADY_STEP_SNR = 0.9  # of the mean faint step: 1.5 in simulated reading, to 0.6 in motor imagery


class Found(NamedTuple):
    events: Events
    dropped: Events  # those that the detector would confirm, but the user's list lacks


def _lids(
    padded: PaddedSegments, model: BlinkModel | None, said: Probabilities, given: Given | None
) -> Found:
    if model is None:
        return Found(new_events(), new_events())
    trace = model.trace(padded.data)
    blinks = measure_blinks(trace, padded.inside, *runs(said.blink))
    blinks = blinks[blinks["amplitude"] > NO_HEIGHT]  # a shoulder of a long blink has no peak
    closures = measure_closures(trace, padded.segment, said)
    # Shut lids do not blink, so of two events at one time the likelier stands.
    likeliest = np.zeros(len(trace))
    for closure in closures:
        likeliest[int(closure["onset"]) : int(closure["stop"]) + 1] = closure["probability"]
    blinks = blinks[blinks["probability"] > likeliest[peak_samples(blinks)]]
    lids = merge(blinks, closures[~cover(blinks, len(trace))[peak_samples(closures)]])
    if given is None or given.kinds.isdisjoint(LIDS):
        return Found(lids, new_events())
    return Found(*given_lids(padded, trace, lids, given))


def _from_spikes(spikes: Events, others: Events, eyes: Eyes, n_times: int) -> Events:
    """The saccades that only their spike potentials show. ``others`` are the confirmed events."""
    assert eyes.spike is not None
    limit = _SPIKE_SNR / np.sqrt(eyes.sensitivity)
    keep = (spikes["amplitude"] > limit) & (spikes["spike"] > _SPIKE_SHARE * eyes.spike.size)
    near, saccades = NEAR_S * DECIMATED_HZ, of_kind(others, SACCADE)
    samples = peak_samples(spikes)
    keep &= cover(saccades, n_times, near, near)[samples]
    keep &= ~cover(saccades, n_times, MIN_FIXATION / 2, MIN_FIXATION / 2)[samples]
    onsets, duration = spikes["peak"][keep], 2 * SACCADE_SIGMA_S * DECIMATED_HZ
    times = {"onset": onsets, "peak": onsets + duration / 2, "stop": onsets + duration}
    # Their removal fades in above the limit, so that a trace of noise cannot switch it on.
    sizes = spikes["spike"][keep] * np.minimum(2 * (spikes["amplitude"][keep] - limit), 1)
    # The odds of a spike against Gaussian background, which are even at the limit.
    likely = special.expit(limit * (spikes["amplitude"][keep] - limit))
    return new_events(len(onsets), kind=SACCADE, probability=likely, spike=sizes, **times)


def _with_spikes(saccades: Events, spikes: Events) -> Events:
    """Give each confirmed saccade the largest spike near its onset, which also times that best."""
    saccades, reach = saccades.copy(), SEARCH_S * DECIMATED_HZ
    first = np.searchsorted(spikes["peak"], saccades["onset"] - reach)
    stop = np.searchsorted(spikes["peak"], np.maximum(saccades["onset"] + reach, saccades["peak"]))
    for i in np.flatnonzero(
        (stop > first) & (saccades["probability"] >= LIKELY) & (saccades["spike"] == 0)
    ):
        spike = spikes[first[i] + spikes["spike"][first[i] : stop[i]].argmax()]
        saccades["spike"][i], saccades["onset"][i] = spike["spike"], spike["peak"]
    saccades["peak"] = np.maximum(saccades["peak"], saccades["onset"])
    saccades["stop"] = np.maximum(saccades["stop"], saccades["peak"])
    return saccades


def _saccades(
    padded: PaddedSegments,
    eyes: Eyes,
    said: Probabilities,
    lids: Events,
    given: Given | None,
    spikes: Events | None,
) -> Found:
    found, known, dropped = new_events(), new_events(), new_events()
    if spikes is not None:  # the muscles that close the lids make spikes of their own
        spikes = spikes[~cover(confirmed(lids), len(padded.inside))[peak_samples(spikes)]]
    if eyes.gaze is not None:
        found = measure_saccades(padded, eyes.gaze, lids, *runs(said.saccade))
    if given is not None and SACCADE in given.kinds:
        found, known, dropped = given_saccades(found, lids, given)
    elif spikes is not None and eyes.spike is not None and eyes.spike.reveals_saccades:
        known = _from_spikes(spikes, confirmed(found), eyes, len(padded.inside))
        is_same = cover(known, len(padded.inside), *[MIN_FIXATION / 2] * 2)[peak_samples(found)]
        found = found[(found["probability"] >= LIKELY) | ~is_same]
    if eyes.gaze is not None and len(known):
        known = with_steps(padded, eyes.gaze, known, lids)
    saccades = merge(found, known)
    return Found(saccades if spikes is None else _with_spikes(saccades, spikes), dropped)


def find_events(
    eyes: Eyes,
    decimated: Floats,
    said: Probabilities,
    given: Given | None = None,
    spikes: Events | None = None,
) -> Found:
    """The events in one segment of decimated data, in its samples, from what the model ``said``.

    ``given`` overrules the detector. ``spikes`` are the peaks of the spike potential's filter, with
    their SNR as the amplitude. The events' amplitudes are in the units of the eyes' traces.
    """
    if not eyes.has_events and given is None:
        return Found(new_events(), new_events())
    padded = PaddedSegments.of([decimated])
    given = None if given is None else given.shifted(PAD)
    said = Probabilities(*padded.spread([np.array(said)]))
    lids = _lids(padded, eyes.blink, said, given)
    if eyes.denied_blink is not None and given is not None and BLINK in given.kinds:
        lids = Found(new_events(), _lids(padded, eyes.denied_blink, said, given).dropped)
    spikes = None if spikes is None else retimed(spikes, shift=PAD)
    saccades = _saccades(padded, eyes, said, merge(*lids), given, spikes)
    found = [retimed(merge(*both), shift=-PAD) for both in zip(lids, saccades, strict=True)]
    for events in found:
        for name in TIMES:
            events[name] = np.clip(events[name], 0, decimated.shape[1] - 1)
    return Found(*found)


def _end_to_end(events: Sequence[Events], segments: Sequence[Floats]) -> Events:
    """Each segment's events, in samples of the padded segments."""
    starts = np.cumsum([PAD, *(x.shape[1] + 2 * PAD for x in segments)])
    return merge(*(retimed(own, shift=start) for own, start in zip(events, starts, strict=False)))


def look_at(eyes: Eyes, decimated: Floats) -> Probabilities:
    """What the trained model says of one segment, knowing these eyes."""
    trust = 0.0 if eyes.blink is None else eyes.blink.trust
    return look(eyes.view, eyes.known, decimated, eyes.sensitivity).trusting(trust)


def _learned_lids(
    sample: Sample, view: View, said: Probabilities, *, is_last_look: bool
) -> BlinkModel | None:
    seconds = sample.padded.inside.sum() / DECIMATED_HZ
    if is_last_look and not are_lids_beyond_doubt(said, seconds):
        return None
    if (samples := lids_to_learn_from(said)) is None or (
        blink := fit_lids(sample, *samples)
    ) is None:
        return None
    if view.peaks_behind_the_forehead(blink.pattern):
        return None
    if is_last_look:
        return replace(blink, trust=trust_in_blinks(said))
    # Lids make the forehead positive. Some amplifiers invert that, and so do most sharp waves. The
    # second look sees either turned upright, so the first must be convinced by itself.
    is_upright = view.is_magnetic or view.filters[0] @ blink.pattern > 0
    return blink if is_upright or max(said.blink.max(), said.closing.max()) >= CONVINCING else None


def _learned(
    sample: Sample, eyes: Eyes, said: Probabilities, truth: Given | None, *, is_last_look: bool
) -> Eyes:
    """The eyes' patterns, from the likely events of each kind that has enough of them.

    A kind for which the user's list differs much from the model's is learned from the list.
    """
    padded, earlier = sample.padded, eyes.gaze
    blink = _learned_lids(sample, eyes.view, said, is_last_look=is_last_look)
    eyes = replace(eyes, blink=blink, gaze=None, denied_blink=None, is_overruled=False)
    if truth is not None:
        has_only_marks = blink is None and len(of_kind(truth.events, *LIDS))
        found = of_kind(_lids(padded, blink, said, None).events, BLINK)
        if (BLINK in truth.kinds or has_only_marks) and not agree(truth, found, BLINK):
            eyes = replace(eyes, blink=fit_given_lids(sample, truth))
            if eyes.blink is None and blink is not None:
                eyes = replace(eyes, is_overruled=True, denied_blink=blink)
    # Blinks that are to stay must not pass for steps either.
    lids = merge(*_lids(padded, eyes.blink or blink, said, truth))
    peaks, probabilities = saccades_to_learn_from(said)
    gaze = None
    if are_enough_saccades(probabilities, len(sample.noise_sd), blink is not None, is_last_look):
        gaze = fit_gaze(sample, peaks, lids, earlier)
    if truth is not None and SACCADE in truth.kinds:
        found = new_events(len(peaks), peak=peaks, probability=probabilities)
        if gaze is None or not agree(truth, found, SACCADE):
            listed = fit_gaze(sample, peak_samples(of_kind(truth.events, SACCADE)), lids, earlier)
            is_denied = listed is None and gaze is not None
            return replace(eyes, gaze=listed, is_overruled=eyes.is_overruled or is_denied)
    return replace(eyes, gaze=gaze)


def fit_eyes(
    segments: Sequence[Floats],
    geometry: Geometry,
    *,
    sensitivity: float = 1.0,
    given: Sequence[Given] | None = None,
) -> tuple[Eyes, list[Probabilities]]:
    """Learn where this recording's lids and gaze show. Also give what the model said.

    The model looks twice: first with the eyes' modelled field, and then with this person's own.
    """
    sample, truth = Sample.of(segments), None
    if geometry.average_lacks_channels:
        sample = sample.shunning_the_mean(~geometry.is_eog)
    if given is not None:
        truth = Given(_end_to_end([own.events for own in given], segments), given[0].kinds)
    eyes = Eyes(sample.noise_sd, None, None, fit_view(sample, geometry), sensitivity)
    looks = []
    for is_last_look in False, True:
        looks.append(list(on_two_cores(partial(look_at, eyes), segments, pays=len(segments) < 50)))
        joined = Probabilities(*sample.padded.spread([np.array(one) for one in looks[-1]]))
        learned = partial(_learned, sample, eyes, joined, is_last_look=is_last_look)
        # The user's list has the last word only, so that the model's own list changes nothing.
        eyes = learned(truth if is_last_look else None)
        if truth is not None and not is_last_look and eyes.known is None:
            eyes = learned(truth)
        if eyes.known is None:  # a look that went by patterns which it did not bear out is void
            return eyes, looks[0]
    trust = 0.0 if eyes.blink is None else eyes.blink.trust
    return eyes, [said.trusting(trust) for said in looks[-1]]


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
