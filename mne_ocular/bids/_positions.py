"""The electrodes' positions, copied from the source with links that still lead somewhere."""

from pathlib import Path
from typing import Any

from ._links import SOURCE, relinked
from ._source import Source, parse
from ._text import MISSING, copy_file, read_json, write_json


def copy_positions(source: Source, out: Path) -> None:
    """Copy the electrodes and their coordinate system, which a session's recordings share."""
    paths = source.files("electrodes", "coordsystem")
    for path in paths:
        name = path.relative_to(source.root)
        if path.suffix == ".json":
            write_json(out / name, anchored(relinked(read_json(path)), name))
        else:
            copy_file(path, out / name)
    # A derivative must say what its space refers to, which raw data need not.
    for path in paths:
        sidecar = path.with_suffix(".json")
        if path.suffix == ".tsv" and "space" in parse(path.name)[0] and sidecar not in paths:
            reference = {
                "SpatialReference": f"bids:{SOURCE}:{path.relative_to(source.root).as_posix()}"
            }
            write_json(out / sidecar.relative_to(source.root), reference)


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
