"""Rates by age whose errors come from their own few deaths.

Such an error is small wherever the deaths happened to be few. Taken at its word, it would give
the most weight to the rates that are too high on the log scale, and a rate of 0 could not be used
at all. The rate and its error give back the count, which has neither fault.
"""

from dataclasses import replace
from math import expm1, isnan

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.account import summed
from bayesmlt.observations.families import BINOMIAL, EXACT, NORMAL, POISSON
from bayesmlt.observations.links import link_slope
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.overlap import any_overlap

_FEWEST_ROWS = 4
_FEW = 100  # with more deaths than this in every row, a normal error is as good


def as_counts(rows: list[Observation], allowed: bool) -> tuple[list[Observation], list[str]]:
    """One source's rows, with any schedule of such rates as counts; and a notice if so."""
    positions = [i for i, row in enumerate(rows) if _is_rate(row)]
    rates = [rows[i] for i in positions]
    estimates = [row for row in rates if row.family == NORMAL]
    empty = [row for row in rates if isnan(row.size) and row.is_count]
    counts = [_count(row) for row in estimates]
    deaths = [count.deaths for count in counts]
    relative = [row.sd / link_slope(row.indicator, row.value) / row.value for row in estimates]
    # Equal relative errors were chosen by someone, and come from no count.
    is_schedule = (
        allowed and len(rates) >= _FEWEST_ROWS and len(counts) > 1 and not any_overlap(rates)
    )
    if not (is_schedule and (empty or (min(deaths) < _FEW and np.ptp(np.log(relative)) > 0.01))):
        exact = [row for row in rows if row.family == EXACT and row.spans_ages]
        if empty and len(exact) >= _FEWEST_ROWS - 1:
            return _without_empty(rows, empty)
        for row in empty:
            raise InputError(
                f"{row} = 0 must be above 0. If nobody died, give `deaths` = 0 with `exposure` or "
                "`at_risk`."
            )
        return rows, []
    counts.sort(key=lambda row: row.indicator.start)
    known = [row.indicator.start for row in counts], [np.log(r.size / _years(r)) for r in counts]
    changed = list(rows)
    for position, row in zip(positions, rates, strict=True):
        if row.family == NORMAL:
            changed[position] = _count(row)
        elif isnan(row.size):
            size = float(np.exp(np.interp(row.indicator.start, *known))) * _years(row)
            changed[position] = replace(row, size=size)
    notice = "Rates by age are fitted as the numbers of deaths that their errors imply."
    return changed, [notice + " Where a rate is 0, its neighbours give the exposure." * bool(empty)]


def _without_empty(
    rows: list[Observation], empty: list[Observation]
) -> tuple[list[Observation], list[str]]:
    """Join each exact rate of 0 to the next age group: no life table has a hazard of 0."""
    kept = {r.indicator: r for r in rows if all(r is not zero for zero in empty)}
    for row in sorted(empty, key=lambda row: -row.indicator.start):
        after = (
            r for r in kept.values() if r.spans_ages and r.indicator.start == row.indicator.end
        )
        if following := next((r for r in after if r.family == EXACT), None):
            at = Indicator("q", row.indicator.start, kept.pop(following.indicator).indicator.end)
            value = -expm1(-following.hazard)
            kept[at] = following.restated(at, value=value, merged=summed(following, row))
    notice = "An exact rate of 0 is joined to the next age group, or left out if there is none."
    return list(kept.values()), [notice]


def _is_rate(row: Observation) -> bool:
    unsized = row.is_count and isnan(row.size)
    return row.indicator.kind in ("q", "m") and (row.family == NORMAL or unsized)


def _count(row: Observation) -> Observation:
    family = POISSON if row.indicator.kind == "m" else BINOMIAL
    se = row.sd / link_slope(row.indicator, row.value)
    return replace(row, family=family, size=family.variance(row.value) / se**2, sd=0.0, tails=None)


def _years(row: Observation) -> float:
    """What a size is proportional to, among neighbouring groups."""
    return min(row.indicator.end - row.indicator.start, 5) if row.indicator.kind == "m" else 1.0
