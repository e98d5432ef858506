"""Cleaners side by side on a user's own recording."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.utils import logger
from numpy.typing import ArrayLike

from .._engine.pipeline import clean
from .._events.find import find_eye_events
from .._methods.registry import METHODS, make_cleaner, method_name
from .._recording.opening import open_recording
from .._recording.reference import sums_to_zero
from .._recording.spans import learnable
from .._typing import Floats, Ints
from ._yardstick import WINDOW_S, Yardstick, make_yardstick, peaks_like, well_inside

Cleaner = Callable[[mne.io.BaseRaw], mne.io.BaseRaw | None]

BASELINE = "nothing"
COLUMNS = [
    *("blink_left", "blink_to_rest", "signal_kept", "signal_kept_in_blinks"),
    *("quiet_changed", "rank", "time_s", "note"),
]


@mne.verbose
def compare(
    raw: mne.io.BaseRaw,
    *,
    methods: str | Sequence[str] | None = None,
    cleaners: Mapping[str, Cleaner] | None = None,
    eog: Any = None,
    blink_peaks_s: ArrayLike | None = None,
    rng: int | np.random.Generator | None = 0,
    verbose: Any = None,
) -> pd.DataFrame:
    """Run cleaners on a recording, and measure what each removes and what it keeps.

    Each cleaner runs three times, on copies: on the recording, and with a known brain signal
    added and subtracted. A few minutes of data are enough, so crop a long recording.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed. Its good EEG channels are scored, outside ``BAD_`` spans.
    methods : str | list of str | None
        Which of this package's methods to run, with their defaults. ``None`` runs all five.
    cleaners : dict | None
        Further cleaners by name. Each takes a preloaded Raw, and returns it cleaned, or cleans it
        in place and returns ``None``. It must keep the length, the EEG channels and the reference.
    eog : str | list of str | None
        The EOG channels, for this package's methods and for finding blinks. ``None`` finds them.
    blink_peaks_s : array-like | None
        When blinks peak, on ``raw.times``, for example from an eye tracker. By default they are
        all the peaks that resemble the typical blink of :func:`mne_ocular.find_eye_events`,
        including those that it misses.
    rng : int | numpy.random.Generator | None
        The seed of the injected signal.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    table : pandas.DataFrame
        One row per cleaner, indexed by name, after the row ``"nothing"`` for no cleaning.

        ``blink_left``
            What all blinks share, after over before, at 1 to 40 Hz. 0 is best; it means
            that nothing stands out of the background, which with few blinks proves little.
        ``blink_to_rest``
            RMS during blinks over RMS between them, on the channel with the largest blinks.
            1 is best; below 1, brain activity went with the blinks.
        ``signal_kept``, ``signal_kept_in_blinks``
            The share of the injected signal that survives between blinks, and during them.
            1 is best.
        ``quiet_changed``
            The relative RMS change at 1 to 40 Hz, in the calmer half of the time between blinks.
            0 is best.
        ``rank``
            Of the cleaned EEG.
        ``time_s``
            The fastest of the three runs.
        ``note``
            The cleaner's warnings, or the error that left its row empty.

        With fewer than two blinks, the blink scores are NaN. Their number is in
        ``table.attrs["n_blinks"]``.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"compare needs a Raw, got {type(raw).__name__}. Compare before epoching.")
    entrants = _entrants(methods, cleaners, eog)
    raw = raw if raw.preload else raw.copy().load_data()
    recording = open_recording(raw, None, eog, shortest_s=WINDOW_S)
    names, n_eeg, sfreq = list(recording.channels.names), recording.n_picks, recording.sfreq
    usable = well_inside(learnable(recording.reader, recording.spans), raw.n_times, sfreq)

    data = raw.get_data(names)
    if blink_peaks_s is None:
        events = find_eye_events(raw, eog=eog)
        examples = _samples(events["peak"][events["kind"] == "blink"], raw)
        peaks = peaks_like(examples, data[:n_eeg], usable, sfreq)
    else:
        peaks = _samples(blink_peaks_s, raw)
    yardstick = make_yardstick(data, n_eeg, usable, sfreq, peaks, np.random.default_rng(rng))
    logger.info("Scoring on %d blinks.", len(yardstick.peaks))

    rows = {}
    for name, cleaner in entrants.items():
        logger.info("Running %s.", name)
        rows[name] = _judge(cleaner, raw, names, yardstick)
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows), columns=COLUMNS)
    table = table.astype({"rank": "Int64"}).rename_axis("method")
    table.attrs["n_blinks"] = len(yardstick.peaks)
    return table


