"""Stopping a command cleanly, wherever in it the signal arrives."""

import _thread
import signal
import sys
import threading
from typing import Any

_RETRY_SECONDS = 0.05


class _Interrupted(KeyboardInterrupt):
    """A signal to stop.

    If a plain KeyboardInterrupt passes through `exec`, as it may during any import, Python ends
    the process by SIGINT even though the exception was handled.
    """


def stop_on_signals() -> None:
    """Turn signals to stop, and time limits, into an exception, so that scratch files go."""
    names = "SIGINT", "SIGTERM", "SIGXCPU", "SIGALRM"
    for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    sys.unraisablehook = _raise_again


def caused(error: BaseException | None) -> bool:
    """Whether an error is an interruption that a library has wrapped in another exception."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _interrupt(*signal_and_frame: object) -> None:
    raise _Interrupted


def _raise_again(lost: Any) -> None:
    """Repeat an interruption that Python dropped because it arose inside a destructor."""
    if isinstance(lost.exc_value, _Interrupted):
        threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(lost)
