"""
.. _tut-first-cleaning:

A first cleaning
================

We remove the blinks and eye movements from two minutes of 64-channel EEG, check the result, and
keep a report of it.
"""

# %%
# Load a recording
# ----------------
# This one is unfiltered and has no EOG channel. Neither matters.

import tempfile
from pathlib import Path

import mne
from mne.datasets import eegbci

import mne_ocular

(fname,) = eegbci.load_data(1, 3, update_path=False)
raw = mne.io.read_raw(fname, preload=True, verbose="error")
eegbci.standardize(raw)

# %%
# Clean it
# --------
# One call finds the eye activity, removes it, and returns a cleaned copy.

cleaned = mne_ocular.defl(raw)

# %%
# Red shows only where the data were changed. The channels run from the most changed to the least.

fig = mne_ocular.viz.plot_overlay(raw, cleaned, start=80)

# %%
# The blinks are now annotations, beside the recording's own.

print(cleaned.annotations)

# %%
# Check the result
# ----------------
# Two figures answer the two questions that matter. Are the blinks gone? Their average should be
# nearly flat after cleaning.

fig = mne_ocular.viz.plot_blink_average(raw, cleaned)

# %%
# Is the brain signal still there? The eyes add slow waves, so the spectra should part at low
# frequencies and then meet. At Fp1, blinks this large have power up to about 10 Hz; on average over
# the channels, alpha and beta hardly change.

fig = mne_ocular.viz.plot_spectra(raw, cleaned)

# %%
# No component was thrown away, so the rank is what it was.

print(mne.compute_rank(raw, verbose="error"), mne.compute_rank(cleaned, verbose="error"))

# %%
# See what was learned
# --------------------
# :func:`mne_ocular.defl` is short for fitting a :class:`mne_ocular.DEFL` and applying it. The
# fitted object shows the scalp patterns that it removes. The gaze patterns rest on
# small saccades, so they are rougher than the blink's.

cleaner = mne_ocular.DEFL().fit(raw)
print(cleaner)
fig = cleaner.plot_patterns()

# %%
# It also shows how likely the trained model finds a blink or an eye movement at each moment.

fig = mne_ocular.viz.plot_detection(raw, cleaner=cleaner, start=80)

# %%
# Keep a record
# -------------
# One call adds all these figures to a report. We save it with the data and the cleaner.

report = mne.Report(title="Subject 1, run 3", verbose="warning")
mne_ocular.viz.add_to_report(report, cleaner, raw, cleaned=cleaned)

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    report.save(folder / "report.html", open_browser=False, verbose="error")
    cleaned.save(folder / "cleaned_raw.fif", verbose="error")
    cleaner.save(folder / "ocular.npz")
    print(mne_ocular.read_cleaner(folder / "ocular.npz"))
