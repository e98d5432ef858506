"""The sensors' positions, copied from the source with links that still lead somewhere."""

import os
from pathlib import Path
from typing import Any

from ._keeping import SharedFiles
from ._links import SOURCE, relinked
from ._source import Source, parse
from ._text import MISSING, as_json, read_json


def copy_positions(source: Source, shared: SharedFiles) -> None:
    """Copy the electrodes, the head shape and their coordinate system, which recordings share."""
    paths = source.files("electrodes", "coordsystem")
    for path in paths:
        name = path.relative_to(source.root)
        if path.suffix == ".json":
            sidecar = anchored(relinked(read_json(path)), name)
            shared.put(name, as_json(sidecar | _head_shape(sidecar, name, source, shared)))
        else:
            shared.put(name, path.read_bytes())
        # A derivative must say what its space refers to, which raw data need not.
        is_described = path.with_suffix(".json") in paths
        if path.suffix == ".tsv" and "space" in parse(path.name)[0] and not is_described:
            reference = {"SpatialReference": f"bids:{SOURCE}:{name.as_posix()}"}
            shared.put(name.with_suffix(".json"), as_json(reference))


def _head_shape(
    sidecar: dict[str, Any], name: Path, source: Source, shared: SharedFiles
) -> dict[str, str]:
    """Copy the file that ``DigitizedHeadPoints`` names, and return the link to the copy."""
    link = sidecar.get("DigitizedHeadPoints")
    # The path starts at the sidecar, or in older datasets at a folder above it.
    for folder in name.parents if isinstance(link, str) else ():
        target = Path(os.path.normpath(folder / str(link).lstrip("/")))
        if ".." not in target.parts and (source.root / target).is_file():
            if parse(target.name)[1] != "headshape":  # it lies within the recording
                return {"DigitizedHeadPoints": f"bids:{SOURCE}:{target.as_posix()}"}
            shared.put(target, (source.root / target).read_bytes())
            return {"DigitizedHeadPoints": Path(os.path.relpath(target, name.parent)).as_posix()}
    return {}


def anchored(sidecar: dict[str, Any], name: Path) -> dict[str, Any]:
    """An old form of a link is a path from the source's root or subject folder."""

    def uri(link: Any) -> Any:
        if not isinstance(link, str) or ":" in link or link == MISSING:
            return link
        path = link.lstrip("/")
        return f"bids:{SOURCE}:{path if path.startswith('sub-') else f'{name.parts[0]}/{path}'}"

    return sidecar | {
        key: [*map(uri, links)] if isinstance(links, list) else uri(links)
        for key, links in sidecar.items()
        if key in ("IntendedFor", "AssociatedEmptyRoom")
    }
