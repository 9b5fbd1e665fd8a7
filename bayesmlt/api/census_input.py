"""The files of a census, sorted into two counts and all the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesmlt.census.answers import UNNAMED
from bayesmlt.census.files import File
from bayesmlt.census.indirect import IndirectEstimates, indirect_estimates
from bayesmlt.census.other_sources import DATED_COLUMNS, dated_rows, read_series
from bayesmlt.census.two_counts.classic import DEFAULT_AGES, parse_ages
from bayesmlt.census.two_counts.counts import Counts
from bayesmlt.census.two_counts.estimates import NO_COUNTS, TwoCounts
from bayesmlt.census.two_counts.reading import ROLES, Fault, grids_of_counts, read_counts
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions
from bayesmlt.io.options import as_list

_NO_QUESTIONS = "There are no census questions"
_ESTIMATE_COLUMNS = ["population", "sex", "year", "indicator", "value", "se", "source", "use"]
_ANY_NAME = "all"


@dataclass(frozen=True, eq=False)
class CensusInput:
    """The estimates from census questions, with any other sources; and any two counts."""

    indirect: IndirectEstimates
    counts: TwoCounts

    @property
    def sheets(self) -> dict[str, pd.DataFrame]:
        """The tables of classic estimates that it has, by the names of their files."""
        tables = {"indirect": self.indirect.table, "completeness": self.counts.table}
        return {name: table for name, table in tables.items() if len(table)}


def read_census(files: File | Iterable[File], ages: str | None, **reading: Any) -> CensusInput:
    """`ages` are those of the classic estimates, and `reading` is for `indirect_estimates`."""
    is_one = isinstance(files, pd.DataFrame | str) or not isinstance(files, Iterable)
    given: list[Any] = [files] if is_one else list(files)  # type: ignore[arg-type]
    chosen = parse_ages(ages or DEFAULT_AGES)
    columns = {str(k).strip().lower(): x for k, x in (reading.get("columns") or {}).items()}
    options = ReadOptions(
        columns={role: header for role, header in columns.items() if role in ROLES},
        where=reading.get("where") or {},
        sheet=reading.get("sheet"),
        encoding=reading.get("encoding"),
        decimal=reading.get("decimal"),
    )
    found = [grids_of_counts(file, options) for file in given]
    grids = [grid for own in found for grid in own]
    if not grids:
        if ages:
            raise InputError(f"{option('--ages')} is for a table of two counts. Leave it out.")
        return CensusInput(indirect_estimates(given, **reading), NO_COUNTS)

    by = as_list(reading.get("by") or ())
    read = [one for grid in grids for one in read_counts(grid, options, by)]
    names = {one.population for one in read} - {UNNAMED}
    name = reading.get("name") or (min(names) if len(names) == 1 else None)
    # What serves the counts is not asked of the other files.
    where = {k: x for k, x in options.where.items() if not any(g.find(k) for g in grids)}
    columns = {k: x for k, x in columns.items() if not any(g.find(x) for g in grids)}
    if not (others := [file for file, own in zip(given, found, strict=True) if not own]):
        for header in where:
            grids[0].require(header, option("--where"))
        for header in columns.values():
            grids[0].require(header, option("--column"))
    rest = reading | {"name": name, "where": where, "columns": columns}
    indirect = _others(others, rest, replace(options, columns={}, where=where))
    named = {*indirect.dates, *indirect.others["population"]}
    name = name or (min(named) if len(named) == 1 else _ANY_NAME)
    notices = [f"{grid.name}: {notice}" for grid in grids for notice in grid.log.notices()]
    indirect = replace(indirect, notices=(*notices, *indirect.notices))
    return CensusInput(indirect, TwoCounts.of((_named(one, name) for one in read), chosen))


def _named(one: Counts | Fault, name: str) -> Counts | Fault:
    if one.population != UNNAMED:
        return one
    return (
        one._replace(population=name) if isinstance(one, Fault) else replace(one, population=name)
    )


def _others(
    files: list[File], reading: Mapping[str, Any], options: ReadOptions
) -> IndirectEstimates:
    """Beside two counts, the other files need hold no census questions."""
    try:
        if files:
            return indirect_estimates(files, **reading)
    except InputError as error:
        if not str(error).startswith(_NO_QUESTIONS):
            raise
    notices: list[str] = []
    tables = [dated_rows(read_series(file, options), notices) for file in files]
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=DATED_COLUMNS)
    rows = rows.replace({"population": {UNNAMED: reading["name"] or _ANY_NAME}})
    return IndirectEstimates(pd.DataFrame(columns=_ESTIMATE_COLUMNS), {}, tuple(notices), {}, rows)
