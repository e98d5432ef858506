"""Itai et al., Table 1: what each term takes out of saccades to the right and the left."""

import mne
import numpy as np
from shared_data import read_eegbci

from mne_ocular import find_eye_events, tpe_ae
from mne_ocular._methods.tpe_ae.paper import expand, expand_with_reference, outer
from mne_ocular.evaluation import band_attenuation, simulate

SFREQ, N_SACCADES = 160, 25
RUNS = ("S001R01", "S001R03", "S001R04", "S001R08", "S001R12", "S002R01", "S002R03", "S004R01")
CHANNELS = [
    *("F7", "F8", "Fp1", "Fp2", "F3", "Fz", "F4", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]
BANDS = {"0-4 Hz": (0, 4), "8-13 Hz": (8, 13)}
TABLE_1 = {  # dB in each of BANDS: to the right, to the left
    "typical, first term": ((2.8, 1.8), (3.1, 1.6)),
    "typical, second term": ((3.1, 1.7), (3.1, 1.7)),
    "reference, first term": ((2.2, 2.5), (2.4, 2.4)),
    "reference, second term": ((4.2, 0.9), (3.0, 1.0)),
    "default": ((None, None), (None, None)),
}


def cut(onset_s, data, cleaned):
    """A saccade's step to the right, its reference, its window, and that window by our default."""
    at = round(onset_s * SFREQ)
    step = data[:, at + 12 : at + 28].mean(axis=1) - data[:, at - 16 : at].mean(axis=1)
    window, before = slice(at - SFREQ, at + SFREQ), slice(at - 3 * SFREQ, at - SFREQ)
    return step[1] - step[0], data[:, before], data[:, window], cleaned[:, window]


def recorded():
    """The detected saccades that are a second or more from any blink."""
    for run in RUNS:
        raw = read_eegbci(run)
        mne.datasets.eegbci.standardize(raw)
        events = find_eye_events(raw.filter(0.53, None))
        data, cleaned = raw.get_data(CHANNELS), tpe_ae(raw.pick(CHANNELS)).get_data(CHANNELS)
        blinks = events.query("kind == 'blink'").peak.to_numpy()
        for onset in events.query("kind == 'saccade'").onset:
            if 3 < onset < raw.times[-1] - 2 and (np.abs(blinks - onset) > 1).all():
                yield cut(onset, data, cleaned)


def simulated():
    """Saccades after three seconds of steady gaze, as in the paper's task."""
    options = {"blinks_per_min": 0, "saccades_per_min": 10, "highpass_hz": 0.53}
    sim = simulate(CHANNELS, sfreq=SFREQ, duration_s=2400, **options)
    data, cleaned = sim.raw.get_data(), tpe_ae(sim.raw).get_data()
    onsets = sim.events.onset.to_numpy()
    for onset in onsets[:-1][np.diff(onsets, prepend=0)[:-1] > 3]:
        yield cut(onset, data, cleaned)


def table(source):
    steps, *arrays = map(np.array, zip(*source(), strict=True))
    for side, (direction, sign) in enumerate([("right", 1), ("left", -1)]):
        largest = np.argsort(sign * steps)[-N_SACCADES:]
        assert (sign * steps[largest] > 0).sum() == N_SACCADES, "too few saccades were found"
        references, windows, default = (array[largest] for array in arrays)
        results = {"default": default}
        forms = {
            "typical": expand(windows, 2),
            "reference": expand_with_reference(windows, references),
        }
        for form, (patterns, courses) in forms.items():
            for i, term in enumerate(("first", "second")):
                results[f"{form}, {term} term"] = windows - outer(patterns[..., i], courses[:, i])
        for method, paper in TABLE_1.items():
            for (band, edges), figure in zip(BANDS.items(), paper[side], strict=True):
                yield {
                    "experiment": f"Table 1, {source.__name__}, {direction}, {method}",
                    "measure": f"dB at {band}",
                    "paper": figure,
                    "ours": band_attenuation(windows, results[method], SFREQ, band=edges).mean(),
                }


def run():
    return [*table(recorded), *table(simulated)]
