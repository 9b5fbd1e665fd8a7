"""From the rows of one population to a dataset that a model can fit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import expm1

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import Ages, format_age, years
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations import overlap
from bayesmlt.observations.account import lost
from bayesmlt.observations.expectancies import (
    are_estimated_expectancies,
    as_deaths,
    expectancy_correlation,
)
from bayesmlt.observations.families import EXACT, NORMAL
from bayesmlt.observations.few_deaths import as_counts
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.harmonise import harmonise
from bayesmlt.observations.links import link_slope
from bayesmlt.observations.measures import Measure
from bayesmlt.observations.observation import Dataset, Observation, as_independent
from bayesmlt.observations.regroup import hazard_between, limits_finer_than, remove_limits
from bayesmlt.observations.rounding import as_exact, as_printed, with_rounding
from bayesmlt.observations.source import one_type_each
from bayesmlt.observations.sources import Sources
from bayesmlt.observations.unknowns import with_unknowns

MOST_OBSERVATIONS = 250

Covariances = Mapping[frozenset[Indicator], float]
"""Covariances of estimates on the 0-1 scale. A key with one indicator holds a variance."""

_NEONATAL_LIMITS = years(28, "d"), years(1, "m")
_JOINED = "Rates by single year are too coarsely rounded to use, and are joined into wider groups."


@dataclass(frozen=True)
class Corrections:
    """Repairs for under-5 data.

    Attributes:
        merge_ages: A range such as `9m-21m`. Age limits inside it are dropped and its deaths kept.
        underreported_neonatal: Set aside deaths before 28 days, and report their completeness.
        harmonise: First interpolate to the 22 standard ages by Steffen's method.
    """

    merge_ages: str | None = None
    underreported_neonatal: bool = False
    harmonise: bool = False
    merged: tuple[float, float] | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.merge_ages is None:
            return
        match = re.fullmatch(r"(\d+)([dwmy]?)-(\d+)([dwmy])", self.merge_ages.replace(" ", ""))
        ages = match and (
            years(int(match[1]), match[2] or match[4]),
            years(int(match[3]), match[4]),
        )
        if not ages or ages[0] >= ages[1]:
            raise InputError(
                f"Cannot merge the ages {self.merge_ages!r}. Give a range like 9m-21m."
            )
        object.__setattr__(self, "merged", ages)


@dataclass
class _Preparation:
    """The rows of one source, as they are prepared."""

    rows: list[Observation]
    given: list[Observation]
    correlation: np.ndarray | None = None
    notices: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    neonatal: Observation | None = None
    left_out: dict[int, str] = field(default_factory=dict)

    def correlate(self, positions: list[int], correlation: np.ndarray) -> None:
        if self.correlation is None:
            self.correlation = np.eye(len(self.rows))
        self.correlation[np.ix_(positions, positions)] = correlation

    def remove(self, unwanted: Callable[[float], bool], notice: str) -> bool:
        """Remove the `unwanted` age limits. Gives whether there were any, with a `notice` if so."""
        before, count = self.rows, len(self.rows)
        given = np.eye(count) if self.correlation is None else self.correlation
        self.rows, self.correlation = remove_limits(self.rows, given, unwanted)
        self.left_out |= lost(before, self.rows, notice[0].lower() + notice[1:-1])
        if len(self.rows) < count:
            self.notices.append(notice)
        return len(self.rows) < count


def prepare(
    dataset: Dataset,
    ages: Ages,
    covariances: Covariances,
    corrections: Corrections,
    assumptions: Sources | None,
) -> Dataset:
    """Allow for shared deaths and apply corrections, for a model with the groups `ages`.

    With `assumptions`, which classic methods lack, rows also get measurements and unknowns.
    """
    if len(dataset.observations) > MOST_OBSERVATIONS:
        raise InputError(
            f"One table has {len(dataset.observations)} rows; the limit is {MOST_OBSERVATIONS}. "
            "Give different years or places different `population` names."
        )
    rows = sorted(one_type_each(dataset.observations), key=lambda row: row.order)
    if assumptions is None:  # a classic method matches its inputs as they are printed
        rows = list(map(as_exact, rows))
    notices: list[str] = []
    doubts: list[str] = []
    nested = overlap.any_overlap(rows)
    if len({row.identity for row in rows}) < len(rows):
        rows, notices = overlap.drop_repeats(rows)
        repeats = lost(dataset.observations, rows, "it repeats another row of its source")
        dataset = replace(dataset, left_out=repeats)
    if nested:
        doubts = overlap.check_order(rows)
    elif not covariances and corrections == NO_CORRECTIONS and _are_plain(rows):
        dataset = replace(dataset, observations=tuple(rows), notices=tuple(notices))
        given = grouped(rows, lambda row: row.source)
        return with_unknowns(dataset, given, assumptions) if assumptions else dataset

    sources, given = [], {}
    for label, source_rows in sorted(grouped(rows, lambda row: row.source).items()):
        stated = covariances if _describes(covariances, source_rows, rows) else {}
        sources.append(_prepare_source(source_rows, ages, stated, corrections))
        given[label] = sources[-1].given
    rows = [row for source in sources for row in source.rows]
    if not rows:
        raise InputError("No rows are left after the corrections. Give mortality after 28 days.")
    correlation = as_independent([(len(source.rows), source.correlation) for source in sources])
    dataset = replace(
        dataset.with_rows(rows, correlation),
        notices=(*notices, *(notice for source in sources for notice in source.notices)),
        doubts=(*doubts[:1], *(doubt for source in sources for doubt in source.doubts)),
        left_out={**dataset.left_out, **{k: x for s in sources for k, x in s.left_out.items()}},
        reported_neonatal=next((source.neonatal for source in sources if source.neonatal), None),
    )
    return with_unknowns(dataset, given, assumptions) if assumptions else dataset


def _are_plain(rows: list[Observation]) -> bool:
    """Whether sorted rows that do not overlap can be fitted as they are, which is quick."""
    is_special = rows[-1].is_count or any(
        isinstance(row.measure, Measure) or row.is_printed for row in rows
    )
    return len(rows) < 4 and not is_special and not are_estimated_expectancies(rows)


def _prepare_source(
    rows: list[Observation], ages: Ages, covariances: Covariances, corrections: Corrections
) -> _Preparation:
    stated = as_printed([_with_variance(row, covariances) for row in rows])
    joined = [_JOINED] if len(stated) < len(rows) else []
    rows, notices = as_counts(stated, allowed=not covariances)
    notices += joined
    column = [rows[i] for i in are_estimated_expectancies(rows)]
    if len(column) == len(rows) and not covariances and (deaths := as_deaths(column)):
        rows, notices = deaths, ["Life expectancies are fitted as the deaths that they imply."]
    source = _Preparation(rows, rows, notices=notices)
    source.left_out = lost(stated, rows, "an exact rate of 0, with no next age group to join")
    if overlap.any_overlap(source.rows):
        kept = overlap.drop_determined(overlap.separate_counts(source.rows))
        source.rows, source.notices, source.doubts = kept[0], notices + kept[1], kept[2]
        source.left_out |= lost(rows, source.rows, "it follows from other rows of its source")
        # A part that exceeds its whole cannot come from the same deaths.
        if not overlap.check_order(source.rows):
            source.correlation = overlap.nesting_correlation(source.rows)
    if at := are_estimated_expectancies(source.rows):
        source.correlate(at, expectancy_correlation([source.rows[i] for i in at]))
    for measure in {x for row in source.rows if isinstance(x := row.measure, Measure)}:
        at = [i for i, row in enumerate(source.rows) if row.measure is measure]
        if (correlation := measure.correlation([source.rows[i] for i in at])) is not None:
            source.correlate(at, correlation)
    if covariances:
        source.correlation = _given_correlation(source, covariances)
    source.rows, source.correlation = with_rounding(source.rows, source.correlation)
    if corrections.harmonise and any(row.indicator.end <= 5 for row in source.rows):
        source.rows, source.correlation = harmonise(source.rows), None
        source.notices.append("Mortality under 5 is interpolated to the 22 standard ages.")
    if corrections.merged:
        start, end = corrections.merged
        span = f"{format_age(start)} and {format_age(end)}"
        done = f"Age limits between {span} are dropped; the deaths there are kept."
        if not source.remove(lambda age: start < age < end, done):
            source.notices.append(f"No row has an age limit between {span}: nothing to merge.")
    if corrections.underreported_neonatal:
        _set_neonatal_aside(source)
    if finer := limits_finer_than(ages, source.rows):
        source.remove(finer.__contains__, "Counts are summed into the model's age groups.")
    return source


def _set_neonatal_aside(source: _Preparation) -> None:
    limits = {edge for row in source.rows if row.spans_ages for edge in row.indicator.edges}
    limit = next((age for age in _NEONATAL_LIMITS if age in limits), _NEONATAL_LIMITS[0])
    hazard = hazard_between(source.rows, 0.0, limit)
    if hazard is not None:
        indicator = Indicator("q", 0.0, limit)
        source.neonatal = Observation(indicator, str(indicator), EXACT, -expm1(-hazard))
    source.remove(
        lambda age: age < limit, f"Deaths before {format_age(limit)} are set aside as incomplete."
    )


def _describes(
    covariances: Covariances, of_source: list[Observation], rows: list[Observation]
) -> bool:
    """Whether the covariances are this source's, and do not fit only another source's errors."""
    if not covariances:
        return False
    agreeing = [row for row in rows if _agrees(row, _given_sd(row, covariances))]
    claimed = {row.indicator for row in agreeing}
    return all(row in agreeing for row in of_source if row.indicator in claimed)


def _given_sd(row: Observation, covariances: Covariances) -> float | None:
    variance = covariances.get(frozenset([row.indicator]))
    if variance is None or row.is_count:
        return None
    return np.sqrt(max(variance, 0)) * link_slope(row.indicator, row.value)


def _agrees(row: Observation, sd: float | None) -> bool:
    return sd is not None and 0.8 * row.sd < sd < 1.25 * row.sd


def _with_variance(row: Observation, covariances: Covariances) -> Observation:
    sd = _given_sd(row, covariances)
    if sd is None:
        return row
    if row.family == EXACT:
        return replace(row, family=NORMAL, sd=sd) if sd else row
    if not _agrees(row, sd):
        raise InputError(
            f"The covariance file gives {row} a variance of "
            f"{covariances[frozenset([row.indicator])]:g}, which disagrees with its own error. "
            "Give covariances on the 0-1 scale, for the same estimates."
        )
    return row


def _given_correlation(source: _Preparation, covariances: Covariances) -> np.ndarray:
    rows = source.rows
    correlation = np.eye(len(rows)) if source.correlation is None else source.correlation
    se = {
        position: np.sqrt(covariances.get(frozenset([row.indicator]), 0))
        or row.sd / link_slope(row.indicator, row.value)
        for position, row in enumerate(rows)
        if row.family == NORMAL
    }
    for i in se:
        for j in se:
            pair = frozenset([rows[i].indicator, rows[j].indicator])
            if i != j and pair in covariances:
                correlation[i, j] = covariances[pair] / (se[i] * se[j])
    if se and np.linalg.eigvalsh(correlation[np.ix_(list(se), list(se))])[0] < 1e-9:
        raise InputError(
            "The covariances are not positive definite. Give them on the 0-1 scale, and for "
            "estimates none of which follows from the others."
        )
    return correlation


NO_CORRECTIONS = Corrections()
