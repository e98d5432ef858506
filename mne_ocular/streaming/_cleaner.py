"""The public class for live cleaning: its options, its checks, and mne-lsl's callback."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn
from numpy.typing import ArrayLike, NDArray

from .._checks import check_flag, check_number
from .._docs import fill
from .._engine.method import current_fits
from .._methods.defl.cleaner import DEFL
from .._recording.channels import Channels, choose_channels
from .._recording.reference import orthonormal
from .._typing import Floats, Ints
from ._blinks import Blink
from ._channels import ABSENT, SpotCheck, fitted_rows, health_watch, references
from ._defl import DEFLEngine
from ._design import design
from ._engine import Engine
from ._line import DelayLine
from ._rls import RLSEngine

_LOWEST_SFREQ = 50.0
_LONGEST_DELAY_S = 10.0  # more buys nothing, and is probably meant in milliseconds


@fill
class StreamCleaner:
    """Remove eye activity from live data, in chunks of any size, with a fixed delay.

    Give it chunks through :meth:`process`, or add the object itself to an mne-lsl stream with
    ``stream.add_callback(live)``. The output does not depend on how the input is cut. To clean
    without a calibration recording, see :meth:`rls`.

    Parameters
    ----------
    cleaner : mne_ocular.DEFL
        Fitted on a minute or more from the same person and electrodes, in the stream's units
        and reference. It is not changed.
    info : mne.Info
        The stream's channels and sampling rate; both may differ from the fit's. Channels that
        are not cleaned pass through with the same delay.
    delay_s : float
        How long each sample is held back. Looking ahead by this much cleans better.
    adapt : bool
        Whether to keep learning the eyes' patterns and the background from the stream.
    on_blink : callable | None
        Called with a :class:`Blink` when the lids are half open again, whatever the delay.
    {verbose}

    Notes
    -----
    NaN stays NaN and does not spread, and samples that are zero on all cleaned channels stay
    zero. Offsets, drift and mains noise stay in the output. A channel that goes flat or turns
    to noise is left as it is until it works again. One object serves one stream.
    """

    @mne.verbose
    def __init__(
        self,
        cleaner: DEFL,
        info: mne.Info,
        *,
        delay_s: float = 0.0,
        adapt: bool = False,
        on_blink: Callable[[Blink], Any] | None = None,
        verbose: Any = None,
    ) -> None:
        if not isinstance(cleaner, DEFL):
            raise TypeError(
                f"cleaner must be a fitted DEFL; got {type(cleaner).__name__}. To clean without "
                "one, use StreamCleaner.rls(info)."
            )
        fitted = current_fits(cleaner)[0]
        check_flag("adapt", adapt)
        self._take_options(info, delay_s, on_blink)
        sfreq, delay = self._sfreq, self._delay
        rows = fitted_rows(info, fitted, wants_all=cleaner.picks is None)
        engine = spot_check = None
        if fitted.model is None:
            warn(
                "The fit found no eye activity, so the stream will pass through unchanged. Fit "
                "on a recording with blinks, or use StreamCleaner.rls."
            )
        elif (model := getattr(fitted.model, "live", None)) is None:
            raise ValueError(
                "This DEFL cannot run live. Fit one with the default procedure, on a minute or "
                "more that has pauses between the blinks."
            )
        else:
            absent = orthonormal(fitted.projected, fitted.null_space)
            parts = model, fitted.eyes, absent, design(model, sfreq, delay, cleaner.remove)
            engine = DEFLEngine(*parts, sfreq=sfreq, delay=delay, adapt=adapt)
            spot_check = SpotCheck(fitted, sfreq, rows != ABSENT)
        self._begin("DEFL", engine, spot_check, info, fitted.channels, rows)

    @classmethod
    @mne.verbose
    @fill
    def rls(
        cls,
        info: mne.Info,
        *,
        picks: Any = None,
        eog: Any = None,
        delay_s: float = 0.0,
        memory_s: float = 10.0,
        on_blink: Callable[[Blink], Any] | None = None,
        verbose: Any = None,
    ) -> "StreamCleaner":
        """Make a cleaner that needs no fit: it regresses on the eyes by recursive least squares.

        It measures the background for three seconds, and learns from the first blink after that.

        Parameters
        ----------
        info : mne.Info
            The stream's channels and sampling rate.
        {picks}
        {eog}
        delay_s : float
            How long each sample is held back.
        memory_s : float
            How many seconds of eye activity the regression remembers. A minute of recording holds
            about five such seconds.
        on_blink : callable | None
            Called with a :class:`Blink` when the lids are half open again.
        {verbose}

        Returns
        -------
        live : StreamCleaner
            The cleaner.
        """
        self = cls.__new__(cls)
        self._take_options(info, delay_s, on_blink)
        check_number("memory_s", memory_s, 0.5)
        channels = choose_channels(info, picks, eog, share_reference=False, eog_is_enough=False)
        parts = references(info, channels), len(channels.picks)
        engine = RLSEngine(*parts, sfreq=self._sfreq, delay=self._delay, memory_s=memory_s)
        rows = np.array([info.ch_names.index(name) for name in channels.names])
        self._begin("RLS", engine, None, info, channels, rows)
        return self

    def _take_options(
        self, info: mne.Info, delay_s: float, on_blink: Callable[[Blink], Any] | None
    ) -> None:
        if not isinstance(info, mne.Info):
            raise TypeError(f"info must be an mne.Info, as stream.info; got {type(info).__name__}.")
        check_number("The sampling rate", info["sfreq"], _LOWEST_SFREQ)
        check_number("delay_s", delay_s, 0, _LONGEST_DELAY_S)
        if not (on_blink is None or callable(on_blink)):
            raise TypeError(f"on_blink must be a function or None; got {on_blink!r}.")
        self._names, self._sfreq = list(info.ch_names), float(info["sfreq"])
        self._delay = int(delay_s * self._sfreq + 1e-6)  # never longer than asked for
        self._on_blink = on_blink
        self._is_stim = np.array(info.get_channel_types()) == "stim"

    def _begin(
        self,
        method: str,
        engine: Engine | None,
        spot_check: SpotCheck | None,
        info: mne.Info,
        channels: Channels,
        used: Ints,
    ) -> None:
        n_picks, watch = len(channels.picks), health_watch(info, channels, used)
        n_cleaned = np.count_nonzero(used[:n_picks] != ABSENT)
        self._summary = f"{method}, {n_cleaned} of {len(self._names)} channels"
        timing: dict[str, Any] = {"sfreq": self._sfreq, "delay": self._delay}
        self._line = DelayLine(
            engine, spot_check, watch, used, n_picks, is_stim=self._is_stim, **timing
        )
        self._unused_line = deepcopy(self._line)
        self._dtype: np.dtype[Any] = np.dtype(float)
        logger.info("Cleaning live: %s, %d samples behind.", self._summary, self._delay)

    @property
    def delay_samples(self) -> int:
        """How many samples the output lags behind the input."""
        return self._delay

    @property
    def delay_s(self) -> float:
        """The delay in seconds: the one asked for, rounded down to whole samples."""
        return self._delay / self._sfreq

    def __repr__(self) -> str:
        return f"<StreamCleaner | {self._summary}, delay {1000 * self.delay_s:.0f} ms>"

    def process(self, data: ArrayLike) -> NDArray[Any]:
        """Take the next samples, and return as many cleaned ones.

        Parameters
        ----------
        data : array, shape (n_channels, n_times)
            All channels of ``info``, in its order. It is not changed.

        Returns
        -------
        cleaned : array, shape (n_channels, n_times)
            The samples from ``delay_samples`` earlier. The first that many of a stream repeat
            its first sample, with zeros on stim channels. Floats keep their type.
        """
        samples = self._checked(data, channel_axis=0).T
        times = (self._line.n_seen + np.arange(len(samples))) / self._sfreq
        cleaned = self._line(samples, times)[0]
        for blink in self._new_blinks():
            self._on_blink(blink)  # type: ignore[misc]
        self._dtype = samples.dtype if samples.dtype.kind == "f" else np.dtype(float)
        return cleaned.T.astype(self._dtype, order="C")

    def __call__(
        self, data: NDArray[Any], timestamps: Floats, info: mne.Info
    ) -> tuple[NDArray[Any], Floats]:
        """Serve as an mne-lsl callback.

        Parameters
        ----------
        data : array, shape (n_times, n_channels)
            The new samples.
        timestamps : array, shape (n_times,)
            Their times.
        info : mne.Info
            The stream's info.

        Returns
        -------
        data : array, shape (n_times, n_channels)
            The cleaned samples, of the type that came in.
        timestamps : array, shape (n_times,)
            When those samples were recorded, so that they stay aligned with other streams.
        """
        if info["ch_names"] != self._names or info["sfreq"] != self._sfreq:
            raise ValueError(
                "The stream's channels or rate are not those that the StreamCleaner was made for. "
                "Make it from stream.info after picking and renaming channels."
            )
        samples = self._checked(data, channel_axis=1)
        if np.shape(timestamps) != (len(samples),):
            raise ValueError(f"Expected {len(samples)} timestamps; got {np.shape(timestamps)}.")
        cleaned, timestamps = self._line(samples, np.asarray(timestamps, float))
        for blink in self._new_blinks():
            try:
                self._on_blink(blink)  # type: ignore[misc]
            except Exception:  # mne-lsl would disconnect, and the recording would be lost
                logger.exception("on_blink failed; the stream goes on.")
        if samples.dtype.kind != "f":
            limits = np.iinfo(samples.dtype)
            cleaned = np.clip(np.rint(cleaned), limits.min, limits.max)
        return cleaned.astype(samples.dtype), timestamps

    def flush(self) -> NDArray[Any]:
        """End the stream: return what the delay still holds back, and start afresh.

        Returns
        -------
        cleaned : array, shape (n_channels, delay_samples)
            The last samples.
        """
        rest = self.process(np.full((len(self._names), self._delay), np.nan, self._dtype))
        self._line = deepcopy(self._unused_line)
        return rest

    def _checked(self, data: ArrayLike, channel_axis: int) -> NDArray[Any]:
        array = np.asarray(data)
        if array.dtype.kind not in "fiu":
            raise TypeError(f"data must be an array of real numbers; got {array.dtype} values.")
        if array.ndim != 2 or array.shape[channel_axis] != len(self._names):
            axes = "(n_channels, n_times)" if channel_axis == 0 else "(n_times, n_channels)"
            raise ValueError(
                f"data must have shape {axes} with the {len(self._names)} channels of info; "
                f"got {array.shape}."
            )
        return array

    def _new_blinks(self) -> list[Blink]:
        if (engine := self._line.engine) is None:
            return []
        found, engine.blinks.found = engine.blinks.found, []
        return [] if self._on_blink is None else found
