"""The classic under-5 method: Guillot et al. (2022) and their Appendix 2."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.classic.solution import CHILD, Inputs, Solution, match, solve
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.ages import years
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Combined, UnderFive
from bayesmlt.models.under_five import best_k

_Z = 1.96
_STEP = 1e-4
_ITERATIONS = 50
_NEONATAL_END = years(28, "d")
_BAND = ["k_lower", "k_upper"]
_CENTRE = "k_typical"


@solve.register
def _solve(model: UnderFive, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    data = inputs.where(lambda at: at.kind != "k")
    if len(data) > 1 and len(data) < len(inputs):
        raise InputError("A given k goes with one other input. Leave out k, or the further rows.")
    if len(data) > 2 and any(at.is_parameter for at in data.indicators):
        raise InputError("h cannot be fitted beside many inputs. Give it as 5q0.")
    if len(data) < 2:
        solution = _one_input(model, inputs, data)
    else:
        solution = (
            _best_fit(model, data, matched) if len(data) > 2 else Solution(match(model, data))
        )
        solution = replace(solution, doubt=_one_sided(data))
    return replace(solution, cautions=_falling(model, solution))


def _falling(model: UnderFive, solution: Solution) -> dict[str, np.ndarray]:
    """The populations whose estimate or bounds depart from the equation to keep q(x) rising."""
    falls = [
        (np.diff(model.log_probability(**table.parameters)) < 0).any(axis=-1)
        for table in (solution.schedule, *solution.bounds)
    ]
    message = (
        "At this k, or at an end of its interval, the paper's equation lets q(x) fall with age. "
        "Those ages are given a small share of the deaths instead."
    )
    return {message: np.any(falls, axis=0)}


def after_neonatal(inputs: Inputs) -> Inputs:
    """Mortality after the neonatal period as one input, as the paper corrects under-reporting."""
    spans = inputs.where(lambda at: at.kind in ("q", "m") and at.end <= 5)
    joined = spans.cumulative(min(at.start for at in spans.indicators)) if len(spans) > 1 else None
    if joined is None:
        return inputs
    rest = inputs.where(lambda at: at not in spans.indicators)
    return Inputs(
        (joined.indicators[-1], *rest.indicators), np.c_[joined.values[:, -1], rest.values]
    )


def _one_sided(data: Inputs) -> str:
    later = all(at.start >= _NEONATAL_END for at in data.indicators)
    if later or all(at.end <= _NEONATAL_END and at.kind != "z" for at in data.indicators):
        return (
            f"All inputs lie {'after' if later else 'before'} 28 days, so they say little of k. "
            "The paper advises one input and k = 0."
        )
    return ""


def _one_input(model: UnderFive, inputs: Inputs, data: Inputs) -> Solution:
    """The input is matched. At the typical k, the bounds are at the ends of the central 95% of k*.

    The typical k is 0, unless the coefficients name another, as the authors' regional sets do.
    """
    rows = model.coefficients.rows("coefficients", model.sex).reindex(columns=[_CENTRE, *_BAND])
    centre, *band = pd.to_numeric(rows.iloc[0], errors="coerce")
    typical = np.full(len(inputs.values), np.nan_to_num(centre))
    schedule = match(model, inputs, {"k": typical} if len(data) == len(inputs) else None)
    unknown = np.abs(schedule.parameters["k"] - typical) < 1e-9
    if not unknown.any():
        return Solution(schedule)
    if np.isnan(band).any():
        notice = "These coefficients have no columns k_lower and k_upper, so there is no interval."
        return Solution(schedule, notice=notice)
    return Solution(
        schedule, [match(model, data, {"k": np.where(unknown, k, np.nan)}) for k in band]
    )


def _best_fit(model: UnderFive, given: Inputs, matched: Indicator | None) -> Solution:
    """One input is met exactly, and k minimises the weighted squared log error of all.

    For q(x) from birth with 5q0 matched, the first step is the paper's Eq. 4 and 5.
    """
    cumulative = given.cumulative()
    if cumulative is None or (matched in given.indicators and matched not in cumulative.indicators):
        inputs, weights = given, np.array([at.end - at.start for at in given.indicators])
    else:
        inputs, weights = cumulative, np.diff([0, *(at.end for at in cumulative.indicators)])
    widest = max(inputs.indicators, key=lambda at: (at == CHILD, at.end - at.start))
    constraint = inputs.where(lambda at: at == (matched or widest))
    if matched and not constraint:
        constraint = _implied(given, matched)

    def at(k: np.ndarray) -> Schedule:
        return match(model, constraint, {"k": k})

    def predict(k: np.ndarray) -> np.ndarray:
        return np.log(at(k).indicators(inputs.indicators))

    # An age before which nobody died has no logarithm, and is left out.
    has_deaths = inputs.values > 0
    observed, k = np.log(np.where(has_deaths, inputs.values, 1)), np.zeros(len(has_deaths))
    for _ in range(_ITERATIONS):
        predicted = predict(k)
        slope = (predict(k + _STEP) - predicted) / _STEP
        step, variance = best_k(observed - predicted, slope, weights * has_deaths)
        k = k + np.clip(step, -1, 1)
        if not np.any(np.abs(step) > 1e-7):
            break
    k = np.where(np.abs(step) < 1e-4, k, np.nan)
    half = _Z * np.sqrt(np.maximum(variance, 0))
    return Solution(
        at(k),
        [at(k - half), at(k + half)],
        {"var_k": variance},
        f"{constraint} is matched exactly, and k is the best fit to all the inputs.",
        skipped=given.skipped(inputs, has_deaths, "it has no deaths, and 0 has no logarithm"),
    )


def _implied(given: Inputs, matched: Indicator) -> Inputs:
    """A probability that follows from the inputs, such as q(28d,5y) from q(28d) and 5q0."""
    cumulative = given.cumulative() if matched.kind == "q" else None
    ends = [Indicator("q", 0.0, age) for age in matched.edges]
    if cumulative is None or not set(ends) <= set(cumulative.indicators):
        raise InputError(
            f"{matched} is not among the inputs ({given}), nor a probability that follows from "
            "them. Match one of those."
        )
    before, after = (1 - cumulative[at] for at in ends)
    return Inputs((matched,), (1 - after / before)[:, None])


@solve.register
def _solve_combined(model: Combined, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    def is_young(at: Indicator) -> bool:
        return at.end <= 5 or at.kind in ("h", "k_child")

    young, adult = inputs.where(is_young), inputs.where(lambda at: not is_young(at))
    if not young or len(adult) > 1:
        raise InputError(
            "The classic combined method takes inputs under age 5, and at most one other. "
            f"Choose among the rows with {option('--where')}, or use `fit`, which takes any."
        )
    names = tuple(Indicator("k") if at.kind == "k_child" else at for at in young.indicators)
    child = solve(model.child, Inputs(names, young.values), matched)
    fixed = {"h": child.schedule.parameters["h"], "k_child": child.schedule.parameters["k"]}
    schedule = match(model, adult, fixed) if adult else model.schedule(**fixed)
    # The child's interval is left out: it would pass for one of the adult ages too.
    notice = child.notice.replace(" k ", " k_child ") if len(young) > 2 else ""
    cautions = _falling(model.child, Solution(child.schedule))
    return Solution(
        schedule, notice=notice, doubt=child.doubt, cautions=cautions, skipped=child.skipped
    )
