"""Coefficients of the log-quadratic models: regressions on h, then an SVD of the residuals."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import format_age
from bayesmlt.lifetable.collection import LifeTables
from bayesmlt.models.quadratic import TERMS
from bayesmlt.models.under_five import AGE_DAYS, WEIGHTS, best_k

METHODS = ("bi-weight", "ols")

_TUNING = 6.0  # median absolute residuals at which the bi-square weight reaches zero
_ITERATIONS = 200
_V_AGES = (5, 90)


def _powers(h: np.ndarray, degree: int = 2) -> np.ndarray:
    return np.vander(h, 3, increasing=True) * (np.arange(3) <= degree)


def _regress(design: np.ndarray, values: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and residuals for each column. The log of a zero has no weight."""
    is_observed = np.isfinite(values)
    values, weights = np.where(is_observed, values, 0), is_observed.astype(float)
    for _ in range(_ITERATIONS):
        weighted = weights.T[:, None] * design.T
        terms = (np.linalg.pinv(weighted @ design) @ (weighted @ values.T[..., None]))[..., 0]
        residuals = (values - design @ terms.T) * is_observed
        if method == "ols":
            break
        spread = np.ma.median(np.ma.array(np.abs(residuals), mask=~is_observed), axis=0).data
        scaled = residuals / (_TUNING * spread + 1e-12)
        previous, weights = weights, np.maximum(1 - scaled**2, 0) ** 2 * is_observed
        if np.abs(weights - previous).max() < 1e-6:
            break
    return terms, residuals


def _check(tables: LifeTables, logs: np.ndarray, starts: np.ndarray) -> None:
    """Refuse tables that cannot fix a quadratic in h for each column of `logs`."""
    tables.require_deaths("5q0")
    levels = tables.indicator("5q0").round(12)
    for column, start in zip(logs.T, starts, strict=True):
        if len(np.unique(levels[np.isfinite(column)])) < 3:
            raise InputError(
                f"Fewer than three different levels of 5q0 have deaths in the group from age "
                f"{format_age(start)}, for {tables.schedule.sex}. Give more tables, or pool years."
            )


def _first_vector(residuals: np.ndarray) -> np.ndarray:
    """The residuals' first singular vector over ages, signed to be mostly positive."""
    vector = np.linalg.eigh(residuals.T @ residuals)[1][:, -1]
    return vector * np.sign(vector.sum())


def fit_log_quad(tables: LifeTables, method: str, degree: int) -> pd.DataFrame:
    """The appendix of Wilmoth et al. (2012). Degree 1 gives the log-linear model."""
    ages = np.delete(tables.schedule.ages.starts, 1)
    with np.errstate(divide="ignore"):
        log_rates = np.log(np.delete(tables.mx, 1, axis=1))
    _check(tables, log_rates, ages)
    terms, residuals = _regress(_powers(np.log(tables.indicator("5q0")), degree), log_rates, method)
    v = np.zeros(len(ages))
    v[ages >= _V_AGES[0]] = _first_vector(residuals[:, ages >= _V_AGES[0]])
    v = np.maximum(v, 0) * (ages < _V_AGES[1])
    return pd.DataFrame(np.c_[ages, terms, v], columns=["age", *TERMS])


def _log_probabilities(tables: LifeTables) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(-np.cumsum(tables.schedule.hazard, axis=1)))


def _under_five_terms(log_q: np.ndarray) -> np.ndarray:
    terms, residuals = _regress(_powers(log_q[:, -1]), log_q, "ols")
    terms = np.c_[terms, -_first_vector(residuals)]
    terms[-1] = 0, 1, 0, 0  # q(5y) is the predictor itself; this only removes rounding error
    return terms


def fit_under_five(tables: LifeTables) -> pd.DataFrame:
    """Eq. 2 of Guillot et al. (2022), v from the residuals, and the central 95% of k*."""
    log_q = _log_probabilities(tables)
    _check(tables, log_q, tables.schedule.ages.starts)
    terms = _under_five_terms(log_q)
    complete = log_q[np.isfinite(log_q).all(axis=1)]
    k = best_k(complete - _powers(complete[:, -1]) @ terms[:, :3].T, terms[:, 3], WEIGHTS)[0]
    lower, upper = np.quantile(k, [0.025, 0.975], method="hazen")  # the authors' kind of quantile
    table = pd.DataFrame(np.c_[AGE_DAYS.round(4), terms], columns=["age_days", *TERMS])
    return table.assign(k_lower=lower, k_upper=upper)
