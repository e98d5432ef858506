"""Put eyes, a brain and sensors together, and give the network's input with its right output."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from mne_ocular._detection.background import BLINK_KERNEL, STRIDE, Sample
from mne_ocular._detection.geometry import Geometry
from mne_ocular._detection.network import FRAME_HZ, OUTPUTS, STEP
from mne_ocular._detection.saccades import STEP_KERNEL
from mne_ocular._detection.view import Known, View, fit_view, seen
from mne_ocular._signal.covariance import clipped_covariance, lcmv_filters, regularized, robust_sd
from mne_ocular._signal.resample import correlate
from mne_ocular._typing import Floats

from .brains import draw_brain
from .eyes import EyeActivity, draw_eyes, draw_textbook_eyes
from .fields import eye_fields
from .hard import (
    draw_trouble,
    focal_slowing,
    look_alike,
    lose_contact,
    rattle,
    seizure,
    unusual_eyes,
)
from .recordings import STORED_HZ, Recordings
from .sensors import draw_electrodes, draw_helmet, named_geometry
from .signals import (
    FREQS,
    MARGIN,
    N_TIMES,
    SFREQ,
    TIMES,
    band,
    filtered,
    noise,
    one_of,
    sign,
    spread,
)

_KEPT = slice(MARGIN, -MARGIN)
_FRAME_TIMES = (np.arange(MARGIN, N_TIMES - MARGIN, STEP) + (STEP - 1) / 2) / SFREQ
# What even the best spatial filter shows at less than the first SNR counts as no event, and from
# the second as a whole one.
_VISIBLE_SNR = (1.5, 3.0)
_VISIBLE_SLOW_POWER = (0.8, 3.0)  # the same for slow gaze, over the brain's power


class Example(NamedTuple):
    traces: Floats
    about: Floats
    labels: Floats  # (len(OUTPUTS), n_frames); NaN where the truth is unknown


def _amplifier(rng: Generator, *, is_headset: bool = False) -> np.ndarray:
    """A frequency response, from a DC amplifier's to a headband's."""
    kind = one_of(rng, {"none": 14, "causal": 38, "steep causal": 8, "zero phase": 40})
    response = np.ones(len(FREQS), complex)
    if is_headset and rng.random() < 0.25:  # it turns each step into a short pulse
        response = 1j * FREQS / (1j * FREQS + spread(rng, 0.7, 2.5))
    elif kind == "causal":
        response = 1j * FREQS / (1j * FREQS + spread(rng, 0.04, 2.2))
    elif kind == "steep causal":
        design = signal.butter(rng.integers(2, 5), spread(rng, 0.1, 1.2), "high", analog=True)
        response = signal.freqs(*design, FREQS)[1]
    if kind == "zero phase" or rng.random() < 0.15:
        response = response / (1 + (spread(rng, 0.07, 1.2) / FREQS) ** rng.uniform(3, 8))
    return response / (1 + (FREQS / (38 if rng.random() < 0.6 else rng.uniform(12, 38))) ** 12)


class _Oracle(NamedTuple):
    """What is known with the brain's true signal in hand, in one band."""

    background: Floats
    snr: Floats  # of a unit of each of the eyes' courses, behind its best filter
    filters: Floats  # those filters, scaled to a background of 1

    @classmethod
    def of(cls, brain: Floats, fields: Floats) -> "_Oracle":
        scale = robust_sd(brain)[:, None] + 1e-9
        background = regularized(clipped_covariance(brain / scale, 6), 0.03) * scale * scale.T
        filters = np.linalg.solve(background, fields).T
        snr = np.sqrt((filters * fields.T).sum(axis=1)) + 1e-9
        return cls(background, snr, filters / snr[:, None])


def _ramp(x: Floats, limits: tuple[float, float]) -> Floats:
    return np.clip(np.log(np.maximum(x, 1e-9) / limits[0]) / np.log(limits[1] / limits[0]), 0, 1)


def _local_power(x: Floats, window_s: float) -> Floats:
    """At each frame."""
    power = (x[..., _KEPT] ** 2).reshape(*x.shape[:-1], -1, STEP).mean(axis=-1)
    return np.maximum(ndimage.uniform_filter1d(power, int(window_s * FRAME_HZ) | 1), 0)


def _mark(row: Floats, middle_s: float, half_s: float, label: float) -> None:
    beyond = (np.abs(_FRAME_TIMES - middle_s) - max(half_s, 0.5 / FRAME_HZ)) * FRAME_HZ
    np.maximum(row, label * np.clip(1 - 1.5 * beyond, 0, 1), out=row)


