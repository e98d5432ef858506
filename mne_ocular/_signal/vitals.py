"""A few numbers for each channel in every two seconds, by which its health can be judged."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints

BOX_S = 0.05  # the change from one box to the next but one shows about 1 to 8 Hz
WINDOW_BOXES = 40
WINDOW_S = BOX_S * WINDOW_BOXES
_BATCH_VALUES = 2**16  # boxes times channels that are measured in one go


class Vitals(NamedTuple):
    """Each is ``(n_channels, n_windows)`` in half precision, and NaN where it has no value."""

    slow: Floats  # the logarithm of the level at about 1 to 8 Hz
    fast: Floats  # the same for the change from one sample to the next
    link: Floats  # the largest correlation with any other channel, at 1 to 8 Hz
    bond: Floats  # the mean correlation with its neighbours, by their size; 0 if it has none


def box_length(sfreq: float) -> int:
    return max(round(BOX_S * sfreq), 2)


def boxes_of(data: Floats, length: int) -> tuple[Floats, Floats]:
    """For each whole box of ``length`` samples, a smooth mean and the first step.

    The mean is weighted by a Hann window over the box and the next, which keeps mains out.
    """
    boxes = data[:, : data.shape[1] // length * length].reshape(-1, length)
    half = np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2 / length
    with np.errstate(invalid="ignore", over="ignore"):
        measures = boxes @ half, boxes @ half[::-1].copy(), boxes[:, 1] - boxes[:, 0]
        means, falling, steps = (x.reshape(len(data), -1) for x in measures)
        means[:, :-1] += falling[:, 1:]
        means[:, -1:] *= 2
    return means, steps


def measure(changes: Floats, steps: Floats, neighbours: Mapping[int, Ints]) -> Vitals:
    """From the changes between boxes and the boxes' first steps, ``(n_channels, n_windows, n)``."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        changes = changes - (changes @ np.full(changes.shape[2], 1 / changes.shape[2]))[..., None]
        size = np.sqrt(np.einsum("cwt,cwt->cw", changes, changes))
        levels = np.log([size, np.abs(steps) @ np.ones(steps.shape[2])])
        levels[~np.isfinite(levels)] = np.nan
        unit = (changes / size[..., None]).astype(np.float32)
    unit[np.isnan(levels[0])] = 0
    by_window = unit.transpose(1, 0, 2)
    correlations = by_window @ np.ascontiguousarray(unit.transpose(1, 2, 0))
    correlations.reshape(len(by_window), -1)[:, :: len(unit) + 1] = 0
    bond = np.zeros(size.shape)
    for channel, others in neighbours.items():
        weights = np.nan_to_num(size[others], posinf=0) + 1e-300
        bond[channel] = np.average(correlations[:, channel, others].T, axis=0, weights=weights)
        # Beside a frontal reference, a working channel towers over neighbours of either sign.
        bond[channel] *= weights.max(axis=0) / np.fmax(size[channel], weights.max(axis=0))
    link = np.abs(correlations, out=correlations).max(axis=1).T
    link[np.isnan(levels[0])] = np.nan
    return Vitals(*(x.astype(np.float16) for x in (*levels, link, bond)))


class VitalsMeter:
    """Takes the boxes of all rows in order, in pieces of any length. Windows run across rows."""

    def __init__(self, n_channels: int, boxes_per_row: int, neighbours: Mapping[int, Ints]) -> None:
        self._neighbours = neighbours
        self._boxes_per_row, self._n_done = max(boxes_per_row, 1), 0
        self._waiting: list[Floats] = [np.zeros((2, n_channels, 0))]  # means and steps
        self._n_waiting = 0
        self._measured = [Vitals(*np.zeros((4, n_channels, 0), np.float16))]

    def take(self, means: Floats, steps: Floats) -> None:
        self._waiting.append(np.stack([means, steps]))
        self._n_waiting += means.size
        if self._n_waiting >= _BATCH_VALUES:
            self._measure()

    def _measure(self) -> None:
        boxes = np.concatenate(self._waiting, axis=2)
        n_boxes = boxes.shape[2] // WINDOW_BOXES * WINDOW_BOXES
        self._waiting, self._n_waiting = [boxes[..., n_boxes:]], 0
        if not n_boxes:
            return
        means, steps = boxes[..., :n_boxes].reshape(2, boxes.shape[1], -1, WINDOW_BOXES)
        with np.errstate(invalid="ignore", over="ignore"):
            changes = means[..., 2:] - means[..., :-2]
        rows = (self._n_done + np.arange(n_boxes).reshape(-1, WINDOW_BOXES)) // self._boxes_per_row
        changes[:, rows[:, 2:] != rows[:, :-2]] = 0
        self._measured.append(measure(changes, steps, self._neighbours))
        self._n_done += n_boxes

    def finish(self) -> Vitals:
        """The vitals of all whole windows."""
        self._measure()
        return Vitals(*map(np.hstack, zip(*self._measured, strict=True)))


def median_of(values: Floats, axis: int) -> Floats:
    """The median without NaN, or NaN if nothing is left. NumPy's own is slow, and warns."""
    ordered = np.sort(np.asarray(values, np.float32), axis=axis)
    count = np.count_nonzero(~np.isnan(ordered), axis=axis, keepdims=True)
    middles = (np.maximum(count - 1, 0) // 2, count // 2)
    low, high = (np.take_along_axis(ordered, index, axis).squeeze(axis) for index in middles)
    return (low + high) / 2


def usual_of(values: Floats) -> Floats:
    """Each channel's median over time, from some 500 windows."""
    return median_of(values[:, :: max(values.shape[1] // 500, 1)], 1)


def shared_level(levels: Floats) -> Floats:
    """How all channels together get louder and quieter over time."""
    usual = usual_of(levels)[:, None]
    blocks = np.array_split(levels, -(-levels.size // 2**16), axis=1)
    return np.concatenate([median_of(block - usual, 0) for block in blocks])
