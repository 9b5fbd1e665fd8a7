"""The options that say how to read a table, shared by every command that takes one."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions

Result = TypeVar("Result")


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=text, rich_help_panel="Reading the file", show_default=False
    )


Sex = Annotated[
    str | None,
    _option("--sex", "SEX", "female, male or both: the sex of the rows, or the one to keep."),
]
Indicator = Annotated[
    str | None,
    _option("--indicator", "NAME", "What the values are, such as 35q15; by age, mx, qx, lx or ex."),
]
Per = Annotated[float | None, _option("--per", "N", "The scale of the values, such as 1000.")]
InputLevel = Annotated[
    str | None, _option("--input-level", "LEVEL", "The level of the file's bounds, such as 90.")
]
DefaultCv = Annotated[
    float | None,
    _option("--default-cv", "X", "Relative error of values that have none: 0.1 is 10%, 0 exact."),
]
Columns = Annotated[
    list[str] | None,
    _option("--column", "NAME=HEADER", "Say what a column holds, as in value=est. Repeatable."),
]
Where = Annotated[
    list[str] | None,
    _option("--where", "COLUMN=VALUE", "Keep these rows: year=2010, year=2000..2010. Repeatable."),
]
Ignore = Annotated[
    list[str] | None, _option("--ignore", "COLUMN", "Pass over a column. Repeatable.")
]
Exposures = Annotated[
    Path | None, _option("--exposures", "FILE", "The exposures that go with a file of deaths.")
]
AgeUnit = Annotated[
    str | None, _option("--age-unit", "UNIT", "days, weeks, months or years, for bare ages.")
]
LastAge = Annotated[
    str | None,
    _option("--last-age", "KIND", "open or closed, for a last age group given by its start."),
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "A workbook's sheet, by name or number.")]
HeaderRow = Annotated[
    int | None, _option("--header-row", "N", "The row of column names, if it is not found.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The encoding of a text file, such as cp1251.")
]
Decimal = Annotated[str | None, _option("--decimal", "MARK", 'The decimal mark: "." or ",".')]

_OPTIONS = {
    "sex": Sex,
    "indicator": Indicator,
    "per": Per,
    "level": InputLevel,
    "default_cv": DefaultCv,
    "columns": Columns,
    "where": Where,
    "ignore": Ignore,
    "exposures": Exposures,
    "age_unit": AgeUnit,
    "last_age": LastAge,
    "sheet": Sheet,
    "header_row": HeaderRow,
    "encoding": Encoding,
    "decimal": Decimal,
}
_PREFIX = "reading_"  # keeps these apart from a command's own parameters, such as `level`


def with_read_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace a command's `read_options` parameter by the flags that fill it.

    Place it below `@app.command()`.
    """
    signature = inspect.signature(command, eval_str=True)
    own = [p for p in signature.parameters.values() if p.name != "read_options"]
    added = [
        inspect.Parameter(
            _PREFIX + name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )
        for name, annotation in _OPTIONS.items()
    ]

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> Result:
        given = {name: kwargs.pop(_PREFIX + name, None) for name in _OPTIONS}
        given["columns"] = _pairs(given["columns"], "--column", "value=est")
        given["where"] = _pairs(given["where"], "--where", "year=2010")
        given["ignore"] = tuple(given["ignore"] or ())
        return command(*args, read_options=ReadOptions(**given), **kwargs)

    run.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    run.__annotations__ = {
        p.name: p.annotation for p in own + added if p.annotation is not inspect.Parameter.empty
    }
    return run


def _pairs(arguments: list[str] | None, option: str, example: str) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for argument in arguments or ():
        name, equals, value = argument.partition("=")
        if not (name.strip() and equals):
            raise InputError(
                f"{option} {argument} is not a pair. Write it like {option} {example}."
            )
        pairs.setdefault(name.strip(), []).append(value.strip())
    return pairs