def _labels(
    eyes: EyeActivity,
    fields: Floats,
    brain: Floats,
    response: np.ndarray,
    blinks: _Oracle,
    steps: _Oracle,
) -> Floats:
    labels = np.zeros((len(OUTPUTS), len(_FRAME_TIMES)))
    slow_gaze = eyes.gaze.copy()  # all of it that no saccade accounts for
    for kind, middle_s, half_s, label, sizes in eyes.events:
        if kind == "saccade":
            label *= _ramp(0.8 * np.linalg.norm(steps.snr * sizes), _VISIBLE_SNR)
            slow_gaze[:, round(middle_s * SFREQ) :] -= label * sizes[1:, None]
        else:
            label *= _ramp(0.4 * blinks.snr[0] * sizes[0], _VISIBLE_SNR)
        _mark(labels[OUTPUTS.index(kind)], middle_s, half_s, label)
    if slow_gaze.any():
        slow = _Oracle.of(filtered(brain, band(0.15, 2.5))[:, _KEPT][:, ::8], fields)
        gaze = slow.snr[1:, None] * filtered(slow_gaze, response * band(0.15, 2.5))
        vertical, sideways = _ramp(_local_power(gaze, 3), _VISIBLE_SLOW_POWER)
        labels[OUTPUTS.index("sideways")], labels[OUTPUTS.index("vertical")] = sideways, vertical
    if eyes.courses.any():
        filters = blinks.filters[::2]
        ocular = filtered(filters @ fields @ eyes.courses[:3], response * band(0.5, 8))
        ours, theirs = (
            _local_power(x, 0.35).sum(axis=0)
            for x in (ocular, filtered(filters @ brain, band(0.5, 8)))
        )
        labels[OUTPUTS.index("share")] = ours / (ours + theirs + 1e-9)
    return labels


def _known(lid: Floats | None, height: float, gaze: Floats, blinks: Floats, steps: Floats) -> Known:
    """From patterns, and the background's covariances in the bands of blinks and of steps."""
    filters, patterns = np.zeros((2, 3, len(blinks)))
    if lid is not None:
        weights = lcmv_filters(lid[:, None], blinks)[0]
        level = np.sqrt(weights @ blinks @ weights)
        filters[0], patterns[0], height = weights / level, lid, height / level
    if n_gaze := min(gaze.shape[1], len(blinks)):
        weights = lcmv_filters(gaze[:, :n_gaze], steps)
        root = np.linalg.cholesky(regularized(weights @ steps @ weights.T, 1e-6))
        filters[1 : 1 + n_gaze], patterns[1 : 1 + n_gaze] = (
            np.linalg.solve(root, weights),
            gaze.T[:n_gaze],
        )
    return Known(filters, patterns.T, 0.0 if lid is None else height)


def _first_look(
    rng: Generator,
    eyes: EyeActivity,
    fields: Floats,
    sample: Sample,
    view: View,
    blinks: _Oracle,
    steps: _Oracle,
) -> Known | None:
    """What a first look may have learned: nothing, the truth roughly, or a look-alike's pattern."""
    if rng.random() < 0.4:
        return None
    kinds = {event[0] for event in eyes.events}
    rough = fields * rng.lognormal(0, rng.uniform(0, 0.08), fields.shape)
    lid, height, gaze = None, rng.lognormal(0, 0.15), fields[:, :0]
    if rng.random() < (0.06 if kinds - {"saccade"} else 0.45):
        trace = view.filters[0] * sample.noise_sd @ sample.matched * sign(rng, 0.2)
        largest = np.argsort(trace * sample.inside)[-rng.integers(2, 30) :]
        lid, height = sample.matched[:, largest].mean(axis=1) * sample.noise_sd, 2.5 * height
    elif kinds - {"saccade"} or rng.random() < 0.5:  # the person may blink at other times
        lid = rough[:, 0]
    if rng.random() < (0.9 if "saccade" in kinds else 0.12):
        turn = np.linalg.qr(np.eye(2)[::-1] + rng.normal(0, 0.4, (2, 2)))[0]
        gaze = (rough[:, 1:] @ turn)[:, : rng.integers(1, 3)]
    elif rng.random() < 0.1:
        trace = view.filters[1] * sample.noise_sd @ sample.matched
        gaze = (sample.matched @ trace**3 * sample.noise_sd)[:, None] + 1e-6
    return _known(lid, height, gaze, blinks.background, steps.background)


