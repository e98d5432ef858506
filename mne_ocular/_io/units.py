"""The unit in which each channel is written.

MNE gives a channel the unit of its type: volts to a breathing belt in litres, and none to a
voltage of the type "misc". So the unit that the source file names comes first.
"""

from typing import NamedTuple

from mne.io.constants import FIFF

from .._recording.reader import Instance


class Unit(NamedTuple):
    name: str  # may be blank
    scale: float = 1.0  # from the numbers that MNE gives to those in this unit


MICROVOLTS = Unit("µV", 1e6)  # for every voltage
NO_UNIT = Unit("")

Units = dict[str, Unit]  # by channel, as the source file names them


def is_voltage(inst: Instance) -> list[bool]:
    """Per channel, by its type. MNE gives trigger channels the unit volt, too."""
    pairs = zip(inst.info["chs"], inst.get_channel_types(), strict=True)
    return [channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim" for channel, kind in pairs]


def written_units(inst: Instance, units: Units) -> list[Unit]:
    """Per channel. A trigger channel keeps its codes."""
    channels = zip(inst.ch_names, inst.get_channel_types(), is_voltage(inst), strict=True)
    return [
        NO_UNIT if kind == "stim" else units.get(name, MICROVOLTS if in_volts else NO_UNIT)
        for name, kind, in_volts in channels
    ]


def misread_channels(inst: Instance, units: Units) -> list[str]:
    """Those that are no voltage, and whose unit MNE does not know or takes for volts."""
    channels = zip(inst.ch_names, written_units(inst, units), is_voltage(inst), strict=True)
    return [
        name for name, unit, in_volts in channels if unit != MICROVOLTS and (unit.name or in_volts)
    ]
