"""Denoising by deflation. ``paper`` has the published procedure, and ``default`` ours.

As in the paper, the default uses a generalised eigenvalue decomposition (GEVD) to find the few
components that hold the eyes (``subspace``), and subtracts only what stands out of them. It has
two passes: each event's typical waveform goes first (``templates``), then Wiener gains take what
that missed (``wiener``). Last, ``limiter`` checks the estimate against the channels.

The default's signals are batches ``(n_rows, n_segments, n_times)`` at the decimated rate. Its
"traces" are the components, followed by one row for each auxiliary channel.
"""
