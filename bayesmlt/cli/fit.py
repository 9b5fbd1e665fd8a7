"""The commands `fit` and `compare`."""

from typing import Annotated

from bayesmlt.api.classic import beside, check_comparable
from bayesmlt.api.inputs import load
from bayesmlt.api.pooling import with_added_errors
from bayesmlt.cli import printing
from bayesmlt.cli.fitting import FitFlags, Run
from bayesmlt.cli.groups import with_flags
from bayesmlt.cli.options import (
    Covariance,
    File,
    Match,
    ModelChoice,
    correction_flags,
    flag,
    layout_flags,
    model_flags,
)
from bayesmlt.cli.table_options import read_flags
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.layout import Layout
from bayesmlt.observations.prepare import Corrections
from bayesmlt.results.comparison import Comparison

_MOST_COMPARED = 3
_POOLING = "Pooling and trends"

_shared_flags = with_flags(
    choose=model_flags,
    flags=FitFlags,
    layout=layout_flags,
    corrections=correction_flags,
    reading=read_flags,
)


@_shared_flags
def fit(
    file: File,
    covariance: Covariance = None,
    pool: Annotated[
        str | None,
        flag("--pool", "Populations with one value here borrow strength.", _POOLING, "COLUMN"),
    ] = None,
    trend: Annotated[
        str | None,
        flag("--trend", "Smooth over this column of years, and fill gaps.", _POOLING, "COLUMN"),
    ] = None,
    project: Annotated[
        list[float] | None, flag("--project", "A year to project to. Repeatable.", _POOLING, "YEAR")
    ] = None,
    source_error: Annotated[
        float,
        flag("--source-error", "Each source's non-sampling error: 0.1 for 10%.", _POOLING, "X"),
    ] = 0.0,
    *,
    choose: ModelChoice,
    flags: FitFlags,
    layout: Layout,
    corrections: Corrections,
    reading: ReadOptions,
) -> int:
    """Posterior life tables, one for each population and sex."""
    model, pooling = choose(), Pooling(pool, trend, tuple(project or ()))
    loaded = load(file, model, reading, covariance, corrections)
    run = Run(flags, with_added_errors(loaded, pooling, source_error), model, layout, pooling)
    tables = run.tables()
    printing.show_tables(tables, run.title)
    return run.finish(tables)


@_shared_flags
def compare(
    file: File,
    covariance: Covariance = None,
    match: Match = None,
    *,
    choose: ModelChoice,
    flags: FitFlags,
    layout: Layout,
    corrections: Corrections,
    reading: ReadOptions,
) -> int:
    """The posterior beside the paper's interval, as a table and a plot."""
    model = choose()
    run = Run(flags, load(file, model, reading, covariance, corrections), model, layout)
    check_comparable(run.reporting, match)
    comparison = beside(run.posterior(), flags.resources, match)
    printing.show(run.title)
    _show(comparison)
    return run.finish(comparison.posterior, {"compare": comparison.table()}, comparison)


def _show(comparison: Comparison) -> None:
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
