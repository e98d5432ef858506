"""Examples on disk. Making one takes longer than learning from it, so each serves many times."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mne_ocular._detection.network import STEP
from mne_ocular._signal.resample import DECIMATED_FRAME

from .examples import Example, draw_example
from .recordings import N_GROUPS, read_recordings
from .signals import SFREQ

SHARD = 1000  # examples in a file
_BATCH_S = 410


class Batch(NamedTuple):
    """Pieces of equal length, along the first axis."""

    inputs: np.ndarray  # traces (n_pieces, n_traces, n_times), until a network has prepared them
    about: np.ndarray
    labels: np.ndarray  # (n_pieces, n_frames, n_outputs)


def _name(index: int, is_hard: bool) -> str:
    return f"{'hard' if is_hard else 'examples'}-{index:03}.npz"


def make_shard(folder: Path, data: Path, seed: int, index: int, is_hard: bool) -> None:
    """Each file draws on one group of patients. Nothing is done if it is there already."""
    if (path := folder / _name(index, is_hard)).exists():
        return
    rng, recordings = (
        np.random.default_rng([seed, index, *[1] * is_hard]),
        read_recordings(data, index % N_GROUPS),
    )
    examples = [draw_example(rng, recordings, is_hard=is_hard) for _ in range(SHARD)]
    parts = [np.clip(part, -6e4, 6e4).astype(np.float16) for part in zip(*examples, strict=True)]
    np.savez(draft := folder / f"draft-{path.name}", **Example(*parts)._asdict())
    draft.rename(path)


def read_bank(folder: Path, n_shards: int, left_out: int | None, is_hard: bool) -> list[Example]:
    """Without the examples that draw on the group of patients ``left_out``."""
    indices = [index for index in range(n_shards) if index % N_GROUPS != left_out]
    shards = [Example(**np.load(folder / _name(index, is_hard))) for index in indices]
    return [Example(*one) for shard in shards for one in zip(*shard, strict=True)]


def draw_batch(
    rng: Generator, bank: list[Example], chances: np.ndarray, length_s: float
) -> tuple[np.ndarray, Batch]:
    """Pieces of examples that are drawn with these relative chances, and the examples' indices."""
    n_frames = round(length_s * SFREQ / DECIMATED_FRAME) * DECIMATED_FRAME // STEP
    indices = rng.choice(len(bank), int(_BATCH_S / max(length_s, 2)), p=chances / chances.sum())
    pieces = []
    for index in indices:
        traces, about, labels = bank[index]
        start = rng.integers(labels.shape[1] - n_frames + 1)
        stop = start + n_frames
        # A sample sooner or later, so that it matters little where the frames happen to begin.
        first = np.clip(STEP * start + rng.integers(-1, 2), 0, traces.shape[1] - STEP * n_frames)
        pieces.append((traces[:, first : first + STEP * n_frames], about, labels[:, start:stop].T))
    traces, about, labels = (np.array(part, np.float32) for part in zip(*pieces, strict=True))
    # The background is measured on the whole recording, and may be another than a piece's.
    traces *= rng.lognormal(0, 0.3, (len(traces), 1, 1)).astype(np.float32)
    return indices, Batch(traces, about, labels)