def _spliced(rng: Generator, brain: Floats, gaze_fields: Floats) -> Floats:
    """Where pieces of a recording were joined, the brain and the gaze jump at once."""
    piece = (TIMES / spread(rng, 1.5, 10) + rng.random()).astype(int)
    samples = (np.arange(N_TIMES) + rng.integers(N_TIMES, size=piece[-1] + 1)[piece]) % N_TIMES
    gaze = rng.normal(0, rng.uniform(0, 5), (2, piece[-1] + 1))
    return brain[:, samples] + gaze_fields @ gaze[:, piece]


def _textbook(rng: Generator) -> Example:
    """An EOG that leaks into noise, with no regard to the head. It is plain all the same."""
    layout = draw_electrodes(rng)
    while not layout.geometry.is_eog.any() or (~layout.geometry.is_eog).sum() < 4:
        layout = draw_electrodes(rng)
    geometry, n_channels = replace(layout.geometry, is_average=False), len(layout.wiring)
    if rng.random() < 0.5:
        unknown = np.full_like(geometry.positions, np.nan)
        geometry = replace(geometry, positions=unknown, cathodes=unknown)
    brain = noise(rng, n_channels, np.maximum(FREQS, 1) ** -max(rng.uniform(-0.8, 0.8), 0))
    brain = rng.normal(size=(n_channels, n_channels)) @ brain / np.sqrt(n_channels)
    field = np.exp(-np.arange(n_channels) / spread(rng, 2, 12))
    field = field if rng.random() < 0.5 else rng.normal(0, 0.5, n_channels)
    field[geometry.is_eog] = rng.uniform(2, 4, geometry.is_eog.sum())
    own = noise(rng, geometry.is_eog.sum(), np.ones(len(FREQS)))
    brain[geometry.is_eog] = spread(rng, 0.2, 1) * own
    eyes = draw_textbook_eyes(rng) if rng.random() < 0.85 else EyeActivity()
    fields = spread(rng, 3, 30) * np.outer(field, [1, 1, 1e-3])
    return _amplified(
        rng, geometry, eyes, fields, brain, brain + np.outer(fields[:, 1], eyes.gaze[0])
    )


def _simulated(rng: Generator, recordings: Recordings, *, is_hard: bool = False) -> Example:
    trouble, layout = draw_trouble(rng) if is_hard else ("", None)
    if layout is None:
        is_meg = rng.random() < (0.2 if is_hard else 0.045)
        layout = draw_helmet(rng) if is_meg else draw_electrodes(rng)
    geometry, eyes = layout.geometry, (unusual_eyes if is_hard else draw_eyes)(rng, recordings)
    brain = draw_brain(rng, layout, recordings, "patient" if trouble == "patient" else "")
    blink = spread(rng, 3, 40)
    degree = blink / 40 * rng.lognormal(0, 0.4)
    fields = eye_fields(rng, layout, recordings) * [
        blink,
        degree,
        degree,
        rng.uniform(0, 6) * degree,
    ]
    is_nameless = not (geometry.placed.any() or layout.meg)
    if is_nameless and rng.random() < (0.5 if geometry.is_eog.any() else 0.1):  # mixed in any way
        fields[~geometry.is_eog] *= rng.normal(size=fields[~geometry.is_eog].shape)
    if len(fields) > 4 and rng.random() < 0.07:  # an electrode near the eyes does not show them
        fields[np.abs(fields[:, 0]).argmax()] *= rng.uniform(0, 0.3)
    if geometry.is_eog.any():
        fields[geometry.is_eog] *= rng.uniform(1, 2) if rng.random() < 0.96 else 0.01
        brain[geometry.is_eog] *= rng.uniform(0.4, 1)
        spectrum = np.maximum(FREQS, 0.1) ** -rng.uniform(0, 1)
        brain[geometry.is_eog] += spread(rng, 0.1, 1) * noise(rng, geometry.is_eog.sum(), spectrum)
    if trouble == "dead":
        eyes = draw_eyes(rng, recordings)
        lose_contact(rng, layout, brain, fields)
    elif trouble:
        eyes = EyeActivity() if rng.random() < 0.45 else draw_eyes(rng, recordings)
        if trouble == "seizure":
            brain += seizure(rng, layout, recordings)
        elif trouble != "patient":
            brain += (rattle if trouble == "rattle" else focal_slowing)(rng, layout)
    elif is_hard and rng.random() < 0.5:
        eyes = EyeActivity() if rng.random() < 0.55 else eyes
        brain += look_alike(rng, layout, fields[:, 0] / blink)
    if rng.random() < 0.04:  # more would make the network doubt plain saccades
        brain = _spliced(rng, brain, fields[:, 1:3])
    if geometry.is_average:
        for x in brain, fields:
            x[~geometry.is_eog] -= x[~geometry.is_eog].mean(axis=0)
    if is_hard and not trouble and eyes.events and rng.random() < 0.15:  # an inverting amplifier
        fields, brain = -fields, -brain
    return _amplified(rng, geometry, eyes, fields, brain, brain + fields @ eyes.courses)


