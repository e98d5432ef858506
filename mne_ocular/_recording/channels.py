"""Which channels are cleaned, and which only help to see the eyes."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._detection.geometry import Geometry, eye_distance
from .helmet import MEG_TYPES, helmet_of
from .names import electrode_names, is_eog_name, is_other_name, key, positions

_N_FRONTAL = 4  # unpicked channels that stand in for missing EOG
_FRONTAL = 0.8  # head radii from an eye
# MNE's names for several types at once, as arguments of pick_types.
_GROUPS: dict[str, dict[str, Any]] = {
    **{word: {word: True} for word in ("meg", "fnirs", "eyetrack")},
    **{word: {"meg": word} for word in ("planar1", "planar2")},
    "data": dict.fromkeys(("meg", "csd", "seeg", "ecog", "dbs", "fnirs"), True),
}


@dataclass(frozen=True)
class Channels:
    picks: tuple[str, ...]  # are cleaned
    auxiliary: tuple[str, ...]  # are only read
    eog: tuple[str, ...]  # those of either kind that are known to show the eyes

    @property
    def names(self) -> tuple[str, ...]:
        """The rows of every array that a method sees."""
        return self.picks + self.auxiliary

    def without(self, names: Collection[str]) -> "Channels":
        groups = (self.picks, self.auxiliary, self.eog)
        return Channels(*(tuple(name for name in group if name not in names) for group in groups))

    def as_in(self, info: mne.Info) -> "Channels":
        """A fit's channels as other data spell them. Those that are missing keep their names."""
        here = {name: find_name(name, info.ch_names) or name for name in self.names}
        groups = (self.picks, self.auxiliary, self.eog)
        return Channels(*(tuple(here[name] for name in group) for group in groups))

    def absent_from(self, info: mne.Info) -> dict[str, str]:
        """Those that are "missing" or "marked bad". One channel that is cleaned must be neither."""
        absent = {name: "missing" for name in self.names if name not in info.ch_names}
        absent |= {name: "marked bad" for name in self.names if name in info["bads"]}
        if set(self.picks) <= set(absent):
            raise ValueError(
                f"The cleaner was fitted on the channels {list(self.picks)}, which are all missing "
                "or marked bad here. Fit on data with the same channels as these."
            )
        return absent

    def geometry(self, info: mne.Info) -> Geometry:
        anodes, cathodes = positions(info, self.names)
        is_eog = np.array([name in self.eog for name in self.names])
        return Geometry(anodes, cathodes, is_eog, helmet_of(info, self.names))


def find_name(name: str, ch_names: Sequence[str]) -> str | None:
    """The channel that a name means, whatever its case, dots or prefix."""
    if name in ch_names:
        return name
    matches = [other for other in ch_names if key(other) == key(name)]
    if len(matches) > 1:
        raise ValueError(f"{name!r} could mean any of {matches}. Give the exact name.")
    return matches[0] if matches else None


def channel_types(info: mne.Info) -> dict[str, str]:
    """Each channel's type. ``info.get_channel_types`` takes ten times as long."""
    return {name: mne.channel_type(info, index) for index, name in enumerate(info.ch_names)}


def _of_type(info: mne.Info, word: str) -> list[str] | None:
    """The channels of a type or a group of types, bad ones too; None if the word is neither."""
    types = channel_types(info)
    if word == "data" and "eeg" in types.values():  # as with picks=None
        word = "eeg"
    if word in _GROUPS:  # reference sensors are no part of the MEG that is cleaned
        indices = mne.pick_types(info, ref_meg=False, exclude=(), **_GROUPS[word])
        return [info.ch_names[index] for index in indices]
    if word not in ("all", *types.values(), *mne.io.get_channel_type_constants()):
        return None
    kinds = set(types.values()) - {"stim"} if word == "all" else {word}
    return [name for name, kind in types.items() if kind in kinds]


