"""The standard normal variables behind priors: their names, and their values in real tables."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import block_diagonal
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.models.coefficients import shipped
from bayesmlt.priors.distributions import Distribution
from bayesmlt.priors.estimate import log_residuals
from bayesmlt.priors.priors import Priors
from bayesmlt.priors.reference import stored_as

_GRID = np.linspace(-8, 8, 161)


def variable_names(model: Model) -> list[str]:
    """The level, each shape, and the model error in each age group."""
    return ["h", *model.shapes, *(f"error {age:g}" for age in model.ages.starts)]


def normal_scores(prior: Distribution, values: np.ndarray, h: np.ndarray) -> np.ndarray:
    """The standard normal variable behind each value of a prior, at these levels."""
    quantiles = np.broadcast_to(prior.value(_GRID, h[:, None]), (len(h), len(_GRID)))
    return np.array([np.interp(x, row, _GRID) for x, row in zip(values, quantiles, strict=True)])


def scores(priors: Priors, tables: Schedule) -> np.ndarray:
    """Real tables as normal scores, a column for each of `variable_names`; NaN if there are none.

    The scores of shapes and of errors are correlated, as the priors say. `whitener` undoes that.
    """
    assert priors.error is not None
    (pattern,), model = priors.error.patterns, priors.model
    located = model.locate(tables, priors.reference)
    h = located["h"]
    columns = [
        normal_scores(prior, located[name], h) for name, prior in priors.distributions.items()
    ]
    fitted = model.schedule_at(located)
    return np.column_stack([*columns, pattern.scores(fitted, log_residuals(tables, fitted))])


def whitener(priors: Priors) -> np.ndarray:
    """The matrix that takes a row of scores to the independent variables of `Priors.schedule`."""
    patterns = priors.error.patterns if priors.error else ()
    correlations = priors.correlation, *(pattern.correlation for pattern in patterns)
    return block_diagonal([np.linalg.inv(np.linalg.cholesky(x).T) for x in correlations])


def stored_by_variable(priors: Priors, table: str, sex: str) -> pd.DataFrame:
    """The numbers in a table of the coefficient set, a row for each of the priors' variables.

    The shipped set stands in for one that lacks the table. Rows that neither has are NaN.
    """
    parts, covered, name = [], 0.0, f"{stored_as(priors.reference)}_{table}"
    for part, names in priors.model.parts:
        rows = part.coefficients.rows(name, sex)
        if rows.empty and (donor := _donor(part)):
            rows = donor.rows(name, sex)
        if not rows.empty:
            earlier = [f"error {age:g}" for age in part.ages.starts if age < covered]
            numbers = rows.set_index("variable").drop(index=earlier).select_dtypes("number")
            parts.append(numbers.rename(index=names))
        covered = part.ages.edges[-1]
    table_rows = pd.concat(parts) if parts else pd.DataFrame()
    errors = variable_names(priors.model)[1 + len(priors.model.shapes) :] if priors.error else []
    return table_rows[~table_rows.index.duplicated(keep="last")].reindex(
        [*priors.distributions, *errors]
    )


def _donor(model: Model) -> CoefficientSet | None:
    try:
        return shipped(model.name)
    except InputError:  # a user's own model
        return None
