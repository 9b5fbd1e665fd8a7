"""The command `census`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from bayesmlt.api.census import census_job, with_trend
from bayesmlt.api.census_input import CensusInput, read_census
from bayesmlt.census.answers import ages_text
from bayesmlt.census.children import FAMILIES
from bayesmlt.census.two_counts.estimates import TwoCounts
from bayesmlt.cli import extras, printing
from bayesmlt.cli.fitting import FitFlags, Run
from bayesmlt.cli.groups import pairs, with_flags
from bayesmlt.cli.options import Crisis, flag, layout_flags, model_flags, source_flags
from bayesmlt.cli.table_options import Decimal, Encoding, Sheet, Where
from bayesmlt.folders import Paths
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.results.comparison import Comparison
from bayesmlt.results.tables import Tables
from bayesmlt.results.wording import shorten

_CENSUS, _READING = "The census", "Reading the file"
_MOST_SHOWN = 6  # series of estimates


def census_flags(
    date: Annotated[
        float | None, flag("--date", "Of the census, such as 2010.5.", _CENSUS, "YEAR")
    ] = None,
    name: Annotated[
        str | None, flag("--name", "The population of files that name none.", _CENSUS, "TEXT")
    ] = None,
    family: Annotated[
        str, flag("--family", f"Coale-Demeny: {', '.join(FAMILIES)}.", _CENSUS, "NAME")
    ] = "west",
    mother_age: Annotated[
        float | None, flag("--mother-age", "Mothers' mean age at a birth.", _CENSUS, "AGE")
    ] = None,
    father_age: Annotated[
        float | None, flag("--father-age", "Fathers' mean age at a birth.", _CENSUS, "AGE")
    ] = None,
    by: Annotated[
        list[str] | None, flag("--by", "Estimate by this column. Repeatable.", _READING, "COLUMN")
    ] = None,
    column: Annotated[
        list[str] | None,
        flag("--column", "Our name and yours: born=CEB. Repeatable.", _READING, "NAME=HEADER"),
    ] = None,
    where: Where = None,
    strata: Annotated[
        list[str] | None,
        flag("--strata", "In records, a column of strata. Repeatable.", _READING, "COLUMN"),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    calendar: Annotated[
        str | None, flag("--calendar", "gregorian, ethiopian, nepali or afghan.", _READING, "NAME")
    ] = None,
) -> dict[str, Any]:
    """The flags that are arguments of `indirect_estimates`."""
    given = dict(locals())
    columns = pairs(given.pop("column"), "--column", "born=CEB")
    return given | {
        "columns": {ours: headers[-1] for ours, headers in columns.items()},
        "where": pairs(where, "--where", "country=Malawi"),
    }


@with_flags(
    reading=census_flags,
    model=model_flags,
    sources=source_flags,
    flags=FitFlags,
    layout=layout_flags,
)
def census(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Tables of children (age, women, born, dead) or of parents (age, respondents, "
            "mother_alive, father_alive); women's records; two counts (sex, age, date1, date2, "
            "pop1, pop2, deaths_per_year); any other source that has a year.",
        ),
    ],
    year: Annotated[
        list[str] | None,
        flag(
            "--year",
            "Years to give tables for, such as 2002 or 1990..2010; by default the census's.",
            _CENSUS,
            "YEAR",
        ),
    ] = None,
    crisis: Crisis = None,
    ages: Annotated[
        str | None,
        flag("--ages", "For classic estimates from two counts; 15-55 by default.", _CENSUS, "A-B"),
    ] = None,
    *,
    reading: dict[str, Any],
    model: dict[str, Any],
    sources: dict[str, Any],
    flags: FitFlags,
    layout: TableLayout,
) -> int:
    """Census questions to dated indirect estimates and posterior life tables."""
    years = {"year": year or (), "crisis": crisis or ()}
    specification, _ = with_trend(model | sources | flags.specified | years)
    given = read_census(files, ages, **reading)
    name = ", ".join(file.name for file in files)
    job = census_job(given.indirect, specification, name, given.counts, **flags.options(layout))
    run = _CensusRun(flags, job, files, given.sheets, counts=given.counts)
    return run.finish(partial(_show, given))


@dataclass(kw_only=True)
class _CensusRun(Run):
    """A run that also plots the classic estimates from any two counts."""

    counts: TwoCounts

    def _write_extras(self, paths: Paths, tables: Tables, comparison: Comparison | None) -> None:
        super()._write_extras(paths, tables, comparison)
        if self.flags.plot and self.counts.classic:
            figure = self.counts.plot(None, None, managed=False)
            extras.save_figure(figure, paths("completeness.png"))


def _show(given: CensusInput, tables: Tables, title: str) -> None:
    """The classic estimates, then the life tables."""
    if len(given.indirect.table):
        _show_indirect(given.indirect.table)
    if given.counts.classic:
        _show_completeness(given.counts.table)
    printing.show_tables(tables, title)


def _show_completeness(table: pd.DataFrame) -> None:
    first, last = table.iloc[0][["first_age", "last_age"]]
    printing.show(f"Classic estimates of completeness, from ages {first} to {last}")
    rows = [
        (f"{shorten(name)}, {sex}", f"{start:.1f}-{end:.1f}", *(f"{x:.2f}" for x in estimates))
        for name, sex, start, end, _, _, *estimates in table.to_numpy()[:_MOST_SHOWN]
    ]
    printing.show_rows([("", "period", "GGB", "SEG", "hybrid", "relative coverage"), *rows])
    if len(table) > _MOST_SHOWN:
        printing.show(f"... and {len(table) - _MOST_SHOWN:,} more; --out writes them all.")
    printing.show()


def _show_indirect(estimates: pd.DataFrame) -> None:
    series = estimates.groupby(["population", "source", "sex"], sort=False)
    printing.show("Indirect estimates, with sampling errors")
    for (population, source, sex), rows in list(series)[:_MOST_SHOWN]:
        printing.show(f"\n{shorten(population)}, {sex}: {shorten(source)}")
        printing.show_rows([("age", "date", "", "estimate", ""), *map(_cells, rows.itertuples())])
    if len(series) > _MOST_SHOWN:
        printing.show(f"... and {len(series) - _MOST_SHOWN:,} more series; --out writes them all.")
    printing.show()


def _cells(row: Any) -> tuple[str, ...]:
    return (
        ages_text(row.respondent_age),
        "-" if pd.isna(row.year) else f"{row.year:.1f}",
        row.indicator,
        f"{row.value:.4f}" + ("" if pd.isna(row.se) else f" ({row.se:.4f})"),
        row.note and f"not fitted: {row.note}",
    )
