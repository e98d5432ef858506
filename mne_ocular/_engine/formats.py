"""How the names in saved cleaners of earlier formats map to those of today's dataclasses."""

from typing import Any

FORMAT_VERSION = 2

# The name of a field in format 1, and its name today. Fields that are new have defaults.
_RENAMED_SINCE_FORMAT_1 = {
    "detector": "eyes",
    "guard": "gate",
    "guided": "denoiser",
    "helpers": "auxiliary",
    "layout": "geometry",
    "noise": "noise_sd",
    "restraint": "limiter",
    "scale": "noise_sd",
}


def migrated(fits: Any, format_version: int) -> Any:
    """A file's fits, as nested dicts and lists, under today's names."""
    if format_version == FORMAT_VERSION:
        return fits
    if isinstance(fits, list):
        return [migrated(item, format_version) for item in fits]
    if isinstance(fits, dict):
        return {
            _RENAMED_SINCE_FORMAT_1.get(name, name): migrated(item, format_version)
            for name, item in fits.items()
        }
    return fits
