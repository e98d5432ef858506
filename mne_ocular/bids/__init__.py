"""Clean a BIDS dataset into a derivative, and check the result."""

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    try:
        return _load(name)
    except ModuleNotFoundError as error:
        raise ImportError(f"BIDS needs {error.name}: install mne-ocular's extra 'bids'.") from error
