"""The causal network in PyTorch, and what it learns from the same examples.

``mne_ocular/streaming/_gate.py`` runs its weights in NumPy.
"""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal
from torch import Tensor, nn
from torch.nn.functional import conv2d, relu

from mne_ocular._detection.background import BLINK_KERNEL
from mne_ocular._detection.network import OUTPUTS, STEP
from mne_ocular._detection.view import EOG, FOREHEAD, N_TRACES, SOURCES, sees_the_eyes_plainly
from mne_ocular.streaming._gate import LAGS, N_TAPS, feature_weights

from .bank import Batch
from .signals import SFREQ, ease

WIDTH, CONTEXT = 40, 24
_LOUD = (3.0, 6.0)  # in background levels: from the first to the second, a wave comes to count


class Block(nn.Module):
    """Mixes each frame with a few before it, and adds that to the frame."""

    def __init__(self, lag: int) -> None:
        super().__init__()
        self.lag = lag
        self.mix = nn.Linear(N_TAPS * WIDTH, WIDTH, bias=False)
        self.about = nn.Linear(CONTEXT, WIDTH)
        self.out = nn.Linear(WIDTH, WIDTH, bias=False)

    def forward(self, x: Tensor, context: Tensor) -> Tensor:
        kernel = self.mix.weight.unflatten(1, (1, N_TAPS, WIDTH)).permute(0, 3, 1, 2)
        image, reach = x[:, None].permute(0, 3, 1, 2), (N_TAPS - 1) * self.lag
        hidden = conv2d(image, kernel, padding=(0, reach), dilation=(1, self.lag))
        hidden = hidden.permute(0, 2, 3, 1).flatten(1, 2)[:, :-reach]
        return x + self.out((hidden + self.about(context)[:, None]).relu_())


class LiveNetwork(nn.Module):
    importance = (("eyes", 3.0), ("foreign", 1.0))
    lengths_s = ((25.6, 1),)

    def __init__(self, n_features: int, n_about: int) -> None:
        super().__init__()
        self.about, self.gain = nn.Linear(n_about, CONTEXT), nn.Linear(CONTEXT, WIDTH)
        self.stem, self.head = nn.Linear(n_features, WIDTH), nn.Linear(WIDTH, 2)
        self.blocks = nn.ModuleList(Block(lag) for lag in LAGS)
        nn.init.constant_(self.head.bias, -2)

    def forward(self, features: Tensor, about: Tensor) -> Tensor:
        context = relu(self.about(about))
        x = self.stem(features) * (1 + self.gain(context))[:, None]
        for block in self.blocks:
            x = block(x, context)
        return self.head(x)

    @staticmethod
    def prepared(rng: Generator, batch: Batch) -> Batch:
        """With the traces that a stream has, as causal features, and with the live labels."""
        traces, layouts = batch.inputs[:, :N_TRACES], batch.about[:, :-4]
        is_plain = np.array([sees_the_eyes_plainly(layout) for layout in layouts])
        traces[is_plain, SOURCES] = 0
        traces[:, EOG] *= rng.choice([-1, 1], (len(traces), 3, 1))
        two = np.flatnonzero(traces[:, EOG][:, 1].any(axis=1) & (rng.random(len(traces)) < 0.5))
        traces[two, EOG.start : EOG.start + 2] = traces[two, EOG.start : EOG.start + 2][:, ::-1]

        kernels = np.cumsum(feature_weights(SFREQ), axis=1).astype(np.float32)
        past = np.pad(traces, [(0, 0), (0, 0), (kernels.shape[1] - 1, 0)], "edge")
        windows = np.lib.stride_tricks.sliding_window_view(past, kernels.shape[1], axis=2)
        features = (windows[:, :, STEP - 1 :: STEP] @ kernels[:, ::-1].T).transpose(0, 2, 3, 1)
        features = np.arcsinh(features.reshape(*features.shape[:2], -1))
        return Batch(features, layouts, _labels(traces, batch.labels))


def _labels(traces: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """An event counts from a frame before it is marked, until a fifth of a second after."""
    events = labels[..., : OUTPUTS.index("saccade") + 1].max(axis=2)
    eyes = ndimage.maximum_filter1d(np.nan_to_num(events), 6, origin=1) + 0 * events
    near = np.concatenate([traces[:, SOURCES], traces[:, FOREHEAD], traces[:, EOG]], axis=1)
    waves = signal.oaconvolve(near, BLINK_KERNEL[None, None].astype(np.float32), "same", axes=2)
    size = ndimage.maximum_filter1d(np.abs(waves[..., ::STEP]).max(axis=1), 5)
    is_loud = ease((size - _LOUD[0]) / (_LOUD[1] - _LOUD[0]))
    foreign = is_loud * ease(1.5 - 3 * labels[..., OUTPUTS.index("share")]) * (1 - eyes)
    return np.stack([eyes, foreign], axis=2).astype(np.float32)
