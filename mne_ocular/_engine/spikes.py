"""Learn the saccadic spike potential from a recording's samples, and give its artifact."""

from collections.abc import Sequence

import numpy as np

from .._detection.events import SACCADE, confirmed, of_kind
from .._detection.eyes import SpikeModel
from .._detection.gaze_fit import MIN_SACCADES
from .._detection.regressors import placed
from .._detection.spike_potential import MIN_SFREQ, WINDOW_S, balanced_wave, fit_spike
from .._recording.reader import Span
from .._recording.recording import Recording
from .block import Artifact, Block

_MAX_SACCADES = 400  # more hardly change the pattern


def learn_spike(recording: Recording, blocks: Sequence[Block]) -> SpikeModel | None:
    """From the confirmed saccades of the blocks; None if they show no spike potential."""
    eyes, half = blocks[0].eyes, int(WINDOW_S * recording.sfreq)
    if eyes.gaze is None or recording.sfreq < MIN_SFREQ:
        return None
    spans, steps = [], []
    for block in blocks:
        for saccade in confirmed(of_kind(block.events_at_full_rate, SACCADE)):
            if half <= (onset := round(saccade["onset"])) < block.n_times - half:
                start = block.span.start + onset - half
                spans.append(Span(block.span.row, start, start + 2 * half + 1))
                steps.append(saccade["step"])
    if len(spans) < MIN_SACCADES:
        return None
    every = -(-len(spans) // _MAX_SACCADES)
    cuts = np.array([recording.read(span) for span in spans[::every]])
    return fit_spike(
        cuts, np.array(steps[::every]), eyes.gaze_patterns, eyes.noise_sd, recording.sfreq
    )


def spike_artifact(block: Block) -> Artifact | None:
    """Each saccade's spike potential, at the onset and the size that were found for it."""
    model = block.eyes.spike
    if model is None or not block.events["spike"].any():
        return None
    saccades = block.events_at_full_rate[block.events["spike"] != 0]
    half = int(WINDOW_S * block.sfreq)
    samples = np.round(saccades["onset"]).astype(int)[:, None] + np.arange(-half, half + 1)
    lags_s = (samples - saccades["onset"][:, None]) / block.sfreq
    spikes = saccades["spike"][:, None] * balanced_wave(model.wave, lags_s)
    source = placed(saccades["onset"], spikes, block.n_times)
    return Artifact(source[None], model.pattern[: block.n_picks, None])
