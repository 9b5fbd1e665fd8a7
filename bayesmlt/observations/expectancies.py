"""Life expectancies of one source, which share the deaths of all older ages.

By Chiang's variance, each age group adds its own error to every expectancy before it.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import NORMAL, POISSON
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.overlap import as_far_as_errors_allow

_FEWEST_IN_A_COLUMN = 8
_NEIGHBOURS = 6.0  # the SD, in years of age, of the kernel that smooths the numbers at risk
_OWN_SHARE = 1e-3  # of each variance, for rounding and for the source's own rule for ax


class _Column:
    """The life table that life expectancies in order of age imply."""

    def __init__(self, rows: list[Observation]) -> None:
        self.ages, left, self.sd = np.array(
            [(r.indicator.start, r.value, r.value * r.sd) for r in rows]
        ).T
        self.step = _rounding(left)
        # The mean age at death cannot fall with age, except by rounding.
        dying_at = left + self.ages
        rising = np.maximum.accumulate(dying_at) + np.minimum.accumulate(dying_at[::-1])[::-1]
        self.left, widths = rising / 2 - self.ages, np.diff(self.ages)
        self.is_orderly = np.abs(self.left - left).max() <= self.step + 1e-9
        # In a wide group deaths come late, and at the start of life they come early.
        waited = np.where(widths > 15, 0.7, np.where(self.ages[:-1] < 1, 0.1, 0.5)) * widths
        self.lost = self.left[1:] + widths - waited
        self.dying = np.clip(np.diff(rising / 2) / self.lost, 0, 0.99)
        self.lived = widths - (widths - waited) * self.dying
        self.alive = np.cumprod([1, *(1 - self.dying)])


def are_estimated_expectancies(rows: list[Observation]) -> list[int]:
    """The positions, in order of age, of two or more life expectancies with errors; else none."""
    at = [i for i, r in enumerate(rows) if r.indicator.kind == "e" and r.family == NORMAL]
    return sorted(at, key=lambda i: rows[i].indicator.start) if len(at) > 1 else []


def as_deaths(rows: list[Observation]) -> list[Observation] | None:
    """A whole column as the deaths in each age group; None if it hides them.

    Its errors come from those deaths, so taken at their word they would give the most weight to
    the groups in which the fewest happened to die.
    """
    column = _Column(rows)
    # Errors that are a fixed share of the value were chosen by someone, and show no deaths.
    is_counted = np.ptp([row.sd for row in rows]) > 1e-6 and column.step < column.sd[0] / 2
    added = -np.diff((column.alive * column.sd) ** 2)
    if not (len(rows) >= _FEWEST_IN_A_COLUMN and is_counted and column.is_orderly):
        return None
    starts, dying = column.ages[:-1], column.dying
    near = np.exp(-(((starts - starts[:, None]) / _NEIGHBOURS) ** 2) / 2) + 1e-6
    for_one = (column.alive[:-1] * column.lost) ** 2 * dying * (1 - dying)
    if not (for_one.any() and np.all(near @ added > 0)):
        return None
    # A group's own deaths give its number at risk, unless they are too few to show in the errors.
    at_risk = (near @ for_one) / (near @ added)
    is_clear = added > 0.03 * (column.alive * column.sd)[:-1] ** 2
    np.divide(for_one, added, out=at_risk, where=is_clear & (dying > 0))
    # The last life expectancy is one over the open group's rate.
    deaths = np.append(at_risk * dying, 1 / rows[-1].sd ** 2)
    exposure = np.append(at_risk * column.lived, deaths[-1] * rows[-1].value)
    groups = [Indicator("m", *ages) for ages in pairwise([*column.ages.tolist(), np.inf])]
    return [
        replace(row, indicator=at, family=POISSON, value=d / size, sd=0.0, size=size, tails=None)
        for row, at, d, size in zip(rows, groups, deaths.tolist(), exposure.tolist(), strict=True)
    ]


def expectancy_correlation(rows: list[Observation]) -> np.ndarray:
    """The correlation of life expectancies in order of age, as in a stationary population."""
    column = _Column(rows)
    alive, dying = column.alive, np.maximum(column.dying, 1e-4 * np.diff(column.ages))
    added = np.append(alive[:-1] * dying * column.lost**2, 0.7 * alive[-1] * column.left[-1] ** 2)
    beyond = np.cumsum(added[::-1])[::-1]
    covariance = np.minimum.outer(beyond, beyond) / np.outer(alive, alive)
    correlation = as_far_as_errors_allow(covariance, column.sd)
    return (1 - _OWN_SHARE) * correlation + _OWN_SHARE * np.eye(len(rows))


def _rounding(values: np.ndarray) -> float:
    """The step to which values were rounded, or 0."""
    steps = (1, 0.1, 0.01, 0.001)
    return next((s for s in steps if np.allclose(values / s, np.rint(values / s), 0, 1e-6)), 0.0)
