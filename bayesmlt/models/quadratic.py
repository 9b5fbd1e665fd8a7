"""The form that the adult and under-5 log-quadratic models share."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array, combination
from bayesmlt.models.coefficients import CoefficientSet

TERMS = ["a", "b", "c", "v"]


def log_quadratic(h: Array, k: Array, terms: np.ndarray) -> Array:
    """a + b h + c h^2 + v k at each age. `terms` has the rows a, b, c and v.

    h and k have a last axis of length one.
    """
    return combination((1.0, h, h**2, k), terms)


def check_level(h: Array) -> None:
    """Catch 5q0 passed in place of its logarithm. Arrays pass: a sampler's may stray."""
    if isinstance(h, int | float) and h >= 0:
        raise InputError(f"h is {h:g}, but h = ln 5q0 is negative. Give np.log of 5q0.")


def read_terms(coefficients: CoefficientSet, sex: str, age: str, wanted: np.ndarray) -> np.ndarray:
    """The rows a, b, c and v at the `wanted` values of the column `age`."""
    rows = coefficients.require("coefficients", sex, [age, *TERMS])
    numbers = rows[[age, *TERMS]].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    matches = np.abs(numbers[:, 0] - wanted[:, None]) < 0.01
    terms = numbers[matches.argmax(axis=1), 1:]
    bad = (matches.sum(axis=1) != 1) | ~np.isfinite(terms).all(axis=1)
    if bad.any():
        raise InputError(
            f"The {coefficients.model} coefficients need exactly one row with numbers for a, b, c "
            f"and v where sex is {sex} and {age} is {wanted[bad][0]:g}. Add or mend that row."
        )
    return terms.T
