"""From names, paths or objects to a model and its coefficients."""

from pathlib import Path

import pandas as pd

from bayesmlt.calibration.collections import read_collection
from bayesmlt.calibration.logit import mean_table
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions, read_grid
from bayesmlt.io.grid.numbers import is_missing, looks_numeric
from bayesmlt.io.reference_tables import check_names, read_reference, texts
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models import Brass, CoefficientSet, Combined, Model, model_class
from bayesmlt.models.brass import own_standard
from bayesmlt.models.quadratic import TERMS
from bayesmlt.priors.persistence import KINDS


def load_coefficients(
    path: str | Path, model: str | None = None, variant: str | None = None
) -> CoefficientSet:
    """Read a folder written by `calibrate`, or one table of coefficients for `model`.

    A table has the columns `sex`, `age` (log-quad) or `age_days` (under-5), and `a, b, c, v`. A
    column `variant` or `model` tells several sets apart, and `variant` chooses one.

    Args:
        path: The folder, or the table's file.
        model: The model that a table is for; by default as its columns suggest.
        variant: One of the alternatives in the set.

    Returns:
        The set, to give to a model or to `fit` as `coefficients`.

    Example:
        >>> import bayesmlt as mlt
        >>> mlt.LogQuad("female").coefficients.save("my-set")
        >>> mlt.load_coefficients("my-set/coefficients.csv").model
        'log-quad'
    """
    path = Path(path)
    if path.is_dir():
        return CoefficientSet.load(path).select(variant)
    table = read_reference(path, {"variant": ("model",), "age_days": ()})
    if "sex" not in table:
        raise InputError(f"{path.name} has no column `sex`. Add it: female, male or both.")
    if "variant" in table:
        table["variant"] = texts(table["variant"])
        check_names(table["variant"], path.name)
    if model in (None, Combined.name):
        model = "under-5" if "age_days" in table else "log-quad"
    _check_numbers(table.filter(["age_days", *TERMS]), path.name)
    coefficients = CoefficientSet(str(model), {"coefficients": table}, {"file": path.name})
    return coefficients.select(variant)


def _check_numbers(table: pd.DataFrame, name: str) -> None:
    """Refuse text among coefficients. A row may be blank, as that of ages 1-4 is."""
    for header, cells in table.select_dtypes(exclude="number").items():
        for row, cell in cells.items():
            if not (is_missing(cell) or looks_numeric(cell)):
                raise InputError(
                    f"{name}, row {row} has {header} = {cell}. Give a number, such as -0.66."
                )


def load_standard(path: str | Path, where: dict[str, object] | None = None) -> CoefficientSet:
    """A Brass standard from a file of life tables: for each sex, the mean of those chosen.

    Args:
        path: Life tables, in a layout of `read_collection`. One with no `sex` serves every sex.
        where: The rows to use, as in `{"family": "CD_West", "e0": 60}`.

    Returns:
        The standard, to give to `Brass` or to `fit` as `standard`.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> table = mlt.LogQuad("female").schedule(h=-3, k=0)
        >>> pd.DataFrame({"age": table.ages.starts, "mx": table.mx}).to_csv("own.csv", index=False)
        >>> mlt.load_standard("own.csv").model
        'brass'
    """
    has_sex = "sex" in read_grid(path).rename(columns=str.lower)
    collection = read_collection(
        path, ReadOptions(where=where or {}, sex=None if has_sex else "both")
    )
    tables = {sex: mean_table(group) for sex, group in collection.items()}
    return own_standard(
        tables if has_sex else dict.fromkeys(SEXES, tables["both"]), Path(path).name
    )


def choose_model(
    model: str | Model | type[Model] = "log-quad",
    coefficients: str | Path | CoefficientSet | None = None,
    variant: str | None = None,
    standard: object = None,
) -> Model:
    """A model, for some sex that its coefficients cover. `for_sex` gives the others."""
    if isinstance(model, Model):
        if not (coefficients or variant or standard is not None):
            return model
        coefficients = coefficients or model.coefficients
        model = type(model)
    kind = model_class(model) if isinstance(model, str) else model
    if standard is not None:
        if kind is not Brass:
            raise InputError(
                f"Say what the standard is, with {option('--standard-is', *KINDS)}. Without that, "
                f"a standard is for {option('--model', 'brass')}, not {kind.name}."
            )
        if isinstance(standard, CoefficientSet):
            coefficients = standard
        elif not isinstance(standard, str | Path):
            raise InputError(f"Say what the standard is, with {option('--standard-is', *KINDS)}.")
        elif Path(standard).suffix:
            coefficients = load_standard(standard)
        else:
            variant = str(standard)
    if isinstance(coefficients, str | Path):
        coefficients = load_coefficients(coefficients, kind.name)
    chosen = (coefficients or kind.adopt(None)).select(variant)
    sexes = [sex for table in chosen.tables.values() for sex in table["sex"].unique()]
    return kind(sexes[0], chosen)
