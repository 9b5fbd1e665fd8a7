"""The commands `calibrate` and `validate`."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from bayesmlt.api import calibrate as api
from bayesmlt.calibration.calibrate import DEFAULTS
from bayesmlt.calibration.rebuild import rebuild
from bayesmlt.calibration.scores import is_rate
from bayesmlt.cli import extras, options, printing
from bayesmlt.cli.groups import pairs
from bayesmlt.cli.options import flag
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.folders import replacing
from bayesmlt.inference.batch import available_cores
from bayesmlt.models import CoefficientSet
from bayesmlt.observations.sources import SET_NAME, Sources
from bayesmlt.priors.regional import PREDICTORS

Collection = Annotated[Path, typer.Argument(metavar="TABLES", help="A collection of life tables.")]
Where = Annotated[
    list[str] | None, flag("--where", "Use only these rows. Repeatable.", None, "COLUMN=VALUE")
]
LeaveOut = Annotated[
    list[str] | None,
    flag("--leave-out", 'A country, or a table like "ISL 1852". Repeatable.', None, "NAME"),
]
Later = Annotated[
    Path | None,
    flag("--later", "Tables whose later years join the registration reference.", None, "TABLES"),
]
Observed = Annotated[
    Path | None,
    flag("--observed", "Observed tables, beside the world's modelled ones.", None, "TABLES"),
]
World = Annotated[
    Path | None, flag("--world", "A second collection, for the world reference.", None, "TABLES")
]


def calibrate(
    tables: Collection,
    out: options.Out = None,
    model: options.ModelName = "log-quad",
    world: World = None,
    later: Later = None,
    observed: Observed = None,
    sex: Annotated[
        str | None, flag("--sex", "The sex of the tables, where they do not say.", None, "SEX")
    ] = None,
    method: Annotated[
        str, flag("--method", "Log-quad: bi-weight or ols.", options.MODEL, "NAME")
    ] = "bi-weight",
    components: Annotated[int, flag("--components", "For SVD-Comp.", options.MODEL, "N")] = 4,
    coefficients: options.Coefficients = None,
    variant: options.Variant = None,
    where: Where = None,
    leave_out: LeaveOut = None,
    noisy: Annotated[
        list[str] | None,
        flag("--noisy", "A country too small for the model error. Repeatable.", None, "NAME"),
    ] = None,
    shipped: Annotated[
        bool, flag("--shipped", "Rebuild every shipped set; TABLES is their data folder.")
    ] = False,
) -> int:
    """Coefficients, priors and model error from a collection of life tables."""
    if shipped:
        for coefficient_set in list(rebuild(tables)):
            _report(coefficient_set, out and out / coefficient_set.model)
        return 0
    fitted = api.calibrate(
        tables,
        model=model,
        world=world,
        later=later,
        observed=observed,
        sex=sex,
        method=method,
        components=components,
        coefficients=coefficients,
        variant=variant,
        where=pairs(where, "--where", "region=AFR"),
        leave_out=leave_out or (),
        noisy=noisy or DEFAULTS.noisy,
    )
    _report(fitted, out)
    if world is None:
        printing.show("For the priors of these tables, fit with --reference registration.")
    return 0


def _report(coefficients: CoefficientSet, out: Path | None) -> None:
    if coefficients.model == SET_NAME:
        printing.show(repr(Sources._from_set(coefficients)))
        return coefficients.save(out) if out else None
    if coefficients.model == PREDICTORS:
        printing.show(f"{PREDICTORS}: the age pattern of each country's neighbours, by year")
        return coefficients.save(out) if out else None
    counts = coefficients.provenance.get("tables") or coefficients.provenance["registration_tables"]
    sizes = ", ".join(f"{count:,} {sex}" for sex, count in counts.items())
    printing.show(f"{coefficients.model}: calibrated on {sizes} tables")
    if out:
        coefficients.save(out)
        printing.show(f"  Use it with --model {coefficients.model} --coefficients {out}")
    else:
        printing.show(next(iter(coefficients.tables.values())).to_string(index=False, max_rows=30))


def validate(
    tables: Collection,
    out: options.Out = None,
    model: options.ModelName = "log-quad",
    reference: options.Reference = "registration",
    inputs: Annotated[
        list[str] | None,
        flag(
            "--input", "An index to give the model; 5q0 by default. Repeatable.", None, "INDICATOR"
        ),
    ] = None,
    noise: Annotated[float, flag("--noise", "Their relative standard error.", None, "X")] = 0.0,
    births: Annotated[
        int | None, flag("--births", "Give a simulated survey of this size instead.", None, "N")
    ] = None,
    sex: Annotated[
        list[str] | None, flag("--sex", "The sex to score. Repeatable.", None, "SEX")
    ] = None,
    base: Annotated[
        Path | None,
        flag(
            "--base", "Calibrate from this collection (world: coefficients only).", None, "TABLES"
        ),
    ] = None,
    coefficients: options.Coefficients = None,
    variant: options.Variant = None,
    baselines: Annotated[
        Path | None, flag("--baselines", "Printed model life tables to score too.", None, "TABLES")
    ] = None,
    family: Annotated[
        list[str] | None, flag("--family", "Their families. Repeatable.", None, "NAME")
    ] = None,
    folds: Annotated[
        int | None, flag("--folds", "Hold countries out in N groups.", None, "N")
    ] = None,
    world: World = None,
    later: Later = None,
    observed: Observed = None,
    since: Annotated[
        int | None, flag("--since", "Score only tables from this year on.", None, "YEAR")
    ] = None,
    until: Annotated[
        int | None, flag("--until", "Calibrate only on tables up to this year.", None, "YEAR")
    ] = None,
    countries: Annotated[
        Path | None,
        flag("--countries", "For regional: iso3, latitude and longitude.", None, "FILE"),
    ] = None,
    every: Annotated[int, flag("--every", "Score only every Nth table.", None, "N")] = 1,
    where: Where = None,
    leave_out: LeaveOut = None,
    draws: options.Draws = 1000,
    seed: options.Seed = 0,
    workers: options.Workers = None,
) -> int:
    """Error, coverage and width on life tables whose country is held out."""
    if family and not baselines:
        raise InputError("--family chooses among the tables of --baselines. Give that file too.")
    scores = api.validate(
        tables,
        model=model,
        reference=reference,
        inputs=inputs or "5q0",
        noise=noise,
        births=births,
        sex=sex or (),
        base=base,
        coefficients=coefficients,
        variant=variant,
        baselines=baselines,
        families=family or api.BASELINE_FAMILIES,
        folds=folds,
        every=every,
        world=world,
        later=later,
        observed=observed,
        since=since,
        until=until,
        countries=countries,
        where=pairs(where, "--where", "region=AFR"),
        leave_out=leave_out or (),
        draws=draws,
        seed=seed or 0,
        workers=workers or available_cores(),
    )
    printing.show(
        f"{model}, {reference} reference, countries held out. mx pools the log death rates."
    )
    _show_scores(scores)
    if out:
        from bayesmlt.calibration.charts import plot_scores

        with replacing(out) as paths:
            write_csv(scores, paths("validation.csv"))
            extras.save_figure(plot_scores(scores), paths("validation.png"))
        printing.show(f"\nScores by age and by level of mortality are in {out}")
    return 0


def _show_scores(scores: pd.DataFrame) -> None:
    columns = {"rmse": "RMSE", "rmse_log": "of logs"} | {
        f"coverage_{p}": f"{p}%" for p in (50, 80, 95)
    }
    columns |= {"width_95": "width", "interval_score_95": "score", "failed": "failed"}
    main = scores[(scores["band"] == "all") & ~scores["quantity"].map(is_rate)]
    for sex, rows in main.groupby("sex", sort=False):
        printing.show(f"\n{sex}, {rows['tables'].max():,} tables: coverage; width and score at 95%")
        lines = [
            (row["quantity"], row["method"], *(_number(name, row.get(name)) for name in columns))
            for _, group in rows.groupby("quantity", sort=False)
            for _, row in group.iterrows()
        ]
        printing.show_rows([("", "", *columns.values()), *lines])


def _number(column: str, value: float) -> str:
    if pd.isna(value):
        return "-"
    return f"{100 * value:.1f}" if column.startswith("coverage") else f"{value:.4g}"
