"""The classic under-5 method: Guillot et al. (2022) and their Appendix 2."""

import numpy as np

from bayesmlt.classic.solution import CHILD, Inputs, Solution, match, solve
from bayesmlt.errors import InputError
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Combined, UnderFive
from bayesmlt.models.under_five import best_k

K_BAND = (-0.6300, 0.9314)
"""The central 95% of k* in the paper's tables: its interval when nothing is known of k."""

_Z = 1.96
_STEP = 1e-4
_ITERATIONS = 12


@solve.register
def _solve(model: UnderFive, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    data = inputs.where(lambda at: at.kind != "k")
    if len(data) > 1 and len(data) < len(inputs):
        raise InputError("A given k goes with one other input. Leave out k, or the further rows.")
    if len(data) > 2:
        return _best_fit(model, data, matched)
    schedule = match(model, inputs)
    if len(data) == 2 or "made_by" not in model.coefficients.provenance:
        # The band is in the units of the paper's k, which other authors' sets need not share.
        return Solution(schedule)
    unknown = np.abs(schedule.parameters["k"]) < 1e-9
    return Solution(
        schedule, [match(model, data, {"k": np.where(unknown, k, np.nan)}) for k in K_BAND]
    )


def _best_fit(model: UnderFive, given: Inputs, matched: Indicator | None) -> Solution:
    """One input is met exactly, and k minimises the weighted squared log error of all.

    For q(x) from birth with 5q0 matched, the first step is the paper's Eq. 4 and 5.
    """
    cumulative = given.cumulative()
    if cumulative is None or (matched and matched not in cumulative.indicators):
        inputs, weights = given, np.array([at.end - at.start for at in given.indicators])
    else:
        inputs, weights = cumulative, np.diff([0, *(at.end for at in cumulative.indicators)])
    widest = max(inputs.indicators, key=lambda at: (at == CHILD, at.end - at.start))
    constraint = inputs.where(lambda at: at == (matched or widest))
    if not constraint:
        raise InputError(f"{matched} is not among the inputs ({given}), so cannot be matched.")

    def at(k: np.ndarray) -> Schedule:
        return match(model, constraint, {"k": k})

    def predict(k: np.ndarray) -> np.ndarray:
        return np.log(at(k).indicators(inputs.indicators))

    # An age before which nobody died has no logarithm, and is left out.
    seen = inputs.values > 0
    observed, k = np.log(np.where(seen, inputs.values, 1)), np.zeros(len(seen))
    for _ in range(_ITERATIONS):
        predicted = predict(k)
        slope = (predict(k + _STEP) - predicted) / _STEP
        step, variance = best_k(observed - predicted, slope, weights * seen)
        k = k + np.clip(step, -1, 1)
        if not np.any(np.abs(step) > 1e-7):
            break
    k = np.where(np.abs(step) < 1e-2, k, np.nan)
    half = _Z * np.sqrt(np.maximum(variance, 0))
    return Solution(
        at(k),
        [at(k - half), at(k + half)],
        {"var_k": variance},
        f"{constraint} is matched exactly, and k is the best fit to all the inputs.",
    )


@solve.register
def _solve_combined(model: Combined, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    def is_young(at: Indicator) -> bool:
        return at.end <= 5 or at.kind in ("h", "k_child")

    young, adult = inputs.where(is_young), inputs.where(lambda at: not is_young(at))
    if not young or len(adult) > 1:
        raise InputError(
            "The classic combined method takes inputs under age 5, and at most one other. "
            "Choose among the rows with --where, or use `fit`, which takes any."
        )
    names = tuple(Indicator("k") if at.kind == "k_child" else at for at in young.indicators)
    child = solve(model.child, Inputs(names, young.values), matched)
    fixed = {"h": child.schedule.parameters["h"], "k_child": child.schedule.parameters["k"]}
    return Solution(match(model, adult, fixed) if adult else model.schedule(**fixed))
