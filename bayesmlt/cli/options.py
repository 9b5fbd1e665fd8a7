"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmlt.api.choose import choose_model, load_standard
from bayesmlt.cli.groups import pairs
from bayesmlt.errors import InputError
from bayesmlt.lifetable.layout import Layout
from bayesmlt.lifetable.schedule import RADIX
from bayesmlt.models import MODELS, Model
from bayesmlt.observations.prepare import Corrections

ModelChoice = Callable[..., Model]
"""Gives the chosen model, from the name of a default."""

MODEL, SAMPLING, OUTPUT, UNDER_FIVE = "Model", "Sampling", "Output", "Under-5 corrections"


def flag(
    names: str, text: str, panel: str | None = None, metavar: str | None = None, **more: Any
) -> Any:
    """A typer option."""
    return typer.Option(names, help=text, rich_help_panel=panel, metavar=metavar, **more)


File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Observations: CSV, TSV, xlsx or HMD text.")
]
Out = Annotated[Path | None, flag("--out", "The folder for the results.", OUTPUT, "DIR")]
ModelName = Annotated[str, flag("--model", ", ".join(MODELS), MODEL, "NAME")]
Coefficients = Annotated[
    Path | None, flag("--coefficients", "Your own set: a folder or a CSV file.", MODEL, "PATH")
]
Variant = Annotated[
    str | None, flag("--variant", "One of a set's alternatives, such as raw.", MODEL, "NAME")
]
Covariance = Annotated[
    Path | None,
    flag("--covariance", "Covariances between the estimates.", "Reading the file", "FILE"),
]
Match = Annotated[
    str | None,
    flag("--match", "Under-5: of many inputs, the one to return exactly.", MODEL, "INDICATOR"),
]
Reference = Annotated[
    str,
    flag(
        "--reference", "Tables behind priors and model error: world or registration.", MODEL, "NAME"
    ),
]
Draws = Annotated[int, flag("--draws", "Draws for each population.", SAMPLING, "N")]
Seed = Annotated[int | None, flag("--seed", "Makes the result repeatable.", SAMPLING, "N", min=0)]
Workers = Annotated[
    int | None,
    flag("--workers", "Processes; large batches use every core.", SAMPLING, "N", min=1, max=512),
]
Report = Annotated[
    list[str] | None,
    flag("--report", "A further indicator to report. Repeatable.", OUTPUT, "INDICATOR"),
]
Xlsx = Annotated[bool, flag("--xlsx", "Also write results.xlsx.", OUTPUT)]
Plot = Annotated[bool, flag("--plot", "Also write plot.png, of the first 12 tables.", OUTPUT)]


def model_flags(
    model: Annotated[
        str | None,
        flag("--model", f"{', '.join(MODELS)}. The first is the default.", MODEL, "NAME"),
    ] = None,
    coefficients: Coefficients = None,
    variant: Variant = None,
    standard: Annotated[
        str | None,
        flag(
            "--standard", "Brass: general, hmd, world, a WHO region, or a file.", MODEL, "NAME|FILE"
        ),
    ] = None,
    standard_where: Annotated[
        list[str] | None,
        flag(
            "--standard-where",
            "The rows of that file: family=CD_West. Repeatable.",
            MODEL,
            "COLUMN=VALUE",
        ),
    ] = None,
) -> ModelChoice:
    """The flags that choose a model."""

    def choose(default: str = "log-quad") -> Model:
        own: Any = standard
        if standard_where:
            if not standard:
                raise InputError("--standard-where chooses rows of a --standard file. Give one.")
            own = load_standard(standard, dict(pairs(standard_where, "--standard-where", "e0=60")))
        return choose_model(model or default, coefficients, variant, own)

    return choose


def layout_flags(
    single_years: Annotated[
        bool | None, flag("--single-years/--abridged", "The table's age groups.", OUTPUT)
    ] = None,
    open_age: Annotated[
        int | None, flag("--open-age", "Where the open group starts.", OUTPUT, "AGE")
    ] = None,
    radix: Annotated[float, flag("--radix", "lx at age 0.", OUTPUT, "N")] = RADIX,
) -> Layout:
    """The flags that shape the life table."""
    return Layout(single_years, open_age, radix)


def correction_flags(
    merge_ages: Annotated[
        str | None,
        flag("--merge-ages", "Repair heaping by merging ages: 9m-21m.", UNDER_FIVE, "RANGE"),
    ] = None,
    underreported_neonatal: Annotated[
        bool,
        flag("--underreported-neonatal", "Fit from 28 days on; report completeness.", UNDER_FIVE),
    ] = False,
    harmonise: Annotated[
        bool, flag("--harmonise", "Interpolate to the 22 standard ages first.", UNDER_FIVE)
    ] = False,
) -> Corrections:
    """The flags that repair under-5 data."""
    return Corrections(merge_ages, underreported_neonatal, harmonise)
