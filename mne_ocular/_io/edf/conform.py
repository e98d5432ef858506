"""Bring a header that we did not write up to the standard, which EDFlib enforces."""

import re
from copy import deepcopy
from datetime import date

from .header import FIRST_YEAR, MONTHS, Header, in_ascii, spelled_day

_PATIENT = re.compile(rf"\S+ [MFX] (X|\d\d-({'|'.join(MONTHS)})-\d{{4}}) \S")
_NUMBERS = ("physical_min", "physical_max", "digital_min", "digital_max", "n_samples")


def is_plus(header: Header) -> bool:
    return header.fields["reserved"].startswith(("EDF+", "BDF+"))


def conforming(header: Header, *, with_annotations: bool) -> Header:
    """A copy in ASCII, but for the channels' names, by which users' scripts know them.

    Only EDF+ has annotations, and it prescribes how the patient and recording fields begin.
    Free text moves behind that beginning.
    """
    header = deepcopy(header)
    fields = header.fields
    for name in ("patient", "recording", "reserved", "record_s"):
        fields[name] = in_ascii(fields[name]).rstrip()
    for name in ("date", "time"):
        fields[name] = _dotted(fields[name])
    for signal in header.signals:
        for name in ("transducer", "unit", "filters", "reserved"):
            signal[name] = in_ascii(signal[name]).rstrip()
        for name in _NUMBERS:
            signal[name] = signal[name].split("\0")[0].replace(",", ".").strip()
    if with_annotations and not is_plus(header):
        fields["reserved"] = f"{header.kind}+C"
    if is_plus(header):
        if not _PATIENT.match(fields["patient"]):
            fields["patient"] = f"X X X X {fields['patient']}".rstrip()
        day = spelled_day(_start_day(fields["date"]))
        if not re.match(rf"Startdate (X|{day}) \S+ \S+ \S", fields["recording"]):
            fields["recording"] = f"Startdate {day} X X X {fields['recording']}".rstrip()
    return header


def _dotted(text: str) -> str:
    parts = re.findall(r"\d+", text)
    return ".".join(part.zfill(2) for part in parts) if len(parts) == 3 else text


def _start_day(text: str) -> date | None:
    try:
        day, month, year = map(int, text.split("."))
        return date(FIRST_YEAR + (year - FIRST_YEAR) % 100, month, day)
    except ValueError:
        return None
