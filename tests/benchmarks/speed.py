"""Time every method beside MNE's high-pass filter, regression and ICA, in one run.

python tests/benchmarks/speed.py [methods] [scaling] [dense] [import]
"""

import argparse
import subprocess
import sys
import time
import warnings

import mne
import numpy as np

import mne_ocular

OURS = ("annotate_blinks", "defl", "ewt_sca", "tpe_ae", "rls_ica", "ssa")


def recording(minutes, montage="biosemi64", sfreq=500):
    """At most two simulated minutes, repeated."""
    raw = mne_ocular.evaluation.simulate(montage, sfreq=sfreq, duration_s=120, eog=True).raw
    n_times = round(minutes * 60 * sfreq)
    data = np.tile(raw.get_data(), -(-n_times // raw.n_times))[:, :n_times]
    return mne.io.RawArray(np.ascontiguousarray(data), raw.info)


def once(run, raw):
    start = time.perf_counter()
    run(raw)
    return time.perf_counter() - start


def seconds(run, raw):
    """The median of five runs, or of three once they have taken ten seconds."""
    times = []
    while len(times) < (3 if sum(times) > 10 else 5):
        times.append(once(run, raw))
    return float(np.median(times))


def high_pass(raw):
    return raw.copy().filter(1, None)


def floor(raw):
    """The copy, one projection to five traces, and one subtraction."""
    raw, weights = raw.copy(), np.full((5, len(raw.ch_names)), 1e-3)
    for start in range(0, raw.n_times, 16_000):
        data = raw.get_data(start=start, stop=start + 16_000)
        data -= weights.T @ (weights @ data)
        raw[:, start : start + 16_000] = data


def regression(raw):
    raw = raw.copy().set_eeg_reference([])
    return mne.preprocessing.EOGRegression().fit(raw).apply(raw, copy=False)


def ica(raw):
    fitted = mne.preprocessing.ICA(20, method="picard", random_state=0).fit(high_pass(raw))
    return fitted.apply(raw.copy(), exclude=fitted.find_bads_eog(raw)[0])


def _beside_the_filter(raw, peers):
    """Each takes turns with the filter, because a shared machine's speed drifts."""
    print(f"{'':16} seconds filters")
    for run in (*peers, *(getattr(mne_ocular, name) for name in OURS)):
        pairs = []
        while len(pairs) < (3 if np.sum(pairs) > 10 else 15):
            pairs.append([once(run, raw), once(high_pass, raw)])
        took, unit = np.median(pairs, axis=0)
        print(f"{run.__name__:16}{took:8.2f}{took / unit:8.2f}", flush=True)


def methods():
    print("64 channels, 10 minutes, 500 Hz")
    _beside_the_filter(recording(10), [floor, regression, ica])


def scaling():
    print("Time for 50 minutes over time for 5, on 64 channels at 250 Hz")
    short, long = recording(5, sfreq=250), recording(50, sfreq=250)
    for run in (high_pass, *(getattr(mne_ocular, name) for name in OURS)):
        print(f"{run.__name__:16}{seconds(run, long) / seconds(run, short):8.1f}", flush=True)


def dense():
    print("256 channels, 2 minutes, 1 kHz")
    _beside_the_filter(recording(2, "biosemi256", 1000), [floor])


def import_time():
    code = "import time, mne; t = time.time(); import mne_ocular; print(time.time() - t)"
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    print(f"import mne_ocular adds {np.median(runs):.3f} s to import mne")


if __name__ == "__main__":
    parts = {"methods": methods, "scaling": scaling, "dense": dense, "import": import_time}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    chosen = parser.parse_args().parts or parts
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for name in chosen:
        parts[name]()
