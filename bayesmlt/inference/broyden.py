"""Solving many small systems whose slope is nearly the identity."""

from collections.abc import Callable

import numpy as np

from bayesmlt.models.matching import newton

TOLERANCE = 1e-10
_ITERATIONS = 15


def near_identity(
    residual: Callable[[np.ndarray, np.ndarray], np.ndarray], start: np.ndarray
) -> np.ndarray:
    """As `newton`, but by Broyden's method, which needs one evaluation a step at any size.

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
    points[rows] = newton(lambda x, some: residual(x, rows[some]), start[rows])
    return points
