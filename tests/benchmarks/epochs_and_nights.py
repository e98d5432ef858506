"""DEFL's error on epochs, on a changing scalp pattern and on a night, all simulated.

python tests/benchmarks/epochs_and_nights.py
"""

import sys
from pathlib import Path

import mne
import numpy as np

from mne_ocular import DEFL, defl

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from scenes import error, night, scene, shifted_midway

SEEDS = range(5)


def epochs(seed):
    sim = scene(duration_s=240, rng=seed)
    events = mne.make_fixed_length_events(sim.raw, start=1, duration=1.3)

    def cut(raw):
        return mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True)

    cleaned = {
        "not cleaned": cut(sim.raw),
        "Raw cleaned first": cut(defl(sim.raw)),
        "fitted on the Raw": DEFL().fit(sim.raw).apply(cut(sim.raw)),
        "epochs alone": defl(cut(sim.raw)),
    }
    return {name: error(inst, cut(sim.clean)) for name, inst in cleaned.items()}


def changing_pattern(seed):
    sim = shifted_midway(scene(duration_s=720, sfreq=128, rng=seed), seed)
    cleaned = {"one fit": defl(sim.raw), "refit_s=180": defl(sim.raw, refit_s=180)}
    return {
        name: error(raw, sim.clean) for name, raw in {"not cleaned": sim.raw, **cleaned}.items()
    }


def sleep(seed):
    sim, errors = night(stage_s=180, rng=seed), {}
    for when, raw in (("before", sim.raw), ("after", defl(sim.raw))):
        for stage in sim.raw.annotations:
            pair = (
                x.copy().crop(stage["onset"] + 10, stage["onset"] + 170) for x in (raw, sim.clean)
            )
            errors[f"{stage['description']} {when}"] = error(*pair)
    return errors


if __name__ == "__main__":
    mne.set_log_level("error")
    for experiment in (epochs, changing_pattern, sleep):
        rows = [experiment(seed) for seed in SEEDS]
        for name in rows[0]:
            print(f"{experiment.__name__:18}{name:20}{np.mean([row[name] for row in rows]):.3f}")
