"""DEFL guided by detected events, which is its default.

As in the paper, a GEVD finds the few components that hold the eyes, and only what stands out
of them is subtracted. There are two passes of denoising: each event's typical waveform goes
first (``responses``), then wavelet shrinkage takes what that missed (``shrinkage``).

Signals here are batches ``(n_rows, n_segments, n_times)`` at the decimated rate.
"""
