"""The first pass: the typical waveform of each blink and saccade.

An event is measured where it stands out most, at its edges. Its slow part then follows from
the recording's own filters, and can be removed without the brain's slow waves that overlap
it. Those filters are unknown, so their response is learned, as a sum of octave bands.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from ..._signal.resample import window_length
from ..._signal.starlet import bands
from ..._typing import Floats
from .batch import Batch, flat, mix
from .subspace import Subspace

N_OCTAVES = 8  # down to about 0.1 Hz; anything slower is the user's drift, and stays
_HALF = 2 ** (N_OCTAVES + 1)
_LONGEST_FFT = 10 * _HALF  # for speed alone
_HALF_BLINK = window_length(0.3)
_KINDS = np.array([[1.0, 0], [0, 1], [0, 1]])  # both gaze axes share one response
_BLINK_WEIGHT = 0.3  # tuned: blinks vary in shape, so their own samples are the least reliable
# Tuned: more keeps closer to a plain high-pass, and less learns the brain's slow waves.
_RIDGE = 0.1
# Over about the length of a tail, the background's power seldom exceeds twice its median.
_POWER_WINDOW, _USUAL_POWER = window_length(2.0), 2.0


@cache
def _basis() -> Floats:
    """Step responses of each band, and of its slope: causal filters also shift the phase."""
    even = np.array(list(bands(signal.unit_impulse(2 * _HALF + 1, "mid"), N_OCTAVES)))
    odd = np.gradient(even[2:], axis=1) * 2.0 ** np.arange(2, N_OCTAVES)[:, None]
    return np.cumsum(np.vstack([even, odd]), axis=1)


def _respond(regressors: Floats, kernels: Floats) -> Floats:
    """Each ``(n_segments, n_times)`` row through its kernels ``(n_rows, n_kernels, n_taps)``."""
    n_times = regressors.shape[-1]
    half = min(_HALF, n_times)
    kernels = kernels[..., None, _HALF - half : _HALF + half + 1]
    speeds = np.diff(regressors, prepend=regressors[..., :1])[:, None]
    # Overlap-save. SciPy's convolutions take twice as long on so many kernels.
    n_fft = min(fft.next_fast_len(n_times + 2 * half, real=True), _LONGEST_FFT)
    hop = n_fft - 2 * half
    padded = np.pad(speeds, [(0, 0)] * 3 + [(half, half + -n_times % hop)])
    # Lids that an edge cuts in the middle of a blink do not stay down beyond it.
    lids, lag = regressors[0], min(_HALF_BLINK // 4, half)
    padded[0, 0, :, half - lag] = lids[:, 0] - lids[:, :_HALF_BLINK].min(axis=1)
    padded[0, 0, :, half + n_times + lag - 1] = lids[:, -_HALF_BLINK:].min(axis=1) - lids[:, -1]
    spectra = fft.rfft(sliding_window_view(padded, n_fft, axis=-1)[..., ::hop, :])
    waves = fft.irfft(spectra * fft.rfft(kernels, n_fft)[..., None, :], n_fft)[..., 2 * half :]
    return waves.reshape(*waves.shape[:3], -1)[..., :n_times]


def _groups(subspace: Subspace) -> list[slice]:
    """Traces that went through the same filters: all components, then each auxiliary one."""
    rank = subspace.patterns.shape[1]
    return [slice(rank), *(slice(i, i + 1) for i in range(rank, len(subspace.filters)))]


def fit_templates(batches: Sequence[Batch], traces: Sequence[Floats], subspace: Subspace) -> Floats:
    """The basis functions' weights ``(n_groups, 2, n_basis)``, for blinks and for saccades.

    They are a ridge regression of each batch's ``traces`` ``(n_traces, n_segments, n_times)`` on
    the model of :func:`typical_waveforms`. It runs on slopes, in which EEG is nearly white and
    drift is gone. Loud stretches weigh less, or one movement of the head would give every blink a
    tail.
    """
    slopes, n_basis = np.diff(_basis(), prepend=0)[None], len(_basis())
    targets = flat(np.diff(x, prepend=x[..., :1]) for x in traces)
    power = ndimage.uniform_filter1d(
        (targets[_groups(subspace)[0]] ** 2).sum(axis=0), _POWER_WINDOW
    )
    usual = _USUAL_POWER * np.median(power) + 1e-300
    weights = flat(np.where(batch.blinking, _BLINK_WEIGHT, 1.0) for batch in batches)
    weights *= usual / np.maximum(power, usual)
    design = flat(
        _respond(batch.regressors, slopes).reshape(3 * n_basis, *batch.regressors.shape[1:])
        for batch in batches
    )
    design *= weights
    targets *= weights
    gram = (design @ design.T).reshape(3, n_basis, 3, n_basis)
    cross = (design @ targets.T).reshape(3, n_basis, -1)
    # Where the data say little, assume a plain high-pass.
    prior = np.tile(np.arange(n_basis) < N_OCTAVES - 1, 2).astype(float)
    fitted = []
    for rows in _groups(subspace):
        mixing = subspace.mixing[rows]
        ties = np.einsum("kl,ka,lb->klab", mixing.T @ mixing, _KINDS, _KINDS)
        a = np.einsum("klab,kilj->aibj", ties, gram).reshape(len(prior), -1)
        b = np.einsum("rk,kir,ka->ai", mixing, cross[..., rows], _KINDS).ravel()
        fitted.append(
            prior + np.linalg.solve(a + np.diag(_RIDGE * (np.diag(a) + 1)), b - a @ prior)
        )
    return np.reshape(fitted, (-1, 2, n_basis))


def typical_waveforms(
    regressors: Floats, subspace: Subspace, templates: Floats
) -> tuple[Floats, Floats]:
    """The typical waveforms of the blinks, and of the saccades, in every trace.

    A regressor ``r`` adds ``mixing * (h convolved with r)``, where the impulse response ``h`` is
    the sum of the basis functions weighted by ``templates``. ``regressors`` is
    ``(3, n_segments, n_times)``, and both results are ``(n_traces, n_segments, n_times)``.
    """
    waves = _respond(regressors, np.einsum("ka,gai->kgi", _KINDS, templates) @ _basis())
    blinks, saccades = np.empty((2, len(subspace.filters), *regressors.shape[1:]))
    for group, rows in enumerate(_groups(subspace)):
        blinks[rows] = mix(subspace.mixing[rows, :1], waves[:1, group])
        saccades[rows] = mix(subspace.mixing[rows, 1:], waves[1:, group])
    return blinks, saccades
