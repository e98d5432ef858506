"""
.. _tut-meg:

MEG (experimental)
==================

The same call cleans MEG, but has met no continuous real recording yet. This one is simulated. It
has 64 optically pumped magnetometers (OPMs), 19 EEG channels, a heartbeat and no EOG.
"""

# %%
# Clean both at once
# ------------------
# In a recording that has EEG, only the EEG is cleaned unless you ask for the MEG too.

import numpy as np

import mne_ocular

cap = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
simulation = mne_ocular.evaluation.simulate(cap.split(), meg="opm", duration_s=120)
raw = simulation.raw

cleaner = mne_ocular.DEFL(picks=["meg", "eeg"]).fit(raw)
cleaned = cleaner.apply(raw)
fig = mne_ocular.viz.plot_blink_average(raw, cleaned)

# %%
# Look at the patterns
# --------------------
# A blink's field leaves the head beside one eye and enters it beside the other. A pattern that
# covers the back of the head as much as the front would not be the eyes'.

fig = cleaner.plot_patterns()

# %%
# Compare with the truth
# ----------------------
# The error is given as a share of the true signal. That includes the heartbeat, which stays.

for kind in "mag", "eeg":
    truth = simulation.clean.get_data(kind)
    before, after = (
        np.linalg.norm(inst.get_data(kind) - truth) / np.linalg.norm(truth)
        for inst in (raw, cleaned)
    )
    print(f"{kind}: the error falls from {before:.0%} to {after:.0%}")

# %%
# The heart is no blink
# ---------------------
# Without EEG, the MEG is cleaned by default. Here the eyes rest and only the heart beats, so the
# data come back as they were.

still = mne_ocular.evaluation.simulate(meg="opm", blinks_per_min=0, saccades_per_min=0).raw
print("Unchanged:", np.array_equal(mne_ocular.defl(still).get_data(), still.get_data()))
