"""One life table whose columns agree, to stand for a posterior whose medians do not add up."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import COLUMNS, Schedule
from bayesmlt.lifetable.slopes import with_slopes
from bayesmlt.lifetable.survivorship import survivorship_ratios
from bayesmlt.observations.grouping import positions_by
from bayesmlt.observations.links import link

TABLE_COLUMNS = (*COLUMNS, "Sx")
QUARTILES = 0.5, 0.25, 0.75

_ADULT_LEEWAY = 0.15  # of an index's own spread, or a few other ages would bear all of e0
_LEAST_SPREAD = 1e-6  # keeps the equations solvable when inputs are exact
_MOST_ROUNDS, _STEPS = 20, 6
_LONGEST_STEP, _SETTLED = 0.25, 1e-6  # in log hazard
_AT_ONCE = 100  # tables; their slopes take memory in the square of the number of ages


class Form(NamedTuple):
    """What tables must share to be worked out together. `indices` are those to be matched."""

    ages: Ages
    sex: str
    sloped: bool
    indices: tuple[Indicator, ...] = ()

    @classmethod
    def of(cls, schedule: Schedule, indices: tuple[Indicator, ...] = ()) -> "Form":
        """The form of a schedule."""
        sloped = isinstance(schedule, Graduated) and schedule.sloped
        return cls(schedule.ages, schedule.sex, sloped, indices)

    def schedule(self, hazard: np.ndarray, delay: np.ndarray) -> Schedule:
        """A schedule whose life expectancy is the same in any age groups."""
        return Graduated(self.ages, hazard, self.sex, sloped=self.sloped, delay=delay)


class Centre(NamedTuple):
    """All that the table needs of a result, which is little enough to outlive the draws.

    Attributes:
        form: The ages, the rules within them, and the indices to match.
        hazard: The `QUARTILES` (rows) of each age group's hazard. A classic result has one row.
        indices: The `QUARTILES` (rows) of each index to match, if there are any.
        delay: The median years by which a publisher's ax differ from the model's, in each group.
    """

    form: Form
    hazard: np.ndarray
    indices: np.ndarray | None = None
    delay: np.ndarray | float = 0.0


def central_tables(centres: Sequence[Centre], ages: Ages, radix: float) -> np.ndarray:
    """The table of each centre, by age and `TABLE_COLUMNS`. A closed table's Tx and ex are NaN."""
    tables = np.full((len(centres), len(ages), len(TABLE_COLUMNS)), np.nan)
    for form, positions in positions_by(centre.form for centre in centres).items():
        for first in range(0, len(positions), _AT_ONCE):
            batch = positions[first : first + _AT_ONCE]
            hazard = np.array([centres[i].hazard for i in batch])
            delay = np.array([np.zeros_like(hazard[0, :1]) + centres[i].delay for i in batch])
            if form.indices:
                indices = np.array([centres[i].indices for i in batch])
                hazard = _matched(form, hazard, delay, indices)
            table = form.schedule(hazard, delay).regroup(ages)
            columns = [table.column(name, radix) for name in COLUMNS]
            columns.append(survivorship_ratios(ages, table.Lx))
            tables[batch] = np.stack(columns, axis=-1)[:, 0]
    if not ages.is_open:
        tables[..., [COLUMNS.index("Tx"), COLUMNS.index("ex")]] = np.nan
    return tables


def _matched(form: Form, hazards: np.ndarray, delay: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The median hazards, moved as little as will give the median indices, by table, 1 and age.

    This is least squares on log hazards, each in units of its own spread, so that ages that the
    data fix stay where they are. e0 and the child indices are met exactly, and adult ones nearly.
    """
    targets, matched = link(form.indices, indices), hazards[:, :1].copy()
    spread = np.log((hazards[:, 2:] + 1e-300) / (hazards[:, 1:2] + 1e-300)) + _LEAST_SPREAD
    is_adult = np.array([index.start >= 5 for index in form.indices])
    leeway = _ADULT_LEEWAY * is_adult * (targets[:, 2:] - targets[:, 1:2])
    slack = np.eye(len(form.indices)) * (leeway**2 + _LEAST_SPREAD**3)

    def linked(change: np.ndarray, rows: np.ndarray) -> np.ndarray:
        schedule = form.schedule(matched[rows] * np.exp(change), delay[rows])
        return link(form.indices, schedule.indicators(form.indices))

    moved, rows = np.zeros_like(matched), np.arange(len(matched))
    for _ in range(_MOST_ROUNDS):
        here = np.zeros_like(matched[rows])
        _, slopes = with_slopes(partial(linked, rows=rows), here[:, 0])
        weighted = slopes * spread[rows] ** 2
        gain = np.linalg.solve(weighted @ slopes.mT + slack[rows], weighted)
        # Slopes cost as much as one table for each age, so they serve for several steps.
        for _ in range(_STEPS):
            wanted = targets[rows, :1] - linked(here, rows) + (moved[rows] + here) @ slopes.mT
            step = wanted @ gain - moved[rows] - here
            size = np.abs(step).max(axis=-1, keepdims=True)
            here += step / np.maximum(size / _LONGEST_STEP, 1)
        moved[rows] += here
        matched[rows] *= np.exp(here)
        if not len(rows := rows[size.ravel() > _SETTLED]):
            break
    return matched
