"""The command ``mne-ocular``. MNE is imported only once there is work, so help is instant."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .arguments import parse

_STOPPING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
# These errors are raised with a message for the user. Any other is shown with its type.
_EXPECTED = (ValueError, TypeError, OSError, ImportError, RuntimeError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    args = parse(sys.argv[1:] if argv is None else argv)
    try:
        with _stoppable(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            import mne

            from . import commands

            with mne.use_log_level("warning" if args.quiet else "info"):
                getattr(commands, args.command)(args)
        return 0
    except KeyboardInterrupt as stop:
        _tell("stopped", "nothing was left half written.")
        return 128 + int(stop.args[0] if stop.args else signal.SIGINT)
    except BrokenPipeError:  # the reader of our output has left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if args.debug:
            raise
        message = str(error).replace("allow overwrite", "pass --overwrite")
        is_clear = isinstance(error, _EXPECTED) and message
        _tell("error", message if is_clear else f"{error!r}. Pass --debug to see where.")
        return 1


def _tell(kind: str, message: Any) -> None:
    print(f"mne-ocular: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextmanager
def _stoppable() -> Iterator[None]:
    """Make a request to stop unwind the stack as Ctrl-C does, so that drafts are removed."""

    def stop(number: int, _: Any) -> None:
        for other in previous:
            signal.signal(other, signal.SIG_IGN)  # a second one must not cut the tidying short
        raise KeyboardInterrupt(number)

    is_main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    heeded = [n for n in _STOPPING if is_main and signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
