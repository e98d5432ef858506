"""Links from the derivative to its source, which hold when both are moved together."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from ._text import MISSING, Table

SOURCE = "raw"  # the source's name in the derivative's BIDS URIs
_URI = re.compile(rf"\bbids:({SOURCE}|{SOURCE}-[^:\s]*|):")


def _renamed(name: str) -> str:
    """The derivative's name for a dataset that the source links to. A blank is the source."""
    return f"{SOURCE}-{name}".rstrip("-") if _URI.fullmatch(f"bids:{name}:") else name


def relinked(value: Any) -> Any:
    """A table or JSON of the source, with BIDS URIs that lead to the same files from here."""
    if isinstance(value, Table):
        return Table(value.columns, relinked(value.rows))
    if isinstance(value, dict):
        return {key: relinked(item) for key, item in value.items()}
    if isinstance(value, list):
        return [relinked(item) for item in value]
    if isinstance(value, str):
        return _URI.sub(lambda found: f"bids:{_renamed(found[1])}:", value)
    return value


def anchored(sidecar: dict[str, Any], name: Path) -> dict[str, Any]:
    """The same, also for the old form of a link: a path from the root or the subject's folder."""

    def uri(link: Any) -> Any:
        if not isinstance(link, str) or ":" in link or link == MISSING:
            return link
        path = link.lstrip("/")
        return f"bids:{SOURCE}:{path if path.startswith('sub-') else f'{name.parts[0]}/{path}'}"

    sidecar = relinked(sidecar)
    return sidecar | {
        key: [*map(uri, links)] if isinstance(links, list) else uri(links)
        for key, links in sidecar.items()
        if key in ("IntendedFor", "AssociatedEmptyRoom")
    }


def link_to(folder: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(folder, out)).as_posix()
    except ValueError:  # on another drive
        return folder.as_uri()


def target_of(link: str, dataset: Path) -> Path | None:
    """The folder that one of a dataset's links names, or None if it is not on this machine."""
    parts = urlsplit(link)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path)).resolve()
    return None if parts.scheme else (dataset / link).resolve()


def dataset_links(root: Path, out: Path, theirs: Any) -> dict[str, str]:
    """``DatasetLinks``: the source, and the datasets that it links to."""
    links = {SOURCE: link_to(root, out)}
    for name, link in theirs.items() if isinstance(theirs, dict) else ():
        folder = target_of(str(link), root)
        links.setdefault(_renamed(name), link if folder is None else link_to(folder, out))
    return links
