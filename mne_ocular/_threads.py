"""Keep BLAS to one thread while we work.

Our products are many and small. Threads gain nothing on them, and cost several times the work
when another program holds a core. One thread also gives the same bits on every core count.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use as ``with one_blas_thread():``, or as the decorator ``@one_blas_thread()``."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
