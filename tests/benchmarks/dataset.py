"""How a dataset's time falls with workers. Run it on an idle machine.

    python tests/benchmarks/dataset.py                       # 200 recordings
    python tests/benchmarks/dataset.py --recordings 10 --on dask

Each recording is a simulated minute of 32 channels at 250 Hz, and gets its report. The times
include starting the workers, and are those of the whole command.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from bids_datasets import add, contents, recording

LEAST_GAIN = 1.7


def clean(root, out, *options):
    command = [sys.executable, "-m", "mne_ocular", "bids", root, out, "participant", "--quiet"]
    subprocess.run([*command, *options], check=True)


def in_processes(root, out, n_workers):
    clean(root, out, "--n-jobs", str(n_workers))


def on_dask(root, out, n_workers):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        clean(root, out, "--scheduler", cluster.scheduler_address)


def timed(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def main():
    ways = {"processes": in_processes, "dask": on_dask}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--recordings", type=int, default=200)
    parser.add_argument("--on", nargs="+", choices=ways, default=list(ways))
    args, passed, wanted = parser.parse_args(), True, None
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder, "raw")
        for number in range(args.recordings):
            raw = recording(number % 8, channels="biosemi32", sfreq=250.0, duration_s=60.0)
            add(root, raw, f"{number:03}")
        for way in args.on:
            seconds = []
            for n_workers in (1, 2):
                out = Path(folder, f"{way}-{n_workers}")
                seconds.append(timed(ways[way], root, out, n_workers))
                digests = {name: hash(data) for name, data in contents(out, "sub-*/**/*").items()}
                wanted = wanted or digests
                passed &= digests == wanted
                same = "the same" if digests == wanted else "DIFFERENT"
                print(
                    f"{way}, {n_workers} worker(s): {seconds[-1]:.1f} s, {same} files", flush=True
                )
            print(f"{way}: two workers give {seconds[0] / seconds[1]:.2f} times one", flush=True)
            passed &= seconds[0] / seconds[1] >= LEAST_GAIN
        print(f"A second run, with nothing to do: {timed(clean, root, out):.1f} s")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
