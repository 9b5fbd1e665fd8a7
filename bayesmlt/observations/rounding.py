"""The error of printed figures, each of which is exact only to its last digit.

The detail `rounding` is the unit of that digit, on the 0-1 scale or in years. A probability that
was worked out from survivors has `lx_rounding`: that unit over the survivors at its first age.
"""

from dataclasses import replace
from math import sqrt

import numpy as np

from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.expectancies import covariance_from_ax
from bayesmlt.observations.families import EXACT, NORMAL
from bayesmlt.observations.links import link, link_slope, unlink
from bayesmlt.observations.observation import Observation

_UNIFORM_SD = 1 / sqrt(12)  # of an error that is spread evenly over one unit
_MATTERS = 1e-4  # the relative error in some age group's deaths from which rounding counts
_SMALLEST_SD = 1e-6  # on the link scale; the samplers cannot tell less from none
_CLEAR_DEATHS = 4.5  # units of lx; the error of fewer deaths is far from normal in their log


def is_printed(row: Observation) -> bool:
    """Whether a row is a figure that has no error but that of its rounding."""
    return row.details.get("rounding", 0) > 0 or row.details.get("lx_rounding", 0) > 0


def as_exact(row: Observation) -> Observation:
    """The row as if its last digit were exact."""
    if not is_printed(row):
        return row
    return replace(row, details={k: x for k, x in row.details.items() if "rounding" not in k})


def without_hidden_deaths(rows: list[Observation]) -> tuple[list[Observation], list[str]]:
    """One source's rows, without those whose deaths are lost in rounding; and any notices."""
    kept: list[Observation] = []
    for row in sorted(rows, key=lambda row: row.indicator.start):
        last = kept[-1] if kept else row
        if _share_survivors(last, row) and last.value < _CLEAR_DEATHS * last.details["lx_rounding"]:
            both, dying = Indicator("q", last.indicator.start, row.indicator.end), row.value
            dying = 1 - (1 - last.value) * (1 - dying)
            family = EXACT if dying else last.family
            kept[-1] = replace(last, indicator=both, name=str(both), value=dying, family=family)
        else:
            kept.append(row)
    if len(kept) < len(rows):
        notice = "Age groups whose deaths hardly show in the rounded lx are joined to the next."
        return sorted(kept, key=lambda row: row.order), [notice]
    # Beside rates of only a few units, a 0 shows rounding, and not that nobody died.
    if any(0 < row.value < 2.5 * row.details.get("rounding", 0) for row in rows):
        kept = [row for row in rows if row.value or not is_printed(row)]
    notice = "Rates that were rounded to 0 are left out, and the model fills them in."
    return (kept, [notice]) if len(kept) < len(rows) else (rows, [])


def with_rounding(
    rows: list[Observation], correlation: np.ndarray | None
) -> tuple[list[Observation], np.ndarray | None]:
    """One source's rows and their correlation, with rounding as an error if it matters."""
    at = [i for i, row in enumerate(rows) if row.family == EXACT and is_printed(row)]
    if not _matters([rows[i] for i in at]):
        return rows, correlation
    rows = [_as_estimate(row) if i in at else row for i, row in enumerate(rows)]
    correlation = np.eye(len(rows)) if correlation is None else correlation.copy()
    correlation[at], correlation[:, at] = np.eye(len(rows))[at], np.eye(len(rows))[:, at]
    for i in at:
        for j in (j for j in at if _share_survivors(rows[i], rows[j])):
            # Survivors who are rounded up take deaths from one group and give them to the next.
            (start, shared), (_, end) = _survivor_errors(rows[i]), _survivor_errors(rows[j])
            size = np.hypot(start, shared) * np.hypot(shared, end)
            correlation[i, j] = correlation[j, i] = -(shared**2) / size
    at = sorted((i for i in at if rows[i].indicator.kind == "e"), key=lambda i: rows[i].order)
    if len(at) > 1:
        column = [rows[i] for i in at]
        covariance = covariance_from_ax(column) + np.diag([_se(row) ** 2 for row in column])
        se = np.sqrt(np.diag(covariance))
        correlation[np.ix_(at, at)] = covariance / np.outer(se, se)
        for i, own in zip(at, se.tolist(), strict=True):
            rows[i] = replace(rows[i], sd=own / rows[i].value)
    return rows, correlation


def _share_survivors(row: Observation, following: Observation) -> bool:
    are_of_lx = "lx_rounding" in row.details and "lx_rounding" in following.details
    return are_of_lx and row.indicator.end == following.indicator.start


def _survivor_errors(row: Observation) -> tuple[float, float]:
    """The relative SDs of the survivors at a group's start and end. The radix has none."""
    sd = _UNIFORM_SD * row.details["lx_rounding"]
    return sd * (row.indicator.start > 0), sd / (1 - row.value)


def _se(row: Observation) -> float:
    if "lx_rounding" in row.details:
        return float(np.hypot(*_survivor_errors(row))) * (1 - row.value)
    return _UNIFORM_SD * row.details["rounding"]


def _matters(rows: list[Observation]) -> bool:
    """Whether rounding blurs some deaths, which life expectancies show by their differences."""
    expectancies = [row for row in rows if row.indicator.kind == "e"]
    gains = np.diff(sorted(row.value + row.indicator.start for row in expectancies))
    is_blurred = gains.size and max(map(_se, expectancies)) > _MATTERS * gains.min()
    return bool(is_blurred) or any(_se(row) > _MATTERS * row.value for row in rows)


def _as_estimate(row: Observation) -> Observation:
    """The row with the mean and SD, on its link scale, of the values that round to it."""
    value, sd = row.value, _se(row) * link_slope(row.link, row.value)
    if row.spans_ages and "rounding" in row.details:
        possible = value + row.details["rounding"] * np.linspace(-0.49, 0.49, 50)
        linked = link([row.link], possible[:, None])
        value, sd = unlink([row.link], linked.mean(axis=0)).item(), linked.std()
    return replace(row, family=NORMAL, value=value, sd=max(float(sd), _SMALLEST_SD))
