"""The command `survey`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmlt.api.specification import Specification
from bayesmlt.api.survey import survey_job
from bayesmlt.cli import printing
from bayesmlt.cli.fitting import FitFlags, Run
from bayesmlt.cli.groups import pairs, with_flags
from bayesmlt.cli.options import flag, layout_flags, model_flags
from bayesmlt.errors import InputError
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.results.tables import Tables
from bayesmlt.results.wording import shorten
from bayesmlt.survey import DirectEstimates, direct_estimates

_RECORDS = "Survey records"
_MAIN = ("e0", "q(28d)", "1q0", "5q0", "35q15")
_MOST_IN_FULL = 2
_MOST_SHOWN = 9


@with_flags(model=model_flags, flags=FitFlags, layout=layout_flags)
def survey(
    births: Annotated[
        Path, typer.Argument(metavar="BIRTHS", help="Birth histories: Stata, SPSS or CSV.")
    ],
    siblings: Annotated[
        Path | None,
        flag("--siblings", "The women's file, with sibling histories.", _RECORDS, "WOMEN"),
    ] = None,
    by: Annotated[
        list[str] | None, flag("--by", "Estimate by this column. Repeatable.", _RECORDS, "COLUMN")
    ] = None,
    years: Annotated[
        str, flag("--years", "Windows for children: 0-4,5-9 or 2010-2014.", _RECORDS, "RANGE")
    ] = "0-4",
    sibling_years: Annotated[
        str, flag("--sibling-years", "The window for adults.", _RECORDS, "RANGE")
    ] = "0-6",
    estimator: Annotated[
        str, flag("--estimator", "person-time or dhs.", _RECORDS, "NAME")
    ] = "person-time",
    sex: Annotated[
        list[str] | None, flag("--sex", "Only this sex. Repeatable.", _RECORDS, "SEX")
    ] = None,
    column: Annotated[
        list[str] | None,
        flag("--column", "A DHS name and yours: b3=born. Repeatable.", _RECORDS, "NAME=HEADER"),
    ] = None,
    strata: Annotated[
        list[str] | None,
        flag("--strata", "A column that defines strata. Repeatable.", _RECORDS, "COLUMN"),
    ] = None,
    heaping: Annotated[
        str, flag("--heaping", "Months to fit as one group, or none.", _RECORDS, "RANGE")
    ] = "9-24",
    encoding: Annotated[str | None, flag("--encoding", "Of a CSV file.", _RECORDS, "NAME")] = None,
    decimal: Annotated[
        str | None, flag("--decimal", "A CSV file's decimal mark.", _RECORDS, "MARK")
    ] = None,
    calendar: Annotated[
        str | None, flag("--calendar", "gregorian, ethiopian, nepali or afghan.", _RECORDS, "NAME")
    ] = None,
    *,
    model: dict[str, Any],
    flags: FitFlags,
    layout: TableLayout,
) -> int:
    """Survey records to direct estimates and posterior life tables."""
    specification = Specification(**model | flags.specified)
    direct = direct_estimates(
        births,
        siblings,
        by=by,
        years=years,
        sibling_years=sibling_years,
        estimator=estimator,
        columns={name: given[-1] for name, given in pairs(column, "--column", "b3=born").items()},
        sexes=sex or SEXES,
        strata=strata,
        heaping=_months(heaping),
        encoding=encoding,
        decimal=decimal,
        calendar=calendar,
    )
    direct, job = survey_job(direct, specification, births.name, **flags.options(layout))
    sheets = {"direct": direct.table, "covariance": direct.covariance}
    return Run(flags, job, (births, siblings), sheets).finish(partial(_show, direct, estimator))


def _months(text: str) -> tuple[int, int] | None:
    if text.lower() == "none":
        return None
    start, _, end = text.replace("m", "").partition("-")
    if not (start.isdecimal() and end.isdecimal()):
        raise InputError(f"--heaping {text} is not a range of months. Give one like 9-24, or none.")
    return int(start), int(end)


def _show(direct: DirectEstimates, estimator: str, tables: Tables, title: str) -> None:
    """Each table's main quantities, with the direct estimate beside the posterior."""
    table = direct.table[direct.table["value"].notna()]
    cells = {
        (row.population, row.sex, row.indicator): f"{row.value:.4f} ({row.se:.4f})"
        for row in table.itertuples()
    }
    fitted = [summary for summary in tables.summaries if summary.values is not None]
    printing.show(f"Direct estimates ({estimator}) with standard errors, beside the\n{title}")
    for summary in fitted[:_MOST_SHOWN]:
        names = [
            name for name in summary.quantities if len(fitted) <= _MOST_IN_FULL or name in _MAIN
        ]
        direct_cells = {
            name: cells.get((summary.population, summary.sex, name)) for name in ("q(1m)", *names)
        }
        rows = [
            (name, cell or "-", printing.cell(summary, name))
            for name, cell in direct_cells.items()
            if cell or name in names
        ]
        printing.show(f"\n{shorten(summary.population)}, {summary.sex}")
        printing.show_rows([("", "direct", "posterior"), *rows])
    if len(fitted) > _MOST_SHOWN:
        printing.show(f"... and {len(fitted) - _MOST_SHOWN:,} more")
