"""How saved cleaners of earlier formats become today's dataclasses."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._detection.view import view_from
from .._recording.reference import project_out
from .._typing import Floats
from .fit import Fit

FORMAT_VERSION = 3

_SHARED_WITHIN = 2.0  # head radii: neighbours of the 10-20 system then correlate by about 0.75
_EYES_SIZE = 4.0  # in background levels, over all the time, on the channel that shows them best
# Up to format 2, rules decided what is the eyes. These fields served only them.
_OF_THE_RULES = {
    "eyes": {"why_no_blinks"},
    "blink": {"is_steep"},
    "denied_blink": {"is_steep"},
    "gain": {"guard", "gate"},
    "gaze": {"noise_sd", "is_eog"},
    "slow": {"signs", "in_auxiliary", "free", "free_power"},
}
# The name of a field in format 1, and its name today. Fields that are new have defaults. Where one
# name stood for several things, the name of the field that held it comes first.
_RENAMED_SINCE_FORMAT_1 = {
    "detector": "eyes",
    "broad_level": "broad_noise_sd",
    "fast_level": "fast_noise_sd",
    "gain.level": "offset",
    "guided": "denoiser",
    "guided.level": "mean_gaze",
    "helpers": "auxiliary",
    "layout": "geometry",
    "noise": "noise_sd",
    "responses": "templates",
    "restraint": "limiter",
    "scale": "noise_sd",
    "spread": "blink_power",
    "steady": "gaze_gain",
    "steady_short": "gaze_gain_short",
}


def _todays_name(parent: str, name: str, format_version: int) -> str:
    renamed = _RENAMED_SINCE_FORMAT_1 if format_version == 1 else {}
    return renamed.get(f"{parent}.{name}", renamed.get(name, name))


def _renamed(value: Any, format_version: int, parent: str = "") -> Any:
    if isinstance(value, list):
        return [_renamed(item, format_version, parent) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {
        _todays_name(parent, name, format_version): _renamed(item, format_version, name)
        for name, item in value.items()
    }
    unused = _OF_THE_RULES.get(_todays_name("", parent, format_version), set())
    return {name: item for name, item in fields.items() if name not in unused}


def migrated(fits: Any, format_version: int) -> Any:
    """A file's fits, as nested dicts, under today's names. :func:`completed` fills what is None."""
    if format_version == FORMAT_VERSION:
        return fits
    return [
        {"covariance": None, "weights": None} | fitted | {"eyes": fitted["eyes"] | {"view": None}}
        for fitted in _renamed(fits, format_version)
    ]


def completed(fitted: Fit[Any]) -> Fit[Any]:
    """With what earlier formats lack: the covariance, and the model's view of the sensors."""
    if fitted.covariance is None:
        fitted = replace(fitted, covariance=_modelled_covariance(fitted))
    if fitted.eyes.view is None:
        noise_sd = fitted.eyes.noise_sd
        cov = fitted.covariance / np.outer(noise_sd, noise_sd)
        view = view_from(fitted.geometry, noise_sd, cov, cov)
        fitted = replace(fitted, eyes=replace(fitted.eyes, view=view))
    return fitted


def _modelled_covariance(fitted: Fit[Any]) -> Floats:
    """The eyes' patterns, over a background that neighbouring electrodes share."""
    noise_sd, places = fitted.eyes.noise_sd, fitted.geometry.positions
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    background = np.nan_to_num(np.exp(-distances / _SHARED_WITHIN))
    np.fill_diagonal(background, 1)
    patterns = fitted.eyes.patterns / noise_sd[:, None]
    patterns = _EYES_SIZE * patterns / np.abs(patterns).max(axis=0)
    modelled = (background + patterns @ patterns.T) * np.outer(noise_sd, noise_sd)
    absent = np.zeros((len(noise_sd), fitted.null_space.shape[1]))
    absent[: len(fitted.null_space)] = fitted.null_space
    return project_out(absent, project_out(absent, modelled).T)
