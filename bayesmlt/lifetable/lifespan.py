"""How ages at death are spread: lifespan disparity, and the median and modal ages at death.

Each function takes a table in groups of a year or less that ends in an open group, as arrays or
tensors. It returns years, with a last axis of length one.
"""

from math import log

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array, cumulative, dot, namespace

YOUNGEST_MODE = 10
"""The mode is sought from this age on, since the first year of life often has the most deaths."""

_TINY = 1e-100  # turns 0/0 into its limit; gradients square it, which must not give 0


def disparity(ages: Ages, hazard: Array, qx: Array, lived: Array) -> Array:
    """e-dagger, the mean life expectancy at the moment of death: the integral of -l ln l.

    `lived` is the person-years in each group for each who enters it. The integral is exact where
    the hazard is constant, and is corrected to first order where deaths come earlier or later.
    """
    before = cumulative(hazard) - hazard
    ratio = (qx + _TINY) / (hazard + _TINY)
    if_constant = ages.spans * ratio
    within = if_constant - (1 - qx) * (ages.spans + (lived - if_constant) / ratio)
    return _total(namespace(hazard).exp(-before) * (lived * before + within), ages)


def median_age(ages: Ages, hazard: Array) -> Array:
    """The age by which half of those born have died."""
    still_to_come = log(2) - (cumulative(hazard) - hazard)
    years = still_to_come / (hazard + _TINY) * ages.spans
    return _total(namespace(hazard).clip(years, 0, ages.widths), ages)


def modal_age(ages: Ages, dx: Array) -> Array:
    """The age with the most deaths, from a parabola through the highest year and its neighbours.

    This is Kannisto's (2001) formula. The result is NaN if deaths rise up to the open group.
    """
    xp = namespace(dx)
    years = np.flatnonzero((ages.starts >= YOUNGEST_MODE) & np.isfinite(ages.widths))
    if not len(years):
        return _total(dx, ages) * np.nan
    density, identity = dx / ages.spans, np.eye(len(ages))
    earlier, here, later = (dot(density, identity[:, years + shift]) for shift in (-1, 0, 1))
    rise, fall = xp.maximum(here - earlier, 0), xp.maximum(here - later, 0)
    peaks = ages.starts[years] + ages.widths[years] * rise / (rise + fall + _TINY)
    peaks = xp.where(years < years[-1], peaks, np.nan)
    is_highest = here >= here.max(axis=-1, keepdims=True)
    return xp.where(is_highest, peaks, np.inf).min(axis=-1, keepdims=True)


def _total(values: Array, ages: Ages) -> Array:
    return dot(values, np.ones((len(ages), 1)))
