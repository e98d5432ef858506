"""How often the test of blink locking fires, without locking and with it."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from blink_trains import BLINKS, STIMULI, lock, p_of

N_RUNS = 400


def share_significant(blinks, stimuli, locked, rng):
    hits = 0
    for _ in range(N_RUNS):
        times = stimuli(rng)
        hits += p_of(lock(blinks(rng), times, locked, rng), times, rng, n_shifts=99) <= 0.05
    return hits / N_RUNS


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    rows = {name: (blinks, 0.0) for name, blinks in BLINKS.items()}
    rows["random, a fifth locked"] = (BLINKS["random"], 0.2)
    table = {
        row: {
            column: share_significant(blinks, stimuli, locked, rng)
            for column, stimuli in STIMULI.items()
        }
        for row, (blinks, locked) in rows.items()
    }
    print(f"Share of {N_RUNS} runs with p <= 0.05")
    print(pd.DataFrame(table).T.to_string(float_format="%.3f"))
