"""Naming an option as its user would type it.

A message names each option by a call to `option`, which gives the flag in a command and the
argument in Python. The call must be made when the message is: not on import, nor behind a cache.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

IN_COMMAND = ContextVar("in_command", default=False)

ARGUMENTS = {
    "column": "columns",
    "family": "families",
    "scheduler": "client",
    "source-prior": "sources",
    "abridged": "single_years=False",
    "harmonise": "harmonise=True",
    "joint-sexes": "joint_sexes=True",
    "no-model-error": "model_error=False",
    "sampling-only": "sampling_only=True",
    "single-years": "single_years=True",
    "underreported-neonatal": "underreported_neonatal=True",
}
"""The Python for each switch, and for each flag that is not its own name with underscores."""

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"


@contextmanager
def naming_flags(wanted: bool = True) -> Iterator[None]:
    """Have messages name flags, for the user of a command."""
    token = IN_COMMAND.set(wanted)
    try:
        yield
    finally:
        IN_COMMAND.reset(token)


def option(flag: str, *values: str | float) -> str:
    """An option as its reader would type it: alone, with a value, or with a choice of values.

    >>> print(option("--where"), option("--per", 1000), option("--joint-sexes"))
    `where=` per=1000 joint_sexes=True
    >>> with naming_flags():
    ...     print(option("--model", "brass", "svd-comp"))
    --model brass or svd-comp
    """
    if IN_COMMAND.get():
        return f"{flag} {' or '.join(map(_in_shell, values))}" if values else flag
    name = flag.removeprefix("--")
    name = ARGUMENTS.get(name, name.replace("-", "_"))
    if values:
        return " or ".join(f"{name}={_literal(name, value)}" for value in values)
    return name if "=" in name else f"`{name}=`"


class _Saveable(str):
    """A message that also holds its wording for Python."""

    in_python: str


def saveable(build: Callable[[], str]) -> str:
    """The message that `build` makes, for a fit that a command may save and Python then load."""
    message = _Saveable(build())
    with naming_flags(False):
        message.in_python = build()
    return message


def in_python(message: str) -> str:
    """The wording for Python of a message from `saveable`. Any other text is unchanged."""
    return message.in_python if isinstance(message, _Saveable) else message


def prefixed(prefix: str, message: str) -> str:
    """`prefix + message`, which stays saveable if the message is."""
    return saveable(lambda: prefix + (message if IN_COMMAND.get() else in_python(message)))


def _in_shell(value: str | float) -> str:
    """The value, if need be in the quotes that all shells take."""
    if not isinstance(value, str):
        return f"{value:.10g}"
    return value if re.fullmatch(r"[\w.=+-]+", value) and value != "." else f'"{value}"'


def _literal(argument: str, value: str | float) -> str:
    if not isinstance(value, str):
        return _in_shell(value)
    name, equals, paired = value.partition("=")
    if equals and argument in ("columns", "where"):
        return f"{{{_quoted(name)}: {_quoted(paired)}}}"
    return value if argument != "ignore" and re.fullmatch(_NUMBER, value) else _quoted(value)


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
