"""What each age adds to a gap in life expectancy."""

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.schedule import Schedule


def contributions(first: Schedule, second: Schedule, ages: Ages) -> np.ndarray:
    """The years of the first's e0 minus the second's that arise in each group of `ages`."""
    return symmetric_arriaga(*_survival(first, ages), *_survival(second, ages))


def symmetric_arriaga(
    first_lx: np.ndarray, first_ex: np.ndarray, second_lx: np.ndarray, second_ex: np.ndarray
) -> np.ndarray:
    """The mean of Arriaga's (1984) decomposition in its two directions, for a radix of 1.

    The gap that arises from age x on is the gap in e(x), times the mean share that reaches x.
    """
    from_here_on = (first_lx + second_lx) / 2 * (first_ex - second_ex)
    return -np.diff(from_here_on, append=0)


def _survival(schedule: Schedule, ages: Ages) -> tuple[np.ndarray, np.ndarray]:
    """lx and ex at the start of each group, with the e0 that the schedule has in its own groups."""
    if not isinstance(schedule, Graduated):
        schedule = Graduated.of(schedule, sloped=False)
    fine = schedule.regroup(schedule.ages.with_edges(ages.edges))
    starts = np.searchsorted(fine.ages.starts, ages.starts)
    return fine.lx[..., starts], fine.ex[..., starts]
