"""MNE's progress bar, for work that turns out to take a while."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from mne.utils import ProgressBar

_Item = TypeVar("_Item")
_PATIENCE_S = 2.0


def with_progress(items: Sequence[_Item], message: str) -> Iterator[_Item]:
    """Yield the items; the bar appears after a moment, unless the log level silences it."""
    started = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - started > _PATIENCE_S:
            yield from ProgressBar(items[done:], mesg=message)
            return
        yield item
