"""Options that name what a file lacks. Among several files, they are meant for another."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.options import ReadOptions, as_list
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.text import squash, wanted_texts


class Unmet(NamedTuple):
    """The column or indicator that a flag names in vain, and the error that says so.

    For a filter whose column is there, `values` are those that no row has.
    """

    flag: str
    name: str
    message: str
    values: tuple[str, ...] = ()

    def lifted(self, options: ReadOptions) -> ReadOptions:
        """The options without this demand."""

        def is_other(name: str) -> bool:
            return squash(self.name) not in map(squash, (name, *re.split("[,+]", name)))

        if self.flag == option("--indicator"):
            return replace(options, indicator=None)
        if self.flag == option("--ignore"):
            return replace(options, ignore=list(filter(is_other, as_list(options.ignore))))
        if self.flag == option("--column"):
            columns = options.columns.items()
            kept = {ours: own for ours, own in columns if all(map(is_other, as_list(own)))}
            return replace(options, columns=kept)
        if self.flag != option("--where"):
            return options
        where = {}
        for name, wanted in options.where.items():
            others = [text for text in wanted_texts(wanted) if text not in self.values]
            if is_other(name):
                where[name] = wanted
            elif self.values and others:
                where[name] = others
        return replace(options, where=where)


class NoSuchName(NoTable):
    """A column or an indicator that an option names is not in the table."""

    def __init__(self, cause: str, flag: str = "", name: str = "", otherwise: str = "") -> None:
        super().__init__(cause, otherwise=otherwise)
        self.unmet = Unmet(flag, name, str(self))


class NoSuchRow(InputError):
    """No row has some of the values that a filter asks for."""

    def __init__(self, message: str, header: str = "", values: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.unmet = Unmet(option("--where"), header, message, tuple(values))
