"""Solving many small systems whose slope is nearly the identity."""

from collections.abc import Callable

import numpy as np

from bayesmlt.models.matching import newton

TOLERANCE = 1e-10
_ITERATIONS = 15
_LAST_STEP = 2e-5  # the error after a secant step this short is about its square


def near_identity(
    residual: Callable[[np.ndarray, np.ndarray], np.ndarray], start: np.ndarray
) -> np.ndarray:
    """Solve as `newton` does, by Broyden's method: one evaluation a step, at any size.

    The few rows that it leaves unsolved go to `newton`.
    """
    points, rows = start.copy(), np.arange(len(start))
    value = residual(points, rows)
    inverse = np.tile(np.eye(start.shape[1]), (len(start), 1, 1))
    for _ in range(_ITERATIONS):
        unsolved = ~(np.abs(value).max(axis=1) < TOLERANCE)
        if not unsolved.all():
            rows, value, inverse = rows[unsolved], value[unsolved], inverse[unsolved]
        if not len(rows):
            return points
        step = -np.einsum("rij,rj->ri", inverse, value)
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        points[rows] += step
        previous, value = value, residual(points[rows], rows)
        expected = np.einsum("rij,rj->ri", inverse, value - previous)
        correction = (step - expected) / (step * expected).sum(axis=1, keepdims=True)
        inverse += correction[:, :, None] * np.einsum("ri,rij->rj", step, inverse)[:, None]
    points[rows] = newton(lambda x, subset: residual(x, rows[subset]), start[rows])
    return points


def secant(
    residual: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The roots of so many single equations, as a column, and the slope at each; NaN if none."""
    points, rows, slopes = np.zeros((count, 1)), np.arange(count), np.ones(count)
    value = residual(points, rows)[:, 0]
    for iteration in range(4 * _ITERATIONS):
        step = (-value / slopes[rows]).clip(-1, 1)
        step[step == 0] = TOLERANCE
        points[rows, 0] += step
        if iteration:  # before that, no slope has been measured
            unsolved = np.abs(step) > _LAST_STEP
            rows, value, step = rows[unsolved], value[unsolved], step[unsolved]
        if not len(rows):
            break
        previous, value = value, residual(points[rows], rows)[:, 0]
        slopes[rows] = (value - previous) / step
    slopes[rows] = np.nan
    return points, slopes


def secant_steps(
    residual: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> np.ndarray:
    """A fixed number of steps towards the roots, each of one evaluation (Anderson's method)."""
    value = residual(start)
    step = -value.clip(-1, 1)
    for _ in range(steps - 1):
        start = start + step
        previous, value = value, residual(start)
        change = value - previous
        mix = (value * change).sum(axis=1) / ((change**2).sum(axis=1) + 1e-300)
        step = (-value - mix.clip(-3, 3)[:, None] * (step - change)).clip(-1, 1)
    return start + step
