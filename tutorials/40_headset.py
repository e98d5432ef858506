"""
.. _tut-headset:

A headset with one to four channels
===================================

The usual way to remove blinks, ICA, splits the recording into as many parts as it has channels, and
drops one. With four channels that takes much of the brain signal with it, and with one channel
there is nothing to drop. Here we keep a few channels of a real cap, so that we can check the result
against the whole cap. The last section shows how to read a Muse or OpenBCI file.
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
# One channel cannot show where on the head a wave comes from, so blinks are known by their shape
# alone. A warning says what follows from that: a large brain wave of sleep, the K-complex, can pass
# for a blink. :func:`mne_ocular.ssa` is the method that was published for single channels.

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

# %%
# Your headset's text file
# ------------------------
# Muse and OpenBCI save a table of numbers, which MNE cannot read by itself. Tell it the channels,
# the sampling rate and the unit. Both headsets write microvolts, and MNE wants volts.
#
# For a Muse file from ``muselsl``::
#
#     import pandas as pd
#
#     table = pd.read_csv("muse.csv")
#     names = ["TP9", "AF7", "AF8", "TP10"]
#     info = mne.create_info(names, sfreq=256, ch_types="eeg")
#     raw = mne.io.RawArray(table[names].to_numpy().T * 1e-6, info)
#
# For a file from the OpenBCI GUI, whose first lines give the rate. The file does not say where
# the electrodes were, so put your own places in ``names``::
#
#     table = pd.read_csv("openbci.txt", comment="%", skipinitialspace=True)
#     names = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
#     info = mne.create_info(names, sfreq=250, ch_types="eeg")
#     raw = mne.io.RawArray(table.filter(like="EXG").to_numpy().T * 1e-6, info)
#
# Then clean it in memory with ``mne_ocular.defl(raw)``, or into a file::
#
#     mne_ocular.clean_file(raw, "cleaned_raw.fif")
