"""
.. _tut-clinical:

Clinical EEG
============

Seizures and periodic discharges can be large and frontal, as blinks are. The model that tells them
apart learned from few patients and can be wrong on yours (:doc:`/limits`). So **read clinical EEG
from the original too**. This tutorial shows how to see what was removed, and how to keep a stretch
exactly as it is. The patient is simulated, so the result proves nothing about real ones.
"""

# %%
# A recording with discharges
# ---------------------------
# To a waking person who blinks, we add 20 s of spike-and-wave at 3 Hz, largest at Fz. The person
# stops blinking meanwhile.

import mne
import numpy as np

import mne_ocular
from mne_ocular.evaluation import simulate

mne.set_log_level("warning")
start_s, stop_s = 50, 70
blinks_s = np.cumsum(np.random.default_rng(0).uniform(2, 6, 26))
blinks_s = blinks_s[(blinks_s < start_s - 1) | (blinks_s > stop_s + 1)]
sim = simulate(duration_s=120, blink_onsets_s=blinks_s, saccades_per_min=0)

times = sim.raw.times
in_cycle = (times - start_s) % (1 / 3)
spike = np.exp(-0.5 * ((in_cycle - 0.04) / 0.012) ** 2)
wave = 0.8 * np.exp(-0.5 * ((in_cycle - 0.19) / 0.05) ** 2)
trace = -200e-6 * (spike + wave - np.mean(spike + wave)) * ((times >= start_s) & (times < stop_s))

places = np.array([channel["loc"][:3] for channel in sim.raw.info["chs"]])
distances_m = np.linalg.norm(places - places[sim.raw.ch_names.index("Fz")], axis=1)
field = np.exp(-0.5 * (distances_m / 0.08) ** 2)
raw = mne.io.RawArray(sim.raw.get_data() + np.outer(field, trace), sim.raw.info)

# %%
# Look at what was removed
# ------------------------
# Red shows where the data were changed. It belongs on the blinks, and not on the discharges.

cleaned = mne_ocular.defl(raw)
fig = mne_ocular.viz.plot_overlay(raw, cleaned, picks=["Fp1", "F7", "Fz", "Cz"], start=start_s - 6)

# %%
# The model's probabilities show where it is in doubt.

fig = mne_ocular.viz.plot_detection(raw, start=start_s - 6)

# %%
# You can also review the removed signal as a recording of its own. It should hold the eyes alone.
# Here we measure how much of it falls within the discharges.

removed = mne.io.RawArray(raw.get_data() - cleaned.get_data(), raw.info)
during = {"tmin": start_s, "tmax": stop_s}
share = np.linalg.norm(removed.get_data(**during)) / np.linalg.norm(raw.get_data(**during))
print(f"Removed during the discharges: {share:.1%} of the signal's size")

# %%
# Protect what matters
# --------------------
# Once you have marked a stretch on the original, ``protect`` keeps every sample of it, whatever the
# model says. Nothing is learned from it either. ``sensitivity=0.7`` asks for more certainty
# everywhere else, and leaves more of the eyes.

raw.annotations.append(start_s, stop_s - start_s, "seizure")
cleaned = mne_ocular.defl(raw, protect="seizure", sensitivity=0.7)
print("Unchanged:", np.array_equal(raw.get_data(**during), cleaned.get_data(**during)))

# %%
# The same from the command line, for an EDF+ with such annotations::
#
#     mne-ocular clean patient.edf patient_clean.edf --protect seizure --report
