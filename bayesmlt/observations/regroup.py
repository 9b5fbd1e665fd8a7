"""Removing age limits from a source's rows while keeping what they say of the other ages.

Heaping at 12 months makes the limits near it untrustworthy, and under-reported neonatal deaths
make those before 28 days so. Rows that meet at such a limit are joined; a row that only ends
there goes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import exp, expm1, sqrt

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.account import summed
from bayesmlt.observations.families import EXACT, NORMAL, POISSON
from bayesmlt.observations.links import link_slope
from bayesmlt.observations.observation import Observation


def combination(spans: Sequence[Indicator], start: float, end: float) -> np.ndarray | None:
    """Weights on the hazards of `spans` that give the hazard between two ages, if any do."""
    ages = Ages(tuple(sorted({0.0, start, end, *(edge for span in spans for edge in span.edges)})))
    inside = np.array([ages.within(*span.edges) for span in spans]).reshape(-1, len(ages))
    mix = np.linalg.lstsq(inside.T, ages.within(start, end), rcond=None)[0]
    return mix.round(12) if np.allclose(mix @ inside, ages.within(start, end)) else None


def hazard_between(rows: list[Observation], start: float, end: float) -> float | None:
    """The hazard from one age to another, if the rows determine it."""
    rows = [row for row in rows if row.spans_ages]
    mix = combination([row.indicator for row in rows], start, end)
    return None if mix is None else float(mix @ [row.hazard for row in rows])


def remove_limits(
    rows: list[Observation], correlation: np.ndarray, unwanted: Callable[[float], bool]
) -> tuple[list[Observation], np.ndarray]:
    """The rows of one source, and their correlation, without the `unwanted` age limits."""
    if any(r.indicator.kind == "z" and any(map(unwanted, (0, *r.indicator.edges))) for r in rows):
        raise InputError("z(x) includes the ages that are left out. Give q or m by age instead.")
    limits = sorted({edge for row in rows if row.spans_ages for edge in row.indicator.edges})
    for age in filter(unwanted, limits):
        meeting = [i for i, r in enumerate(rows) if r.spans_ages and age in r.indicator.edges]
        if not meeting:
            continue
        pivot = min(meeting, key=lambda i: rows[i].indicator.end - rows[i].indicator.start)
        mix, joined = np.eye(len(rows)), list(rows)
        for other in set(meeting) - {pivot}:
            joined[other], mix[other, [other, pivot]] = _join(
                rows[other], rows[pivot], age, correlation[other, pivot]
            )
        mix = np.delete(mix, pivot, axis=0)
        rows, correlation = joined[:pivot] + joined[pivot + 1 :], mix @ correlation @ mix.T
    return rows, correlation


def limits_finer_than(ages: Ages, rows: list[Observation]) -> set[float]:
    """Ages at which two counts meet inside one of a model's groups."""
    starts = {
        row.indicator.start: row for row in rows if row.is_count and row.indicator.kind != "z"
    }
    finer = set()
    for row in starts.values():
        following = starts.get(row.indicator.end)
        if following and following.family == row.family and following.spans_ages:
            start, end = row.indicator.start, following.indicator.end
            if not any(start < edge < end for edge in ages.edges):
                finer.add(row.indicator.end)
    return finer


def _join(
    row: Observation, pivot: Observation, age: float, correlation: float
) -> tuple[Observation, tuple[float, float]]:
    """One row between the far ends of two that meet, and the weights of their standard errors."""
    start, end = sorted({*row.indicator.edges, *pivot.indicator.edges} - {age})
    sign = -1 if row.indicator.edges.index(age) == pivot.indicator.edges.index(age) else 1
    hazard = row.hazard + sign * pivot.hazard
    indicator, value = Indicator("q", start, end), -expm1(-hazard)
    row = replace(row, merged=summed(row, pivot, sign))
    if row.is_count or pivot.is_count:
        if row.family != pivot.family:
            raise InputError(f"{row} and {pivot} cannot be joined. Give both in the same form.")
        deaths = row.deaths + pivot.deaths
        if row.family == POISSON:
            indicator, value = Indicator("m", start, end), deaths / (row.size + pivot.size)
            size = row.size + pivot.size
        else:
            size = deaths / value if deaths else min(row.size, pivot.size)
        return row.restated(indicator, value=value, size=size), (1, 0)
    if hazard <= 0:
        raise InputError(f"{row} and {pivot} leave no deaths for {indicator}. Check both.")
    row_sd, pivot_sd = row.hazard_sd, sign * pivot.hazard_sd
    spread = sqrt(max(row_sd**2 + pivot_sd**2 + 2 * correlation * row_sd * pivot_sd, 0))
    sd, family = spread * exp(-hazard) * link_slope(indicator, value), NORMAL if spread else EXACT
    joined = row.restated(indicator, family=family, value=value, sd=sd, tails=None)
    return joined, (row_sd / spread, pivot_sd / spread) if spread else (1, 0)
