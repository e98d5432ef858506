"""The trained network's causal sibling. ``training/live.py`` is the same in PyTorch.

It sees the traces of ``_detection/view.py`` twenty times a second, and only their past. The numbers
here define it: after a change, train again.
"""

import numpy as np

from .._detection.network import stored_weights
from .._typing import Floats
from ._causal import History, mean_weights

LAGS, N_TAPS = (1, 2, 8, 32, 1), 4  # of each block, in frames
# A feature is the mean over one span of the past less that over another, in seconds. Each is blind
# to offsets, and to mains at both 50 and 60 Hz.
_SPANS_S = [((0, 0.025), (0.1, 0.125)), ((0.025, 0.05), (0.125, 0.15)), ((0, 0.1), (0.1, 0.7))]


def feature_weights(sfreq: float) -> Floats:
    """``(n_features, n_lags)``: weights on a trace's running sums."""
    spans = np.multiply(_SPANS_S, sfreq)
    reach = int(np.ceil(spans.max()))
    means = np.array([[mean_weights(start, stop, reach) for start, stop in two] for two in spans])
    return (means[:, 0] - means[:, 1]) / 4


class CausalNetwork:
    """Takes frames in order, in any portions. ``layout`` is that of the sensors' view."""

    def __init__(self, layout: Floats) -> None:
        stored = stored_weights(__package__)
        weights = {name: x.T.astype(float) for name, x in stored.items() if name != "version"}

        def linear(name: str, x: Floats) -> Floats:
            return x @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

        context = np.maximum(linear("about", layout), 0)
        gain = 1 + linear("gain", context)
        self._stem = weights["stem.weight"] * gain, weights["stem.bias"] * gain
        self._head = weights["head.weight"], weights["head.bias"]
        self._blocks = []
        for index, lag in enumerate(LAGS):
            mix, out = (weights[f"blocks.{index}.{name}.weight"] for name in ("mix", "out"))
            past = History(len(gain), lag * np.arange(N_TAPS)[::-1])
            self._blocks.append((past, mix, linear(f"blocks.{index}.about", context), out))

    def __call__(self, features: Floats) -> Floats:
        """From ``(n_frames, n_features, n_traces)``, two log odds for each frame.

        They are that an eye event is under way, and that something large at the eyes is not theirs.
        """
        x = np.arcsinh(features.reshape(len(features), -1)) @ self._stem[0] + self._stem[1]
        for past, mix, bias, out in self._blocks:
            past.push(x)
            x += np.maximum(past.gather().reshape(len(x), -1) @ mix + bias, 0) @ out
        return x @ self._head[0] + self._head[1]
