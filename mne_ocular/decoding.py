"""Eye cleaning as a scikit-learn transformer of epochs."""

import inspect
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._docs import fill
from ._engine.pipeline import clean
from ._methods.registry import make_cleaner
from ._typing import Floats

__all__ = ["OcularTransformer"]

_OPTION = "options__"


@fill
class OcularTransformer(TransformerMixin, BaseEstimator):
    """Remove eye activity from ``(n_epochs, n_channels, n_times)`` arrays.

    ``fit`` learns from the training epochs and ignores the labels. ``transform`` cleans each
    epoch from that fit and the epoch alone, so nothing leaks between epochs or folds. Both also
    take ``mne.Epochs``, and neither changes its input.

    Parameters
    ----------
    info : mne.Info
        The channels and sampling rate of the arrays, as ``epochs.info``.
    {method}
    {picks}
    {eog}
    options : dict | None
        The method's own options, such as ``{"remove": "blinks"}``. ``set_params`` and grid
        searches reach each one as ``options__remove``.
    verbose : bool | str | int | None
        The log level, as everywhere in MNE. By default only warnings show.

    Attributes
    ----------
    cleaner_ : DEFL | SSA | RLSICA | TPEAE | EWTSCA
        The fitted cleaner.
    n_features_in_ : int
        The number of channels.
    """

    def __init__(
        self,
        info: mne.Info,
        *,
        method: str = "defl",
        picks: Any = None,
        eog: Any = None,
        options: Mapping[str, Any] | None = None,
        verbose: Any = "warning",
    ) -> None:
        self.info, self.method, self.picks, self.eog = info, method, picks, eog
        self.options, self.verbose = options, verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters; with ``deep``, the method's options too, as ``options__<name>``."""
        params: dict[str, Any] = super().get_params(deep=False)
        if not deep:
            return params
        try:
            defaults = inspect.signature(type(make_cleaner(self.method))).parameters
            options = {name: p.default for name, p in defaults.items() if name not in params}
            options |= self._options()
        except (TypeError, ValueError):  # scikit-learn leaves all complaints to fit
            return params
        return params | {_OPTION + name: value for name, value in options.items()}

    def set_params(self, **params: Any) -> "OcularTransformer":
        """Set the constructor's parameters, or the method's options as ``options__<name>``."""
        options = {n.removeprefix(_OPTION): v for n, v in params.items() if n.startswith(_OPTION)}
        super().set_params(**{n: v for n, v in params.items() if not n.startswith(_OPTION)})
        # A default that get_params listed must not become an option: another method may lack it.
        current = self.get_params()
        changed = {
            name: value
            for name, value in options.items()
            if _OPTION + name not in current or not _is_same(value, current[_OPTION + name])
        }
        if changed:
            self.options = self._options() | changed
        return self

    def fit(self, X: ArrayLike, y: Any = None) -> "OcularTransformer":
        """Learn what the eye activity in the epochs ``X`` looks like. ``y`` is ignored."""
        options = self._options()
        if shared := sorted({"picks", "eog"} & set(options)):
            raise TypeError(f"Pass {shared[0]} to OcularTransformer itself, not in options.")
        cleaner = make_cleaner(self.method, picks=self.picks, eog=self.eog, **options)
        if not isinstance(self.info, mne.Info):
            raise TypeError(
                f"info must be an mne.Info, as epochs.info; got {type(self.info).__name__}."
            )
        info = self.info.copy()
        with mne.use_log_level(self.verbose):
            cleaner.fit(_as_epochs(X, info))
        self.cleaner_, self._info, self.n_features_in_ = cleaner, info, len(info.ch_names)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return a cleaned array of all channels, for epochs of any number and length."""
        check_is_fitted(self)
        with mne.use_log_level(self.verbose):
            epochs = _as_epochs(X, self._info)
            clean(
                self.cleaner_, epochs, is_fitted=True, each_alone=True, annotate=False, copy=False
            )
        return np.asarray(epochs.get_data(copy=False))

    def _options(self) -> dict[str, Any]:
        if not (self.options is None or isinstance(self.options, Mapping)):
            raise TypeError(f"options must be a dict or None; got {self.options!r}.")
        return dict(self.options or {})


def _is_same(a: Any, b: Any) -> bool:
    return a is b or (isinstance(a, str | int | float) and type(a) is type(b) and a == b)


def _as_epochs(X: Any, info: mne.Info) -> mne.EpochsArray:
    """A copy of the data, with no baseline and no projection applied."""
    parts = X if isinstance(X, list) else [X]  # scikit-learn's splitters cut Epochs into lists
    if parts and isinstance(parts[0], mne.BaseEpochs):
        if any(x.ch_names != info.ch_names or x.info["sfreq"] != info["sfreq"] for x in parts):
            raise ValueError("The Epochs' channels or rate differ from info. Pass their own info.")
        X = np.concatenate([(x if x.preload else x.copy()).get_data(copy=False) for x in parts])
    data = np.asarray(X)
    if data.dtype.kind not in "fiu":
        raise TypeError(f"X must be an array of real numbers; got {data.dtype} values.")
    if data.ndim != 3 or data.shape[1] != len(info.ch_names) or not data.size:
        raise ValueError(
            f"X must have shape (n_epochs, n_channels, n_times) with the {len(info.ch_names)} "
            f"channels of info; got {data.shape}. Use epochs.get_data() with epochs.info."
        )
    return mne.EpochsArray(data.astype(np.float64), info, proj=False)
