"""Warnings about a recording, which are also kept for its provenance, verdict and report."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import mne

_LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def warn(message: str) -> None:
    for heard in _LISTENERS.get():
        if message not in heard:
            heard.append(message)
    mne.utils.warn(message)


@contextmanager
def listening() -> Iterator[list[str]]:
    """Collect this thread's warnings, whatever the log level and the filters."""
    heard: list[str] = []
    token = _LISTENERS.set((*_LISTENERS.get(), heard))
    try:
        yield heard
    finally:
        _LISTENERS.reset(token)
