"""The cleaners. Import them from :mod:`mne_ocular`."""
