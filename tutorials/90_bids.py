"""
.. _tut-bids:

A BIDS dataset
==============

BIDS is a standard way to name and arrange the files of a study. We clean a small study into a
*derivative*, a second dataset of the same form. Then we check all recordings on one page, and read
the result back. In a terminal, the same takes two commands:

.. code-block:: console

   $ mne-ocular bids study study/derivatives/ocular participant
   $ mne-ocular bids study study/derivatives/ocular group
"""

# %%
# Make a dataset
# --------------
# Three people rest for a minute with open eyes, and for another with closed eyes.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci
from mne_bids import BIDSPath, read_raw_bids, write_raw_bids

import mne_ocular

mne.set_log_level("error")
folder = tempfile.TemporaryDirectory()
study = Path(folder.name, "study")

for subject in (1, 2, 4):
    fnames = eegbci.load_data(subject, [1, 2], update_path=False)
    for task, fname in zip(("open", "closed"), fnames, strict=True):
        raw = mne.io.read_raw(fname)
        raw.info["line_freq"] = 60
        write_raw_bids(raw, BIDSPath(subject=f"{subject:02}", task=task, root=study))

# %%
# Clean it
# --------
# The source is only read. A recording that fails does not stop the others, so check the status.

derivative = study / "derivatives" / "ocular"
status = mne_ocular.bids.clean_dataset(study, derivative)
status[["status", "report"]]

# %%
# A second call skips what is done.

print(mne_ocular.bids.clean_dataset(study, derivative)["status"].value_counts())

# %%
# Check the group
# ---------------
# Each recording has an HTML report, and the group gets one table and one page that flag outliers.

quality = mne_ocular.bids.summarize_dataset(derivative)
quality.drop(columns=["recording", "session", "run", "status", "reason", "report"]).round(2)

# %%
ax = quality.pivot(index="subject", columns="task", values="n_blinks").plot.bar(rot=0)
ax.set(xlabel="Subject", ylabel="Blinks in a minute")
ax.legend(title="Eyes")
plt.show()

# %%
# Closed eyes can still twitch, which can show as a few small blinks.
#
# There is also a paragraph for your paper. It pools all recordings; pass ``tasks="open"`` above to
# describe one task.

print((derivative / "reports" / "methods.txt").read_text(encoding="utf-8"))

# %%
# Read it back
# ------------
# The derivative is a BIDS dataset. :doc:`/bids` covers clusters and MNE-BIDS-Pipeline.

source = BIDSPath(subject="01", task="open", datatype="eeg", suffix="eeg", root=study)
before = read_raw_bids(source)
after = read_raw_bids(source.copy().update(root=derivative, description="ocular"))
print(after.annotations)
fig = mne_ocular.viz.plot_overlay(before, after, start=10)

folder.cleanup()
