"""For each octave, the best unbiased measure of the eyes' sources, and its noise."""

from dataclasses import dataclass

import numpy as np

from .._signal.covariance import covariance, robust_sd
from .._signal.gevd import gevd, whiten
from .._typing import Floats

N_OCTAVES = 9  # down to 0.02 Hz, since a held closure is that slow behind a high-pass at 0.1 Hz
# The brain's level in a source, over that expected from the rest of the head. It is measured in
# the source's quietest moments, which overstates it if the eyes never rest. Tuned on simulations.
# In the octaves above 2 Hz they mostly do rest, and then all of it is believed.
_MIN_LEVEL, _MAX_LEVEL, _N_FAST_OCTAVES = 0.5, 1.3, 2
# EEG has about equal power in each octave. One with twice that of 0.2 to 1.6 Hz holds drift.
_SLOW_OCTAVES, _DRIFTING = slice(3, 6), 2.0
_QUIET_EOG_SHARE = 0.5  # tuned: of an EOG's power in its quietest moments, the share that is noise
_MIN_EOG_NOISE = 0.1  # of its fast background, so that no EOG is taken to be free of noise
_MIN_SIGNAL = 0.02  # of the brain's power: keeps the EOG's gain finite if the eyes are absent


@dataclass(frozen=True, eq=False)
class Octave:
    """Axes on which the measure of the ``k`` sources has noise of unit power."""

    from_traces: Floats  # (k, n_traces): the measure, from the EEG's traces and the EOG's
    from_sources: Floats  # (k, k): the same for sources that are known
    to_sources: Floats  # (k, k): the inverse of that


def above_drift(octaves: list[Octave]) -> list[Octave]:
    """The octaves down to where the electrodes' drift takes over, which is the user's to keep."""
    noise = np.array([(octave.to_sources**2).sum() for octave in octaves])
    drifts = noise[_SLOW_OCTAVES.stop :] > _DRIFTING * noise[_SLOW_OCTAVES].max()
    return octaves[: _SLOW_OCTAVES.stop + int(np.append(drifts, True).argmax())]


def _eog_model(sources: Floats, eog: Floats, eog_background: Floats) -> tuple[Floats, Floats]:
    """The gain ``G`` and the noise covariance in ``eog = G @ eyes + noise``.

    ``sources`` are the eyes plus brain activity of unit power. Both sides are noisy, so the gain
    is found by total least squares. Each octave has its own, as EOG is often filtered otherwise.
    """
    k = len(sources)
    # The noise is at most what the sources leave unexplained, and at most the quiet level.
    rest = eog - np.linalg.lstsq(sources.T, eog.T, rcond=None)[0].T @ sources
    _, filters, patterns = gevd(covariance(rest), eog_background)
    power = np.minimum(np.mean((filters @ rest) ** 2, axis=1), robust_sd(filters @ eog) ** 2)
    noise = patterns * np.maximum(_QUIET_EOG_SHARE * power, _MIN_EOG_NOISE) @ patterns.T
    whitener, unwhitener = whiten(noise)
    values, vectors = np.linalg.eigh(covariance(np.vstack([sources, whitener @ eog])))
    eyes = vectors[:, -k:] * np.maximum(values[-k:] - 1, 0) @ vectors[:, -k:].T
    return unwhitener @ eyes[k:, :k] @ np.linalg.inv(eyes[:k, :k] + _MIN_SIGNAL * np.eye(k)), noise


def fit_octave(
    index: int,
    traces: Floats,
    brain: Floats,
    eog_background: Floats,
    trusts_eog_alone: bool,
    eyes_rest: bool = True,
) -> Octave:
    """From one octave of the traces: the ``k`` sources in the EEG, then the EOG channels.

    ``brain`` ``(k, k)`` is the expected covariance of the brain in those sources. With that
    whitened, the EOG's gain ``G`` and its noise ``N``, the measure of the sources is
    ``(I + G' N^-1 G)^-1 (eeg + G' N^-1 eog)``, and the first factor is its noise. With
    ``trusts_eog_alone``, whatever the EOG does not show counts as the brain's.
    """
    k = len(brain)
    _, whitener, unwhitener = gevd(covariance(traces[:k]), brain)
    sources, eog = whitener @ traces[:k], traces[k:]
    highest = np.inf if index < _N_FAST_OCTAVES and eyes_rest else _MAX_LEVEL
    level = np.clip(robust_sd(sources) ** 2, _MIN_LEVEL, highest)
    if len(eog):  # what it shows is no part of the brain's level
        unexplained = sources - np.linalg.lstsq(eog.T, sources.T, rcond=None)[0].T @ eog
        least = robust_sd(unexplained) ** 2
        level = np.minimum(level, np.maximum(least, _MAX_LEVEL))
        level = np.maximum(level, least) if trusts_eog_alone else level
    level = np.sqrt(level)
    whitener, unwhitener = whitener / level[:, None], unwhitener * level
    measure: Floats = whitener
    noise: Floats = np.eye(k)
    if len(traces) > k:
        gain, eog_noise = _eog_model(whitener @ traces[:k], traces[k:], eog_background)
        weights = np.linalg.solve(eog_noise, gain).T
        noise = np.linalg.inv(np.eye(k) + weights @ gain)
        measure = noise @ np.hstack([whitener, weights])
    _, filters, patterns = gevd(covariance(measure @ traces), noise)
    return Octave(filters @ measure, filters @ whitener, unwhitener @ patterns)
