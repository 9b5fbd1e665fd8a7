"""The error of printed figures, each of which is exact only to its last digit.

The detail `rounding` is the unit of that digit, on the 0-1 scale or in years. A probability that
was worked out from survivors has `lx_rounding`: that unit over the survivors at its first age.
"""

from collections import Counter
from dataclasses import replace
from itertools import chain, groupby
from math import hypot, sqrt

import numpy as np

from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import EXACT, NORMAL
from bayesmlt.observations.links import link, link_slope, unlink
from bayesmlt.observations.observation import Observation

_UNIFORM_SD = 1 / sqrt(12)  # of an error that is spread evenly over one unit
_FAINT = 3.5  # units of the last digit; the error of a smaller rate is far from normal in its log
_MIDDLE_AGE = 45  # a table whose rates are still faint at this age cannot show single years
_MOST_FROM_FIRST_AGE = 40  # rows; so many that nest can take the sampler minutes
_MATTERS = 1e-5  # the relative error of some row from which a source's rounding counts
_SMALLEST_SD = 1e-6  # on the link scale; the samplers cannot tell less from none


def as_exact(row: Observation) -> Observation:
    """The row as if its last digit were exact."""
    if not row.is_printed:
        return row
    return replace(row, details={k: x for k, x in row.details.items() if "rounding" not in k})


def as_printed(rows: list[Observation]) -> list[Observation]:
    """One source's sorted rows, in forms whose errors of rounding are nearly normal."""
    if not any(row.is_printed for row in rows):
        return rows
    # A stated error includes that of rounding.
    rows = [as_exact(row) if row.family == NORMAL else row for row in rows]
    by_age = sorted(rows, key=lambda row: row.indicator.start)
    # Beside rates of only a few units, a 0 shows rounding, and not that nobody died.
    oldest = max((r.indicator.start for r in rows if r.value and _is_faint(r)), default=-1)

    def is_joined(row: Observation) -> bool:
        is_rate = row.spans_ages and "rounding" in row.details
        return is_rate and (oldest >= _MIDDLE_AGE or (oldest >= 0 and _is_faint(row)))

    blocks = groupby(filter(is_joined, by_age), lambda row: _abridged_group(row.indicator.start))
    faint_runs = [run for _, block in blocks for run in _runs(list(block))]
    others = [row for row in by_age if not is_joined(row)]
    survivors = _runs([row for row in others if "lx_rounding" in row.details])
    changed = [row for row in others if "lx_rounding" not in row.details]
    changed += [*map(_as_one, faint_runs), *chain(*map(_of_survivors, survivors))]
    return sorted(changed, key=lambda row: row.order)


def with_rounding(
    rows: list[Observation], correlation: np.ndarray | None
) -> tuple[list[Observation], np.ndarray | None]:
    """One source's rows and their correlation, with rounding as an error if it matters."""
    at = [i for i, row in enumerate(rows) if row.family == EXACT and row.is_printed]
    if not any(_se(rows[i]) > _MATTERS * rows[i].value for i in at):
        return rows, correlation
    correlation = np.eye(len(rows)) if correlation is None else correlation.copy()
    correlation[at], correlation[:, at] = np.eye(len(rows))[at], np.eye(len(rows))[:, at]
    by_end = {rows[i].indicator.end: i for i in at if "lx_rounding" in rows[i].details}
    for i in by_end.values():
        if (before := by_end.get(rows[i].indicator.start)) is not None:
            shared = _shared_survivor(rows[before], rows[i])
            correlation[i, before] = correlation[before, i] = shared
    return [_as_estimate(row) if i in at else row for i, row in enumerate(rows)], correlation


def _shared_survivor(earlier: Observation, later: Observation) -> float:
    """The correlation of two probabilities: the lx between them lowers one and raises the other."""
    units = earlier.details["lx_rounding"] * later.details["lx_rounding"] * (1 - later.value)
    return -units / (earlier.details["rounding"] * later.details["rounding"])


def _runs(rows: list[Observation]) -> list[list[Observation]]:
    """Rows in order of age, parted wherever one does not start at the end of the one before."""
    runs: list[list[Observation]] = []
    for row in rows:
        if not runs or runs[-1][-1].indicator.end != row.indicator.start:
            runs.append([])
        runs[-1].append(row)
    return runs


def _of_survivors(run: list[Observation]) -> list[Observation]:
    """Probabilities that were worked out from one column of survivors, each with its `rounding`."""
    start, unit = run[0].indicator.start, run[0].details["lx_rounding"]
    dead = 1 - np.cumprod([1 - row.value for row in run])
    matters = _UNIFORM_SD * unit > _MATTERS * dead[dead > 0].min(initial=1)
    if len(run) > _MOST_FROM_FIRST_AGE or not matters:
        return [_from_own_age(row, is_first=row is run[0]) for row in run]
    # The probability of dying since the run's first age rests on one lx alone.
    return [
        _restated(row, Indicator("q", start, row.indicator.end), value, unit) if value else row
        for row, value in zip(run, dead.tolist(), strict=True)
    ]


def _from_own_age(row: Observation, is_first: bool) -> Observation:
    """A probability with the error of both its survivors. The first of all is the radix."""
    unit = row.details["lx_rounding"] * hypot(1, 0 if is_first else 1 - row.value)
    return replace(row, details={**row.details, "rounding": unit})


def _is_faint(row: Observation) -> bool:
    return row.spans_ages and row.value < _FAINT * row.details.get("rounding", 0)


def _abridged_group(age: float) -> float:
    """The start of the group 0, 1-4, 5-9 and so on. Ages within infancy stay apart."""
    return age if age < 1 else max(age // 5 * 5, 1)


def _as_one(run: list[Observation]) -> Observation:
    """Neighbouring rates as one. A 0 stands for the middle of what rounds to it."""
    first, unit = run[0], run[0].details["rounding"]
    span = Indicator(first.indicator.kind, first.indicator.start, run[-1].indicator.end)
    first = replace(first, merged=tuple(term for row in run for term in row.terms))
    values = np.array([row.value or unit / 4 for row in run])
    # Mortality is smooth, so neighbours that print alike were rounded the same way.
    counts = Counter(row.value for row in run)
    spread = unit * hypot(*(n if value else 0.4 * n for value, n in counts.items()))
    if span.kind == "m":
        return _restated(first, span, float(values.mean()), spread / len(run))
    alive = float(np.prod(1 - values))
    return _restated(first, span, 1 - alive, spread * alive / (1 - values.mean()))


def _restated(row: Observation, span: Indicator, value: float, unit: float) -> Observation:
    details = {**as_exact(row).details, "rounding": unit}
    return row.restated(span, family=EXACT, value=value, details=details)


def _se(row: Observation) -> float:
    return _UNIFORM_SD * row.details.get("rounding", 0)


def _as_estimate(row: Observation) -> Observation:
    """The row with the mean and SD, on its link scale, of the values that round to it."""
    value, sd = row.value, _se(row) * link_slope(row.link, row.value)
    if row.spans_ages and row.details.get("rounding", 0) < 2 * min(value, 1 - value):
        possible = value + _se(row) / _UNIFORM_SD * np.linspace(-0.49, 0.49, 50)
        linked = link([row.link], possible[:, None])
        value, sd = unlink([row.link], linked.mean(axis=0)).item(), linked.std()
    return replace(row, family=NORMAL, value=value, sd=max(float(sd), _SMALLEST_SD))
