"""
.. _tut-live:

Live cleaning
=============

Neurofeedback and brain-computer interfaces need clean data as they arrive. We calibrate on one
run, and replay another in small chunks as an amplifier would send it.
"""

# sphinx_gallery_thumbnail_number = 2

# %%
# Calibrate
# ---------
# A minute or two with some blinks and some looking around is enough.

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci

import mne_ocular
from mne_ocular.streaming import StreamCleaner

mne.set_log_level("warning")
fnames = eegbci.load_data(1, [4, 3], update_path=False)
calibration, session = (mne.io.read_raw(fname, preload=True) for fname in fnames)
session.crop(60, 120)
cleaner = mne_ocular.DEFL().fit(calibration)

# %%
# Stream
# ------
# Each call returns as many samples as it was given, a fixed delay behind. Blinks are reported as
# they happen.

blinks = []
live = StreamCleaner(cleaner, session.info, delay_s=0.05, on_blink=blinks.append)
print(live)

data = session.get_data()
chunks = [live.process(data[:, start : start + 16]) for start in range(0, data.shape[1], 16)]
print(f"{len(blinks)} blinks; the first: {blinks[0]}")

# %%
# To compare with the input, we collect the samples that are still held back and undo the delay.

streamed = np.hstack([*chunks, live.flush()])[:, live.delay_samples :]
fig = mne_ocular.viz.plot_overlay(session, mne.io.RawArray(streamed, session.info), start=20)

# %%
# What a delay buys
# -----------------
# A delay lets the cleaner look ahead. See what that gains on your own data before you pay for it.
# The output does not depend on how the input is cut, so here we pass everything at once.

offline = cleaner.apply(session).get_data()
removed = np.std(data - offline, axis=1).mean()

fig, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
row, shown = session.ch_names.index("Fp1."), slice(*session.time_as_index([20.5, 24.5]))
ax.plot(session.times[shown], 1e6 * data[row, shown], color="0.7", label="Not cleaned")
for delay_s in (0, 0.2):
    live = StreamCleaner(cleaner, session.info, delay_s=delay_s)
    streamed = np.hstack([live.process(data), live.flush()])[:, live.delay_samples :]
    distance = np.std(streamed - offline, axis=1).mean() / removed
    print(f"Delay {delay_s:g} s: differs from offline by {distance:.2f} of what that removes")
    ax.plot(session.times[shown], 1e6 * streamed[row, shown], lw=0.8, label=f"Delay {delay_s:g} s")
ax.plot(session.times[shown], 1e6 * offline[row, shown], "k", lw=0.8, label="Offline")
ax.set(xlabel="Time (s)", ylabel="Fp1 (µV)")
ax.legend(ncols=4, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
plt.show()

# %%
# Here 0.2 s gain little, and most of the difference from offline cleaning remains at any delay.
#
# With a real amplifier
# ---------------------
# The object is also a callback for mne-lsl. :doc:`/live` has the details.
#
# .. code-block:: python
#
#    from mne_lsl.stream import StreamLSL
#
#    stream = StreamLSL(bufsize=5).connect()
#    stream.add_callback(StreamCleaner(cleaner, stream.info, delay_s=0.05))
