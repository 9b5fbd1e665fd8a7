"""The classic methods of the WHO logit system (Murray et al. 2000) and of the modified logit."""

import numpy as np
from numpy.typing import ArrayLike

from bayesmlt.classic.solution import (
    CHILD,
    Inputs,
    Solution,
    match,
    require_two_at_most,
    solve,
)
from bayesmlt.errors import InputError
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Brass, ModifiedLogit
from bayesmlt.models.brass import AT_5, AT_60, LOGIT_AGES, brass_logit


@solve.register
def _solve(model: Brass, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    if len(inputs) > 2:
        return _regress(model, inputs)
    require_two_at_most(model, inputs)
    if isinstance(model, ModifiedLogit) and inputs.indicators == (CHILD,):
        at_5 = brass_logit(inputs[CHILD])
        at_60 = model.side_model[0] + model.side_model[1] * at_5
        beta = (at_60 - at_5) / (model.standard[AT_60] - model.standard[AT_5])
        return Solution(match(model, inputs, {"beta": np.where(beta > 0, beta, np.nan)}))
    return Solution(match(model, inputs))


def _regress(model: Brass, inputs: Inputs) -> Solution:
    """OLS of the observed logits on the standard's, at the abridged ages that the inputs reach."""
    closed = inputs.where(lambda at: at.end < np.inf)
    cumulative = closed.cumulative() if closed else None
    table = cumulative and cumulative.where(lambda at: at.end in LOGIT_AGES)
    if not table or len(table) < 3:
        raise InputError(
            f"A regression on the standard needs survival from birth to three or more of the ages "
            f"1, 5, 10, ...; got {inputs}. Give qx, mx or lx without gaps, or use `fit`."
        )
    ages = np.searchsorted(LOGIT_AGES, [at.end for at in table.indicators])
    # The logits are linear in alpha and beta, in the modified model too.
    origin, *axes = model.logits(np.array([0, 1, 0]), np.array([0, 0, 1]))[:, ages]
    design, observed = np.array(axes) - origin, brass_logit(table.values)
    alpha, beta = ((observed - origin) @ np.linalg.pinv(design)).T
    schedule = model.schedule(alpha, np.where(beta > 0, beta, np.nan))
    unexplained = ((observed - model.logits(alpha, beta)[:, ages]) ** 2).mean(axis=1)
    statistics = {
        "r_squared": 1 - unexplained / observed.var(axis=1),
        "mean_absolute_deviation": np.abs(1 - _fit_index(schedule, table)).mean(axis=1),
    }
    return Solution(schedule, statistics=statistics, notice="alpha and beta are fitted by OLS.")


def _fit_index(schedule: Schedule, table: Inputs) -> np.ndarray:
    def by_group(dead: np.ndarray) -> np.ndarray:
        return -np.expm1(np.diff(np.log1p(-dead), prepend=0))

    return by_group(schedule.indicators(table.indicators)) / by_group(table.values)


def fit_index(fitted: Schedule, observed: Schedule) -> np.ndarray:
    """The paper's index of fit: fitted nqx over observed nqx, in each observed age group."""
    return fitted.regroup(observed.ages).qx / observed.qx


def child_isobar(child: ArrayLike, beta: ArrayLike, standard_5: float) -> np.ndarray:
    """The alpha at which 5q0 is `child`, for each beta, given the standard's logit at age 5."""
    return brass_logit(np.asarray(child)) - np.asarray(beta) * standard_5


def adult_isobar(
    adult: ArrayLike, beta: ArrayLike, standard_15: float, standard_60: float
) -> np.ndarray:
    """The alpha at which 45q15 is `adult`, for each beta; NaN where no alpha gives it.

    This is the equation of the paper's Appendix B. Its main text drops the factors 2.
    """
    adult, beta = np.asarray(adult), np.asarray(beta)
    gap = (1 - adult) * np.exp(2 * beta * standard_60) - np.exp(2 * beta * standard_15)
    return np.log(adult / np.where(gap > 0, gap, np.nan)) / 2


def project(model: Brass, years: ArrayLike, fitted: Schedule, future: ArrayLike) -> Schedule:
    """Tables for the `future` years, from straight lines through alpha and beta over time."""
    years, future = np.asarray(years, dtype=float), np.asarray(future, dtype=float)
    if len(np.unique(years)) < 2:
        raise InputError("A projection needs fitted tables for two or more different years.")
    alpha, beta = (
        np.polynomial.Polynomial.fit(years, fitted.parameters[name], 1)(future)
        for name in model.parameters
    )
    return model.schedule(alpha, np.where(beta > 0, beta, np.nan))
