"""Telling the user of slow work, in a way that stays out of the way of short runs and of output."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

SHOWN = ContextVar("shown", default=False)
"""Whether the user of the work in hand wants to hear of its progress."""

_QUIET_SECONDS = 0.5
_LOG_SECONDS = 5.0


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Let `announce` and `stage_reporter` speak, or keep them silent."""
    token = SHOWN.set(wanted)
    try:
        yield
    finally:
        SHOWN.reset(token)


def announce(text: str) -> None:
    """Say that slow work lies ahead."""
    if SHOWN.get():
        print("".join(filter(str.isprintable, text)), file=sys.stderr, flush=True)


def stage_reporter(title: str) -> Callable[[str], None]:
    """A function that says how far one fit has come, if it has been silent for a while."""
    logged = time.monotonic()

    def report(stage: str) -> None:
        nonlocal logged
        if time.monotonic() - logged > _LOG_SECONDS:
            announce(f"{title}: {stage}")
            logged = time.monotonic()

    return report


@contextmanager
def progress_bar(title: str, enabled: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). Without a terminal it prints a line now and then."""
    started = logged = time.monotonic()
    bar: Any = None
    with ExitStack() as stack:

        def advance(done: int, total: int) -> None:
            nonlocal bar, logged
            now = time.monotonic()
            if not enabled or now - started < _QUIET_SECONDS or (bar is None and done == total):
                return
            if bar is None:
                bar = _start(title, total, stack)
            bar.update(bar.task_ids[0], completed=done)
            if bar.disable and now - logged > _LOG_SECONDS:
                bar.console.print(f"{title}: {done:,} of {total:,}", highlight=False)
                logged = now

        yield advance


def _start(title: str, total: int, stack: ExitStack) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    plain = not (console.is_terminal or console.is_jupyter)
    bar = Progress(*columns, console=console, transient=True, disable=plain)
    bar.add_task(title, total=total)
    return bar if plain else stack.enter_context(bar)
