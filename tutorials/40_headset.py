"""
.. _tut-headset:

A headset with one to four channels
===================================

With few channels, dropping an ICA component takes a large share of the brain signal with it, and
with one channel there is nothing to drop. We make a headset out of a real cap, so that we can
check it against the whole cap.
"""

# sphinx_gallery_thumbnail_number = 2

# %%
# Four channels
# -------------

import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci

import mne_ocular

mne.set_log_level("warning")
(fname,) = eegbci.load_data(1, 3, update_path=False)
cap = mne.io.read_raw(fname, preload=True).crop(0, 120).filter(0.5, 40)
eegbci.standardize(cap)

headset = cap.copy().pick(["Fp1", "Fp2", "C3", "C4"])
cleaned = mne_ocular.defl(headset)
fig = mne_ocular.viz.plot_overlay(headset, cleaned, start=80)

# %%
# The blinks go, and the rhythms stay.

fig, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
mne_ocular.viz.plot_blink_average(headset, cleaned, axes=axes[0], show=False)
mne_ocular.viz.plot_spectra(headset, cleaned, axes=axes[1], show=False)
plt.show()

# %%
# One channel
# -----------
# One channel has no scalp pattern, so blinks are known by their shape alone. A warning says what
# follows from that: in sleep, a K-complex can pass for a blink. :func:`mne_ocular.ssa` is the
# method that was published for single channels.

single = cap.copy().pick(["Fp1"])
results = {
    "DEFL on one channel": mne_ocular.defl(single, verbose="error"),
    "SSA on one channel": mne_ocular.ssa(single, verbose="error"),
    "DEFL on four channels": cleaned.copy().pick(["Fp1"]),
    "DEFL on the whole cap": mne_ocular.defl(cap).pick(["Fp1"]),
}

fig, axes = plt.subplots(len(results), figsize=(9, 8), layout="constrained", sharex=True)
for ax, (name, result) in zip(axes, results.items(), strict=True):
    mne_ocular.viz.plot_overlay(single, result, start=80, axes=ax, show=False)
    ax.set_title(name, loc="left")
    ax.label_outer()
plt.show()

# %%
# At this scale all four look alike, and the blinks are gone in each. What they cost shows only
# against a known truth (:doc:`/benchmarks`): the fewer the channels, the more slow brain activity
# goes with each blink. Take care with frontal delta and theta from a headset.
#
# Blinks as data
# --------------
# In studies of fatigue or attention, the blinks are the signal. One frontal channel is enough to
# measure them; :doc:`/blinks` defines the columns.

table = mne_ocular.find_eye_events(single, verbose="error")
print(f"{table.attrs['blinks_per_min']:.1f} blinks a minute")
table.query("kind == 'blink'")[["peak", "duration", "half_duration", "interval"]].head().round(3)

# %%
fig = mne_ocular.viz.plot_blinks(table)
