"""The output does not depend on where it was made, nor on workers that die."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from bids_datasets import contents, dataset

from mne_ocular.bids import _task, clean_dataset
from mne_ocular.bids._ledger import Entry
from mne_ocular.bids._source import Source
from mne_ocular.bids._task import Task

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def results(out):
    """All but what tells of the run itself: the dated reports, the logs and the status."""
    files = contents(out).items()
    return {
        k: v for k, v in files if not k.endswith(".html") and not k.startswith(("logs", "status"))
    }


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    root, out = dataset(tmp_path_factory.mktemp("raw"), 3), tmp_path_factory.mktemp("out")
    assert set(clean_dataset(root, out)["status"]) == {"done"}
    return root, results(out)


def wait_for(folder, pattern, is_running):
    while not any(folder.glob(pattern)):
        assert is_running(), "the run ended before it could be disturbed"
        time.sleep(0.01)


def test_two_jobs_finish_what_a_killed_run_began(serial, tmp_path):
    root, wanted = serial
    command = [sys.executable, "-m", "mne_ocular", "bids", root, tmp_path, "participant", "-q"]
    with subprocess.Popen(command) as process:
        wait_for(tmp_path, ".drafts/sub-02*", lambda: process.poll() is None)
        process.kill()
    left = contents(tmp_path, "sub-*/**/*")
    assert left
    assert left.items() <= wanted.items()
    subprocess.run([*command, "--n-jobs", "2"], check=True)
    assert results(tmp_path) == wanted
    assert (tmp_path / "status.tsv").read_text().count("skipped") == 1


def test_a_dask_worker_is_killed_midway(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    root, wanted = serial
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        victim = cluster.workers[0].pid
        run = pool.submit(clean_dataset, root, tmp_path, scheduler=cluster.scheduler_address)
        wait_for(tmp_path, "logs/*.json", lambda: not run.done())
        wait_for(tmp_path, ".drafts/*", lambda: not run.done())
        os.kill(victim, signal.SIGKILL)
        assert set(run.result()["status"]) == {"done"}
        assert cluster.workers[0].pid != victim
    assert results(tmp_path) == wanted


def test_a_recording_that_kills_its_worker_fails_alone(tmp_path):
    tasks = [Task(Source(tmp_path, f"sub-{n}_eeg.edf"), tmp_path, {}, {}) for n in range(5)]

    def attempt(given):
        """Two workers, both of which stop when the deadly task begins."""
        for first in range(0, len(given), 2):
            if tasks[3] in given[first : first + 2]:
                return
            yield from (Entry(task.source.name, "done") for task in given[first : first + 2])

    entries = {entry.recording: entry for entry in _task._persist(tasks, attempt, 2)}
    assert [entries[task.source.name].status[0] for task in tasks] == list("dddfd")
    assert "worker died" in (tmp_path / "logs/sub-3_eeg.json").read_text()
