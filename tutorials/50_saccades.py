"""
.. _tut-saccades:

Saccades with TPE-AE
====================

In reading and free viewing, the eyes jump several times for each blink, and each jump leaves a
step in the EEG. :func:`mne_ocular.tpe_ae` was designed for these steps. We use a simulation, in
which the brain signal under them is known.
"""

# sphinx_gallery_thumbnail_number = 3

# %%
# Find the saccades
# -----------------

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_ocular
from mne_ocular.evaluation import relative_rms_error, simulate

mne.set_log_level("warning")
sim = simulate(duration_s=180, saccades_per_min=40, blinks_per_min=6)
true_saccades = sim.events.query("kind == 'saccade'")

table = mne_ocular.find_eye_events(sim.raw)
print(f"Found {(table['kind'] == 'saccade').sum()} saccades; there are {len(true_saccades)}.")

# %%
# Remove them
# -----------
# A look to the side moves F7 and F8 in opposite directions. A look up or down resembles a blink;
# the pattern without a label is the part in which the two differ.

cleaner = mne_ocular.TPEAE().fit(sim.raw)
fig = cleaner.plot_patterns()

# %%
cleaned = cleaner.apply(sim.raw)
fig = mne_ocular.viz.plot_overlay(sim.raw, cleaned, picks=["Fp1", "F7", "F8", "Cz"], start=20)

# %%
# Use an eye tracker's saccades
# -----------------------------
# Small saccades hide in the EEG. If an eye tracker has marked them as annotations, pass their
# label. Here the simulation's own list stands in for the tracker.

marks = mne.Annotations(true_saccades["onset"], true_saccades["duration"], "saccade")
tracked = sim.raw.copy().set_annotations(marks)

results = {
    "Not cleaned": sim.raw,
    "Detected saccades": cleaned,
    "Tracked saccades": mne_ocular.tpe_ae(tracked, saccades="saccade"),
    "The paper's form": mne_ocular.tpe_ae(tracked, saccades="saccade", form="reference"),
}
for name, result in results.items():
    error = relative_rms_error(sim.clean.get_data(), result.get_data(), pooled=True)
    print(f"{name:18} error {error:.2f} of the brain signal's RMS")

# %%
# A tracker gains little where the EEG shows nearly all saccades. The paper's form fits each window
# on its own, while the default learns from all windows together; :doc:`/methods/tpe_ae` explains
# the difference.
#
# The average around saccades
# ---------------------------
# Studies of fixation-related potentials average at the very moment of the artifact, so what is
# left of it matters most there. We average the saccades to the right.

onsets_s = true_saccades.query("horizontal_deg > 4")["onset"]
events = np.zeros((len(onsets_s), 3), int)
events[:, 0], events[:, 2] = sim.raw.time_as_index(onsets_s), 1

fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for name, result in (results | {"Truth": sim.clean}).items():
    evoked = mne.Epochs(result, events, tmin=-0.3, tmax=0.6, picks="F8").average()
    ax.plot(evoked.times, 1e6 * evoked.data[0], "k:" if name == "Truth" else "-", label=name)
ax.set(xlabel="Time from the saccade (s)", ylabel="F8 (µV)")
ax.legend(fontsize="small")
plt.show()

# %%
# Compare each line with the truth, above all at the step's sharp edge, of which a part can stay.
#
# This simulation has no spike potential, the brief burst from the eye muscles at a saccade's
# onset; ``behaviour="reading"`` has one. The default :ref:`removes it <spike-potential>` too, if
# the sampling rate is 150 Hz or more.
