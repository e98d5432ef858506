"""The source dataset: which recordings it has, and which files belong to each."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from mne.utils import warn

from ._text import read_json

# The file to open, for each file of a recording. A header that is missing is then reported.
_HEADERS = {".vhdr": ".vhdr", ".eeg": ".vhdr", ".vmrk": ".vhdr", ".set": ".set", ".fdt": ".set"}
_SINGLE_FILES = (".edf", ".bdf", ".fif")
_MEG_FILES = (".fif", ".ds", ".con", ".sqd")
_NO_RECORDING = ("calibration", "crosstalk")  # labels of acq: these files serve Maxwell filtering
_FILTERS = {"sub": "participant", "ses": "session", "task": "task", "run": "run"}


def parse(name: str) -> tuple[dict[str, str], str]:
    """The entities and the suffix of a file's name, which may have its folders before it."""
    *pairs, suffix = PurePosixPath(name).name.partition(".")[0].split("_")
    return {key: label for key, _, label in (pair.partition("-") for pair in pairs)}, suffix


class Source:
    def __init__(self, root: Path, name: str) -> None:
        self.root, self.name, self.path = root, name, root / name  # the name has forward slashes
        self.datatype = self.path.parent.name  # "eeg" or "meg", which is also the name's suffix
        self.stem = self.path.stem.removesuffix(f"_{self.datatype}")

    def output_stem(self, entity: str) -> str:
        """Its name with ``desc-ocular`` or ``proc-ocular``, in the standard's order."""
        entities = parse(self.path.name)[0]
        entities[entity] = f"{entities[entity]}Ocular" if entity in entities else "ocular"
        entities.pop("split", None)  # the output is split anew, if it must be
        late = ("proc", "space", "recording", "split", "desc")
        order = sorted(entities, key=lambda key: late.index(key) if key in late else -1)
        return "_".join(f"{key}-{entities[key]}" for key in order)

    def files(self, *suffixes: str) -> list[Path]:
        """The files that apply to it by the inheritance principle, the nearest last."""
        own, found = parse(self.path.name)[0], []
        for folder in reversed(PurePosixPath(self.name).parents):
            here = []
            for name in os.listdir(self.root / folder):
                if name.count(".") != 1:  # a folder, a lock, or a backup such as events.v2.tsv
                    continue
                entities, suffix = parse(name)
                entities.pop("space", None)
                entities.pop("split", None)
                if suffix in suffixes and entities.items() <= own.items():
                    here.append((len(entities), name))
            found += [self.root / folder / name for _, name in sorted(here)]
        return found

    def nearest(self, suffix: str, extension: str) -> list[Path]:
        """Those in the lowest folder that has any. Of tables, only the last one holds."""
        paths = [path for path in self.files(suffix) if path.suffix == extension]
        return [path for path in paths if path.parent == paths[-1].parent]

    def metadata(self, suffix: str) -> dict[str, Any]:
        """The JSON sidecars, merged."""
        paths = [path for path in self.files(suffix) if path.suffix == ".json"]
        return {key: value for path in paths for key, value in read_json(path).items()}

    def state(self) -> dict[str, list[int]]:
        """Size and time of change of all that the result depends on."""
        paths = self.files(self.datatype, "channels", "events", "electrodes", "coordsystem")
        paths += sorted(self.path.glob("*")) if self.path.is_dir() else []
        stats = {path.relative_to(self.root): path.stat() for path in paths if path.exists()}
        return {path.as_posix(): [stat.st_size, stat.st_mtime_ns] for path, stat in stats.items()}


def _in_subjects(root: Path, pattern: str) -> list[Path]:
    return sorted(root.glob(f"sub-*/{pattern}")) + sorted(root.glob(f"sub-*/ses-*/{pattern}"))


def find_recordings(root: Path) -> list[str]:
    """The EEG and MEG recordings, as paths from the root. A split one goes by its first part."""
    if not root.is_dir():
        raise FileNotFoundError(f"The dataset {root} does not exist.")
    found: dict[str, Path] = {}
    for path in _in_subjects(root, "eeg/sub-*_eeg.*"):
        if path.suffix in _HEADERS:
            path = path.with_suffix(_HEADERS[path.suffix])
        elif path.suffix.lower() not in _SINGLE_FILES:
            continue
        if (first := found.setdefault(path.stem, path)) != path:
            warn(f"Leaving out {path}, because {first} has the same name.")
    # A recording under a name that BIDS does not allow must not go missing without a word.
    for path in _in_subjects(root, "[eE][eE][gG]/[!.]*"):
        if path.suffix.lower() in (".vhdr", ".set", *_SINGLE_FILES) and path.stem not in found:
            warn(f"Leaving out {path}: BIDS wants eeg/sub-*_eeg{path.suffix.lower()}.")
    for path in _in_subjects(root, "meg/sub-*_meg*"):
        entities, suffix = parse(path.name)
        is_first = entities.get("split", "1").lstrip("0") == "1"
        if suffix != "meg" or entities.get("acq") in _NO_RECORDING or not is_first:
            continue
        if path.suffix in _MEG_FILES:
            found[path.stem] = path
        elif path.suffix not in (".json", ".lock"):
            warn(f"Leaving out {path}: MEG is read from {', '.join(_MEG_FILES)} only.")
    if not found:
        raise FileNotFoundError(
            f"{root} has no EEG recording such as sub-01/eeg/sub-01_task-rest_eeg.vhdr, and no "
            "MEG. Give the folder that holds dataset_description.json."
        )
    return sorted(path.relative_to(root).as_posix() for path in found.values())


def select(names: Sequence[str], filters: Mapping[str, Any]) -> list[str]:
    """The recordings that pass all filters. A label that no recording has is taken for a slip."""

    def plain(key: str, label: Any) -> str:
        text = str(label).removeprefix(f"{key}-")
        return str(int(text)) if key == "run" and text.isdecimal() else text

    chosen = set(names)
    for key, labels in filters.items():
        if labels is None:
            continue
        is_many = isinstance(labels, Iterable) and not isinstance(labels, str)
        wanted = {plain(key, label) for label in (labels if is_many else [labels])}
        own = {name: plain(key, parse(name)[0].get(key, "")) for name in names}
        known = sorted(set(own.values()) - {""})
        if unknown := sorted(wanted - set(known)):
            listed = ", ".join(known[:10]) + ", ..." * (len(known) > 10)
            raise ValueError(
                f"No recording has the {_FILTERS[key]} {unknown[0]!r}. Found: {listed or 'none'}."
            )
        chosen &= {name for name in names if own[name] in wanted}
    if not chosen:
        raise ValueError("No recording passes all the filters together. Loosen one of them.")
    return sorted(chosen)
