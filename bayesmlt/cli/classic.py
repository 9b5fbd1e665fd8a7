"""The command `classic`."""

from typing import Annotated, Any

from bayesmlt.api.account import keep_account
from bayesmlt.api.choose import choose_model
from bayesmlt.api.classic import classic_input, named_model, run_classic
from bayesmlt.api.streaming import Resources
from bayesmlt.classic.trajectories import missing_projections, paths, trajectories
from bayesmlt.cli import extras, options, printing
from bayesmlt.cli.groups import with_flags
from bayesmlt.cli.options import SAMPLING, flag
from bayesmlt.cli.table_options import read_flags
from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.models import Brass
from bayesmlt.observations.prepare import Corrections
from bayesmlt.results.summary import Reporting

_LOGIT = "Logit models"


@with_flags(
    choice=options.classic_model_flags,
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
    choice: dict[str, Any],
    layout: TableLayout,
    corrections: dict[str, Any],
    reading: ReadOptions,
) -> int:
    """Life tables by the paper's own deterministic method."""
    model = choose_model(**named_model(choice))
    extras.require_folder(out, xlsx=xlsx, plot=plot, isobars=isobars, trend=trend)
    if (isobars or trend) and not isinstance(model, Brass):
        raise InputError("--isobars and --trend are for --model brass or modified-logit.")
    if project and not trend:
        raise InputError("--project needs --trend, to name the column of years.")
    reporting = Reporting(model, tuple(report or ()), layout=layout)
    repairs = Corrections(**corrections)
    loaded = classic_input(file, model, reading, covariance, repairs, monte_carlo)
    if xlsx:
        extras.check_workbook_size(len(loaded.datasets), reporting)
    series = paths(loaded.datasets, trend) if trend or isobars else {}
    printing.show_reading(loaded.table.description, loaded.notices)
    with extras.results_in(out, (file, covariance)) as files:
        tables = run_classic(
            loaded.datasets,
            reporting,
            Resources(workers),
            files,
            keep_tables=xlsx or plot,
            match=match,
            monte_carlo=monte_carlo,
            seed=seed or 0,
        )
        keep_account(tables, loaded.table)
        printing.show_tables(tables, f"{model.name}, classic method")
        if files:
            sheets = {"trajectory": trajectories(tables, series, project or ())} if trend else {}
            if project:
                printing.show_notices(missing_projections(sheets["trajectory"]))
            extras.write_extras(files, tables, sheets, xlsx, plot)
            if isobars:
                from bayesmlt.classic.charts import isobar_charts

                for sex, figure in isobar_charts(tables, series).items():
                    extras.save_figure(figure, files(f"isobars_{sex}.png"))
        status = printing.show_outcomes(tables)
    return status
