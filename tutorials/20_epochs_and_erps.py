"""
.. _tut-erps:

Epochs and ERPs
===============

People often blink just after a stimulus. Such blinks do not average out, and can pass for a
frontal component. We test for this, clean the data, compare the conditions, and check on a
simulation that a true frontal response survives.
"""

# sphinx_gallery_thumbnail_number = 3

# %%
# Are the blinks locked to the stimulus?
# --------------------------------------
# In this motor task, a target appears on the left or right of a screen, or vanishes, about every
# four seconds.

import mne
import numpy as np
from mne.datasets import eegbci

import mne_ocular
from mne_ocular.evaluation import simulate

mne.set_log_level("warning")
(fname,) = eegbci.load_data(1, 3, update_path=False)
raw = mne.io.read_raw(fname, preload=True)
eegbci.standardize(raw)
raw.filter(0.1, 30)
events, _ = mne.events_from_annotations(raw)

locking = mne_ocular.blink_locking(raw, events, tmin=-1, tmax=3)
print(locking)
fig = locking.plot()

# %%
# They are: this person tends to blink about half a second after the screen changes.
#
# Clean, and then cut the epochs
# ------------------------------
# This order is best, because the cleaner then sees each blink whole.

cleaned = mne_ocular.defl(raw)

window = {"tmin": -0.2, "tmax": 1.0, "preload": True}
epochs = {
    "Not cleaned": mne.Epochs(raw, events, **window),
    "Raw cleaned": mne.Epochs(cleaned, events, **window),
}

# %%
# If you have only the epochs, clean those. A cleaner that was fitted on a Raw applies to epochs
# too. An Evoked cannot be cleaned, because the single blinks are gone from it.

epochs["Epochs cleaned"] = mne_ocular.defl(epochs["Not cleaned"])

evokeds = {name: trials.average() for name, trials in epochs.items()}
figs = mne.viz.plot_compare_evokeds(evokeds, picks="Fpz", show_sensors=False)

# %%
# The two cleaned averages differ, because a short epoch hides what the eyes did around it. Treat
# all participants and conditions alike.
#
# Do the eyes differ between the conditions?
# ------------------------------------------
# Three more runs give enough trials for each side. Give :func:`~mne_ocular.assess` the window and
# the channels that you will measure. It says what the eyes did in each condition, and what cleaning
# did to your measure.

fnames = eegbci.load_data(1, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(fname, preload=True) for fname in fnames])
eegbci.standardize(raw)
raw.filter(0.1, 30)
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
before, after = (
    mne.Epochs(inst, events, {"left": 1, "right": 2}, **window)
    for inst in (raw, mne_ocular.defl(raw))
)

verdict = mne_ocular.assess(before, after, picks=["F7", "Fz", "F8"], tmin=0.4, tmax=0.8)
print(verdict.conditions.round(2).to_string(), *verdict.flags, sep="\n")
fig = mne_ocular.viz.plot_conditions(verdict)

# %%
# This person looks at the target, so left and right differ at the temples through the eyes alone.
# Cleaning removes that voltage and lowers the standardised measurement error. The flag stays,
# because the conditions still differ in what the person saw. The brain's own waves are so large in
# this recording that hardly a trial stays within 100 µV, cleaned or not.
#
# Does a frontal response survive?
# --------------------------------
# A real recording cannot tell, so we simulate one. A frontal wave follows every stimulus at
# 0.25 s, and a blink follows every second one at about the same time.

rng = np.random.default_rng(0)
stimuli_s = np.arange(2, 238, 2.0)
blinks_s = stimuli_s[::2] + rng.uniform(0.1, 0.4, len(stimuli_s[::2]))
sim = simulate(duration_s=240, blink_onsets_s=blinks_s)

sites = np.array([channel["loc"][:3] for channel in sim.raw.info["chs"]])
from_fz = np.linalg.norm(sites - sites[sim.raw.ch_names.index("Fz")], axis=1)
wave = sum(np.exp(-0.5 * ((sim.raw.times - time - 0.25) / 0.05) ** 2) for time in stimuli_s)
response = -10e-6 * np.outer(np.exp(-0.5 * (from_fz / 0.07) ** 2), wave)
recorded = mne.io.RawArray(sim.raw.get_data() + response, sim.raw.info)
truth = mne.io.RawArray(sim.clean.get_data() + response, sim.raw.info)

events = np.zeros((len(stimuli_s), 3), int)
events[:, 0], events[:, 2] = truth.time_as_index(stimuli_s), 1
versions = {"Not cleaned": recorded, "Cleaned": mne_ocular.defl(recorded), "Truth": truth}
evokeds = {name: mne.Epochs(inst, events, **window).average() for name, inst in versions.items()}
figs = mne.viz.plot_compare_evokeds(
    evokeds, picks="Fz", colors=["C3", "C0", "k"], linestyles=["-", "-", ":"], show_sensors=False
)

# %%
# Cleaning removes the voltage of a blink. It cannot give back a stimulus that the closed eyes
# missed. To drop such trials, look the blinks up by epoch.

trials = mne.Epochs(recorded, events, **window)
table = mne_ocular.find_eye_events(trials)
early = table.query("kind == 'blink' and onset < 0.15")
print(mne_ocular.defl(trials).drop(early["epoch"].unique(), reason="blink"))
