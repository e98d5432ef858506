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
from .._recording.channels import choose_channels, scalp_channels
from .._recording.names import key
from .._recording.opening import LOWEST_SFREQ, report_absent
from .._typing import Floats
from ._blinks import Blink
from ._defl import DEFLEngine
from ._health import SpotCheck
from ._line import DelayLine
from ._rls import RLSEngine

_LONGEST_DELAY_S = 10.0  # more buys nothing, and is probably meant in milliseconds


@fill
class StreamCleaner:
    """Remove eye activity from live data, in chunks of any size, with a fixed delay.

    Give it chunks through :meth:`process`, or add the object itself to an mne-lsl stream with
    ``stream.add_callback(live)``. The output does not depend on how the input is cut. To clean
    without a calibration recording, see :meth:`rls`. One object serves one stream, and :doc:`/live`
    says what happens to gaps and failing channels.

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
        delay, channels = _delay_samples(info, delay_s), fitted.channels.as_in(info)
        report_absent(absent := channels.absent_from(info))
        others = [name for name in scalp_channels(info) if name not in channels.names]
        left = [name for name in others if key(name) not in map(key, fitted.foreign)]
        if cleaner.picks is None and left:
            warn(f"Channels {left} were bad, flat or absent when fitting, so they are not cleaned.")
        self._line = DelayLine(info, channels, delay, absent)
        if fitted.model is None:
            warn(
                "The fit found no eye activity, so the stream will pass through unchanged. Fit "
                "on a recording with blinks, or use StreamCleaner.rls."
            )
        elif getattr(fitted.model, "live", None) is None:
            raise ValueError(
                "This DEFL cannot run live. Fit one with the default procedure, on a minute or "
                "more that has pauses between the blinks."
            )
        else:
            self._line.engine = DEFLEngine(fitted, info["sfreq"], delay, cleaner.remove, adapt)
            self._line.spot_check = SpotCheck(fitted, info["sfreq"], self._line.is_present)
        self._begin("DEFL", info, on_blink)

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
        ``info``, ``delay_s``, ``on_blink`` and ``verbose`` are as for the class.

        Parameters
        ----------
        {picks}
        {eog}
        memory_s : float
            How many seconds of eye activity the regression remembers. A minute of recording holds
            about five such seconds.
        """
        delay = _delay_samples(info, delay_s)
        check_number("memory_s", memory_s, 0.5)
        channels = choose_channels(info, picks, eog, share_reference=False, eog_is_enough=False)
        self = cls.__new__(cls)
        self._line = DelayLine(info, channels, delay)
        self._line.engine = RLSEngine(info, channels, delay, memory_s)
        self._begin("RLS", info, on_blink)
        return self

    def _begin(self, method: str, info: mne.Info, on_blink: Callable[[Blink], Any] | None) -> None:
        if not (on_blink is None or callable(on_blink)):
            raise TypeError(f"on_blink must be a function or None; got {on_blink!r}.")
        self._on_blink: Callable[[Blink], Any] = logger.debug if on_blink is None else on_blink
        self._names = list(info.ch_names)
        self._summary = f"{method}, {self._line.n_picks} of {len(self._names)} channels"
        self._unused_line = deepcopy(self._line)
        self._dtype: np.dtype[Any] = np.dtype(float)
        logger.info("Cleaning live: %s, %d samples behind.", self._summary, self.delay_samples)

    @property
    def delay_samples(self) -> int:
        """How many samples the output lags behind the input."""
        return self._line.delay

    @property
    def delay_s(self) -> float:
        """The delay in seconds: the one asked for, rounded down to whole samples."""
        return self._line.delay / self._line.sfreq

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
        times = (self._line.n_seen + np.arange(len(samples))) / self._line.sfreq
        cleaned = self._line(samples, times)[0]
        for blink in self._line.take_blinks():
            self._on_blink(blink)
        self._dtype = samples.dtype if samples.dtype.kind == "f" else np.dtype(float)
        return cleaned.T.astype(self._dtype, order="C")

    def __call__(
        self, data: NDArray[Any], timestamps: Floats, info: mne.Info
    ) -> tuple[NDArray[Any], Floats]:
        """Serve as an mne-lsl callback, whose ``data`` have the shape ``(n_times, n_channels)``.

        It returns the cleaned samples in the type that came in, and the times at which those were
        recorded, so that they stay aligned with other streams.
        """
        if info["ch_names"] != self._names or info["sfreq"] != self._line.sfreq:
            raise ValueError(
                "The stream's channels or rate are not those that the StreamCleaner was made for. "
                "Make it from stream.info after picking and renaming channels."
            )
        samples = self._checked(data, channel_axis=1)
        if np.shape(timestamps) != (len(samples),):
            raise ValueError(f"Expected {len(samples)} timestamps; got {np.shape(timestamps)}.")
        cleaned, timestamps = self._line(samples, np.asarray(timestamps, float))
        for blink in self._line.take_blinks():
            try:
                self._on_blink(blink)
            except Exception:  # mne-lsl would disconnect, and the recording would be lost
                logger.exception("on_blink failed; the stream goes on.")
        if samples.dtype.kind != "f":
            limits = np.iinfo(samples.dtype)
            cleaned = np.clip(np.rint(cleaned), limits.min, limits.max)
        return cleaned.astype(samples.dtype), timestamps

    def flush(self) -> NDArray[Any]:
        """End the stream: return the ``delay_samples`` that are held back, and start afresh."""
        rest = self.process(np.full((len(self._names), self.delay_samples), np.nan, self._dtype))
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


def _delay_samples(info: mne.Info, delay_s: float) -> int:
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, as stream.info; got {type(info).__name__}.")
    check_number("The sampling rate", info["sfreq"], LOWEST_SFREQ)
    check_number("delay_s", delay_s, 0, _LONGEST_DELAY_S)
    return int(delay_s * info["sfreq"] + 1e-6)  # never longer than asked for
