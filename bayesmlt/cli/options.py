"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmlt.api.choose import load_standard
from bayesmlt.api.standard_file import SomeRows
from bayesmlt.cli.groups import pairs
from bayesmlt.errors import InputError
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.schedule import RADIX
from bayesmlt.models import MODELS
from bayesmlt.observations.sources import SOURCE_TYPES

MODEL, SOURCES, SAMPLING, OUTPUT = "Model", "Sources", "Sampling", "Output"
POOLING, UNDER_FIVE = "Pooling and trends", "Under-5 corrections"


def flag(
    names: str, text: str, panel: str | None = None, metavar: str | None = None, **more: Any
) -> Any:
    """A typer option. One with no `metavar` is a switch, and its help shows no type."""
    return typer.Option(names, help=text, rich_help_panel=panel, metavar=metavar or "", **more)


File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Observations: a text file or a workbook.")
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
        "--reference", "Tables behind the priors: world, registration or regional.", MODEL, "NAME"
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
Crisis = Annotated[
    list[str] | None,
    flag("--crisis", "Years that may exceed the trend: 1994. Repeatable.", POOLING, "YEARS"),
]
Xlsx = Annotated[bool, flag("--xlsx", "Also write results.xlsx.", OUTPUT)]
Plot = Annotated[bool, flag("--plot", "Also write plot.png, and trend.png for a series.", OUTPUT)]


_AnyModel = Annotated[
    str | None, flag("--model", f"{', '.join(MODELS)}. The first is the default.", MODEL, "NAME")
]
_BRASS_STANDARD = "general, hmd, world, a WHO region, or a file."
_StandardWhere = Annotated[
    list[str] | None,
    flag(
        "--standard-where",
        "The rows of that file: family=CD_West. Repeatable.",
        MODEL,
        "COLUMN=VALUE",
    ),
]


def classic_model_flags(
    model: _AnyModel = None,
    coefficients: Coefficients = None,
    variant: Variant = None,
    standard: Annotated[
        str | None, flag("--standard", f"Brass: {_BRASS_STANDARD}", MODEL, "NAME|FILE")
    ] = None,
    standard_where: _StandardWhere = None,
) -> dict[str, Any]:
    """The flags that choose a model, as arguments of `choose_model`."""
    where = _where(standard, standard_where)
    own = load_standard(standard, where) if standard and where else standard
    return {"model": model, "coefficients": coefficients, "variant": variant, "standard": own}


def model_flags(
    model: _AnyModel = None,
    coefficients: Coefficients = None,
    variant: Variant = None,
    standard: Annotated[
        str | None,
        flag(
            "--standard",
            f"With --standard-is, a table to lean on. Alone, for Brass: {_BRASS_STANDARD}",
            MODEL,
            "NAME|FILE",
        ),
    ] = None,
    standard_is: Annotated[
        str | None,
        flag("--standard-is", "earlier (the population's own past) or national.", MODEL, "KIND"),
    ] = None,
    standard_where: _StandardWhere = None,
) -> dict[str, Any]:
    """The flags that choose a model and a standard, as arguments of `Specification`."""
    if standard_is is None:
        return classic_model_flags(model, coefficients, variant, standard, standard_where)
    where = _where(standard, standard_where)
    own = SomeRows(Path(standard), where) if standard else None
    chosen = classic_model_flags(model, coefficients, variant)
    return chosen | {"standard": own, "standard_is": standard_is}


def _where(standard: str | None, conditions: list[str] | None) -> dict[str, object]:
    if conditions and not standard:
        raise InputError("--standard-where chooses rows of a --standard file. Give one.")
    return dict(pairs(conditions, "--standard-where", "e0=60"))


def source_flags(
    source_type: Annotated[
        str | None,
        flag(
            "--source-type", f"Of rows that state none: {', '.join(SOURCE_TYPES)}.", SOURCES, "TYPE"
        ),
    ] = None,
    rate_type: Annotated[
        str | None,
        flag("--rate-type", "observed or life-table, for rates that do not say.", SOURCES, "TYPE"),
    ] = None,
    source_error: Annotated[
        float, flag("--source-error", "A further error for each source: 0.1 for 10%.", SOURCES, "X")
    ] = 0.0,
) -> dict[str, Any]:
    """The flags that say how sources err, as arguments of `Specification`."""
    return {"source_type": source_type, "rate_type": rate_type, "source_error": source_error}


def layout_flags(
    single_years: Annotated[
        bool, flag("--single-years", "Give the table in single years of age.", OUTPUT)
    ] = False,
    abridged: Annotated[
        bool, flag("--abridged", "Give it in the groups 0, 1-4, 5-9, ...", OUTPUT)
    ] = False,
    open_age: Annotated[
        int | None, flag("--open-age", "Where the open group starts.", OUTPUT, "AGE")
    ] = None,
    radix: Annotated[float, flag("--radix", "lx at age 0.", OUTPUT, "N")] = RADIX,
) -> TableLayout:
    """The flags that shape the life table."""
    if single_years and abridged:
        raise InputError("--single-years and --abridged ask for different tables. Give one.")
    return TableLayout(single_years if single_years or abridged else None, open_age, radix)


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
) -> dict[str, Any]:
    """The flags that repair under-5 data, as arguments of `Specification` or `Corrections`."""
    return {
        "merge_ages": merge_ages,
        "underreported_neonatal": underreported_neonatal,
        "harmonise": harmonise,
    }
