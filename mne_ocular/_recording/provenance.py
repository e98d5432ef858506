"""Say in the instance how it was cleaned, and read that back.

Each run adds a line to ``info["description"]``, such as
``mne-ocular 1.0: DEFL(picks=None, eog='VEOG') with model 0123abcd``.
"""

import ast
import re
from typing import Any, NamedTuple

import mne

from .._version import __version__

_UNCHANGED = " changed nothing"
_LINE = re.compile(
    rf"^mne-ocular (\S+): (\w+)\((.*)\)(?: with model (\w+))?({_UNCHANGED})?\s*$", re.MULTILINE
)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A value runs to the next option's name, but not to one within quotes or round brackets.
_OPTION = re.compile(rf"(\w+)=((?:{_QUOTED}|\([^()]*\)|.)*?)(?=, \w+=|$)")


class Run(NamedTuple):
    version: str
    class_name: str
    options: dict[str, Any]  # what is not a plain value, such as "<3 spans>", stays text
    changed: bool
    model: str = ""  # the version of the trained model's weights


def record(info: mne.Info, call: str, *, changed: bool = True) -> None:
    """Add the method, version and settings to ``info["description"]``, after the user's text."""
    ours = f"mne-ocular {__version__}: {call}{'' if changed else _UNCHANGED}"
    info["description"] = f"{info['description']}\n{ours}" if info["description"] else ours


def recorded_runs(info: mne.Info) -> list[Run]:
    """The runs that :func:`record` noted, the earliest first."""
    if re.search(r"^mne-ocular \S+: INTERRUPTED", info["description"] or "", re.MULTILINE):
        raise ValueError("A cleaning of these data stopped midway. Read and clean them again.")
    return [
        Run(
            version, name, {k: _value(text) for k, text in _OPTION.findall(listed)}, not same, model
        )
        for version, name, listed, model, same in _LINE.findall(info["description"] or "")
    ]


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
