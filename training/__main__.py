"""Train the network: ``python -m training DATA WORK``. Run it again to resume."""

import argparse
import hashlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from .bank import make_shard, read_bank
from .live import LiveNetwork
from .loop import train
from .network import Network
from .recordings import N_GROUPS


def save_weights(network: torch.nn.Module, path: Path) -> None:
    """In half precision, with a version that is a digest of them."""
    weights = {name: x.numpy().astype(np.float16) for name, x in network.state_dict().items()}
    digest = hashlib.sha256(b"".join(x.tobytes() for x in weights.values())).hexdigest()
    np.savez_compressed(path, version=digest[:8], **weights)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument("work", type=Path, help="a folder for examples, checkpoints and weights")
    parser.add_argument("--shards", type=int, default=64, help="thousands of examples")
    parser.add_argument("--steps", type=int, default=54_000)
    parser.add_argument("--live", action="store_true", help="train the causal network")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="processes that make examples")
    parser.add_argument(
        "--leave-out", type=int, choices=range(N_GROUPS), help="a group of patients"
    )
    args = parser.parse_args()
    examples = args.work / f"seed-{args.seed}"
    examples.mkdir(parents=True, exist_ok=True)
    counts = {False: args.shards, True: args.shards * 3 // 4}  # plain ones, and hard ones
    with ProcessPoolExecutor(args.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for is_hard, count in counts.items():
            make = partial(make_shard, examples, args.data, args.seed, is_hard=is_hard)
            list(pool.map(make, range(count)))
    torch.set_num_threads(1)  # more gain little on so small a network, and change the result
    name = "weights" if args.leave_out is None else f"without-group-{args.leave_out}"
    kind, name = (LiveNetwork, f"live-{name}") if args.live else (Network, name)
    banks = [read_bank(examples, n, args.leave_out, is_hard) for is_hard, n in counts.items()]
    checkpoint = examples / f"{name}-{args.shards}-{args.steps}.pt"
    save_weights(train(kind, *banks, args.steps, args.seed, checkpoint), args.work / f"{name}.npz")
    print("Wrote", args.work / f"{name}.npz")


if __name__ == "__main__":
    main()
