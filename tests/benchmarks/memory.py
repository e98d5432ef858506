"""Peak memory in place and from file to file. Linux only: it reads /proc.

    python tests/benchmarks/memory.py                       # DEFL, at full length
    python tests/benchmarks/memory.py ssa tpe_ae --scale 0.1

In place: an hour of 64 channels at 500 Hz, cleaned with ``copy=False``. The peak of resident
memory beyond that of the loaded data is given as a share of the data, beside MNE's own filter.

From file: 24 hours of 32 channels at 256 Hz, from EDF, through the command line, in a process
whose address space is capped at 1 GB. It needs 5 GB in the temporary folder, or 10 GB for EDF.
"""

import argparse
import ctypes
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CAP_BYTES = 10**9
LARGEST_SHARE = 0.25
LOOP_S = 300  # the simulated stretch that is repeated


def status_bytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def looped(montage, sfreq, seconds):
    """A Raw of any length that is not in memory."""
    import mne

    from mne_ocular._io.tiles import TiledRaw
    from mne_ocular.evaluation import simulate

    loop = simulate(montage, sfreq=sfreq, duration_s=LOOP_S).raw
    data = loop.get_data()
    empty = mne.io.BaseRaw(loop.info, last_samps=[round(seconds * sfreq) - 1])
    return loop, TiledRaw(empty, loop.n_times, lambda start, stop: data[:, : stop - start])


def in_place(method, seconds):
    import mne

    import mne_ocular

    def clean(raw):
        if method == "filter":
            return raw.filter(1, None)
        return getattr(mne_ocular, method)(raw, copy=False)

    loop, long = looped("biosemi64", 500.0, float(seconds))
    clean(loop.crop(0, 20))  # so that imports are not counted
    raw = mne.io.RawArray(long.get_data(), long.info)
    del loop, long
    ctypes.CDLL(None).malloc_trim(0)  # or freed pages hide the peak
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = status_bytes("VmRSS")
    clean(raw)
    print((status_bytes("VmHWM") - before) / (8 * len(raw.ch_names) * raw.n_times))


def write_night(path, seconds):
    from mne_ocular._io.edf.write import write

    write(looped("biosemi32", 256.0, float(seconds))[1], Path(path), {})


def from_file(method, source, target):
    from mne_ocular.cli import main

    started = time.process_time()
    if main(["clean", source, target, "--method", method, "--quiet", "--overwrite"]):
        sys.exit(1)
    print(status_bytes("VmHWM"), status_bytes("VmPeak"), time.process_time() - started)


def fresh(function, *arguments, cap=None):
    """Call one of the above in a new process, and return the numbers that it prints."""
    call = f"import memory; memory.{function.__name__}(*{list(map(str, arguments))})"
    single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # each thread reserves space
    done = subprocess.run(
        [sys.executable, "-c", call],
        cwd=Path(__file__).parent,
        env=os.environ | single | {"MNE_LOGGING_LEVEL": "error"},
        stdout=subprocess.PIPE,
        preexec_fn=cap and (lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap))),
    )
    return None if done.returncode else [float(word) for word in done.stdout.split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=["defl"])
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full lengths")
    parser.add_argument("--only", choices=("in-place", "file"))
    parser.add_argument("--formats", nargs="+", default=["fif"], help="fif, edf, vhdr or set")
    args, passed = parser.parse_args(), True
    if args.only != "file":
        print(f"In place, {args.scale:g} h: peak beyond the data, as a share of it")
        for method in ("filter", *args.methods):
            share = fresh(in_place, method, 3600 * args.scale)
            print(f"  {method:8} {f'{share[0]:.3f}' if share else 'FAILED'}", flush=True)
            passed &= method == "filter" or bool(share and share[0] <= LARGEST_SHARE)
    if args.only != "in-place":
        print(f"From file, {24 * args.scale:g} h under {CAP_BYTES / 1e9:g} GB of address space")
        with tempfile.TemporaryDirectory() as folder:
            fresh(write_night, night := Path(folder, "night.edf"), round(86400 * args.scale))
            for method, extension in ((m, e) for m in args.methods for e in args.formats):
                with tempfile.TemporaryDirectory(dir=folder) as out:
                    target = Path(out, f"night_raw.{extension}")
                    got = fresh(from_file, method, night, target, cap=CAP_BYTES)
                text = got and (
                    f"{got[0] / 1e6:.0f} MB resident, {got[1] / 1e6:.0f} MB of address space, "
                    f"{got[2]:.0f} s of CPU"
                )
                print(f"  {method:8} to {extension:5} {text or 'FAILED'}", flush=True)
                passed &= bool(got)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
