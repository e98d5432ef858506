"""Turn the measures into sentences that say what is wrong.

Each limit is set where a person who looked at the traces would object. They were checked on the
public recordings named in the manual: neither our methods nor ICA cross them where they did well.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._detection.geometry import eye_distance
from ._measures import BANDS_HZ, Measured
from ._units import unit_of

MOST_LEFT = 0.5  # of the size of a blink or an eye movement
_FEWEST_BLINKS, _SHARE_OF_BLINKS = 4, 0.25  # that must be left, if the rest are gone
_FAR_FROM_EYES = 1.2  # in head radii: behind the frontal rows and the ears
_GAZE_OVER_BRAIN = 2.0  # in power
_FLATTENED = 0.25  # of the RMS between blinks
# Shares of the power. The eyes have little in the fast bands, and little at the back of the head.
_FAST = ["alpha", "beta"]
_EMPTIED, _HALVED, _DOUBLED = 0.02, 0.5, 2.0
_GONE = 0.005  # of one band: more than even large eye movements account for
_CAP = 8  # from this many channels, a quarter of them lie far from the eyes
# Sensors on one head share the reference and the brain's fields, and slow waves are the largest.
_UNRELATED, _WHITE = 0.2, 1.5
_FEWEST_NOISY = 3
_FEWEST_CALM = 5  # seconds
_LISTED = 5


def flags_of(measured: Measured, is_epochs: bool) -> list[str]:
    """What is wrong with the recording, what is left of the eyes, and what else was taken."""
    return [*_recording(measured), *_eyes_left(measured, is_epochs), *_harm(measured)]


def unusable_flags(names: list[str]) -> list[str]:
    """For the channels that could not be judged at all. One or two are ordinary on a cap."""
    if len(names) < _FEWEST_NOISY:
        return []
    return [_only_noise(names)]


def _only_noise(names: Sequence[str] | pd.Index) -> str:
    return (
        f"Before cleaning there is no signal or only noise on {_listed(names)}. Check the sensors, "
        "and mark those channels as bad."
    )


def _recording(measured: Measured) -> Iterator[str]:
    unit, background = unit_of(measured.ch_type), measured.row["background"]
    if not unit.plausible[0] <= background <= unit.plausible[1]:
        size = "small" if background < unit.plausible[0] else "large"
        yield (
            f"The signal is about {background:.2g} {unit.name} before cleaning, which is too "
            f"{size} for {unit.sensors}. Check the units of the file."
        )
    is_noise = measured.power["delta"] < _WHITE * measured.power["beta"]
    is_noise &= measured.likeness < 2 * _UNRELATED
    if len(is_noise) >= _FEWEST_NOISY:
        is_noise |= measured.likeness < _UNRELATED
    is_enough = measured.timeline["calm"].sum() >= _FEWEST_CALM
    if is_enough and is_noise.sum() >= min(_FEWEST_NOISY, len(is_noise)):
        yield _only_noise(is_noise.index[is_noise])


def _eyes_left(measured: Measured, is_epochs: bool) -> Iterator[str]:
    row, blinks = measured.row, measured.blinks.dropna()
    left = blinks[blinks["left"].abs() > MOST_LEFT]
    enough = max(_FEWEST_BLINKS, _SHARE_OF_BLINKS * len(blinks))
    # The average alone can be spoilt by one head movement during a blink.
    is_typical = blinks["left"].abs().median() > MOST_LEFT / 2
    if (row["blink_left"] > MOST_LEFT and is_typical) or len(left) >= enough:
        if len(left) >= enough:
            largest = left.loc[(left["size"] * left["left"].abs()).idxmax()]
            where = f"in epoch {largest.epoch:.0f}" if is_epochs else f"at {largest.peak:.1f} s"
            text = (
                f"Blinks are left in: {len(left)} of {len(blinks)} keep over half of their size. "
                f"Look at {row['channel']} {where}."
            )
        else:
            text = (
                f"Blinks are left in: the average blink keeps {row['blink_left']:.0%} of its size."
            )
        front = measured.geometry.positions[[measured.power.index.get_loc(row["channel"])]]
        if eye_distance(front)[0] > _FAR_FROM_EYES:
            text += (
                f" They are largest on {row['channel']}, far from the eyes: check the channels' "
                "names and order. If those are right, the peaks may not be blinks."
            )
        yield text
    if row["gaze_left"] > MOST_LEFT and measured.gaze_after > _GAZE_OVER_BRAIN:
        yield (
            f"Eye movements are left in: they keep {row['gaze_left']:.0%} of their size, and are "
            "larger than the brain's slow waves near the eyes."
        )


def _harm(measured: Measured) -> Iterator[str]:
    kept = measured.kept
    is_empty = kept[_FAST].max(axis=1) < _EMPTIED
    if is_empty.any():
        yield f"Too much was removed: almost no signal is left on {_listed(kept.index[is_empty])}."
        if is_empty.all():
            return
    elif measured.row["blink_to_rest"] < _FLATTENED:
        yield (
            f"Too much was removed: during blinks {measured.row['channel']} is nearly flat, so the "
            "brain's signal went with them."
        )

    typical = kept.median()
    # The eyes are slow, so there only the channels that changed least can speak of harm.
    typical[["delta", "theta"]] = (
        kept[["delta", "theta"]].quantile(0.75) if len(kept) >= _CAP else 1
    )
    if (lost := typical[typical < _HALVED]).size:
        yield f"Too much was removed: between blinks, most channels keep only {_in_bands(lost)}."
    elif (is_filtered := (kept[["delta", "theta", *_FAST]].min(axis=1) < _GONE) & ~is_empty).any():
        names = _listed(kept.index[is_filtered])
        yield f"Too much was removed: a whole frequency band is gone from {names}."
    if (is_louder := kept[["theta", *_FAST]].max(axis=1) > _DOUBLED).any():
        yield (
            "Something was added: between blinks, the power has more than doubled on "
            f"{_listed(kept.index[is_louder])}. A change of reference also does this."
        )
    elif not lost.size and measured.changed[_FAST].median().min() > 1 - _EMPTIED:
        yield (
            "The cleaned data no longer resemble the original. Check that both are the same "
            "recording, with the same reference and no shift in time."
        )


def _in_bands(shares: pd.Series) -> str:
    parts = [
        f"{share:.0%} of their {band} power ({BANDS_HZ[band][0]} to {BANDS_HZ[band][1]} Hz)"
        for band, share in zip(map(str, shares.index), np.asarray(shares), strict=True)
    ]
    return _listed(parts)


def _listed(names: Sequence[str] | pd.Index) -> str:
    words = list(names)
    if len(words) > _LISTED:
        words[_LISTED - 1 :] = [f"{len(words) - _LISTED + 1} other channels"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
