"""The optional columns of the input format that describe one row."""

from collections.abc import Iterable, Mapping

from bayesmlt.priors import hiv  # noqa: F401  adds its covariates
from bayesmlt.priors.covariates import COVARIATES

MEASURE_COLUMNS: dict[str, tuple[tuple[str, ...], Mapping[str, type]]] = {}
"""The indicator names and the columns of each measurement, by its name."""

_OF_SOURCES: dict[str, type] = {"source_type": str, "respondent_age": float}
_OF_PRINTING: dict[str, type] = {"rounding": float, "lx_rounding": float}


def measure_spelling(cell: object) -> str:
    """A cell of the column `indicator`, spelled as measurements spell their names."""
    return "_".join(str(cell).lower().split())


def detail_columns(indicators: Iterable[object] = ()) -> dict[str, type]:
    """The type, `str` or `float`, of each optional column in a table with these indicators.

    A measurement with names of its own has its columns only in tables that use those names, so
    that defining it changes how no other table is read.
    """
    used = set(map(measure_spelling, indicators))
    columns = _OF_SOURCES | _OF_PRINTING
    columns |= {name: float for covariate in COVARIATES.values() for name in covariate.columns}
    for names, declared in MEASURE_COLUMNS.values():
        if not names or used.intersection(names):
            columns |= declared
    return columns