def _entrants(
    methods: str | Sequence[str] | None, cleaners: Mapping[str, Cleaner] | None, eog: Any
) -> dict[str, Cleaner]:
    methods = (
        list(METHODS) if methods is None else [methods] if isinstance(methods, str) else methods
    )
    if not isinstance(methods, Sequence) or any(map(callable, methods)):
        raise TypeError("methods takes names. Pass functions as cleaners={'name': function}.")
    entrants: dict[str, Cleaner] = {BASELINE: lambda raw: raw}
    for name in map(method_name, methods):
        entrants[name] = partial(_run_ours, name, eog)
    cleaners = {} if cleaners is None else cleaners
    if not isinstance(cleaners, Mapping) or not all(map(callable, cleaners.values())):
        raise TypeError("cleaners must be a dict of functions, such as {'my ICA': function}.")
    if taken := [name for name in cleaners if name in entrants]:
        raise ValueError(f"cleaners uses {taken}, which the table has already. Choose other names.")
    return entrants | dict(cleaners)


def _run_ours(name: str, eog: Any, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    cleaner = make_cleaner(name, eog=eog)
    return clean(cleaner, raw, annotate=False, copy=False).inst


def _samples(times_s: ArrayLike, raw: mne.io.BaseRaw) -> Ints:
    samples = np.round(np.asarray(times_s, dtype=float).ravel() * raw.info["sfreq"])
    if not ((samples >= 0) & (samples < raw.n_times)).all():
        raise ValueError(
            f"blink_peaks_s must be seconds on raw.times, from 0 to {raw.times[-1]:g}. From the "
            "onsets of annotations, subtract raw.first_time."
        )
    return np.unique(samples.astype(int))


def _judge(
    cleaner: Cleaner, raw: mne.io.BaseRaw, names: list[str], yardstick: Yardstick
) -> dict[str, Any]:
    eeg = names[: len(yardstick.before)]
    injected = np.outer(yardstick.pattern, yardstick.probes.sum(axis=0))
    times_s, notes = [], []

    def run(sign: int) -> Floats:
        given = raw.copy()
        if sign:
            given[names] = given.get_data(names) + sign * injected
        start = time.perf_counter()
        returned = cleaner(given)
        times_s.append(time.perf_counter() - start)
        cleaned = _eeg_of(given if returned is None else returned, raw, eeg)
        if returned is None and not sign and np.array_equal(cleaned, raw.get_data(eeg), True):
            notes.append("It returned None and changed nothing. Is a return missing?")
        if not np.isfinite(cleaned[:, yardstick.usable]).all():
            raise ValueError("The cleaner returned NaN or infinite values.")
        return cleaned

    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            cleaned, response = run(0), (run(1) - run(-1)) / 2
        except Exception as error:  # whatever one cleaner does, the others are still wanted
            return {"note": f"{type(error).__name__}: {error}"}
    if sums_to_zero(cleaned) and not sums_to_zero(raw.get_data(eeg)):
        notes.append("It set an average reference, which spoils its scores. Do that beforehand.")
    note = " ".join(dict.fromkeys([*notes, *(str(warning.message) for warning in caught)]))
    scores = yardstick.score(cleaned) | yardstick.survival(response)
    return {**scores, "time_s": min(times_s), "note": note}


def _eeg_of(cleaned: Any, raw: mne.io.BaseRaw, names: list[str]) -> Floats:
    if not isinstance(cleaned, mne.io.BaseRaw):
        raise TypeError(f"The cleaner must return a Raw, not {type(cleaned).__name__}.")
    if missing := [name for name in names if name not in cleaned.ch_names]:
        raise ValueError(f"The cleaner dropped {missing}. Drop them before comparing.")
    if (cleaned.n_times, cleaned.info["sfreq"]) != (raw.n_times, raw.info["sfreq"]):
        raise ValueError("The cleaner changed the length or the rate. Do that before comparing.")
    return cleaned.get_data(names)
