"""Where the publisher of a life table placed the deaths within each age group.

Its rule for ax need not be the model's. That moves e0 by a few hundredths of a year, which is more
than the rounding of a finely printed column leaves open.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array, dot, take
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.schedule import Schedule

# The root mean square of the gap between the HMD's ax and a posterior's, over the width, at some
# ages. From 993 abridged tables and 800 in single years, of the countries from A to F.
_AGES, _AX_SD = (15, 25, 40, 60), (0.027, 0.014, 0.0095, 0.0075)
_EVEN_SD = 0.3  # assumed, of the share of the way from a constant hazard to evenly spread deaths


def variables(groups: Ages) -> list[str]:
    """The standard normal variables: one for all single years, and one for each other group."""
    return ["single years", *(f"{start:g}" for start in groups.starts[_stands_alone(groups)])]


def with_placement(schedule: Schedule, groups: Ages, z: Array) -> Schedule:
    """A schedule with the same survivors, whose ax are moved by the `variables` of `groups`."""
    assert isinstance(schedule, Graduated)
    ages = schedule.ages
    by_group = dot(take(z, slice(1, None)), _loadings(groups, ages))
    # Publishers spread a single year's deaths evenly: q / 12 later than a constant hazard does.
    evenly = schedule.qx / 12 * ((ages.widths == 1) & (ages.starts > 0))
    return replace(schedule, delay=by_group + evenly * (1 + _EVEN_SD * take(z, slice(1))))


@lru_cache(maxsize=64)
def _loadings(groups: Ages, ages: Ages) -> np.ndarray:
    """From the variables of the `groups` that stand alone to the years added to ax at `ages`."""
    sd = np.interp(groups.starts, _AGES, _AX_SD) * np.minimum(groups.widths, 5)
    return (sd[:, None] * groups.membership(ages))[_stands_alone(groups)]


def _stands_alone(groups: Ages) -> np.ndarray:
    """Which groups are the first year of life, or of several years."""
    return np.where(groups.starts == 0, groups.widths >= 1, groups.widths > 1)
