"""The commands `fit` and `compare`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmlt.api.classic import check_comparable, named_model, with_classic
from bayesmlt.api.specification import Specification, prepare_job
from bayesmlt.cli import printing
from bayesmlt.cli.fitting import FitFlags, Run
from bayesmlt.cli.groups import with_flags
from bayesmlt.cli.options import (
    POOLING,
    Covariance,
    Crisis,
    File,
    Match,
    correction_flags,
    flag,
    layout_flags,
    model_flags,
    source_flags,
)
from bayesmlt.cli.table_options import read_flags
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.results.comparison import Comparison

_MOST_COMPARED = 3

_shared_flags = with_flags(
    model=model_flags,
    sources=source_flags,
    flags=FitFlags,
    layout=layout_flags,
    corrections=correction_flags,
    reading=read_flags,
)


@_shared_flags
def fit(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Observations: text files or workbooks."),
    ],
    covariance: Covariance = None,
    pool: Annotated[
        str | None,
        flag("--pool", "Populations with one value here borrow strength.", POOLING, "COLUMN"),
    ] = None,
    trend: Annotated[
        str | None,
        flag("--trend", "Smooth over this column of years, and fill gaps.", POOLING, "COLUMN"),
    ] = None,
    project: Annotated[
        list[float] | None, flag("--project", "A year to project to. Repeatable.", POOLING, "YEAR")
    ] = None,
    year: Annotated[
        list[str] | None,
        flag("--year", "Only these mid-year tables: 1990..2020. Repeatable.", POOLING, "YEARS"),
    ] = None,
    crisis: Crisis = None,
    *,
    model: dict[str, Any],
    sources: dict[str, Any],
    flags: FitFlags,
    layout: TableLayout,
    corrections: dict[str, Any],
    reading: ReadOptions,
) -> int:
    """Posterior life tables, one for each population and sex."""
    given = model | sources | corrections | flags.specified
    given |= {"project": project or (), "year": year or (), "crisis": crisis or ()}
    specification = Specification(**given, pool=pool, trend=trend)
    job = prepare_job(specification, files, reading, covariance=covariance, **flags.options(layout))
    return Run(flags, job, (*files, covariance)).finish()


@_shared_flags
def compare(
    file: File,
    covariance: Covariance = None,
    match: Match = None,
    *,
    model: dict[str, Any],
    sources: dict[str, Any],
    flags: FitFlags,
    layout: TableLayout,
    corrections: dict[str, Any],
    reading: ReadOptions,
) -> int:
    """The posterior beside the paper's interval, as a table and a plot."""
    specification = Specification(**named_model(model) | sources | corrections | flags.specified)
    job = prepare_job(
        specification,
        file,
        reading,
        covariance=covariance,
        joins_unasked=False,
        **flags.options(layout),
    )
    check_comparable(job.reporting, match, flags.joint_sexes)
    classic = partial(with_classic, resources=job.resources, match=match, table=job.loaded.table)
    return Run(flags, job, (file, covariance), compare=classic).finish(_show)


def _show(comparison: Comparison, title: str) -> None:
    printing.show(title)
    both = zip(comparison.posterior.summaries, comparison.classic.summaries, strict=True)
    pairs = [(ours, classic) for ours, classic in both if ours.values is not None]
    for ours, classic in pairs[:_MOST_COMPARED]:
        printing.show(f"\n{ours.population}, {ours.sex}")
        rows = [
            (name, printing.cell(ours, name), printing.cell(classic, name))
            for name in ours.quantities
        ]
        printing.show_rows([("", "posterior", comparison.method), *rows])
    if len(pairs) > _MOST_COMPARED:
        printing.show(f"... and {len(pairs) - _MOST_COMPARED:,} more")
    printing.show(f"\n{comparison.meaning}")
    printing.show_notices(comparison.gaps)
