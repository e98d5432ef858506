"""Say in the instance how it was cleaned, and read that back.

Each run adds a line to ``info["description"]``, such as
``mne-ocular 1.0: DEFL(picks=None, eog='VEOG') with model 0123abcd``. A second line,
``mne-ocular notes: {...}``, has its :class:`Notes` as JSON.
"""

import ast
import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import mne

from .._version import __version__

_UNCHANGED = " changed nothing"
_LINE = re.compile(
    rf"^mne-ocular (\S+): (\w+)\((.*)\)(?: with model (\w+))?({_UNCHANGED})?\s*$"
    r"(?:\nmne-ocular notes: (.*))?",
    re.MULTILINE,
)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A value runs to the next option's name, but not to one within quotes or round brackets.
_OPTION = re.compile(rf"(\w+)=((?:{_QUOTED}|\([^()]*\)|.)*?)(?=, \w+=|$)")


@dataclass(frozen=True)
class Notes:
    """What a run did, beyond what its settings say."""

    steps: Sequence[str] | None = None  # what it had learned to remove; None before version 0.3
    skipped: dict[str, str] = field(default_factory=dict)  # channels left as they were, and why
    partly: dict[str, str] = field(default_factory=dict)  # the same for part of the time
    given: dict[str, int] = field(default_factory=dict)  # the events that the user listed, by kind
    protected: Sequence[Sequence[float]] = ()  # from when to when, on the annotations' time base
    warnings: Sequence[str] = ()  # but for the judge's, which it can give again from the data


class Run(NamedTuple):
    version: str
    class_name: str
    options: dict[str, Any]  # what is not a plain value, such as "<3 spans>", stays text
    changed: bool
    model: str = ""  # the version of the trained model's weights
    notes: Notes = Notes()


def record(info: mne.Info, call: str, *, changed: bool = True, notes: Notes | None = None) -> None:
    """Add the method, version and settings to ``info["description"]``, after the user's text."""
    ours = f"mne-ocular {__version__}: {call}{'' if changed else _UNCHANGED}"
    if notes is not None:
        noted = {name: value for name, value in asdict(notes).items() if value or name == "steps"}
        ours += f"\nmne-ocular notes: {json.dumps(noted)}"
    info["description"] = f"{info['description']}\n{ours}" if info["description"] else ours


def last_run(info: mne.Info) -> str:
    """The lines that :func:`record` added last."""
    return [match[0] for match in _LINE.finditer(info["description"])][-1]


def recorded_runs(info: mne.Info) -> list[Run]:
    """The runs that :func:`record` noted, the earliest first."""
    if re.search(r"^mne-ocular \S+: INTERRUPTED", info["description"] or "", re.MULTILINE):
        raise ValueError("A cleaning of these data stopped midway. Read and clean them again.")
    runs = []
    for version, name, listed, model, same, notes in _LINE.findall(info["description"] or ""):
        options = {option: _value(text) for option, text in _OPTION.findall(listed)}
        runs.append(Run(version, name, options, not same, model, _notes(notes or "{}")))
    return runs


def _notes(text: str) -> Notes:
    try:
        return Notes(**{name: x for name, x in json.loads(text).items() if name in asdict(Notes())})
    except (ValueError, AttributeError):  # edited, or cut short by a file format
        return Notes()


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
