"""The trained network's forward pass. ``training/network.py`` is the same in PyTorch.

Residual convolutions work at 20 frames a second. Midway, a second stack at a quarter of that rate
adds what happens in the seconds around each frame.
"""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._signal.resample import DECIMATED_FRAME, DECIMATED_HZ, mirror
from .._typing import Floats

Singles = NDArray[np.float32]

# A closure is found by its two edges, since a high-pass takes away what lies between them. The
# next two are slow gaze. The last is the eyes' share of the power along their patterns.
OUTPUTS = ("blink", "closing", "opening", "saccade", "sideways", "vertical", "share")
STEP = 4  # decimated samples in a frame, and frames in a step of the slower stack
FRAME_HZ = DECIMATED_HZ / STEP
N_BEFORE, N_AROUND, N_AFTER = 3, 5, 3  # blocks; each looks twice as far as the one before it
_DRIFT_FRAMES, _WAVE_FRAMES = 61, 7  # what is slower than these is taken out of two of the inputs
REACH_S = (STEP * 2**N_AROUND + 2**N_BEFORE + 2**N_AFTER + _DRIFT_FRAMES) / FRAME_HZ


@cache
def stored_weights(package: str) -> dict[str, Any]:
    with files(package).joinpath("weights.npz").open("rb") as file, np.load(file) as stored:
        return {k: x.astype(np.float32) if x.ndim else x.item() for k, x in stored.items()}


def _weights() -> dict[str, Any]:
    return stored_weights(__package__)


def weights_version() -> str:
    return _weights()["version"]


def _smooth(x: Singles, n_frames: int) -> Singles:
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(x, n_frames), n_frames)


def _arcsinh(x: Singles) -> Singles:
    """NumPy's own takes seven times as long on most processors."""
    size = np.minimum(np.abs(x), 1e18)  # so that its square is finite
    out = np.square(size)
    out += 1
    np.sqrt(out, out=out)
    out += size
    return np.copysign(np.log(out, out=out), x, out=out)


def features(traces: Floats) -> Singles:
    """``(..., n_frames, n_features)``: each trace's level, its waves and its slopes.

    They are compressed, so that a ratio of sizes becomes a difference.
    """
    x = mirror(traces, 0, -traces.shape[-1] % DECIMATED_FRAME).astype(np.float32)
    halves = (x[..., ::2] + x[..., 1::2]) / 2
    level = (halves[..., ::2] + halves[..., 1::2]) / 2
    base, slopes = _smooth(level, _WAVE_FRAMES), np.diff(x, prepend=x[..., :1])
    parts = [(level - _smooth(level, _DRIFT_FRAMES)) / 2]
    parts += [(halves[..., i::2] - base) / 2 for i in range(2)]
    parts += [slopes[..., i::STEP] / 2 for i in range(STEP)]
    return _arcsinh(np.concatenate(parts, axis=-2)).swapaxes(-1, -2)


def _linear(name: str, x: Singles) -> Singles:
    out = x @ _weights()[f"{name}.weight"].T
    out += _weights()[f"{name}.bias"]
    return out


def _stack(name: str, n_blocks: int, x: Singles, about: Singles) -> Singles:
    """Each block mixes a frame with one before and one after it, and adds that to the frame."""
    weights = _weights()
    for index in range(n_blocks):
        block, lag = f"{name}.{index}", 2**index
        before, now, after = np.split(weights[f"{block}.mix.weight"], 3)
        hidden = x @ now.T
        hidden[lag:] += x[:-lag] @ before.T
        hidden[:-lag] += x[lag:] @ after.T
        hidden += _linear(f"{block}.about", about)
        x += np.maximum(hidden, 0, out=hidden) @ weights[f"{block}.out.weight"].T
    return x


def log_odds(traces: Floats, about: Floats) -> Floats:
    """``(len(OUTPUTS), n_frames)``, from the input that :func:`view.seen` gives."""
    context = np.maximum(_linear("about", about.astype(np.float32)), 0)
    x = _linear("stem", features(traces)) * (1 + _linear("gain", context))
    x = _stack("before", N_BEFORE, x, context)
    steps = x.reshape(-1, STEP, x.shape[1])
    around = _linear("down", np.hstack([steps.mean(axis=1), steps.max(axis=1)]))
    steps += _linear("up", _stack("around", N_AROUND, around, context))[:, None]
    x = _stack("after", N_AFTER, steps.reshape(x.shape), context)
    return _linear("head", x).T.astype(float)
