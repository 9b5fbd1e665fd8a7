"""Telling the kinds of file apart: census tables, women's records and other sources."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayesmlt.census.answers import Answers
from bayesmlt.census.headings import KNOWN_NAMES, ROLES, find_columns, layouts, subjects_of
from bayesmlt.census.other_sources import dated_rows, read_series
from bayesmlt.census.records import NEEDED, holds_people, read_records
from bayesmlt.census.tables import read_answers
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import chosen_rows
from bayesmlt.io.grid.loading import OpenPage, load_grid
from bayesmlt.io.grid.pages import chosen_pages, pages_of
from bayesmlt.io.joining.places import place_key
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.text import listing
from bayesmlt.io.vocabulary.words import means
from bayesmlt.survey.options import RecordOptions
from bayesmlt.survey.record_file import STATISTICAL, RecordFile
from bayesmlt.survey.sources import open_records

File: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(eq=False)
class Contents:
    """What the files of one run hold, as they are read.

    Attributes:
        tables: How to read tables.
        records: How to read women's records. Its `by` divides tables too.
        date: Of a census that states none.
        answers: The census questions.
        others: The dated rows of each other source.
        notices: What the user should know.
    """

    tables: ReadOptions
    records: RecordOptions
    date: float | None
    answers: list[Answers] = field(default_factory=list)
    others: list[pd.DataFrame] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    _filtered: set[str] = field(default_factory=set)
    _renamed: set[str] = field(default_factory=set)
    _spellings: dict[str, str] = field(default_factory=dict)

    def read(self, files: Sequence[File]) -> "Contents":
        """Raises `InputError` for a file that cannot be used as a whole."""
        for file in files:
            if not isinstance(file, pd.DataFrame | str | os.PathLike):
                raise InputError(f"Cannot read a {type(file).__name__}. Give a DataFrame or path.")
            self._add(file if isinstance(file, pd.DataFrame) else Path(file).expanduser())
        if unused := [name for name in self.tables.where if name not in self._filtered]:
            raise InputError(
                f"No table has the column {unused[0]!r}, which {option('--where')} names."
            )
        for role in self.tables.columns.keys() - self._renamed:
            header = self.tables.columns[role]
            raise InputError(
                f"{option('--column')} gives {role}, but no file has the column {header!r}."
            )
        if not self.answers:
            names = (
                listing(name for rows in self.others for name in rows["file"][:1]) or "the input"
            )
            raise InputError(f"There are no census questions in {names}. {layouts()}")
        return self

    def _add(self, file: Path | pd.DataFrame) -> None:
        if records := self._as_records(file):
            self._add_answers(read_records(records, self.date, self.notices))
            return
        grids = list(self._grids(file))
        columns = [find_columns(grid, self.tables.columns) for grid in grids]
        is_census = [bool(subjects_of(*pair)) for pair in zip(grids, columns, strict=True)]
        if not any(is_census):
            self._add_other(file, grids)
            return
        for grid, own, is_used in zip(grids, columns, is_census, strict=True):
            if is_used:
                self._add_table(grid, own)
            else:
                self.notices.append(f"{grid.name} holds no census table, and is not used.")

    def _add_answers(self, answers: Iterable[Answers]) -> None:
        found = list(answers)
        names = self._as_spelled_before({one.population for one in found})
        self.answers += [replace(one, population=names[one.population]) for one in found]

    def _as_spelled_before(self, names: Collection[str]) -> dict[str, str]:
        """The populations of one file, as the first file to have each spells it."""
        spelled = {name: self._spellings.get(place_key(name), name) for name in names}
        self._spellings |= {place_key(name): name for name in sorted(spelled.values())}
        return spelled if len(set(spelled.values())) == len(names) else {x: x for x in names}

    def _as_records(self, file: Path | pd.DataFrame) -> RecordFile | None:
        is_surely = isinstance(file, Path) and file.suffix.lower() in STATISTICAL
        notices: list[str] = []
        try:
            records = open_records(file, NEEDED, self.records, notices)
        except InputError:
            if is_surely:
                raise
            return None  # the reader of tables says what is wrong
        if not (is_surely or holds_people(records)):
            return None
        self.notices += notices
        return records

    def _grids(self, file: Path | pd.DataFrame) -> Iterator[Grid]:
        if isinstance(file, pd.DataFrame):
            yield load_grid(file, self.tables)
            return
        pages = chosen_pages(pages_of(file), self.tables.sheet, file.name)
        for page in pages:
            try:
                grid = OpenPage(page, self.tables, KNOWN_NAMES).grid()
            except NoTable:
                if len(pages) == 1:
                    raise
                continue
            yield replace(grid, name=f"{grid.name} ({page.title})") if pages[1:] else grid

    def _add_table(self, grid: Grid, columns: Mapping[str, str]) -> None:
        kept, others = chosen_rows(grid, self.tables.where)
        self._filtered |= set(self.tables.where) - set(others)
        self._renamed |= {role for role, own in self.tables.columns.items() if grid.find(str(own))}
        chosen = replace(grid, cells=grid.cells[kept])
        self._add_answers(read_answers(chosen, columns, self.records.by, self.date))
        self.notices += [f"{grid.name}: {notice}" for notice in grid.log.notices()]

    def _add_other(self, file: Path | pd.DataFrame, grids: list[Grid]) -> None:
        where = {}
        for name, wanted in self.tables.where.items():
            if header := next(filter(None, (_column_for(name, grid) for grid in grids)), None):
                where[header] = wanted
                self._filtered.add(name)
        try:
            table = read_series(file, replace(self.tables, columns={}, where=where))
        except InputError as error:
            raise InputError(
                f"{error} That is if it holds estimates, which `bayesmlt read` can put in the "
                f"input format. {layouts()}"
            ) from None
        rows = dated_rows(table, self.notices)
        names = self._as_spelled_before(set(rows["population"]))
        self.others.append(rows.assign(population=rows["population"].map(names)))


def _column_for(name: str, grid: Grid) -> str | None:
    """The column that a filter names. `country` also stands for a publisher's `Country.Name`."""
    alike = (header for header in grid.headers if means(name, "place") and means(header, "place"))
    return grid.find(name) or next(alike, None)


def split_columns(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """The part of a column map that is for tables, and the part for records."""
    given = {str(name).strip().lower(): header for name, header in columns.items()}
    for_tables = {name: header for name, header in given.items() if name in ROLES}
    for_records = {name: header for name, header in given.items() if name not in ROLES}
    for name in (name for name in for_records if not name[1:].isdecimal()):
        raise InputError(
            f"{option('--column')} cannot name {name!r}. Give one of {', '.join(ROLES)}, or a DHS "
            "name such as v201, and then your header."
        )
    return for_tables, for_records
