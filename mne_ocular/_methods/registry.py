"""The methods by name, for files, datasets and the command line."""

import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from .._catalogue import METHODS
from .._engine.cleaner import BaseCleaner
from .._engine.fit import Fit
from .._engine.formats import completed
from .._engine.method import check_options, keep_fits
from .._engine.storage import damaged, read_model, rebuild


def method_name(method: Any) -> str:
    """The function's name for any spelling of a method: ``rls_ica``, ``RLS-ICA``, ``RLSICA``."""
    for name, class_name in METHODS.items():
        if isinstance(method, str) and re.sub("[-_ ]", "", method).upper() == class_name:
            return name
    raise ValueError(f"method must be one of {', '.join(METHODS)}; got {method!r}.")


def make_cleaner(method: str, **options: Any) -> BaseCleaner[Any]:
    """An unfitted cleaner whose options have been checked."""
    name = method_name(method)
    cls = getattr(importlib.import_module(f".{name}.cleaner", __package__), METHODS[name])
    known = inspect.signature(cls).parameters
    if unknown := [option for option in options if option not in known]:
        raise TypeError(f"{name} has no option {unknown[0]!r}. Its options: {', '.join(known)}.")
    cleaner: BaseCleaner[Any] = cls(**options)
    check_options(cleaner)
    return cleaner


def read_cleaner(fname: str | Path) -> BaseCleaner[Any]:
    """Read a fitted cleaner that its ``save`` method wrote.

    Parameters
    ----------
    fname : path-like
        The ``.npz`` file.

    Returns
    -------
    cleaner : DEFL | SSA | RLSICA | TPEAE | EWTSCA
        The cleaner, ready for ``apply``.
    """
    path = Path(fname).expanduser()
    method, params, fits = read_model(path)
    try:
        cleaner = make_cleaner(method, **params)
        fits = [completed(rebuild(fitted, Fit, cleaner._model_type)) for fitted in fits]
        if not fits[0].channels.names:
            raise ValueError("no channels")
        keep_fits(cleaner, fits)
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise damaged(path, error) from error
    return cleaner
