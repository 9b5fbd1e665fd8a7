"""The classic methods of the WHO logit system (Murray et al. 2000) and of the modified logit."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from bayesmlt.classic.solution import ADULT, Inputs, Solution, match, require_two_at_most, solve
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.separation import coale_demeny, probability_from_rate
from bayesmlt.models import Brass, ModifiedLogit
from bayesmlt.models.brass import AT_15, AT_60, LOGIT_AGES, brass_logit

_INFANT_RATE, _CHILD_RATE = Indicator("m", 0.0, 1.0), Indicator("m", 1.0, 5.0)
_FEWEST_AGES = 3


@solve.register
def _solve(model: Brass, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    if len(inputs) > 2:
        return _regress(model, inputs)
    require_two_at_most(model, inputs)
    if len(inputs) == 2:
        return Solution(match(model, inputs))
    if isinstance(model, ModifiedLogit):
        schedule = match(model, inputs, tied=lambda h: {"beta": model.predict_beta(np.exp(h))})
        return Solution(schedule, notice="With one input, beta is predicted from the level.")
    return Solution(match(model, inputs), notice="With one input, beta is taken as 1.")


def _regress(model: Brass, inputs: Inputs) -> Solution:
    """OLS of the observed logits on the standard's, at the abridged ages that the inputs reach."""
    table = _dead_by_age(inputs, model.sex)
    ends = [at.end for at in table.indicators]
    ages = np.searchsorted(LOGIT_AGES, ends)
    # An age before which nobody died, or everybody, has no logit and is left out.
    has_logit = (table.values > 0) & (table.values < 1)
    observed = brass_logit(np.where(has_logit, table.values, 0.5))
    # The logits are linear in alpha and beta, in the modified model too.
    origin, *axes = model.logits(np.array([0, 1, 0]), np.array([0, 0, 1]))[:, ages]
    design = (np.array(axes) - origin) * has_logit[:, None]
    alpha, beta = ((observed - origin)[:, None] @ np.linalg.pinv(design))[:, 0].T
    usable = (beta > 0) & (has_logit.sum(axis=1) >= _FEWEST_AGES)
    schedule = model.schedule(alpha, np.where(usable, beta, np.nan))

    def mean(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.where(where, values, 0).sum(axis=1) / where.sum(axis=1)

    unexplained = mean((observed - model.logits(alpha, beta)[:, ages]) ** 2, has_logit)
    total = mean((observed - mean(observed, has_logit)[:, None]) ** 2, has_logit)
    groups = [Indicator("q", *edges) for edges in pairwise([0.0, *ends])]
    qx = -np.expm1(np.diff(np.log1p(-table.values), prepend=0))
    index = schedule.indicators(groups) / np.where(qx > 1e-12, qx, np.nan)
    statistics = {
        "r_squared": 1 - unexplained / total,
        "mean_absolute_deviation": mean(np.abs(1 - index), np.isfinite(index)),
        **{f"fit_index_{group}": column for group, column in zip(groups, index.T, strict=True)},
    }
    notice = (
        f"alpha and beta are fitted by OLS to survival at {len(ends)} ages from {ends[0]:g} to "
        f"{ends[-1]:g}. Other ages, open groups and life expectancies are not used."
    )
    reason = (
        "the regression uses only the share alive at the ages 1, 5, 10, ... "
        f"{LOGIT_AGES[-2]:g}, where that is neither 0 nor 1"
    )
    skipped = inputs.skipped(table, has_logit, reason)
    return Solution(schedule, statistics=statistics, notice=notice, skipped=skipped)


def _dead_by_age(inputs: Inputs, sex: str) -> Inputs:
    """The share dead by each of the standard's ages that the inputs reach."""
    closed = _young_rates_as_probabilities(inputs.where(lambda at: at.end < np.inf), sex)
    cumulative = closed.cumulative() if closed else None
    table = cumulative and cumulative.where(lambda at: at.end in LOGIT_AGES)
    if not table or len(table) < _FEWEST_AGES:
        raise InputError(
            "A regression on the standard needs survival from birth to three or more of the ages "
            f"1, 5, 10, ...; got {inputs}. Give qx, mx or lx without gaps, keep two inputs with "
            f"{option('--where')}, or use `fit`."
        )
    return table


def _young_rates_as_probabilities(inputs: Inputs, sex: str) -> Inputs:
    """1m0, and with it 4m1, turned to 1q0 and 4q1 by the Coale-Demeny rules."""
    if _INFANT_RATE not in inputs.indicators:
        return inputs
    indicators, values = list(inputs.indicators), inputs.values.copy()
    factors = coale_demeny(inputs[_INFANT_RATE][:, None], sex, 2)
    for rate, ax in zip((_INFANT_RATE, _CHILD_RATE), factors.T, strict=True):
        if rate in indicators:
            column = indicators.index(rate)
            values[:, column] = probability_from_rate(inputs[rate], ax, rate.end - rate.start)
            indicators[column] = Indicator("q", rate.start, rate.end)
    return Inputs(tuple(indicators), values)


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


def model_adult_isobar(model: Brass, adult: float, beta: np.ndarray) -> np.ndarray:
    """`adult_isobar` for a model. The modified logit bends age 15, so its alpha is solved for."""
    if not isinstance(model, ModifiedLogit):
        return adult_isobar(adult, beta, *model.standard[[AT_15, AT_60]])
    inputs = Inputs((ADULT,), np.full((len(beta), 1), adult))
    with np.errstate(all="ignore"):
        return match(model, inputs, {"beta": beta}).parameters["alpha"]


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
