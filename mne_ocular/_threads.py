"""Keep BLAS to one thread while we work, and give a second core whole steps instead.

Our products are many and small. Threads gain nothing on them, and cost several times the work
when another program holds a core. One thread also gives the same bits on every core count.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B")

_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use as ``with one_blas_thread():``, or as the decorator ``@one_blas_thread()``."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


def side_by_side(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """Both results. ``second`` runs in a thread, and may change nothing that ``first`` uses."""
    with ThreadPoolExecutor(1) as helper:
        other = helper.submit(copy_context().run, second)
        return first(), other.result()


@contextmanager
def in_background(work: Callable[[A], None], *, pays: bool) -> Iterator[Callable[[A], None]]:
    """Give a function that hands one item after another to ``work``, and does not wait for it."""
    running: list[Future[None]] = []

    def hand_over(item: A) -> None:
        if running:
            running.pop().result()
        running.append(helper.submit(copy_context().run, work, item))

    with ThreadPoolExecutor(1) as helper:
        yield hand_over if pays else work
        for last in running:
            last.result()


def on_two_cores(work: Callable[[A], B], items: Iterable[A], *, pays: bool = True) -> Iterator[B]:
    """``map(work, items)``, in two threads that run only a few items ahead, if that ``pays``."""
    if not pays:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(2) as helpers:
        running: deque[Future[B]] = deque()
        for item in items:
            running.append(helpers.submit(copy_context().run, work, item))
            if len(running) > 2:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
