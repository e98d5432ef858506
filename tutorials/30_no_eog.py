"""
.. _tut-no-eog:

Without an EOG channel
======================

Many recordings have no EOG, and some have no electrode positions or useful names. We take these
aids away one by one, and read in the log what the cleaner relies on each time.
"""

# %%
# By the frontal channels
# -----------------------
# The file comes with names such as ``Fp1.`` and no montage. Standard names are recognised in any
# spelling, and tell where the eyes are.

import mne
from mne.datasets import eegbci

import mne_ocular

mne.set_log_level("info")
fnames = eegbci.load_data(1, 8, update_path=False) + eegbci.load_data(4, 2, update_path=False)
raw, eyes_closed = (mne.io.read_raw(fname, preload=True, verbose="error") for fname in fnames)

cleaner = mne_ocular.DEFL().fit(raw)
fig = cleaner.plot_patterns()

# %%
fig = mne_ocular.viz.plot_blink_average(raw, cleaner.apply(raw))

# %%
# By the data alone
# -----------------
# With names that say nothing, the eyes are recognised by the shape of their events and by a
# scalp pattern that recurs. Nothing confirms that this pattern lies at the eyes, so look at it.

numbered = raw.copy().rename_channels({name: f"Ch{i + 1}" for i, name in enumerate(raw.ch_names)})
cleaner = mne_ocular.DEFL().fit(numbered)
fig = cleaner.plot_patterns()

# %%
# The largest weights of the blink should be at the front of this cap. Without positions, the model
# cannot compare a pattern with the eyes' field, so give the channels their names or a montage
# whenever you can.

for index in cleaner.patterns_[:, 0].argsort()[::-1][:3]:
    print(numbered.ch_names[index], "is", raw.ch_names[index])

# %%
# In a bipolar montage
# --------------------
# Clinical files often hold differences of neighbours, with names such as ``Fp1-F3``. With a
# quarter of the channels, the fainter events can go unseen: compare the counts in the log.

eegbci.standardize(raw)
chains = [["Fp1", "F7", "T7", "P7", "O1"], ["Fp1", "F3", "C3", "P3", "O1"]]
chains += [["Fp2", "F4", "C4", "P4", "O2"], ["Fp2", "F8", "T8", "P8", "O2"]]
anodes = [name for chain in chains for name in chain[:-1]]
cathodes = [name for chain in chains for name in chain[1:]]
bipolar = mne.set_bipolar_reference(raw, anodes, cathodes, verbose="error")
bipolar.pick([name for name in bipolar.ch_names if "-" in name])

cleaned = mne_ocular.defl(bipolar)
fig = mne_ocular.viz.plot_overlay(bipolar, cleaned, picks=bipolar.ch_names[:8])

# %%
# When there is nothing to remove
# -------------------------------
# Another person rests with closed eyes. With no eye activity to be found, the data come back as
# they were.

cleaned = mne_ocular.defl(eyes_closed)
print(f"Largest change: {1e6 * abs(cleaned.get_data() - eyes_closed.get_data()).max():g} µV")
