"""The input file as it lies on disk, with all that MNE does not read from it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._recording.reader import Instance
from .._recording.stored import volts_per_unit
from .._typing import Floats
from .contents import MICROVOLTS, Mark, Unit, Units
from .tiles import tiles

READ_WHAT_IS_THERE = (
    "Copy or export it again. To clean the part that is there, read it with mne.io.read_raw and "
    "pass the Raw to mne_ocular.clean_file."
)


class DamagedError(ValueError):
    """A file contradicts its own header, or is of a kind that MNE cannot read."""


@dataclass(frozen=True, eq=False)
class Edit:
    """All by which a cleaned recording differs from its file."""

    stored: Instance  # the file as MNE reads it
    given: Instance  # with the types and positions that the user has set since
    cleaned: Instance
    rows: list[int]  # the channels that were cleaned
    marks: list[Mark]  # to add

    def changes(self, multiple_of: int = 1) -> Iterator[tuple[slice, Floats]]:
        """Stretch after stretch, what to add to those rows, in volts. Epochs lie end to end."""
        stop, after, before = 0, tiles(self.cleaned, multiple_of), tiles(self.given, multiple_of)
        for new, old in zip(after, before, strict=True):
            start, stop = stop, stop + new.shape[1]
            yield slice(start, stop), np.nan_to_num(new[self.rows] - old[self.rows])


class Original(ABC):
    """A file in a format that we can copy. ``inst`` is always that file as MNE reads it."""

    encoding = "utf-8"  # of its annotations

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]  # all parts of the recording
        self.obstacle = ""  # why no copy can be made, if so
        self.reader_options: dict[str, str] = {}  # what MNE's reader must be told of this file
        self.doubts: list[str] = []  # sentences on signs of damage that are no proof of it

    @abstractmethod
    def check_whole(self) -> None:
        """Raise a DamagedError if MNE would misread the file, or fail without naming the cause."""

    def readable(self, inst: Instance, *, at_once: bool = False) -> Instance:
        """The recording, or a view of it, such that any stretch can be read by itself."""
        return inst

    @abstractmethod
    def stored_units(self, inst: Instance) -> list[Unit]:
        """Each channel's unit as the file spells it, with the scale that undoes MNE's own."""

    def units(self, inst: Instance) -> Units:
        """Those in which to write the channels anew."""
        pairs = zip(inst.ch_names, self.stored_units(inst), strict=True)
        return {name: MICROVOLTS if volts_per_unit(unit.name) else unit for name, unit in pairs}

    def missing_scales(self, inst: Instance, for_blanks: Sequence[str] = ()) -> Floats:
        """The factor that each channel lacks, as MNE reads it, to be in volts.

        ``for_blanks`` has a unit for each channel, which counts where the file names none.
        """
        scales, kinds = np.ones(len(inst.ch_names)), inst.get_channel_types()
        for row, (name, scale) in enumerate(self.stored_units(inst)):
            volts = volts_per_unit(name or (for_blanks[row] if for_blanks else ""))
            if volts and kinds[row] != "stim" and not np.isclose(volts * scale, 1):
                scales[row] = volts * scale
        return scales

    def can_spell(self, label: str) -> bool:
        return label.encode(self.encoding, "replace").decode(self.encoding) == label

    @abstractmethod
    def particulars(self, inst: Instance) -> dict[str, Any]:
        """The things that only a copy keeps, each with whether this file has it."""

    def check_copy(self, labels: list[str]) -> Iterable[str]:
        """Sentences on what a copy alters, if it may get annotations with these labels."""
        return []

    @abstractmethod
    def write_copy(self, path: Path, edit: Edit) -> None:
        """Write the file again, and change only what ``edit`` says."""
