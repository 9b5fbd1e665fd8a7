"""Splitting age groups without changing survival at their limits."""

from functools import lru_cache
from math import ceil, inf

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array, dot, namespace

_PASSES = 3  # each shrinks the steps between groups about fivefold
_LOWEST_RATE = 1e-6  # shapes the curve beside a group with no deaths, which still gets none


def split(hazard: Array, ages: Ages, finer: Ages) -> Array:
    """Hazards for `finer`, whose edges include those of `ages`.

    Groups wider than a year follow a curve that is piecewise linear in log rate against log age.
    Within a year, and within an open group, the rate is constant.
    """
    yearly = yearly_ages(ages)
    if yearly != ages:
        hazard = _graduate(hazard, ages, yearly)
    return hazard if finer == yearly else dot(hazard, _constant_rate_map(yearly, finer))


@lru_cache(maxsize=64)
def yearly_ages(ages: Ages) -> Ages:
    """The groups cut at every whole age before any open group."""
    return ages.with_edges(map(float, range(ceil(max(set(ages.edges) - {inf})))))


@lru_cache(maxsize=256)
def _constant_rate_map(ages: Ages, target: Ages) -> np.ndarray:
    common = ages.with_edges(target.edges)
    shares = ages.membership(common) * common.spans / ages.spans[:, None]
    return shares @ target.membership(common).T


def _graduate(hazard: Array, ages: Ages, yearly: Ages) -> Array:
    xp = namespace(hazard)
    interpolation, membership = _graduation_maps(ages, yearly)
    positive = xp.maximum(hazard, _LOWEST_RATE * ages.spans)
    knots = xp.log(positive / ages.spans)
    for _ in range(_PASSES):
        curve = xp.exp(dot(knots, interpolation)) * yearly.spans
        totals = dot(curve, membership.T)
        knots = knots + xp.log(positive / totals)
    return curve * dot(hazard / totals, membership)


@lru_cache(maxsize=64)
def _graduation_maps(ages: Ages, yearly: Ages) -> tuple[np.ndarray, np.ndarray]:
    def log_age(groups: Ages) -> np.ndarray:
        middle = groups.starts + np.where(np.isinf(groups.widths), 3.0, groups.widths) / 2
        middle[0] /= 2  # deaths in the first group crowd towards birth
        return np.log(middle)

    knots, targets = log_age(ages), log_age(yearly)
    interpolation = np.array([np.interp(targets, knots, row) for row in np.eye(len(ages))])
    return interpolation, ages.membership(yearly)
