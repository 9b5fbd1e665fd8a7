"""Observations as points on the scale of a plot."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from bayesmlt.observations.likelihood import link, unlink
from bayesmlt.observations.observation import Family, Observation
from bayesmlt.observations.regroup import hazard_between
from bayesmlt.observations.rows import normal_half_width

_MOST_NESTED = 2  # more rows than this from one age would lie across each other as mean rates


class Point(NamedTuple):
    """What is known of the ages from `start` to `end`, and the `age` at which it is drawn."""

    name: str
    start: float
    end: float
    age: float
    value: float
    lower: float
    upper: float


def interval(row: Observation, level: float) -> np.ndarray:
    """An observation's value and its own bounds; for a count, Wilson's score interval."""
    z = normal_half_width(level)
    if not row.is_count:
        centre = link([row.indicator], np.array([row.value]))
        return unlink([row.indicator], centre + np.array([[0], [-z], [z]]) * row.sd)[:, 0]
    finite = row.family == Family.BINOMIAL
    half = z * sqrt(row.deaths * (1 - row.value * finite) + z**2 / 4)
    bounds = (row.deaths + z**2 / 2 + np.array([-half, half])) / (row.size + z**2 * finite)
    return np.array([row.value, *np.maximum(bounds, 0)])


def place(row: Observation, rows: Sequence[Observation], level: float, kind: str) -> Point | None:
    """One of `rows` on a plot of `mx`, `lx` or `q`, if it has a place there.

    A point that is worked out from several rows has no bounds.
    """
    same_source = [other for other in rows if other.source == row.source]
    if kind == "mx":
        return _as_rate(row, same_source, level)
    point = _as_share_dead(row, same_source, level)
    if point and kind == "lx":
        return point._replace(value=1 - point.value, lower=1 - point.upper, upper=1 - point.lower)
    return point


def _as_rate(row: Observation, rows: list[Observation], level: float) -> Point | None:
    at = row.indicator
    if at.kind not in ("q", "m"):
        return None
    start, values = at.start, interval(row, level)
    if np.isinf(at.end):
        return Point(str(at), start, at.end, start + min(1 / max(row.value, 1e-9), 10), *values)
    if at.kind == "q":
        values = -np.log1p(-np.minimum(values, 1 - 1e-9)) / (at.end - start)
    ends = [one.indicator.end for one in rows if one.spans_ages and one.indicator.start == start]
    if len(ends) > _MOST_NESTED and at.end > min(ends):
        start = max(end for end in ends if end < at.end)
        hazard = hazard_between(rows, start, at.end)
        if hazard is None or hazard <= 0:
            return None
        values = np.full(3, hazard / (at.end - start))
    name = str(at) if start == at.start else ""
    return Point(name, start, at.end, (start + at.end) / 2, *values)


def _as_share_dead(row: Observation, rows: list[Observation], level: float) -> Point | None:
    at = row.indicator
    if not row.spans_ages:
        return None
    if at.kind == "q" and at.start == 0:
        return Point(str(at), 0.0, at.end, at.end, *interval(row, level))
    hazard = hazard_between(rows, 0.0, at.end)
    if hazard is None:
        return None
    return Point(str(at), 0.0, at.end, at.end, *np.full(3, -np.expm1(-hazard)))
