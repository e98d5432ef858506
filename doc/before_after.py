"""Draw the README's picture: python doc/before_after.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import mne
from PIL import Image

import mne_ocular

raw = mne.io.read_raw_edf(mne.datasets.eegbci.load_data(1, 3, update_path=False)[0], preload=True)
mne.datasets.eegbci.standardize(raw)
raw.set_annotations(None).filter(0.5, 40)

figure, axes = plt.subplots(figsize=(9, 3.6), layout="constrained")
picks = ["Fp1", "F8", "Fz", "Oz"]
mne_ocular.viz.plot_overlay(raw, mne_ocular.defl(raw), picks=picks, show=False, axes=axes)
path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=110)
Image.open(path).convert("RGB").quantize(32).save(path, optimize=True)  # few colours, a small file
