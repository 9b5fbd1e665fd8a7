"""Leaving out the ages between which a rounded column of ex or lx shows hardly any deaths."""

import numpy as np
import pandas as pd

from bayesmlt.io.entries import by_age_order
from bayesmlt.io.log import ReadLog
from bayesmlt.io.rows.printing import rounding_step
from bayesmlt.io.vocabulary.headings import ERROR_ROLES

_CLEAR_DIFFERENCE = 5  # units of the last digit


def without_blurred_ex(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Keep ages far enough apart that rounded life expectancies show the deaths between them.

    From 83.5 at age 1 and 79.5 at age 5 it would follow that nobody dies, were they exact.
    If rounding is their error, single years still go, since neighbours are often rounded alike.
    """
    if rows[list(ERROR_ROLES)].notna().any(axis=None):
        return rows
    start, age_at_death = rows["start"].to_numpy(), (rows["value"] + rows["start"]).to_numpy()
    clear = _CLEAR_DIFFERENCE * rounding_step(rows["value"].to_numpy())
    unwanted = np.zeros(len(rows), dtype=bool)
    for table in _tables(rows, np.isfinite(age_at_death)):
        if len(table) > 3 and np.diff(age_at_death[table]).min() < clear:
            reached = age_at_death[table[0]]
            for at in table[1:]:
                is_clear = "rounding" in rows or age_at_death[at] - reached >= clear - 1e-9
                unwanted[at] = not (_is_usual_age(start[at]) and is_clear)
                reached = reached if unwanted[at] else age_at_death[at]
    return log.leave_out(rows, unwanted, "ex is too rounded to show the deaths in so few years")


def without_blurred_lx(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Keep every fifth age of rounded survivors that lose only a few units from year to year."""
    is_lx = (rows["indicator"] == "lx").to_numpy()
    if "rounding" not in rows or not is_lx.any():
        return rows
    start, units = rows["start"].to_numpy(), (rows["value"] / rows["rounding"]).to_numpy()
    unwanted = np.zeros(len(rows), dtype=bool)
    for table in _tables(rows, is_lx & (units > 0) & (start >= 0)):
        yearly_deaths = -np.diff(units[table])[np.diff(start[table]) == 1]
        if len(yearly_deaths) > 10 and np.quantile(yearly_deaths, 0.25) < 2 * _CLEAR_DIFFERENCE:
            unwanted[table[1:-1]] = ~_is_usual_age(start[table[1:-1]])
    return log.leave_out(rows, unwanted, "lx is too rounded to show the deaths in so few years")


def _tables(rows: pd.DataFrame, wanted: np.ndarray) -> list[np.ndarray]:
    """For each schedule, the positions of its wanted rows in order of age."""
    order, schedule = by_age_order(rows, wanted)
    return np.split(order, np.flatnonzero(np.diff(schedule)) + 1)


def _is_usual_age(age: np.ndarray) -> np.ndarray:
    """Whether an abridged life table has a group that starts at this age."""
    return (age == 1) | (age % 5 == 0)
