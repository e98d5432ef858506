"""The network in PyTorch. ``mne_ocular/_detection/network.py`` runs the same weights in NumPy."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, relu

from mne_ocular._detection.network import N_AFTER, N_AROUND, N_BEFORE, OUTPUTS, STEP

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
    def __init__(self, n_features: int, n_about: int) -> None:
        super().__init__()
        self.about, self.gain = nn.Linear(n_about, CONTEXT), nn.Linear(CONTEXT, WIDTH)
        self.stem, self.head = nn.Linear(n_features, WIDTH), nn.Linear(WIDTH, len(OUTPUTS))
        self.down, self.up = nn.Linear(2 * WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.before, self.around, self.after = Stack(N_BEFORE), Stack(N_AROUND), Stack(N_AFTER)
        nn.init.constant_(self.head.bias, -3)  # events are rare

    def forward(self, features: Tensor, about: Tensor) -> Tensor:
        """Log odds ``(n_examples, n_frames, len(OUTPUTS))``."""
        context = relu(self.about(about))
        x = self.before(self.stem(features) * (1 + self.gain(context))[:, None], context)
        steps = x.unflatten(1, (-1, STEP))
        around = self.down(torch.cat([steps.mean(dim=2), steps.amax(dim=2)], dim=2))
        steps = steps + self.up(self.around(around, context))[:, :, None]
        return self.head(self.after(steps.flatten(1, 2), context))
