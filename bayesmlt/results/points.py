"""Observations as points on the scale of a plot."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from bayesmlt.observations.method_error import STATED_SD
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.observations.regroup import combination
from bayesmlt.observations.rows import normal_half_width

_MOST_NESTED = 2  # more rows than this from one age would lie across each other as mean rates
_WIDEST_LOG_BAR = 20  # already runs off any panel, and keeps the bounds finite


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
    row = replace(row, sd=row.details.get(STATED_SD, row.sd))
    return row.interval(normal_half_width(level))


def place(row: Observation, dataset: Dataset, level: float, kind: str) -> Point | None:
    """One of a dataset's rows on a plot of `mx`, `lx` or `q`, if it has a place there."""
    source = _Source.of(dataset, row.source, level)
    if kind == "mx":
        return _as_rate(row, source)
    point = _as_share_dead(row, source)
    if point and kind == "lx":
        return point._replace(value=1 - point.value, lower=1 - point.upper, upper=1 - point.lower)
    return point


class _Source(NamedTuple):
    """The rows of one source that span ages, and their correlation."""

    rows: list[Observation]
    correlation: np.ndarray
    level: float

    @classmethod
    def of(cls, dataset: Dataset, name: str, level: float) -> "_Source":
        rows = dataset.observations
        positions = [i for i, row in enumerate(rows) if row.source == name and row.spans_ages]
        whole = np.eye(len(rows)) if dataset.correlation is None else dataset.correlation
        return cls([rows[i] for i in positions], whole[np.ix_(positions, positions)], level)

    def hazard(self, start: float, end: float) -> np.ndarray | None:
        """The hazard between two ages and its bounds, if the rows determine it."""
        mix = combination([row.indicator for row in self.rows], start, end)
        if mix is None:
            return None
        value = mix @ [row.hazard for row in self.rows]
        if value <= 0:
            return np.zeros(3)
        parts = mix * [self._half_width(row) for row in self.rows]
        half_width = sqrt(max(parts @ self.correlation @ parts, 0))
        return value * np.exp(np.array([0, -1, 1]) * min(half_width / value, _WIDEST_LOG_BAR))

    def _half_width(self, row: Observation) -> float:
        lower, upper = (replace(row, value=end).hazard for end in interval(row, self.level)[1:])
        return (upper - lower) / 2


def _as_rate(row: Observation, source: _Source) -> Point | None:
    at = row.indicator
    if at.kind not in ("q", "m"):
        return None
    start, values = at.start, interval(row, source.level)
    if np.isinf(at.end):
        return Point(str(at), start, at.end, start + min(1 / max(row.value, 1e-9), 10), *values)
    if at.kind == "q":
        values = -np.log1p(-np.minimum(values, 1 - 1e-9)) / (at.end - start)
    ends = [other.indicator.end for other in source.rows if other.indicator.start == start]
    if len(ends) > _MOST_NESTED and at.end > min(ends):
        start = max(end for end in ends if end < at.end)
        hazard = source.hazard(start, at.end)
        if hazard is None or hazard[0] == 0:
            return None
        values = hazard / (at.end - start)
    name = str(at) if start == at.start else ""
    return Point(name, start, at.end, (start + at.end) / 2, *values)


def _as_share_dead(row: Observation, source: _Source) -> Point | None:
    at = row.indicator
    if not row.spans_ages:
        return None
    if at.kind == "q" and at.start == 0:
        return Point(str(at), 0.0, at.end, at.end, *interval(row, source.level))
    hazard = source.hazard(0.0, at.end)
    if hazard is None:
        return None
    return Point(str(at), 0.0, at.end, at.end, *-np.expm1(-hazard))
