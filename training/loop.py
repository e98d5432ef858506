"""The training loop, which saves checkpoints and resumes from them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, max_pool1d

from .bank import draw_batch
from .examples import Example
from .live import LiveNetwork
from .network import Network
from .signals import one_of

_RATE, _MATRIX_RATE, _DECAY = 2e-3, 5e-3, 0.03
_WARM_UP, _COOL_DOWN = 100, 0.75  # in steps, and as a share of all steps
_HARD_FROM = 0.35  # as a share of all steps
_CHECKPOINT_STEPS = 1000
# Harm to the brain's signal weighs more than a missed blink. So an example that drew a false alarm
# comes back up to this many times more often. Within so many frames of an event, no alarm is false.
_REPEATS, _CLOSE = 3, 5


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised steps. PyTorch's own uses bfloat16, which is slow on CPUs."""

    def __init__(self, matrices: Iterable[Tensor]) -> None:
        super().__init__(matrices, {"lr": _MATRIX_RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for shape in {matrix.shape for matrix in group["params"]}:
            alike = [matrix for matrix in group["params"] if matrix.shape == shape]
            gradient = torch.stack([matrix.grad for matrix in alike])
            momentum = self.state[alike[0]].setdefault("momentum", torch.zeros_like(gradient))
            x = gradient.lerp(momentum.lerp_(gradient, 0.05), 0.95)
            x = x.mT if shape[0] > shape[1] else x
            x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
            for _ in range(5):  # Newton-Schulz
                gram = x @ x.mT
                x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
            for matrix, change in zip(alike, x.mT if shape[0] > shape[1] else x, strict=True):
                matrix.mul_(1 - _DECAY * group["lr"]).sub_(change, alpha=group["lr"])


def losses(odds: Tensor, labels: Tensor) -> Tensor:
    """The cross-entropy of each output, over the frames whose truth is known."""
    each = binary_cross_entropy_with_logits(odds, labels.nan_to_num(), reduction="none")
    return (each * ~labels.isnan()).mean(dim=(0, 1))


def _false_alarms(odds: Tensor, labels: Tensor) -> np.ndarray:
    """For each piece, the highest probability of anything that is not there, nor close by."""
    is_absent = max_pool1d(labels.nan_to_num(1).mT, 2 * _CLOSE + 1, 1, _CLOSE).mT < 0.05
    return (odds.detach().sigmoid() * is_absent).amax(dim=(1, 2)).numpy()


def train(
    kind: type[Network | LiveNetwork],
    plain: list[Example],
    hard: list[Example],
    n_steps: int,
    seed: int,
    checkpoint: Path,
) -> torch.nn.Module:
    def draw(step: int) -> tuple[np.ndarray, list[Tensor]]:
        rng = np.random.default_rng([seed, step])
        length_s = one_of(rng, dict(kind.lengths_s))
        count = len(bank if step >= _HARD_FROM * n_steps else plain)
        indices, batch = draw_batch(rng, bank[:count], 1 + _REPEATS * alarms[:count], length_s)
        return indices, [torch.from_numpy(part) for part in kind.prepared(rng, batch)]

    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    bank = plain + hard
    alarms = np.full(len(bank), 0.5)
    network = kind(*(part.shape[-1] for part in draw(0)[1][:2]))
    matrices, others = [], []
    for name, weights in network.named_parameters():
        is_hidden = weights.ndim == 2 and not any(
            part in name for part in ("about", "gain", "head")
        )
        (matrices if is_hidden else others).append(weights)
    optimisers = [Muon(matrices), torch.optim.AdamW(others, weight_decay=_DECAY, fused=True)]
    first, history = 0, []
    if checkpoint.exists():
        first, saved_alarms, *states = torch.load(checkpoint)
        alarms = saved_alarms.numpy()
        for part, state in zip([network, *optimisers], states, strict=True):
            part.load_state_dict(state)
    names, importance = zip(*kind.importance, strict=True)
    for step in range(first, n_steps):
        pace = min((step + 1) / _WARM_UP, 1, (1 - step / n_steps) / _COOL_DOWN)
        indices, (features, about, labels) = draw(step)
        each = losses(odds := network(features, about), labels)
        alarms[indices] = (alarms[indices] + _false_alarms(odds, labels)) / 2
        network.zero_grad()
        (each @ torch.tensor(importance)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser, rate in zip(optimisers, (_MATRIX_RATE, _RATE), strict=True):
            optimiser.param_groups[0]["lr"] = pace * rate
            optimiser.step()
        history.append(each.tolist())
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == n_steps:
            states = [part.state_dict() for part in (network, *optimisers)]
            draft = checkpoint.with_suffix(".draft")
            torch.save([step + 1, torch.from_numpy(alarms), *states], draft)
            draft.replace(checkpoint)
            means = zip(names, np.mean(history[-_CHECKPOINT_STEPS:], axis=0), strict=True)
            print(f"step {step + 1}:", *(f"{name} {loss:.4f}" for name, loss in means), flush=True)
    return network
