"""What a channel's name and position say about it, however the name is spelled."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

from .._typing import Floats

# E1, E2 and EXG1 are left out: they mean different things in different systems.
_EOG = re.compile(r"eog|^(loc|roc|[isl]o[12]|[isl]o[lr]|[lr][is]o|[vh]eo[ulr]?)$")
_NOT_EEG = re.compile(
    r"ecg|ekg|emg|^(chin|leg|resp|gsr|eda|ppg|pleth|spo2|sao2|pulse|temp|snore|thor|abdo"
    r"|airflow|photic|status|trigger|marker|event|acc|gyro|heart|gaze|pupil|[xy]pos|satur|imp[eé]d"
    r"|oxim|pressure|nasal|breath|position|batter|audio)"
    r"|^(hr|bpm|imp|flow|chest|light|axis|rate)$"
)
_HORIZONTAL = re.compile("heo|eogh|hor")
_REFERENCES = {"a1", "a2", "m1", "m2"}  # a channel against one of these is not bipolar
_SERIES = 9  # amplifiers have up to eight extra inputs, and caps number more electrodes than that


def key(name: str) -> str:
    """A name without case, dots, quotes, spaces and the like, for matching."""
    words = _words(name)
    return "".join(word for word in words if word not in ("eeg", "ref")) or "".join(words) or name


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", re.sub(r"^eeg(?=[a-z])", "eeg ", name.lower())))


def is_eog_name(name: str) -> bool:
    return any(_EOG.search(word) for word in _words(name))


def is_horizontal_name(name: str) -> bool:
    """Whether an EOG's name says that it shows looks to the side, and so no blinks."""
    return bool(_HORIZONTAL.search(key(name)))


def is_other_name(name: str) -> bool:
    """Whether the name is that of a heart, muscle or other sensor that is not on the scalp."""
    return any(_NOT_EEG.search(word) for word in _words(name))


def is_reference_name(name: str) -> bool:
    """Whether the channel is the reference itself, which is flat by nature."""
    return key(name) in ("ref", "vref", "eegref", "reference", "vertexreference")


def is_site_name(name: str) -> bool:
    """Whether the name begins with a site of the 10-05 system, as Fp1 and "EEG F3-M2" do."""
    words = [word for word in _words(name) if word not in ("eeg", "ref")]
    return bool(words) and words[0] in _standard() and not is_eog_name(name)


def electrode_names(names: Sequence[str]) -> list[str]:
    """Those that name scalp electrodes: by their site, or in a cap's series such as E1 to E128."""
    stems = [re.sub(r"\d+", "", key(name)) for name in names]
    counts, enough = Counter(stems), min(_SERIES, len(names) // 2 + 1)
    pairs = zip(names, stems, strict=True)
    return [name for name, stem in pairs if is_site_name(name) or counts[stem] >= enough]


def sphere_centre(points: Floats) -> Floats:
    """The centre of the sphere that fits the points best."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    return np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]


def _on_unit_sphere(points: Floats) -> Floats:
    centre = sphere_centre(points)
    return (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True)


@cache
def standard_montage() -> mne.channels.DigMontage:
    """The 10-05 positions, under whichever name this MNE gives them."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


@cache
def _standard() -> dict[str, Floats]:
    sites = standard_montage().get_positions()["ch_pos"]
    points = _on_unit_sphere(np.array(list(sites.values())))
    return {site.lower(): point for site, point in zip(sites, points, strict=True)}


def positions(info: mne.Info, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Each channel's electrode on the unit sphere, and the second one if it is bipolar.

    Standard names come first, because montages come in many frames. They count only if most
    names are standard: C3 is just the third electrode of bundle C on some dense caps.
    """
    anodes, cathodes = np.full((2, len(names), 3), np.nan)
    # An OPM is often named after the site that it sits on.
    meg = {info.ch_names[i] for i in mne.pick_types(info, meg=True, exclude=())}
    on_scalp = [
        i
        for i, name in enumerate(names)
        if not (is_eog_name(name) or is_other_name(name) or name in meg)
    ]
    for i in on_scalp:
        sites = [word for word in _words(names[i]) if word in _standard()]
        if sites and sites[0] not in _REFERENCES:
            anodes[i] = _standard()[sites[0]]
            if len(sites) > 1 and sites[1] not in _REFERENCES:
                cathodes[i] = _standard()[sites[1]]
    if 2 * np.isfinite(anodes[:, 0]).sum() > len(on_scalp):
        if np.ptp(cathodes, axis=0).max() == 0:  # a common reference, such as Fp1-Cz, F3-Cz
            cathodes[:] = np.nan
        return anodes, cathodes

    anodes[:], cathodes[:] = np.nan, np.nan
    channels = [info["chs"][info.ch_names.index(names[i])] for i in on_scalp]
    points = np.array([channel["loc"][:3] for channel in channels]).reshape(-1, 3)
    placed = np.isfinite(points).all(axis=1) & points.any(axis=1)
    placed &= np.array([ch["kind"] == mne.io.constants.FIFF.FIFFV_EEG_CH for ch in channels], bool)
    if placed.sum() >= 8:  # fewer do not fix a sphere
        anodes[np.array(on_scalp)[placed]] = _on_unit_sphere(points[placed])
    return anodes, cathodes
