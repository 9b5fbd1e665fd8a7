"""The excess mortality of a year of war, famine or disaster."""

from dataclasses import replace

import numpy as np

from bayesmlt.lifetable.backend import Array, dot, namespace, take
from bayesmlt.lifetable.schedule import Schedule

VARIABLES = ("all ages", "children", "youth", "adults", "the old", "sex gap")
"""The standard normal variables behind one crisis."""

_AGES = 4.9, 12.0, 30.0, 70.0  # where the variables of the ages act alone; they blend in between
_SDS = 1.0, 1.25, 0.4
"""The SDs of the log of the excess: for all ages, for each age, and for the gap between the sexes.
They are assumed. The excess is as large as ordinary mortality at the median, and from 4% of it to
25 times it at 95%, which spans the range from a bad epidemic to a genocide."""

_SIGN_OF_SEX = {"female": -1.0, "male": 1.0, "both": 0.0}


def with_crisis(schedule: Schedule, z: Array, share: Array) -> Schedule:
    """A schedule with excess deaths for a `share` of its period, from the `VARIABLES` in `z`.

    The level h is that of the result. The shapes go on describing ordinary mortality.
    """
    xp, starts = namespace(schedule.hazard, z), schedule.ages.starts
    by_age = np.array([np.interp(starts, _AGES, row) for row in np.eye(len(_AGES))])
    by_age /= np.linalg.norm(by_age, axis=0)
    every, gap = np.ones(len(starts)), np.full(len(starts), _SIGN_OF_SEX[schedule.sex])
    basis = np.vstack([_SDS[0] * every, _SDS[1] * by_age, _SDS[2] * gap])
    raised = replace(schedule, hazard=schedule.hazard * (1 + share * xp.exp(dot(z, basis))))
    if "h" not in schedule.parameters:
        return raised
    level = xp.log(take(raised.indicators(["5q0"]), 0))
    return replace(raised, parameters={**schedule.parameters, "h": level})
