"""
.. _tut-compare:

Comparing with ICA on your own data
===================================

Which cleaner is best depends on the recording. :func:`mne_ocular.compare` runs this package's
methods and your present pipeline on yours, and measures what each removes and what each keeps.
"""

# %%
# Write your pipeline as a function
# ---------------------------------
# It takes a Raw and returns it cleaned. Ours is MNE's usual recipe for ICA.

import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci

import mne_ocular

mne.set_log_level("warning")
(fname,) = eegbci.load_data(1, 3, update_path=False)
raw = mne.io.read_raw(fname, preload=True).crop(0, 120)
eegbci.standardize(raw)


def ica(raw):
    model = mne.preprocessing.ICA(20, method="picard", random_state=0)
    model.fit(raw.copy().filter(1, None), decim=2)
    model.exclude, _ = model.find_bads_eog(raw, ch_name=["Fp1", "Fp2", "F7", "F8"])
    return model.apply(raw.copy())


# %%
# To be fair to ICA, we also try a gentler form that removes only the slow part of the components,
# and so spares their alpha and beta.


def ica_slow_part(raw):
    removed = raw.get_data() - ica(raw).get_data()
    removed = mne.filter.filter_data(removed, raw.info["sfreq"], None, 7)
    return mne.io.RawArray(raw.get_data() - removed, raw.info)


# %%
# Check one result
# ----------------
# :func:`mne_ocular.assess` judges any cleaner's output. It says what is left of the eyes and how
# much else changed, and adds a sentence for each thing that looks wrong.

print(mne_ocular.assess(raw, ica(raw)))

# %%
# This is what it says when nothing was cleaned.

print(mne_ocular.assess(raw, raw).flags)

# %%
# Compare
# -------
# Each cleaner runs three times: on the recording, and with a known brain signal added and
# subtracted. :doc:`/evaluation` defines the scores.

table = mne_ocular.compare(
    raw, methods=["defl", "ewt_sca", "tpe_ae"], cleaners={"ICA": ica, "slow ICA": ica_slow_part}
)
table.drop(columns="note").round(2)

# %%
# Read the upper and lower rows together: a cleaner can always leave less blink by keeping less
# signal. Differences of a few hundredths are noise.

fig = mne_ocular.viz.plot_comparison(table)

# %%
# Look as well
# ------------
# The figures take any pair of recordings, so they serve for ICA too. Where the solid lines part
# above 8 Hz, something other than the eyes was removed: brain activity, or muscle.

fig, axes = plt.subplots(2, 2, figsize=(11, 6.5), layout="constrained", sharey="col")
for (name, clean), row in zip({"DEFL": mne_ocular.defl, "ICA": ica}.items(), axes, strict=True):
    cleaned = clean(raw)
    mne_ocular.viz.plot_blink_average(raw, cleaned, axes=row[0], show=False)
    mne_ocular.viz.plot_spectra(raw, cleaned, axes=row[1], show=False)
    row[0].set_ylabel(f"{name} (µV)")
plt.show()
