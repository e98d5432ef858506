"""
.. _tut-correcting:

Correct the detector
====================

You can add the events that the detector misses, drop false ones, and protect a stretch of data.
We use a simulation, in which the true events and the brain signal are known. Its electrodes are
far from the eyes, so the blinks are faint. :doc:`/correcting` has the rules.
"""

# %%
# Look at what was found
# ----------------------
# ``get_sources`` gives the eyes' traces, with every event annotated. In your own session, add
# ``block=True``, correct the marks in the browser, and pass ``events=eyes``.

import mne
import numpy as np

import mne_ocular
from mne_ocular.evaluation import relative_rms_error, simulate

mne.set_log_level("warning")
sim = simulate(["F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"], duration_s=120)
raw = sim.raw

eyes = mne_ocular.DEFL().fit(raw).get_sources(raw)
fig = eyes.plot(duration=30, scalings={"eog": 50e-6})

table = mne_ocular.find_eye_events(raw, kinds="all")
print("Found:", table["kind"].value_counts().to_dict())
print("True: ", sim.events["kind"].value_counts().to_dict())

# %%
# Drop an event
# -------------
# Suppose that the largest blink were brain activity. Once its row is dropped, it stays in the data.

row = table.query("kind == 'blink'")["amplitude"].idxmax()
cleaned = mne_ocular.defl(raw, events=table.drop(row))
start = max(table.loc[row, "onset"] - 5, 0)
fig = mne_ocular.viz.plot_overlay(raw, cleaned, start=start)

# %%
# Use an eye tracker's events
# ---------------------------
# MNE reads a tracker's events as the annotations ``BAD_blink`` and ``saccade``. We make such
# annotations from the true events, with a clock that is a few milliseconds off.

onsets = sim.events["onset"] + np.random.default_rng(0).uniform(0, 0.005, len(sim.events))
labels = sim.events["kind"].replace({"blink": "BAD_blink"}).tolist()
tracked = raw.copy().set_annotations(mne.Annotations(onsets, sim.events["duration"], labels))

results = {
    "Not cleaned": raw,
    "Detected events": mne_ocular.defl(raw),
    "sensitivity=1.5": mne_ocular.defl(raw, sensitivity=1.5),
    "Tracked events": mne_ocular.defl(tracked, events=tracked),
}
for name, result in results.items():
    error = relative_rms_error(sim.clean.get_data(), result.get_data(), pooled=True)
    print(f"{name:16} error {error:.2f} of the brain signal's RMS")

# %%
# Protect a stretch
# -----------------
# What you protect stays exactly as it is, and the paragraph for your paper says so.

tracked.annotations.append(40, 20, "seizure")
cleaned = mne_ocular.defl(tracked, events=tracked, protect="seizure")
before, after = (inst.get_data(tmin=40, tmax=60) for inst in (tracked, cleaned))
print("Unchanged:", np.array_equal(before, after))
print(mne_ocular.describe(cleaned))
