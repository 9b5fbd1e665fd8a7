"""Which of a file's columns hold the DHS variables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.text import listing
from bayesmlt.survey.options import RecordOptions
from bayesmlt.survey.programmes import DHS, PROGRAMMES, Programme

VARIABLES = {
    "v008": "date of interview",
    "v005": "sample weight",
    "v021": "cluster",
    "v001": "cluster",
    "v022": "stratum",
    "v023": "stratum",
    "v024": "region",
    "v025": "urban or rural",
    "v012": "age of the woman",
    "v201": "children ever born",
    "v206": "sons who have died",
    "v207": "daughters who have died",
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


def expected_names(options: RecordOptions, needed: Iterable[str]) -> set[str]:
    """The names by which the header of a file of records is known."""
    theirs = (
        name
        for programme in PROGRAMMES
        for names in programme.names.values()
        for name in names.split()
    )
    return {*VARIABLES, *needed, *theirs, *options.columns.values()}


class Variables:
    """A file's column names, looked up by DHS name in any letter case.

    The user's map is tried first, then the names of MICS or IPUMS, then the DHS name.
    """

    def __init__(self, source: str, names: Iterable[str], options: RecordOptions) -> None:
        self.source = source
        self._renamed = {_fold(dhs): _fold(header) for dhs, header in options.columns.items()}
        self._names: dict[str, list[str]] = {}
        for name in names:
            self._names.setdefault(_fold(name), []).append(name)
        self.programme = max((DHS, *PROGRAMMES), key=self._marks_found)

    def _marks_found(self, programme: Programme) -> int:
        return sum(name in self._names for name in programme.marks.split())

    def find(self, variable: str) -> str | None:
        """The column that holds a variable, or None."""
        return next(self._candidates(_fold(variable)), None)

    def find_all(self, variable: str) -> list[str]:
        """Every column that holds a variable under the programme's names, or the one mapped."""
        columns = list(self._candidates(variable))
        return columns[:1] if self._renamed.get(variable) in self._names else columns

    def _candidates(self, folded: str) -> Iterator[str]:
        names = [self._renamed.get(folded), *self.programme.names.get(folded, "").split()]
        names += [folded] * (folded not in self.programme.false_friends)
        return filter(None, map(self._exact, filter(None, names)))

    def has(self, variable: str) -> bool:
        """Whether there is a column for a variable, or a numbered one for each person in a row."""
        return bool(self.find(variable) or self.numbered(variable))

    def counts_two_as_dead(self, column: str) -> bool:
        """Whether a column of survival is coded 1 and 2, as in MICS."""
        return any(_fold(column) in programme.two_is_dead for programme in PROGRAMMES)

    def optional(self, variable: str) -> str | None:
        """`find`, except that a variable named in the column map must be there."""
        return self.require(variable) if variable in self._renamed else self.find(variable)

    def require(self, variable: str) -> str:
        """The column that holds a variable."""
        if column := self.find(variable):
            return column
        folded = _fold(variable)
        sought = self._renamed.get(folded) or self.programme.names.get(folded, folded).split()[0]
        meaning = f" ({VARIABLES[variable]})" if variable in VARIABLES else ""
        # Among numbered names a near miss is another question, so only a mistyped one is matched.
        is_typed = folded in self._renamed or folded not in VARIABLES
        shown = (is_typed and get_close_matches(sought, self._names, n=5)) or list(self._names)
        raise InputError(
            f"{self.source} has no column {sought!r}{meaning}. Its columns include "
            f"{listing(shown)}. Check the file and the name, or map the name to one of your "
            f"columns: {option('--column', f'{variable}=HEADER')}."
        )

    def unused_map(self) -> list[str]:
        """Notices for mapped names that this file lacks while it has the DHS name itself.

        That is right when one map serves two files, and a typing error otherwise.
        """
        return [
            f"{self.source} has no column {header!r}, so its own {dhs} is used."
            for dhs, header in self._renamed.items()
            if header not in self._names and dhs in self._names
        ]

    def numbered(self, variable: str) -> dict[int, str]:
        """The columns `mm1_01`, `mm1_02`, ... (`mm1$01` in SPSS) by their number."""
        columns = {}
        for stem in (variable, self._renamed.get(variable, variable)):
            pattern = re.compile(rf"{re.escape(stem)}(?:[_$. ]|(?<!\d))(\d+)")
            for name in (*self._names, *self._renamed):
                if (match := pattern.fullmatch(name)) and (column := self.find(name)):
                    columns[int(match[1])] = column
        return columns

    def slots(self, variables: Sequence[str], required: Sequence[str]) -> list[list[str | None]]:
        """The columns of each person in a row: one person, or as many as are numbered.

        Of the `variables`, those that are not `required` may be None.
        """
        numbered = {variable: self.numbered(variable) for variable in variables}
        if self.find(required[0]) or not numbered[required[0]]:
            return [[self.require(v) if v in required else self.optional(v) for v in variables]]
        return [
            [
                numbered[v].get(slot) or self.require(f"{v}_{slot:02}")
                if numbered[v] or v in required
                else None
                for v in variables
            ]
            for slot in sorted(set().union(*(numbered[v] for v in required)))
        ]

    def _exact(self, folded: str) -> str | None:
        matches = self._names.get(folded, [])
        if len(matches) > 1:
            raise InputError(
                f"{self.source} has {len(matches)} columns named {folded!r}. Keep one of them."
            )
        return matches[0] if matches else None


def _fold(name: object) -> str:
    return str(name).strip().casefold()
