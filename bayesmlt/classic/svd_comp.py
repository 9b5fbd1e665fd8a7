"""The classic SVD-Comp method of Clark (2019)."""

import numpy as np

from bayesmlt.classic.solution import ADULT, CHILD, Inputs, Solution, solve
from bayesmlt.errors import InputError
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.models import SVDComp
from bayesmlt.observations.likelihood import link

_STEP = 1e-5
_ITERATIONS = 30


@solve.register
def _solve(model: SVDComp, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    if set(inputs.indicators) in ({CHILD}, {CHILD, ADULT}):
        schedule = model.predict(inputs[CHILD], inputs[ADULT] if len(inputs) == 2 else None)
        notice = "SVD-Comp predicts from its inputs and does not return them exactly."
        return Solution(schedule, notice=notice)
    if len(inputs) < len(model.parameters):
        raise InputError(
            f"The classic SVD-Comp method takes 5q0, 5q0 with 45q15, or mortality at "
            f"{len(model.parameters)} or more ages; got {inputs}. Use `fit`, which takes any."
        )
    return Solution(model.schedule(_least_squares(model, inputs)))


def _least_squares(model: SVDComp, inputs: Inputs) -> np.ndarray:
    """Weights for an incomplete schedule. For single-year q this is OLS on logit q."""
    seen = (inputs.values > 0) | [at.is_parameter for at in inputs.indicators]
    target = link(inputs.indicators, np.where(seen, inputs.values, 0.5))
    typical = np.full(len(target), 0.05)
    weights = model.predict_weights(typical, model.predict_adult(typical))
    offsets = _STEP * np.eye(weights.shape[1] + 1, weights.shape[1], -1)
    for _ in range(_ITERATIONS):
        schedule = model.schedule(weights[:, None] + offsets)
        predicted = link(inputs.indicators, schedule.indicators(inputs.indicators))
        slope = np.nan_to_num((predicted[:, 1:] - predicted[:, :1]) / _STEP) * seen[:, None]
        step = ((target - predicted[:, 0])[:, None] @ np.linalg.pinv(slope))[:, 0]
        weights = weights + step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 10)
        if not np.any(np.abs(step) > 1e-7):
            break
    return np.where(np.abs(step).max(axis=1, keepdims=True) < 1e-3, weights, np.nan)
