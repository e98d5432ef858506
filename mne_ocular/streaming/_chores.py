"""Work that is due at a later sample, and is spread over the chunks until then."""

from collections import deque
from collections.abc import Callable


class Chores:
    """Small parts of one job, in order. Their result may be used only after `finish`.

    So it cannot matter how many were done early, nor how the stream was cut.
    """

    def __init__(self) -> None:
        self._to_do: deque[Callable[[], object]] = deque()

    def __len__(self) -> int:
        return len(self._to_do)

    def add(self, *parts: Callable[[], object]) -> None:
        self._to_do.extend(parts)

    def advance(self) -> None:
        """Do the next part, if there is one."""
        if self._to_do:
            self._to_do.popleft()()

    def finish(self) -> None:
        while self._to_do:
            self.advance()
