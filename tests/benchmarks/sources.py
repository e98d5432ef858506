"""What cleaning does to the size and the place of dipoles, in EEG and MEG, beside ICA.

Known sources are added to a real or simulated recording with blinks and saccades. A cleaner is
fitted on the sum, and applied with and without them. The difference is what it makes of them.
"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_ocular
from mne_ocular._recording.names import standard_montage

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from shared_data import read_eegbci

SFREQ, SLOT_S, N_SEEDS = 125, 3.0, 3
CENTRE_M = np.array([0.0, 0.015, 0.041])
# From the head's centre, and the direction of the current before it is made tangential.
DIPOLES = {
    "orbitofrontal": ((0.020, 0.050, -0.020), (0, 0, 1)),
    "frontal pole": ((0.015, 0.065, 0.010), (0, 0, 1)),
    "occipital": ((0.015, -0.060, 0.015), (1, 0, 0)),
}
TIMES = np.arange(2 * SFREQ) / SFREQ
BUMP = np.sin(np.pi * TIMES / 2) ** 2
WAVES = {"slow": BUMP, "10 Hz": BUMP * np.sin(2 * np.pi * 10 * TIMES)}
MOMENT_AM = 5e-8
CASES = [(place, wave) for place in DIPOLES for wave in WAVES]


def head():
    return mne.make_sphere_model(CENTRE_M, 0.095)


def fields_of(info):
    """``(n_channels, n_dipoles)``, for tangential dipoles, which EEG and MEG both see."""
    places, ways = (np.array(x, float) for x in zip(*DIPOLES.values(), strict=True))
    radial = places / np.linalg.norm(places, axis=1, keepdims=True)
    ways -= radial * (ways * radial).sum(axis=1, keepdims=True)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    space = mne.setup_volume_source_space(pos={"rr": CENTRE_M + places, "nn": ways})
    gain = mne.make_forward_solution(info, None, space, head())["sol"]["data"]
    fields = MOMENT_AM * (gain.reshape(len(gain), -1, 3) * ways).sum(axis=2)
    return fields - fields.mean(axis=0) if "eeg" in info.get_channel_types() else fields


def with_defl(raw):
    return mne_ocular.DEFL().fit(raw).apply


def with_ica(raw):
    ica = mne.preprocessing.ICA(30, method="picard", random_state=0)
    ica.fit(raw.copy().filter(1, None), decim=2)
    ica.exclude = ica.find_bads_eog(raw, None if "eog" in raw else ["Fp1", "Fp2"])[0]
    return lambda inst: ica.apply(inst.copy())


def scores(raw, rng):
    """For each cleaner and case, the share of the field that is kept, and how far it moved."""
    picks = mne.pick_types(raw.info, meg=True, eeg=True)
    if "eeg" in raw:
        raw.set_eeg_reference(projection=True).apply_proj()
    info = mne.pick_info(raw.info, picks)
    starts = (np.arange(1, raw.duration / SLOT_S - 1) * SLOT_S * SFREQ).astype(int)
    courses = np.zeros((len(CASES), raw.n_times))
    for start, case in zip(starts, rng.permutation(len(starts)) % len(CASES), strict=True):
        courses[case, start : start + len(TIMES)] = WAVES[CASES[case][1]]
    fields = np.repeat(fields_of(info), len(WAVES), axis=1)
    both = raw.copy()
    both[picks] = raw.get_data(picks) + fields @ courses

    maps = [fields]
    cleaners = {"DEFL": with_defl(both), "ICA": with_ica(both)}
    for clean in cleaners.values():
        kept = clean(both).get_data(picks) - clean(raw).get_data(picks)
        maps.append(kept @ courses.T / (courses**2).sum(axis=1))
    evoked = mne.EvokedArray(np.hstack(maps), info)
    dipoles = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(info), head())[0]
    places = dipoles.pos.reshape(len(maps), -1, 3)
    scale = np.sqrt(mne.make_ad_hoc_cov(info).data)[:, None]
    for number, name in enumerate(cleaners, 1):
        kept = (maps[number] * fields / scale**2).sum(axis=0) / ((fields / scale) ** 2).sum(axis=0)
        moved = 1e3 * np.linalg.norm(places[number] - places[0], axis=1)
        for case, share, mm in zip(CASES, kept, moved, strict=True):
            yield (*case, name, 100 * share, mm)


def simulated(**sensors):
    for seed in range(N_SEEDS):
        options = {"sfreq": SFREQ, "duration_s": 240, "eog": True, "rng": seed}
        yield mne_ocular.evaluation.simulate(**sensors, **options).raw


def real():
    for run in "S001R03", "S001R08", "S002R03":
        raw = read_eegbci(run).crop(0, 120).filter(0.1, None).resample(SFREQ)
        mne.datasets.eegbci.standardize(raw)
        yield raw.set_montage(standard_montage())


if __name__ == "__main__":
    mne.set_log_level("error")
    kinds = {"real EEG": real(), "EEG": simulated(channels="biosemi64")}
    for title, raws in (kinds | {"MEG": simulated(meg="neuromag")}).items():
        rng = np.random.default_rng(0)
        rows = [row for raw in raws for row in scores(raw, rng)]
        table = pd.DataFrame(rows, columns=["place", "wave", "cleaner", "kept, %", "moved, mm"])
        means = table.groupby(["place", "wave", "cleaner"], sort=False).mean().unstack()
        print(f"{title}, mean of three recordings\n{means.round(1).to_string()}", flush=True)
