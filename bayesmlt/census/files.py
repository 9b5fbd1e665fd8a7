"""Telling the kinds of file apart: census tables, two counts, records and other sources."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from bayesmlt.census import headings
from bayesmlt.census.answers import PARENT_SEX, UNNAMED, Answers, Assumptions
from bayesmlt.census.other_sources import dated_rows, read_series
from bayesmlt.census.records import NEEDED, holds_people, read_records
from bayesmlt.census.tables import read_answers
from bayesmlt.census.two_counts import reading as two_counts
from bayesmlt.census.two_counts.counts import Counts, Fault
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import chosen_rows
from bayesmlt.io.grid.loading import OpenPage, load_grid
from bayesmlt.io.grid.pages import chosen_pages, pages_of
from bayesmlt.io.joining.places import place_key
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.vocabulary.words import means
from bayesmlt.survey.options import RecordOptions, as_names
from bayesmlt.survey.record_file import STATISTICAL, RecordFile
from bayesmlt.survey.sources import open_records

File: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Tabulation = TypeVar("Tabulation", bound=Answers | Counts | Fault)

_ROLES = tuple(dict.fromkeys([*headings.ROLES, *two_counts.ROLES]))


@dataclass(eq=False)
class Contents:
    """What the files of one run hold, as they are read.

    Attributes:
        tables: How to read tables.
        records: How to read women's records. Its `by` divides tables too.
        assumed: What the user said of the census.
        answers: The census questions.
        counts: The two counts of each population and period, or their fault.
        others: The dated rows of each other source.
        unread: For each file, the `row`, `reason` and `file` of the rows that gave none of those.
        notices: What the user should know.
    """

    tables: ReadOptions
    records: RecordOptions
    assumed: Assumptions
    answers: list[Answers] = field(default_factory=list)
    counts: list[Counts | Fault] = field(default_factory=list)
    others: list[pd.DataFrame] = field(default_factory=list)
    unread: list[pd.DataFrame] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    _filtered: set[str] = field(default_factory=set)
    _renamed: set[str] = field(default_factory=set)
    _spellings: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, files: File | Iterable[File], **options: Any) -> "Contents":
        """Read the files, with the arguments of `indirect_estimates`.

        Raises `InputError` for a file that cannot be used as a whole.
        """
        given = options.get
        mean_ages = {parent: given(f"{parent}_age") for parent in PARENT_SEX}
        assumed = Assumptions(given("date"), given("family", "west"), mean_ages)
        for_tables, for_records = _split_columns(given("columns") or {})
        text: dict[str, Any] = {name: given(name) for name in ("encoding", "decimal")}
        tables = ReadOptions(
            columns=for_tables, where=given("where") or {}, sheet=given("sheet"), **text
        )
        by, strata = as_names(given("by")), as_names(given("strata"))
        records = RecordOptions(for_records, by, strata, calendar=given("calendar"), **text)
        contents = cls(tables, records, assumed)
        for name, file in _named(files):
            contents._add(name, file)
        where, columns = contents.tables.where, contents.tables.columns
        for header in (header for header in where if header not in contents._filtered):
            raise InputError(
                f"No table has the column {header!r}, which {option('--where')} names."
            )
        for role in columns.keys() - contents._renamed:
            raise InputError(
                f"{option('--column')} gives {role}, but no file has the column {columns[role]!r}."
            )
        contents._name_the_unnamed(given("name") or contents._default_name())
        return contents

    def _default_name(self) -> str:
        """The name for files that give none: the only one that the other files give, or `all`."""
        names = {answers.population for answers in self.answers}
        names |= {counts.population for counts in self.counts}
        names = names.union(*(rows["population"][rows["indicator"] != ""] for rows in self.others))
        with_covariates = names.union(*(rows["population"] for rows in self.others))
        # Rows of covariates alone say whose the files are only if nothing else does.
        if len(named := names - {UNNAMED} or with_covariates - {UNNAMED}) != 1:
            return "all"
        if UNNAMED in with_covariates:
            self.notices.append(
                f"Files that name no population are taken to describe {min(named)}."
            )
        return min(named)

    def _name_the_unnamed(self, name: str) -> None:
        self.answers = [replace(x, population=x.population or name) for x in self.answers]
        self.counts = [replace(x, population=x.population or name) for x in self.counts]
        self.others = [rows.replace({"population": {UNNAMED: name}}) for rows in self.others]

    def _add(self, name: str, file: Path | pd.DataFrame) -> None:
        if records := self._as_records(name, file):
            answers = read_records(records, self.assumed.date, self.notices, self.unread)
            self.answers += self._respelled(answers)
            return
        grids = list(self._grids(name, file))
        unused = [grid for grid in grids if not self._add_table(grid)]
        if len(unused) == len(grids):
            self._add_other(name, file, grids)
        else:
            self.notices += [f"{x.name} holds no census table, and is not used." for x in unused]

    def _respelled(self, tabulations: Iterable[Tabulation]) -> list[Tabulation]:
        read: list[Any] = list(tabulations)
        names = self._as_spelled_before({table.population for table in read})
        return [replace(table, population=names[table.population]) for table in read]

    def _as_spelled_before(self, names: Collection[str]) -> dict[str, str]:
        """The populations of one file, as the first file to have each spells it."""
        spelled = {name: self._spellings.get(place_key(name), name) for name in names}
        self._spellings |= {place_key(name): name for name in sorted(spelled.values())}
        return spelled if len(set(spelled.values())) == len(names) else {x: x for x in names}

    def _as_records(self, name: str, file: Path | pd.DataFrame) -> RecordFile | None:
        is_statistical = isinstance(file, Path) and file.suffix.lower() in STATISTICAL
        notices: list[str] = []
        try:
            records = open_records(file, NEEDED, self.records, notices, name)
        except InputError:
            if is_statistical:
                raise
            return None  # the reader of tables says what is wrong
        if not (is_statistical or holds_people(records)):
            return None
        self.notices += notices
        return records

    def _grids(self, name: str, file: Path | pd.DataFrame) -> Iterator[Grid]:
        if isinstance(file, pd.DataFrame):
            yield replace(load_grid(file, self.tables), name=name)
            return
        pages = chosen_pages(pages_of(file), self.tables.sheet, file.name)
        for page in pages:
            try:
                grid = OpenPage(page, self.tables, {*headings.KNOWN_NAMES, *_ROLES}).grid()
            except NoTable:
                if len(pages) == 1:
                    raise
                continue
            shown = grid.name.replace(file.name, name, 1)
            yield replace(grid, name=f"{shown} ({page.title})" if pages[1:] else shown)

    def _add_table(self, grid: Grid) -> bool:
        """Read a table of two counts or of census questions. Gives False if it is neither."""
        given, by = self.tables.columns, self.records.by
        of_counts = two_counts.count_columns(grid, given)
        columns = headings.find_columns(grid, given)
        if not (of_counts or headings.subjects_of(grid, columns)):
            return False
        kept, other_filters = chosen_rows(grid, self.tables.where)
        self._filtered |= set(self.tables.where) - set(other_filters)
        self._renamed |= {role for role, header in given.items() if grid.find(str(header))}
        grid = replace(grid, cells=grid.cells[kept])
        tabulations: list[Any]
        if of_counts:
            tabulations = self._respelled(two_counts.read_counts(grid, of_counts, by))
            self.counts += tabulations
        else:
            tabulations = self._respelled(read_answers(grid, columns, by, self.assumed.date))
            self.answers += tabulations
        # A tabulation accounts for its own rows, since one row may serve several questions.
        unread, tabulated = grid.log.left_out(), {row for x in tabulations for row in x.rows}
        self.unread.append(unread[~unread["row"].isin(tabulated)].assign(file=grid.name))
        self.notices += [f"{grid.name}: {notice}" for notice in grid.log.notices()]
        return True

    def _add_other(self, name: str, file: Path | pd.DataFrame, grids: list[Grid]) -> None:
        where = {}
        for asked, wanted in self.tables.where.items():
            if header := next(filter(None, (_column_for(asked, grid) for grid in grids)), None):
                where[header] = wanted
                self._filtered.add(asked)
        try:
            table = read_series(file, replace(self.tables, columns={}, where=where))
        except InputError as error:
            raise InputError(
                f"{error} That advice is for a file of estimates, which `bayesmlt read` can put in "
                f"the input format. {headings.layouts()}"
            ) from None
        rows = dated_rows(table, name, self.notices)
        self.unread.append(table.left_out.assign(file=name))
        names = self._as_spelled_before(set(rows["population"]))
        self.others.append(rows.assign(population=rows["population"].map(names)))


def _named(files: File | Iterable[File]) -> Iterator[tuple[str, Path | pd.DataFrame]]:
    """Each file with a name that tells it from the others, as `fit` would call it."""
    is_one = isinstance(files, pd.DataFrame | str) or not isinstance(files, Iterable)
    given: list[Any] = [files] if is_one else list(files)  # type: ignore[arg-type]
    names = Counter(Path(file).name for file in given if isinstance(file, str | os.PathLike))
    for number, file in enumerate(given, start=1):
        if isinstance(file, pd.DataFrame):
            yield f"table {number}" if given[1:] else "the table", file
        elif isinstance(file, str | os.PathLike):
            path = Path(file)
            yield str(path) if names[path.name] > 1 else path.name, path.expanduser()
        else:
            raise InputError(f"Cannot read a {type(file).__name__}. Give a DataFrame or path.")


def _column_for(name: str, grid: Grid) -> str | None:
    """The column that a filter names. `country` also stands for a publisher's `Country.Name`."""
    alike = (header for header in grid.headers if means(name, "place") and means(header, "place"))
    return grid.find(name) or next(alike, None)


def _split_columns(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """The part of a column map that is for tables, and the part for records."""
    given = {str(name).strip().lower(): header for name, header in columns.items()}
    for_tables = {name: header for name, header in given.items() if name in _ROLES}
    for_records = {name: header for name, header in given.items() if name not in _ROLES}
    for name in (name for name in for_records if not name[1:].isdecimal()):
        raise InputError(
            f"{option('--column')} cannot name {name!r}. Give one of {', '.join(_ROLES)}, or a "
            "DHS name such as v201, and then your header."
        )
    return for_tables, for_records
