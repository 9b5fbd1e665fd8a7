"""The command `classic`."""

from dataclasses import replace
from typing import Annotated

from bayesmlt.api.classic import paused_collector, run_classic
from bayesmlt.api.inputs import load
from bayesmlt.api.plan import Resources
from bayesmlt.classic.trajectories import missing_projections, paths, trajectories
from bayesmlt.cli import extras, options, printing
from bayesmlt.cli.groups import with_flags
from bayesmlt.cli.options import SAMPLING, flag
from bayesmlt.cli.table_options import read_flags
from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.layout import Layout
from bayesmlt.models import Brass
from bayesmlt.observations.prepare import Corrections
from bayesmlt.results.summary import Reporting

_LOGIT = "Logit models"


@with_flags(
    choose=options.model_flags,
    layout=options.layout_flags,
    corrections=options.correction_flags,
    reading=read_flags,
)
def classic(
    file: options.File,
    out: options.Out = None,
    report: options.Report = None,
    match: options.Match = None,
    covariance: options.Covariance = None,
    monte_carlo: Annotated[
        int,
        flag(
            "--monte-carlo",
            "Redraw the inputs N times for 95% bounds.",
            SAMPLING,
            "N",
            min=0,
            max=100_000,
        ),
    ] = 0,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    isobars: Annotated[bool, flag("--isobars", "Also write the alpha-beta chart.", _LOGIT)] = False,
    trend: Annotated[
        str | None,
        flag("--trend", "Write trajectory.csv over this column of years.", _LOGIT, "COLUMN"),
    ] = None,
    project: Annotated[
        list[float] | None, flag("--project", "A year to project to. Repeatable.", _LOGIT, "YEAR")
    ] = None,
    xlsx: options.Xlsx = False,
    plot: options.Plot = False,
    *,
    choose: options.ModelChoice,
    layout: Layout,
    corrections: Corrections,
    reading: ReadOptions,
) -> int:
    """Life tables by the paper's own deterministic method."""
    model = choose()
    extras.require_folder(out, xlsx=xlsx, plot=plot, isobars=isobars, trend=trend)
    if (isobars or trend) and not isinstance(model, Brass):
        raise InputError("--isobars and --trend are for --model brass or modified-logit.")
    if project and not trend:
        raise InputError("--project needs --trend, to name the column of years.")
    if not monte_carlo and reading.default_cv is None:  # errors are not used, so none is missing
        reading = replace(reading, default_cv=0)
    reporting = Reporting(model, tuple(report or ()), layout=layout)
    with paused_collector():
        loaded = load(file, model, reading, covariance, corrections)
    if xlsx:
        extras.check_workbook_size(len(loaded.datasets), reporting)
    series = paths(loaded.datasets, trend) if trend or isobars else {}
    printing.show_notices(loaded.notices + (loaded.exact_notice if monte_carlo else []))
    tables = run_classic(
        loaded.datasets,
        reporting,
        Resources(workers),
        out,
        keep_tables=xlsx or plot,
        match=match,
        monte_carlo=monte_carlo,
        seed=seed or 0,
    )
    printing.show_tables(tables, f"{model.name}, classic method")
    if out:
        sheets = {"trajectory": trajectories(tables, series, project or ())} if trend else {}
        if project:
            printing.show_notices(missing_projections(sheets["trajectory"]))
        extras.write_extras(out, loaded, tables, sheets, xlsx, plot)
        if isobars:
            from bayesmlt.classic.charts import isobar_charts

            for sex, figure in isobar_charts(tables, series).items():
                extras.save_figure(figure, out / f"isobars_{sex}.png")
    status = printing.show_outcomes(tables)
    if out:
        printing.show(f"Results are in {out}")
    return status