def _amplified(
    rng: Generator,
    geometry: Geometry,
    eyes: EyeActivity,
    fields: Floats,
    brain: Floats,
    unfiltered: Floats,
) -> Example:
    """A scene behind an amplifier, as the network sees it."""
    response = _amplifier(rng, is_headset=len(brain) <= 4) * sign(rng, 0.06)
    brain, data = (
        filtered(brain, response).astype(float),
        filtered(unfiltered, response).astype(float),
    )
    if geometry.is_eog.any() and rng.random() < 0.25:  # MNE's filters skip the EOG
        data[geometry.is_eog] = filtered(unfiltered[geometry.is_eog], _amplifier(rng))
    # From here on the amplifier's sign belongs to the fields.
    polarity = np.sign(response[len(response) // 4].real)
    fields, response = polarity * fields[:, :3], polarity * response
    blinks = _Oracle.of(correlate(brain[:, _KEPT], BLINK_KERNEL, STRIDE), fields)
    steps = _Oracle.of(correlate(brain[:, _KEPT], STEP_KERNEL, STRIDE), fields)
    sample = Sample.of([data[:, _KEPT]])
    view = fit_view(sample, geometry)
    known = _first_look(rng, eyes, fields, sample, view, blinks, steps)
    return Example(
        *seen(view, known, data[:, _KEPT]), _labels(eyes, fields, brain, response, blinks, steps)
    )


def _recorded(rng: Generator, recordings: Recordings) -> Example:
    """A piece of a real recording, of which only plain blinks and calm moments are known."""
    person = recordings.blinkers[rng.integers(len(recordings.blinkers))]
    rate = STORED_HZ / SFREQ * spread(rng, 0.8, 1.3)
    at = rng.uniform(0, len(person.lids) - rate * N_TIMES - 1) + rate * np.arange(N_TIMES)
    rows = np.arange(len(person.sites))
    if len(rows) > 8:
        is_front = np.char.startswith(person.sites, "FP")
        chances = np.where(is_front, 0.9, spread(rng, 0.04, 0.6))
        rows = np.union1d(np.flatnonzero(rng.random(len(rows)) < chances), is_front.argmax())
    data = np.array([np.interp(at, np.arange(len(person.lids)), x) for x in person.data[rows]])
    is_average = len(rows) > 3 and rng.random() < 0.25
    data = filtered(data - is_average * data.mean(axis=0), _amplifier(rng)).astype(float)[:, _KEPT]
    geometry: Geometry = named_geometry([person.sites[i] for i in rows], is_average=is_average)
    if rng.random() < 0.15:
        geometry = replace(geometry, positions=geometry.cathodes)

    labels = np.full((len(OUTPUTS), len(_FRAME_TIMES)), np.nan)
    peaks_s, marks = (person.peaks - at[0]) / rate / SFREQ, np.zeros(len(_FRAME_TIMES))
    for peak_s in peaks_s[(peaks_s > 0) & (peaks_s < N_TIMES / SFREQ)]:
        _mark(marks, peak_s, 0.03, 1.0)
    is_calm = ~person.is_doubtful[at[_KEPT][::STEP].astype(int)]
    labels[OUTPUTS.index("blink")] = np.where(marks == 1, 1, np.where(is_calm, 0, np.nan))
    sample, known = Sample.of([data]), None
    if (marks == 1).any() and rng.random() < 0.55:
        waves = correlate(data, BLINK_KERNEL)[:, STEP // 2 :: STEP]
        background = regularized(clipped_covariance(waves[:, is_calm], 6), 0.03, floor=1e-6)
        lid = np.median(waves[:, marks == 1], axis=1)
        known = _known(lid, 2.5, waves[:, :0], background, background)
    return Example(*seen(fit_view(sample, geometry), known, data), labels)


def draw_example(rng: Generator, recordings: Recordings, *, is_hard: bool) -> Example:
    if is_hard and rng.random() < 0.9:
        return _simulated(rng, recordings, is_hard=True)
    if is_hard:
        return _recorded(rng, recordings)
    kind = one_of(rng, {"simulated": 92, "recorded": 6.5, "textbook": 1.5})
    if kind == "textbook":
        return _textbook(rng)
    return (_recorded if kind == "recorded" else _simulated)(rng, recordings)
