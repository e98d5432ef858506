"""Sentences that say what is wrong: the judge's, and those that need every channel and band.

Each limit is set where a person who looked at the traces would object. They were checked on the
public recordings named in the manual: neither our methods nor ICA cross them where they did well.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from .._judge.lookouts import CAP
from .._words import listed
from ._measures import Measured
from ._units import unit_of

_FLATTENED = 0.25  # of the RMS between blinks
# Shares of the power. The eyes have little in the fast bands, and little at the back of the head.
_FAST = ["alpha", "beta"]
_EMPTIED, _HALVED, _DOUBLED = 0.02, 0.5, 2.0
_GONE = 0.005  # of one band: more than even large eye movements account for
# Sensors on one head share the reference and the brain's fields, and slow waves are the largest.
_UNRELATED, _WHITE = 0.2, 1.5
_FEWEST_NOISY = 3
_FEWEST_CALM = 5  # seconds


def flags_of(measured: Measured) -> list[str]:
    """What is wrong with the recording, what is left of the eyes, and what else was taken."""
    harm = list(_harm(measured))  # these say more exactly what the judge sees too
    found = [one.sentence for one in measured.judge.findings() if one.kind != "harm" or not harm]
    return [*_recording(measured), *found, *harm]


def with_warnings(flags: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """Each thing once. A warning that opens as a flag does also names the cause, and stands."""
    openings = {warning.partition(": ")[0] for warning in warnings}
    others = [flag for flag in flags if flag.partition(": ")[0] not in openings]
    return list(dict.fromkeys([*others, *warnings]))


def only_noise(names: Sequence[str] | pd.Index) -> str:
    return (
        f"Before cleaning there is no signal or only noise on {listed(names)}. Check the sensors, "
        "and mark those channels as bad."
    )


def _recording(measured: Measured) -> Iterator[str]:
    unit, background = unit_of(measured.judge.lookouts.ch_type), measured.row["background"]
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
        yield only_noise(is_noise.index[is_noise])


def _harm(measured: Measured) -> Iterator[str]:
    kept = measured.kept
    is_empty = kept[_FAST].max(axis=1) < _EMPTIED
    if is_empty.any():
        yield f"Too much was removed: almost no signal is left on {listed(kept.index[is_empty])}."
        if is_empty.all():
            return
    elif measured.row["blink_to_rest"] < _FLATTENED:
        yield (
            f"Too much was removed: during blinks {measured.row['channel']} is nearly flat, so the "
            "brain's signal went with them."
        )

    typical = kept.median()
    # The eyes are slow, so there only the channels that changed least can speak of harm.
    typical[["delta", "theta"]] = kept[["delta", "theta"]].quantile(0.75) if len(kept) >= CAP else 1
    if (lost := typical[typical < _HALVED]).size:
        shares = listed(f"{share:.0%} of their {band} power" for band, share in lost.items())
        yield f"Too much was removed: between blinks, most channels keep only {shares}."
    elif (is_filtered := (kept[["delta", "theta", *_FAST]].min(axis=1) < _GONE) & ~is_empty).any():
        names = listed(kept.index[is_filtered])
        yield f"Too much was removed: a whole frequency band is gone from {names}."
    if (is_louder := kept[["theta", *_FAST]].max(axis=1) > _DOUBLED).any():
        yield (
            "Something was added: between blinks, the power has more than doubled on "
            f"{listed(kept.index[is_louder])}. A change of reference also does this."
        )
    elif not lost.size and measured.changed[_FAST].median().min() > 1 - _EMPTIED:
        yield (
            "The cleaned data no longer resemble the original. Check that both are the same "
            "recording, with the same reference and no shift in time."
        )
