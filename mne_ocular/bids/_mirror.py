"""A dataset of one recording, which is all that mne-bids gets to see of the source.

Its search for sidecars does not follow the inheritance principle, and it puts lock files beside
those that it reads. Here it finds links to the data, and a tidy copy of each sidecar that applies.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path

import mne_bids

from ._source import Source
from ._text import Table, as_json, as_tsv, read_json, read_tsv, write


class Mirror:
    def __init__(self, source: Source, root: Path, parts: Sequence[Path]) -> None:
        """At first it has only the data. ``parts`` are the files that the header names."""
        self.source, self.root = source, root
        self.path = mne_bids.get_bids_path_from_fname(root / source.name, check=False)
        self.origins: dict[Path, list[Path]] = {}  # for each sidecar, the files that it is from
        own = [x for x in source.files(source.datatype) if x.suffix != ".json"]
        (folder := (root / source.name).parent).mkdir(parents=True)
        for path in {source.path, *own, *parts}:
            if path.parent == source.path.parent and path.exists():
                try:
                    (folder / path.name).symlink_to(path)
                except OSError:  # a system without symbolic links
                    copy = shutil.copytree if path.is_dir() else shutil.copyfile
                    copy(path, folder / path.name)
        # Nothing depends on the participants' table, so a fault in it must not stop the reading.
        write(root / "participants.tsv", f"participant_id\n{source.name.partition('/')[0]}\n")

    def add_sidecars(self, channels: Table | None, events: Table | None) -> None:
        source = self.source
        stem = (self.root / source.name).with_name(source.stem)
        for suffix, table in (("channels", channels), ("events", events)):
            if table is not None:  # HED strings stay in the tables, and need not be parsed
                text = as_tsv(Table([x for x in table.columns if x != "HED"], table.rows))
                self._add(Path(f"{stem}_{suffix}.tsv"), text, source.nearest(suffix, ".tsv")[-1:])
        merged = [path for path in source.files(source.datatype) if path.suffix == ".json"]
        if merged:
            text = as_json(source.metadata(source.datatype))
            self._add(Path(f"{stem}_{source.datatype}.json"), text, merged)
        for path in source.nearest("scans", ".tsv") + source.nearest("electrodes", ".tsv"):
            self._add(self.root / path.relative_to(source.root), as_tsv(read_tsv(path)), [path])
        for path in source.nearest("coordsystem", ".json"):
            self._add(self.root / path.relative_to(source.root), as_json(read_json(path)), [path])

    def _add(self, path: Path, text: str, origins: list[Path]) -> None:
        write(path, text)
        self.origins[path] = origins
