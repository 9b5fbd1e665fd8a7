"""The `bayesmlt` program: its commands, and how errors become messages and exit statuses."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from bayesmlt.cli import interrupts
from bayesmlt.cli.calibrate import calibrate, validate
from bayesmlt.cli.census import census
from bayesmlt.cli.classic import classic
from bayesmlt.cli.fit import compare, fit
from bayesmlt.cli.options import flag
from bayesmlt.cli.printing import show
from bayesmlt.cli.read import read
from bayesmlt.cli.survey import survey
from bayesmlt.errors import InputError, InputNotice
from bayesmlt.flags import naming_flags
from bayesmlt.version import __version__

UNUSABLE, INTERRUPTED = 2, 130


def _exit_with(status: int, **options: object) -> None:
    raise typer.Exit(status)


class _Command(TyperCommand):
    def get_help_option(self, ctx: Any) -> Any:
        return _without_type(super().get_help_option(ctx))


class _Program(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _without_type(super().get_help_option(ctx))


def _without_type(switch: Any) -> Any:
    switch.metavar = ""  # or Typer shows <bool> beside its own --help
    return switch


app = typer.Typer(
    cls=_Program,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    result_callback=_exit_with,
)
for _command in (fit, classic, compare, read, survey, census, calibrate, validate):
    app.command(cls=_Command)(_command)


def _version(wanted: bool) -> None:
    if wanted:
        show(f"bayesmlt {__version__}")
        raise typer.Exit()


@app.callback()
def _about(
    version: Annotated[
        bool, flag("--version", "Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Model life tables with honest intervals.

    Exit status: 0 all done; 1 some populations failed and the rest are written; 2 unusable input.
    """


def _show_once(shown: set[str], message: Warning | str, *where: object) -> None:
    if (text := str(message)) not in shown:
        shown.add(text)
        show(f"Note: {text}", aside=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. BAYESMLT_TRACEBACK=1 lets faults through."""
    try:
        with naming_flags(), warnings.catch_warnings():
            warnings.simplefilter("always", InputNotice)
            warnings.showwarning = partial(_show_once, set())
            app(arguments, prog_name="bayesmlt")
    except SystemExit as stop:
        return _interrupted() if stop.code == INTERRUPTED else int(stop.code or 0)
    except (KeyboardInterrupt, Exception) as error:
        if interrupts.caused(error):
            return _interrupted()
        if os.environ.get("BAYESMLT_TRACEBACK") and not isinstance(error, InputError | OSError):
            raise
        show(f"Error: {_explained(error)}", aside=True)
    return UNUSABLE


def _interrupted() -> int:
    show("Interrupted. No file was left half written.", aside=True)
    return INTERRUPTED


def _explained(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, ChildProcessError):
        return f"{error}."
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    return (
        f"bayesmlt met a fault of its own ({type(error).__name__}: {error}). "
        "Please report it; BAYESMLT_TRACEBACK=1 shows where."
    )


def run() -> None:
    """The entry point."""
    os.environ["MPLBACKEND"] = "Agg"
    interrupts.stop_on_signals()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a label must not fail on a narrow code page
    sys.exit(main())
