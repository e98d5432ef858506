"""Turn the header of a plain EDF into one of EDF+, which alone can hold annotations."""

import re
from copy import deepcopy
from datetime import date

from .header import FIRST_YEAR, MONTHS, Header, spelled_day

_PATIENT = re.compile(rf"\S+ [MFX] (X|\d\d-({'|'.join(MONTHS)})-\d{{4}}) \S")


def as_plus(header: Header) -> Header:
    """A copy. EDF+ prescribes how two fields begin, so their free text moves behind that."""
    header = deepcopy(header)
    fields = header.fields
    if fields["reserved"].startswith(("EDF+", "BDF+")):
        return header
    fields["reserved"] = f"{header.kind}+C"
    if not _PATIENT.match(fields["patient"]):
        fields["patient"] = f"X X X X {fields['patient']}".rstrip()
    day = spelled_day(_start_day(fields["date"]))
    if not re.match(rf"Startdate (X|{day}) \S+ \S+ \S", fields["recording"]):
        fields["recording"] = f"Startdate {day} X X X {fields['recording']}".rstrip()
    return header


def has_free_patient_text(header: Header) -> bool:
    """Whether the patient field says more than the four things that EDF+ prescribes."""
    text = header.fields["patient"]
    return len(text.split()) > 4 if _PATIENT.match(text) else bool(text.strip("X \0"))


def _start_day(text: str) -> date | None:
    try:
        day, month, year = map(int, text.split("."))
        return date(FIRST_YEAR + (year - FIRST_YEAR) % 100, month, day)
    except ValueError:
        return None
