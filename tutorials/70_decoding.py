"""
.. _tut-decoding:

Decoding with scikit-learn
==========================

A classifier uses whatever separates the classes, and the eyes often do: people look at the cue.
We decode imagined movements of the left and right hand with and without eye cleaning, and keep
the cleaning inside the cross-validation.
"""

# %%
# Make the epochs
# ---------------
# They stay broadband for now, because the cleaner needs the slow waves to find the eyes.

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_ocular.decoding import OcularTransformer

mne.set_log_level("error")
fnames = eegbci.load_data(1, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(fname, preload=True) for fname in fnames])
eegbci.standardize(raw)
epochs = mne.Epochs(raw, event_id=["T1", "T2"], tmin=-1, tmax=3.5, baseline=None, preload=True)
X, y = epochs.get_data(), epochs.events[:, 2]

# %%
# Two classifiers
# ---------------
# One applies CSP to the motor rhythms. The other sees only the slow voltage across the forehead,
# where a glance to the side shows and a hand does not.

during_task = (epochs.times > 0.5) & (epochs.times < 2.5)
left, right = (epochs.ch_names.index(name) for name in ("F7", "F8"))


def motor_rhythms(X):
    return mne.filter.filter_data(X, epochs.info["sfreq"], 7, 30)[..., during_task]


def sideways_step(X):
    across = X[:, left] - X[:, right]
    after_cue = (epochs.times > 0.3) & (epochs.times < 0.8)
    return (across[:, after_cue].mean(axis=1) - across[:, epochs.times < 0].mean(axis=1))[:, None]


features = {
    "Motor rhythms (CSP)": [FunctionTransformer(motor_rhythms), CSP(4, reg="ledoit_wolf")],
    "Forehead voltage": [FunctionTransformer(sideways_step)],
}

# %%
# Cross-validate
# --------------
# :class:`~mne_ocular.decoding.OcularTransformer` is fitted on each fold's training epochs and
# cleans each test epoch on its own, so nothing leaks.

cv = StratifiedKFold(5, shuffle=True, random_state=0)
cleaning = {"Not cleaned": [], "Cleaned": [OcularTransformer(epochs.info)]}

fig, axes = plt.subplots(1, 2, figsize=(7, 3.5), sharey=True, layout="constrained")
for ax, (name, steps) in zip(axes, features.items(), strict=True):
    for label, first in cleaning.items():
        pipeline = make_pipeline(*first, *steps, LinearDiscriminantAnalysis())
        scores = cross_val_score(pipeline, X, y, cv=cv)
        print(f"{name}, {label.lower()}: {scores.mean():.0%}")
        ax.bar(label, scores.mean(), yerr=scores.std(ddof=1) / np.sqrt(len(scores)))
    ax.axhline(0.5, color="k", linestyle=":")
    ax.set(title=name, ylim=(0, 1))
axes[0].set_ylabel("Accuracy")
plt.show()

# %%
# Before cleaning, the forehead decodes "the hand" better than the motor rhythms do, because this
# person looks toward the target. So cleaning is not meant to raise the accuracy: where the eyes
# gave the answer away, an honest score is lower. With 45 trials, each score is uncertain by about
# 15 points either way, so the cleaned forehead cannot be told from chance. The error bars show only
# how the folds differ, and understate that.
