"""Run tasks here, in local processes or on a Dask cluster, and outlive workers that die."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from typing import Any

import joblib
from mne.utils import logger

from ._ledger import Entry
from ._task import Task, run

Entries = Generator[Entry, None, None]
# Yields the entries of the tasks that end. Those without one may have killed their worker.
Attempt = Callable[[Sequence[Task]], Entries]


def run_all(tasks: Sequence[Task], n_jobs: int, scheduler: Any) -> Entries:
    """Each task's entry, in the order in which they end."""
    if not tasks:
        return
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield from _persist(tasks, partial(_on_cluster, client), len(tasks))
    elif n_jobs == 1:
        yield from map(run, tasks)
    else:
        yield from _persist(tasks, partial(_in_processes, n_jobs), n_jobs)


def _persist(tasks: Sequence[Task], attempt: Attempt, n_suspects: int) -> Entries:
    """After a death, try the tasks that were running one by one, so that only the culprit fails."""
    waiting = {task.source.name: task for task in tasks}
    while waiting:
        with closing(attempt(list(waiting.values()))) as entries:
            for entry in entries:
                del waiting[entry.recording]
                yield entry
        for name in list(waiting)[:n_suspects]:
            task = waiting.pop(name)
            yield from list(attempt([task])) or [
                task.failed("Its worker died each time, most likely for lack of memory.")
            ]


def _in_processes(n_jobs: int, tasks: Sequence[Task]) -> Entries:
    parallel = joblib.Parallel(n_jobs, "loky", return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(map(joblib.delayed(run), tasks))
    except BrokenExecutor:
        logger.info("A worker died. Its recording is tried again.")


def _connect(scheduler: Any) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("A scheduler needs Dask: install mne-ocular's extra 'dask'.") from error
    client = distributed.Client(scheduler, set_as_default=False)
    if not client.nthreads():
        logger.info("The cluster has no workers yet. Waiting for them.")
    return client


def _on_cluster(client: Any, tasks: Sequence[Task]) -> Entries:
    from distributed import KilledWorker, as_completed

    # Dask itself moves the tasks of a dead worker, and gives up on those that outlast several.
    for future in as_completed(client.map(run, tasks, pure=False), loop=client.loop):
        try:
            yield future.result()
        except KilledWorker:
            continue
