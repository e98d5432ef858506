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

from .._docs import fill
from .._engine.pipeline import clean
from .._judge.blinks import SPAN_S
from .._judge.sections import lags
from .._methods.registry import METHODS, make_cleaner, method_name
from .._recording.channels import Channels
from .._recording.reference import sums_to_zero
from .._signal.baseline import bridged
from .._typing import Floats, Ints
from ._assess import Assessment, assess, open_to_judge
from ._measures import WINDOW_S, band_pass

Cleaner = Callable[[mne.io.BaseRaw], mne.io.BaseRaw | None]

# The scores that `assess` and the injected signal give for each type of sensor, and their best.
_BEST = {"blink_left": 0, "blink_to_rest": 1, "signal_kept": 1, "signal_kept_in_blinks": 1}
_BEST |= {"quiet_changed": 0, "gaze_left": 0}
_COLUMNS = [*list(_BEST)[:-1], "rank", "time_s", "note", "gaze_left"]

_FEWEST_SECONDS = 3
_SCORED_HZ = (1.0, 40.0)
# Between blinks this band is nearly free of the eyes, so its spatial spread is the brain's.
_BRAIN_HZ = (8.0, 30.0)
# The injected response is two periods of 4 Hz under a bell, like the late waves of an ERP. It lies
# in the band of the eyes, where cleaners do their harm.
_RESPONSE_HZ = 4.0
_RESPONSE_S = 0.5
_N_EYE_DIMENSIONS = 3  # the lids, and the two directions of gaze


