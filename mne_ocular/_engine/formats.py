"""How the names in saved cleaners of earlier formats map to those of today's dataclasses."""

from typing import Any

FORMAT_VERSION = 2

# The name of a field in format 1, and its name today. Fields that are new have defaults. Where one
# name stood for several things, the name of the field that held it comes first.
_RENAMED_SINCE_FORMAT_1 = {
    "detector": "eyes",
    "broad_level": "broad_noise_sd",
    "fast_level": "fast_noise_sd",
    "gain.level": "offset",
    "guard": "gate",
    "guard.eyes": "eye_filters",
    "guard.free": "residual_filters",
    "guard.usual": "usual_power",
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


def _todays_name(parent: str, name: str) -> str:
    return _RENAMED_SINCE_FORMAT_1.get(f"{parent}.{name}", _RENAMED_SINCE_FORMAT_1.get(name, name))


def migrated(fits: Any, format_version: int, parent: str = "") -> Any:
    """A file's fits, as nested dicts and lists, under today's names."""
    if format_version == FORMAT_VERSION:
        return fits
    if isinstance(fits, list):
        return [migrated(item, format_version, parent) for item in fits]
    if isinstance(fits, dict):
        return {
            _todays_name(parent, name): migrated(item, format_version, name)
            for name, item in fits.items()
        }
    return fits
