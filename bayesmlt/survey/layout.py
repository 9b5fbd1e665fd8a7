"""Which of a file's columns hold the DHS variables."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

from bayesmlt.errors import InputError
from bayesmlt.io.text import listing

VARIABLES = {
    "v008": "date of interview",
    "v005": "sample weight",
    "v021": "cluster",
    "v001": "cluster",
    "v022": "stratum",
    "v023": "stratum",
    "v024": "region",
    "v025": "urban or rural",
    "b3": "date of birth",
    "b4": "sex of the child",
    "b5": "whether the child is alive",
    "b6": "age at death as reported",
    "b7": "age at death in months",
    "mm1": "sex of the sibling",
    "mm2": "whether the sibling is alive",
    "mm4": "sibling's date of birth",
    "mm8": "sibling's date of death",
}


@dataclass(frozen=True)
class Layout:
    """The user's column map, the columns of groups and strata, and how text is written."""

    renamed: Mapping[str, str]
    by: tuple[str, ...]
    strata: tuple[str, ...]
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{self.decimal!r} is not a decimal mark. Give "." or ",".')
        for name in self.renamed:
            if not re.fullmatch(r"(v|b|mm)\d+(_\d+)?|caseid|bidx|bord|mmidx(_\d+)?", _fold(name)):
                raise InputError(
                    f"The column map has {name!r} where a DHS name belongs. Put the DHS name "
                    f"first and yours second. The names are {', '.join(VARIABLES)}."
                )

    def knows(self, name: str) -> bool:
        """Whether a cell is a DHS name or a mapped one, and so belongs to a header."""
        return _fold(name) in self._known_names

    @cached_property
    def _known_names(self) -> set[str]:
        return {*VARIABLES, *map(_fold, self.renamed.values())}


class Header:
    """A file's column names, looked up by DHS name in any letter case."""

    def __init__(self, source: str, names: Iterable[str], layout: Layout) -> None:
        self.source = source
        self._renamed = {_fold(dhs): _fold(own) for dhs, own in layout.renamed.items()}
        self._names: dict[str, list[str]] = {}
        for name in names:
            self._names.setdefault(_fold(name), []).append(name)

    def find(self, variable: str) -> str | None:
        """The column that holds a variable, or None. The map is tried before the DHS name."""
        folded = _fold(variable)
        return self._exact(self._renamed.get(folded, folded)) or self._exact(folded)

    def optional(self, variable: str) -> str | None:
        """`find`, except that a variable named in the column map must be there."""
        return self.require(variable) if variable in self._renamed else self.find(variable)

    def require(self, variable: str) -> str:
        """The column that holds a variable."""
        if column := self.find(variable):
            return column
        sought = self._renamed.get(_fold(variable), _fold(variable))
        meaning = f" ({VARIABLES[variable]})" if variable in VARIABLES else ""
        shown = get_close_matches(sought, self._names, n=5) or list(self._names)
        raise InputError(
            f"{self.source} has no column {sought!r}{meaning}. Its columns include "
            f"{listing(shown)}. Check the file and the name, or map the name to one of your "
            f"columns: --column {variable}=HEADER (columns={{{variable!r}: ...}} in Python)."
        )

    def unused_map(self) -> list[str]:
        """Notices for mapped names that this file lacks while it has the DHS name itself.

        That is right when one map serves two files, and a typing error otherwise.
        """
        return [
            f"{self.source} has no column {own!r}, so its own {dhs} is used."
            for dhs, own in self._renamed.items()
            if own not in self._names and dhs in self._names
        ]

    def numbered(self, variable: str) -> dict[int, str]:
        """The columns `mm1_01`, `mm1_02`, ... (`mm1$01` in SPSS) by their number."""
        found = {}
        for stem in (variable, self._renamed.get(variable, variable)):
            pattern = re.compile(rf"{re.escape(stem)}(?:[_$. ]|(?<!\d))(\d+)")
            for name in (*self._names, *self._renamed):
                if (match := pattern.fullmatch(name)) and (column := self.find(name)):
                    found[int(match[1])] = column
        return found

    def _exact(self, folded: str) -> str | None:
        matches = self._names.get(folded, [])
        if len(matches) > 1:
            raise InputError(
                f"{self.source} has {len(matches)} columns named {folded!r}. Keep one of them."
            )
        return matches[0] if matches else None


def _fold(name: object) -> str:
    return str(name).strip().casefold()
