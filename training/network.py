"""The network in PyTorch. ``mne_ocular/_detection/network.py`` runs the same weights in NumPy."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn.functional import conv2d, relu

from mne_ocular._detection.network import N_AFTER, N_AROUND, N_BEFORE, OUTPUTS, STEP, features

from .bank import Batch

WIDTH, HIDDEN, CONTEXT = 64, 48, 32


class Block(nn.Module):
    """Mixes each frame with one before and one after it, and adds that to the frame."""

    def __init__(self, lag: int) -> None:
        super().__init__()
        self.lag = lag
        self.mix = nn.Linear(WIDTH, 3 * HIDDEN, bias=False)
        self.about = nn.Linear(CONTEXT, HIDDEN)
        self.out = nn.Linear(HIDDEN, WIDTH, bias=False)

    def forward(self, x: Tensor, context: Tensor) -> Tensor:
        kernel = self.mix.weight.unflatten(0, (3, 1, HIDDEN)).permute(2, 3, 1, 0)
        image = x[:, None].permute(0, 3, 1, 2)  # one row high: PyTorch has fast code for images
        hidden = conv2d(image, kernel, padding=(0, self.lag), dilation=(1, self.lag))
        hidden = hidden.permute(0, 2, 3, 1).flatten(1, 2)
        return x + self.out((hidden + self.about(context)[:, None]).relu_())


class Stack(nn.ModuleList):
    def __init__(self, n_blocks: int) -> None:
        super().__init__(Block(2**index) for index in range(n_blocks))

    def forward(self, x: Tensor, context: Tensor) -> Tensor:
        for block in self:
            x = block(x, context)
        return x


class Network(nn.Module):
    # Of each output in the loss. Brief events fill few frames, so theirs count for more.
    importance = tuple(zip(OUTPUTS, (8, 4, 4, 6, 0.8, 0.4, 0.6), strict=True))
    # Of the pieces that it learns from, with their chances. The short ones stand for epochs.
    lengths_s = ((25.6, 45), (12.8, 35), (5.0, 8), (2.0, 6), (1.2, 4), (0.8, 2))

    def __init__(self, n_features: int, n_about: int) -> None:
        super().__init__()
        self.about, self.gain = nn.Linear(n_about, CONTEXT), nn.Linear(CONTEXT, WIDTH)
        self.stem, self.head = nn.Linear(n_features, WIDTH), nn.Linear(WIDTH, len(OUTPUTS))
        self.down, self.up = nn.Linear(2 * WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.before, self.around, self.after = Stack(N_BEFORE), Stack(N_AROUND), Stack(N_AFTER)
        nn.init.constant_(self.head.bias, -3)  # events are rare

    def forward(self, inputs: Tensor, about: Tensor) -> Tensor:
        """Log odds ``(n_examples, n_frames, len(OUTPUTS))``."""
        context = relu(self.about(about))
        x = self.before(self.stem(inputs) * (1 + self.gain(context))[:, None], context)
        steps = x.unflatten(1, (-1, STEP))
        around = self.down(torch.cat([steps.mean(dim=2), steps.amax(dim=2)], dim=2))
        steps = steps + self.up(self.around(around, context))[:, :, None]
        return self.head(self.after(steps.flatten(1, 2), context))

    @staticmethod
    def prepared(rng: Generator, batch: Batch) -> Batch:
        return batch._replace(inputs=np.ascontiguousarray(features(batch.inputs)))