def _select(info: mne.Info, wanted: Any, option: str, spared: Collection[str] = ()) -> list[str]:
    """Names from MNE's usual forms of picks. Types leave out the bad and the ``spared``.

    As in MNE, a list may name a type that the recording lacks, if it also names one that it has.
    """
    names = info.ch_names
    if isinstance(wanted, slice):
        return names[wanted]
    chosen: list[str] = []
    is_many = isinstance(wanted, list | tuple | range) or np.ndim(wanted) == 1
    items = list(wanted) if is_many else [wanted]
    has_a_type = any(
        isinstance(item, str) and _of_type(info, item) for item in items if item not in names
    )
    for item in items:
        if isinstance(item, int | np.integer) and not isinstance(item, bool):
            if not -len(names) <= item < len(names):
                raise ValueError(f"{option} has index {item}, but there are {len(names)} channels.")
            chosen.append(names[item])
        elif not isinstance(item, str):
            raise TypeError(f"{option} takes channel names, types or indices; got {item!r}.")
        elif item not in names and (typed := _of_type(info, item)):
            chosen += [name for name in typed if name not in info["bads"] and name not in spared]
        elif (name := find_name(str(item), names)) is not None:
            chosen.append(name)
        elif not (has_a_type and _of_type(info, item) is not None):
            close = difflib.get_close_matches(item, names, cutoff=0.5)
            hint = f"Did you mean one of {close}?" if close else f"It has: {', '.join(names)}."
            raise ValueError(
                f"{option} names {str(item)!r}, which is neither a channel nor a channel type of "
                f"this recording. {hint}"
            )
    return [name for name in names if name in chosen]


def good_channels(info: mne.Info, *kinds: str) -> list[str]:
    pairs = channel_types(info).items()
    return [name for name, kind in pairs if kind in kinds and name not in info["bads"]]


def meg_channels(info: mne.Info) -> list[str]:
    """The good MEG channels, without the reference sensors."""
    return good_channels(info, *MEG_TYPES)


def scalp_channels(info: mne.Info) -> list[str]:
    """The good EEG channels, without other sensors that a reader typed as EEG."""
    eeg = good_channels(info, "eeg")
    return [name for name in eeg if not (is_eog_name(name) or is_other_name(name))]


def choose_channels(
    info: mne.Info,
    picks: Any,
    eog: Any,
    *,
    share_reference: bool,
    eog_is_enough: bool,
    foreign: Collection[str] = (),
) -> Channels:
    """Give each channel its role, from the caller's arguments, the types and the names.

    ``share_reference`` says that the average reference includes the mistyped sensors. They are
    then cleaned with the rest, or the data would no longer sum to zero. Otherwise the ``foreign``
    signals, and what ``eog`` names beside the scalp, are cleaned only if ``picks`` names them too.
    """
    eeg = good_channels(info, "eeg")
    spared = set() if share_reference else set(foreign)
    if eog is None:
        named = [name for name in eeg + good_channels(info, "misc") if name not in foreign]
        eyes = good_channels(info, "eog") or [name for name in named if is_eog_name(name)]
    else:
        eyes = _select(info, eog, "eog")
        spared |= set(eyes) & set(eeg) - set(electrode_names(eeg))
        if bad := [name for name in eyes if name in info["bads"]]:
            raise ValueError(f"eog names {bad}, marked bad. Unmark them, or leave eog=None.")
    if picks is None:
        cleaned = [n for n in (eeg if share_reference else scalp_channels(info)) if n not in spared]
        cleaned = cleaned or meg_channels(info)
    else:
        cleaned = _select(info, picks, "picks", spared)
    if not cleaned and picks is None and eog_is_enough:
        cleaned = eyes
    if not cleaned:
        raise ValueError(_why_nothing(info, picks))
    auxiliary = [name for name in eyes if name not in cleaned]
    if not eyes and picks is not None:
        scalp = [name for name in scalp_channels(info) if name not in foreign]
        places = np.hstack(positions(info, scalp))
        distances = eye_distance(places[:, :3])
        nearest = [i for i in np.argsort(distances)[:_N_FRONTAL] if distances[i] < _FRONTAL]
        # Another electrode at the place of a picked one is on another person's head.
        taken = {place.tobytes() for place in places[np.isin(scalp, cleaned)]}
        auxiliary = [scalp[i] for i in nearest if places[i].tobytes() not in taken]
    return Channels(tuple(cleaned), tuple(auxiliary), tuple(eyes))


def _why_nothing(info: mne.Info, picks: Any) -> str:
    if picks is not None:
        return f"picks={picks!r} selects no good channel. Check it, and info['bads']."
    types = set(info.get_channel_types())
    if types.isdisjoint(["eeg", *MEG_TYPES]):
        return (
            f"There are no EEG channels and no MEG, only {', '.join(sorted(types))}. Use "
            "set_channel_types, or pass picks."
        )
    if not good_channels(info, "eeg"):
        kind = "EEG" if "eeg" in types else "MEG"
        return f"All {kind} channels are marked bad. Take the usable ones out of info['bads']."
    return (
        "All good EEG channels are named like other sensors (EOG, ECG, EMG), or in eog. Pass picks."
    )
