"""Monotone interpolation of under-5 mortality to the 22 ages of Guillot et al. (2022)."""

from itertools import pairwise

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import UNDER_FIVE, years
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.account import entries_behind
from bayesmlt.observations.families import EXACT, POISSON
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.regroup import hazard_between


def steffen(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Steffen's (1990) cubic through three or more points, which is monotone where they are."""
    from scipy.interpolate import CubicHermiteSpline

    secant = np.diff(y) / np.diff(x)
    parabola = np.gradient(y, x, edge_order=2)
    before, after = np.r_[secant[0], secant], np.r_[secant, secant[-1]]
    limit = 2 * np.minimum(np.abs(before), np.abs(after))
    agree = (before * after > 0) & (before * parabola > 0)
    slope = np.where(agree, np.sign(before) * np.minimum(np.abs(parabola), limit), 0)
    return CubicHermiteSpline(x, y, slope)(at)


def harmonise(rows: list[Observation]) -> list[Observation]:
    """Replace one source's under-5 rows by rows for the 22 standard groups.

    Deaths with exposure are interpolated as cumulative deaths, as in the paper's supplement, and
    person-years are spread evenly within each given group. Other rows become exact values of
    q(x): interpolation cannot carry their errors.
    """
    young = [row for row in rows if row.spans_ages and row.indicator.end <= 5]
    limits = sorted({edge for row in young for edge in row.indicator.edges})
    hazards = [hazard_between(young, 0.0, age) for age in limits[1:]]
    early = any(years(7, "d") <= age <= years(1, "m") for age in limits)
    if not early or limits[0] != 0 or limits[-1] != 5 or None in hazards:
        raise InputError(
            "Harmonising needs mortality from birth to age 5 without gaps, with an age limit "
            "between 7 days and 1 month. Add those rows, or fit without harmonising."
        )
    x, edges = np.array(limits), np.array(UNDER_FIVE.edges)
    young.sort(key=lambda row: row.indicator.start)
    if all(row.family == POISSON for row in young):
        deaths = np.diff(steffen(x, np.cumsum([0, *(row.deaths for row in young)]), edges))
        size = np.diff(np.interp(edges, x, np.cumsum([0, *(row.size for row in young)])))
        groups = [Indicator("m", *group) for group in pairwise(UNDER_FIVE.edges)]
        fields = [{"value": max(d, 0) / e, "size": e} for d, e in zip(deaths, size, strict=True)]
    else:
        dead = steffen(x, -np.expm1(-np.array([0, *hazards], dtype=float)), edges[1:])
        groups = [Indicator("q", 0.0, age) for age in UNDER_FIVE.edges[1:]]
        fields = [{"value": q, "family": EXACT, "sd": 0.0, "size": np.nan} for q in dead]
    # The curve rests on all the rows. Weighted by width, none cancels when groups are subtracted.
    entries = entries_behind(young)
    standard = [
        young[0].restated(
            group, row=0, merged=tuple((x, group.end - group.start) for x in entries), **values
        )
        for group, values in zip(groups, fields, strict=True)
    ]
    return standard + [row for row in rows if all(row is not used for used in young)]
