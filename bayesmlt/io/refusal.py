"""Errors that some option of the reader might put right."""

from collections.abc import Iterable
from typing import NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.text import either


class Remedy(NamedTuple):
    """A flag's name and its value, such as `per` and `1000`, or `column` and `value=Taux`."""

    option: str
    value: str

    def __str__(self) -> str:
        return option(f"--{self.option}", self.value)


def joined(cause: str, advice: str) -> str:
    """A cause and its advice, which may start on a line of its own."""
    return f"{cause} {advice}".replace(" \n", "\n").strip()


class Refusal(InputError):
    """Why a table cannot be read, with remedies that `read_table` tries before it offers them.

    Args:
        cause: The file, the place and the fault.
        remedies: Flags, each of which may be enough.
        otherwise: What to do if none is.
        alike: Whether the remedies succeed or fail together, so that one trial serves.
    """

    def __init__(
        self, cause: str, remedies: Iterable[Remedy] = (), otherwise: str = "", alike: bool = False
    ) -> None:
        self.cause, self.remedies, self.otherwise = cause, list(remedies), otherwise
        self.alike = alike
        advice = f"Give {either(list(map(str, self.remedies)))}." if self.remedies else otherwise
        super().__init__(joined(cause, advice))


class NoTable(Refusal):
    """A sheet or file with nothing that looks like mortality, such as a page of contents."""


class Unmet(InputError):
    """An option names something that a table lacks. Among several files, it is for another.

    Args:
        message: What is lacking, and what the table has in its place.
        flag: The option, as `option` spells it.
        name: The column or indicator that it names.
        values: For a filter whose column is there, the values that no row has.
    """

    def __init__(
        self, message: str, flag: str = "", name: str = "", values: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.flag, self.name, self.values = flag, name, set(values)
