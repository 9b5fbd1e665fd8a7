"""The classic SVD-Comp method of Clark (2019)."""

import numpy as np

from bayesmlt.classic.solution import (
    ADULT,
    CHILD,
    FIRST_LOGIT,
    NEAR_ENOUGH,
    Inputs,
    Solution,
    require_two_at_most,
    solve,
)
from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import expit
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import SVDComp
from bayesmlt.models.matching import newton
from bayesmlt.observations.links import link

_STEP = 1e-5
_ITERATIONS = 30
_LARGE_MISS = 0.2  # exceeded by under 0.5% of the calibration tables


@solve.register
def _solve(model: SVDComp, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    if len(inputs) <= 2:
        return _predict(model, inputs)
    if len(inputs) < len(model.parameters):
        raise InputError(
            f"The classic SVD-Comp method takes one or two inputs, or mortality at "
            f"{len(model.parameters)} or more ages; got {inputs}. Use `fit`, which takes any."
        )
    has_logit = (inputs.values > 0) | [at.is_parameter for at in inputs.indicators]
    skipped = inputs.skipped(inputs, has_logit, "it has no deaths, and 0 has no logit")
    return Solution(model.schedule(_least_squares(model, inputs, has_logit)), skipped=skipped)


def _predict(model: SVDComp, inputs: Inputs) -> Solution:
    """The paper's prediction. A regressor that is not given is solved for from another input."""
    require_two_at_most(model, inputs)
    regressors = [CHILD, ADULT][: len(inputs)]
    given = [at for at in regressors if at in inputs.indicators]
    others = inputs.where(lambda at: at not in given)
    target = link(others.indicators, others.values) if others else others.values

    def schedule(points: np.ndarray, rows: np.ndarray) -> Schedule:
        free = iter(expit(points).T)
        return model.predict(
            *(inputs[at][rows] if at in given else next(free) for at in regressors)
        )

    def residual(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values = schedule(points, rows).indicators(others.indicators)
        return link(others.indicators, values) - target[rows]

    start = np.full(target.shape, FIRST_LOGIT)
    points = newton(residual, start, NEAR_ENOUGH) if others else start
    tables = schedule(points, np.arange(len(start)))
    notices = []
    if given:
        names = " and ".join(map(str, given))
        notices.append(f"SVD-Comp predicts from {names} and returns only roughly what it is given.")
    if others:
        notices.append(
            f"Its regressors are chosen to return {others}, which the paper does not do."
        )
    cautions = {
        f"The table's {at} is over {_LARGE_MISS:.0%} away from the input. `fit` honours inputs.": (
            np.abs(tables.indicator(at) / inputs[at] - 1) > _LARGE_MISS
        )
        for at in given
    }
    return Solution(tables, notice=" ".join(notices), cautions=cautions)


def _least_squares(model: SVDComp, inputs: Inputs, has_logit: np.ndarray) -> np.ndarray:
    """Weights for an incomplete schedule. For single-year q this is OLS on logit q."""
    target = link(inputs.indicators, np.where(has_logit, inputs.values, 0.5))
    typical = np.full(len(target), 0.05)
    weights = model.predict_weights(typical, model.predict_adult(typical))
    offsets = _STEP * np.eye(weights.shape[1] + 1, weights.shape[1], -1)
    for _ in range(_ITERATIONS):
        schedule = model.schedule(weights[:, None] + offsets)
        predicted = link(inputs.indicators, schedule.indicators(inputs.indicators))
        slope = np.nan_to_num((predicted[:, 1:] - predicted[:, :1]) / _STEP) * has_logit[:, None]
        step = ((target - predicted[:, 0])[:, None] @ np.linalg.pinv(slope))[:, 0]
        weights = weights + step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 10)
        if not np.any(np.abs(step) > 1e-7):
            break
    return np.where(np.abs(step).max(axis=1, keepdims=True) < 1e-3, weights, np.nan)
