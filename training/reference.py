"""Store what PyTorch makes of the shipped weights: ``python -m training.reference``.

``tests/detection/test_network.py`` holds the NumPy code to that. Run this after a training.
"""

from pathlib import Path

import numpy as np
import torch

from mne_ocular._detection.network import features, stored_weights

from .live import LiveNetwork
from .network import Network

TARGET = Path(__file__).parents[1] / "tests/detection/pytorch_outputs.npz"


def _outputs(kind: type[torch.nn.Module], package: str, *inputs: np.ndarray) -> np.ndarray:
    weights = {k: torch.from_numpy(x) for k, x in stored_weights(package).items() if k != "version"}
    network = kind(*(x.shape[-1] for x in inputs))
    network.load_state_dict(weights)
    return (
        network(*(torch.tensor(x[None], dtype=torch.float32) for x in inputs))[0].detach().numpy()
    )


def main() -> None:
    rng = np.random.default_rng(0)
    traces, about, live = (
        rng.normal(size=shape).astype(np.float16) for shape in [(19, 480), 22, (120, 3, 15)]
    )
    about, live_features = np.abs(about), np.arcsinh(live.astype(float)).reshape(len(live), -1)
    np.savez_compressed(
        TARGET,
        traces=traces,
        about=about,
        odds=_outputs(Network, "mne_ocular._detection", features(traces), about),
        live=live,
        live_odds=_outputs(LiveNetwork, "mne_ocular.streaming", live_features, about[:-4]),
    )


if __name__ == "__main__":
    main()