@mne.verbose
@fill
def compare(
    raw: mne.io.BaseRaw,
    *,
    methods: str | Sequence[str] | None = None,
    cleaners: Mapping[str, Cleaner] | None = None,
    picks: Any = None,
    eog: Any = None,
    blink_peaks_s: ArrayLike | None = None,
    rng: int | np.random.Generator | None = 0,
    verbose: Any = None,
) -> pd.DataFrame:
    """Run cleaners on a recording, and measure what each removes and what it keeps.

    Each cleaner runs three times, on copies. Its result on the recording goes to
    :func:`mne_ocular.assess`. Then it runs with a known brain signal added, and with that signal
    subtracted, which shows how much of it survives. A few minutes of data are enough, so crop a
    long recording.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed. Stretches annotated ``BAD_`` are not scored.
    methods : str | list of str | None
        Which of this package's methods to run, with their defaults. ``None`` runs all five.
    cleaners : dict | None
        Further cleaners by name. Each takes a preloaded Raw, and returns it cleaned, or cleans it
        in place and returns ``None``. It must keep the length, the channels and the reference.
    picks : str | list | slice | None
        The channels that are scored, and that this package's methods clean. ``None`` takes the
        good EEG channels, or else the MEG. Of several types of sensor, the worse score counts.
    {eog}
    blink_peaks_s : array-like | None
        When blinks peak, on ``raw.times``, as in :func:`mne_ocular.assess`.
    rng : int | numpy.random.Generator | None
        The seed for the known brain signal that is added.
    {verbose}

    Returns
    -------
    table : pandas.DataFrame
        One row per cleaner, indexed by name, after the row ``"nothing"`` for no cleaning.

        ``blink_left``, ``gaze_left``, ``blink_to_rest``, ``quiet_changed``, ``rank``
            As in :class:`evaluation.Assessment <mne_ocular.evaluation.Assessment>`.
        ``signal_kept``, ``signal_kept_in_blinks``
            The share of the known brain signal that survives between blinks, and during them.
            1 is best.
        ``time_s``
            The seconds that the fastest of the three runs took.
        ``note``
            The cleaner's warnings, or the error that left its row empty.

        A score is NaN if the recording has too few blinks or eye movements for it.
        ``table.attrs["n_blinks"]`` is the number of blinks, and ``table.attrs["flags"]`` has each
        cleaner's flags from :func:`mne_ocular.assess`.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"compare needs a Raw, got {type(raw).__name__}. Compare before epoching.")
    raw = raw if raw.preload else raw.copy().load_data()
    channels = open_to_judge(raw, picks, eog).channels
    entrants = _entrants(methods, cleaners, picks, eog)
    judge = partial(assess, raw, picks=list(channels.picks), eog=eog, blink_peaks_s=blink_peaks_s)
    untouched = judge(raw)
    injection = Injection(raw, list(channels.names), untouched, np.random.default_rng(rng))
    n_blinks = int(untouched.measures["n_blinks"].max())
    logger.info("Scoring on %d blinks.", n_blinks)

    rows = {}
    for name, cleaner in entrants.items():
        logger.info("Running %s.", name)
        rows[name] = _score(cleaner, raw, channels, judge, injection)
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows), columns=_COLUMNS)
    table = table.astype({"rank": "Int64"}).rename_axis("method")
    table.attrs["n_blinks"] = n_blinks
    table.attrs["flags"] = {name: row.get("flags", []) for name, row in rows.items()}
    return table


def _entrants(methods: Any, cleaners: Any, picks: Any, eog: Any) -> dict[str, Cleaner]:
    methods = [methods] if isinstance(methods, str) else [*METHODS] if methods is None else methods
    if not isinstance(methods, Sequence) or any(map(callable, methods)):
        raise TypeError("methods takes names. Pass functions as cleaners={'name': function}.")
    entrants: dict[str, Cleaner] = {"nothing": lambda raw: raw}
    for name in map(method_name, methods):
        entrants[name] = partial(_run_ours, name, picks, eog)
    cleaners = {} if cleaners is None else cleaners
    if not isinstance(cleaners, Mapping) or not all(map(callable, cleaners.values())):
        raise TypeError("cleaners must be a dict of functions, such as {'my ICA': function}.")
    if taken := [name for name in cleaners if name in entrants]:
        raise ValueError(f"cleaners uses {taken}, which the table has already. Choose other names.")
    return entrants | dict(cleaners)


def _run_ours(name: str, picks: Any, eog: Any, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    cleaner = make_cleaner(name, picks=picks, eog=eog)
    return clean(cleaner, raw, annotate=False, copy=False).inst


class Injection:
    """A signal on the channel with the largest blinks: in each blink, and each second between."""

    def __init__(
        self, raw: mne.io.BaseRaw, names: list[str], untouched: Assessment, rng: np.random.Generator
    ) -> None:
        ch_type = untouched.measures["n_blinks"].idxmax()
        seconds = untouched.timeline[untouched.timeline["type"] == ch_type]
        peaks = untouched.blinks["peak"][untouched.blinks["type"] == ch_type].to_numpy()
        onsets = seconds["onset"].to_numpy()
        n_begun = np.searchsorted(peaks - SPAN_S[0], onsets + WINDOW_S)
        between = onsets[n_begun == np.searchsorted(peaks + SPAN_S[1], onsets)]
        if len(between) < _FEWEST_SECONDS or not seconds["calm"].any():
            raise ValueError(
                f"Comparing needs at least {_FEWEST_SECONDS} s of good data between blinks, and is "
                "reliable from about a minute. Pass a longer recording."
            )
        self._courses = np.array([_responses(raw, x, rng) for x in (between + WINDOW_S / 2, peaks)])

        self._sfreq, calm = raw.info["sfreq"], np.zeros(raw.n_times, bool)
        for start in raw.time_as_index(onsets[seconds["calm"]]):
            calm[start : start + round(WINDOW_S * self._sfreq)] = True
        data = np.nan_to_num([bridged(x, ~np.isfinite(x)) for x in raw.get_data(names)])
        self._before = band_pass(data, self._sfreq, *_SCORED_HZ)
        channel = names.index(untouched.measures.at[ch_type, "channel"])
        # Taken from the data, the pattern respects their reference, rank and leakage into the EOG.
        brain = band_pass(data, self._sfreq, *_BRAIN_HZ)[:, calm]
        pattern = brain @ brain[channel] / (brain[channel] @ brain[channel])
        self._pattern = pattern * self._before[channel, calm].std()  # as large as the background
        self.signal = np.outer(self._pattern, self._courses.sum(axis=0))

    def kept(self, response: Floats, rows: Ints) -> dict[str, float]:
        """The gain of the signal on some channels of one type, from the cleaner's response to it.

        Two runs of a cleaner such as ICA also differ in how much of the eyes they leave, which
        can dwarf the injected signal. So the response is projected on that part of the signal
        which the recording's largest components cannot mimic.
        """
        pattern = self._pattern[rows]
        trace = pattern @ response[rows] / (pattern @ pattern)
        trace = np.nan_to_num(bridged(trace, ~np.isfinite(trace)))
        trace, *courses = band_pass(np.vstack([trace, self._courses]), self._sfreq, *_SCORED_HZ)
        gains = {}
        names = ("signal_kept", "signal_kept_in_blinks")
        for name, course, on in zip(names, courses, self._courses != 0, strict=True):
            if on.any():
                components = np.linalg.svd(self._before[rows][:, on], full_matrices=False)[2]
                largest = components[:_N_EYE_DIMENSIONS]
                distinct = course[on] - largest.T @ (largest @ course[on])
                gains[name] = float(trace[on] @ distinct / (course[on] @ distinct))
        return gains


def _responses(raw: mne.io.BaseRaw, centres_s: Floats, rng: np.random.Generator) -> Floats:
    """A response of height 1 at each centre that has room for one.

    Its phase is random, so that it is neither a rhythm nor a part of the average blink.
    """
    trace, sfreq = np.zeros(raw.n_times), raw.info["sfreq"]
    around = lags(_RESPONSE_S / 2, _RESPONSE_S / 2, sfreq)
    for span in raw.time_as_index(centres_s)[:, None] + around:
        if span[0] >= 0 and span[-1] < len(trace):
            phase = 2 * np.pi * (_RESPONSE_HZ * np.arange(len(span)) / sfreq + rng.random())
            trace[span] += np.hanning(len(span)) * np.cos(phase)
    return trace


def _score(
    cleaner: Cleaner,
    raw: mne.io.BaseRaw,
    channels: Channels,
    judge: Callable[[mne.io.BaseRaw], Assessment],
    injection: Injection,
) -> dict[str, Any]:
    names, picks = list(channels.names), list(channels.picks)
    times_s, notes = [], []

    def run(sign: int) -> mne.io.BaseRaw:
        given = raw.copy()
        if sign:
            given[names] = given.get_data(names) + sign * injection.signal
        start = time.perf_counter()
        returned = cleaner(given)
        times_s.append(time.perf_counter() - start)
        cleaned = given if returned is None else returned
        _check_result(cleaned, raw, picks)
        is_same = np.array_equal(cleaned.get_data(picks), raw.get_data(picks), equal_nan=True)
        if returned is None and not sign and is_same:
            notes.append("It returned None and changed nothing. Is a return missing?")
        return cleaned

    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            verdict = judge(cleaned := run(0))
            response = (run(1).get_data(picks) - run(-1).get_data(picks)) / 2
        except Exception as error:  # whatever one cleaner does, the others are still wanted
            return {"note": f"{type(error).__name__}: {error}"}
    if sums_to_zero(cleaned.get_data(picks)) and not sums_to_zero(raw.get_data(picks)):
        notes.append("It set an average reference, which spoils its scores. Do that beforehand.")
    note = " ".join(dict.fromkeys([*notes, *(str(warning.message) for warning in caught)]))

    types = np.array([raw.get_channel_types(name)[0] for name in picks])
    kept = {t: injection.kept(response, np.flatnonzero(types == t)) for t in verdict.measures.index}
    scores = verdict.measures.join(pd.DataFrame.from_dict(kept, orient="index"))
    worst = {
        name: scores[name][(scores[name] - best).abs().idxmax()]
        for name, best in _BEST.items()
        if name in scores and scores[name].notna().any()
    }
    rank = scores["rank"].sum()
    return worst | {"rank": rank, "time_s": min(times_s), "note": note, "flags": verdict.flags}


def _check_result(cleaned: Any, raw: mne.io.BaseRaw, names: list[str]) -> None:
    if not isinstance(cleaned, mne.io.BaseRaw):
        raise TypeError(f"The cleaner must return a Raw, not {type(cleaned).__name__}.")
    if missing := [name for name in names if name not in cleaned.ch_names]:
        raise ValueError(f"The cleaner dropped {missing}. Drop them before comparing.")
    if (cleaned.n_times, cleaned.info["sfreq"]) != (raw.n_times, raw.info["sfreq"]):
        raise ValueError("The cleaner changed the length or the rate. Do that before comparing.")
