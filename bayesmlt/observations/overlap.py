"""Rows of one source that share deaths, such as NMR, IMR and U5MR."""

from itertools import combinations, pairwise
from math import log

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.rough import rough_hazards
from bayesmlt.observations.account import summed
from bayesmlt.observations.families import BINOMIAL, EXACT
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.observation import Observation

CONFLICT = "The inputs conflict"
"""The start of every message that names rows which cannot all be right."""

_ROUNDING = 0.15  # the relative amount by which published errors may be rounded


def _span(row: Observation) -> tuple[float, float]:
    return (0.0, 1.0) if row.indicator.kind == "z" else (row.indicator.start, row.indicator.end)


def _width(row: Observation) -> float:
    return _span(row)[1] - _span(row)[0]


def counts_deaths(row: Observation) -> bool:
    """Whether a row is worked out from the deaths of a stated range of ages."""
    return row.spans_ages or row.indicator.kind == "z"


def any_overlap(rows: list[Observation]) -> bool:
    """Whether two of the rows cover some of the same ages."""
    spans = sorted(_span(row) for row in rows if counts_deaths(row))
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))


def check_order(rows: list[Observation]) -> list[str]:
    """Find a probability of dying that exceeds that of a wider interval.

    That is an error if both are exact, and otherwise a doubt to report.
    """
    doubts = []
    probabilities = [row for row in rows if row.indicator.kind == "q"]
    probabilities.sort(key=lambda row: row.indicator.end - row.indicator.start)
    for inner, outer in combinations(probabilities, 2):
        a, b = inner.indicator, outer.indicator
        if a == b or a.start < b.start or a.end > b.end or inner.value < outer.value:
            continue
        cause = (
            f"{inner} = {inner.value:g} is not below {outer} = {outer.value:g}, which includes it"
        )
        if inner.family == outer.family == EXACT and inner.value > outer.value:
            raise InputError(f"{cause}, and both are exact. Correct one, or give them an `se`.")
        if inner.source == outer.source and inner.value > outer.value:
            doubts.append(f"{CONFLICT}: {cause}. Check both.")
    return doubts


def drop_repeats(rows: list[Observation]) -> tuple[list[Observation], list[str]]:
    """Leave out a row that repeats another of its source; refuse one that contradicts it."""
    firsts: dict[tuple, Observation] = {}
    notices = []
    for row in rows:
        first = firsts.setdefault((row.source, row.identity), row)
        if first is row:
            continue
        if not np.allclose(
            [row.value, row.sd, row.size], [first.value, first.sd, first.size], 1e-9, 0, True
        ):
            raise InputError(
                f"{first} and {row} give different figures for one indicator. If they are "
                "independent, give them different `source` labels; if they are different years "
                "or places, different `population` names."
            )
        notices.append(f"{row} repeats an earlier row and is left out.")
    return list(firsts.values()), notices


def separate_counts(rows: list[Observation]) -> list[Observation]:
    """Make the counts of one source disjoint, so that no death counts twice.

    Cumulative deaths of one cohort become the deaths between successive ages. Other counts that
    overlap a row become estimates, whose correlation is then allowed for.
    """
    counts, steps = (row for row in rows if row.family == BINOMIAL and row.spans_ages), {}
    for cohort in grouped(counts, lambda row: (row.indicator.start, row.size)).values():
        for young, old in pairwise(sorted(cohort, key=lambda row: row.indicator.end)):
            if old.value < young.value or young.value == 1:
                raise InputError(f"{old} must include the deaths of {young}. Correct one.")
            between = Indicator("q", young.indicator.end, old.indicator.end)
            share = (old.value - young.value) / (1 - young.value)
            survivors, merged = old.size - young.deaths, summed(old, young, -1)
            steps[id(old)] = old.restated(between, value=share, size=survivors, merged=merged)
    rows = [steps.get(id(row), row) for row in rows]
    return [
        _as_estimate(row)
        if row.is_count and any(any_overlap([row, other]) for other in rows if other is not row)
        else row
        for row in rows
    ]


def _as_estimate(row: Observation) -> Observation:
    if row.value == 0 or (row.family == BINOMIAL and row.value == 1):
        raise InputError(
            f"{row} overlaps another row of its source and has no deaths or no survivors. "
            "Give counts for age groups that do not overlap."
        )
    return row.as_estimate()


def drop_determined(rows: list[Observation]) -> tuple[list[Observation], list[str], list[str]]:
    """Leave out rows that follow from others of their source. Gives rows, notices and doubts."""
    nested = [row for row in rows if counts_deaths(row)]
    nested.sort(key=lambda r: (r.family.rank, r.indicator.start > 0, _width(r), r.order))
    _, loadings = _loadings(nested)
    kept: list[int] = []
    notices, doubts = [], []
    for position, row in enumerate(nested):
        mix = np.linalg.lstsq(loadings[kept].T, loadings[position], rcond=None)[0]
        if not np.allclose(mix @ loadings[kept], loadings[position], atol=1e-8):
            kept.append(position)
            continue
        others = [(w, nested[i]) for w, i in zip(mix, kept, strict=True) if abs(w) > 1e-8]
        notices.append(f"{row.name} follows from other rows of its source and is left out.")
        if all(other.indicator.kind == row.indicator.kind == "q" for _, other in others):
            implied = max(sum(w * other.hazard for w, other in others), 1e-12)
            # A rate rounded to whole deaths per 1,000 can be off by a little for no other reason.
            if abs(log(implied / row.hazard)) > 0.1 + row.sd and abs(implied - row.hazard) > 0.002:
                names = ", ".join(str(other) for _, other in others)
                doubts.append(f"{CONFLICT}: {row} disagrees with {names}. Check them.")
    return [r for r in rows if not counts_deaths(r)] + [nested[i] for i in kept], notices, doubts


def nesting_correlation(rows: list[Observation]) -> np.ndarray:
    """The correlation that shared deaths give estimates from one sample.

    The hazards of disjoint ages are independent, with Greenwood's variance. For an interval
    inside another this gives about the square root of the ratio of their hazards.
    """
    correlation = np.eye(len(rows))
    used = [position for position, row in enumerate(rows) if counts_deaths(row)]
    hazard, loadings = _loadings([rows[position] for position in used])
    variance = np.diff(np.exp(np.cumsum([0, *hazard])))
    covariance = loadings * variance @ loadings.T
    stated = np.array([_loading_sd(rows[position]) for position in used])
    correlation[np.ix_(used, used)] = as_far_as_errors_allow(covariance, stated, _ROUNDING)
    return correlation


def as_far_as_errors_allow(
    covariance: np.ndarray, stated: np.ndarray, slack: float = 0.0
) -> np.ndarray:
    """The correlation of one sample's estimates, less where their stated errors are out of step.

    If one error is three times what the other implies, most of it is not shared. Counted as
    shared, it would cancel between the two and leave a precision that neither has. Log ratios
    well under `slack` count for little. The factor is a valid correlation, so the product is too.
    """
    sd = np.sqrt(np.diag(covariance))
    excess = np.log(np.where(stated > 0, stated, sd) / sd)
    return covariance / np.outer(sd, sd) * np.exp(slack - np.hypot(excess - excess[:, None], slack))


def _loading_sd(row: Observation) -> float:
    """A row's error on the scale of its loadings: the hazard, or the log of a share."""
    return row.sd * (1 - row.value) if row.indicator.kind == "z" else row.hazard_sd


def _loadings(rows: list[Observation]) -> tuple[np.ndarray, np.ndarray]:
    """The hazards of the disjoint ages that the rows cut out, and how each row depends on them."""
    ages = Ages(tuple(sorted({0.0, *(edge for row in rows for edge in row.indicator.edges)})))
    inside = np.array([ages.within(row.indicator.start, row.indicator.end) for row in rows])
    hazard = _smoothed_hazards(ages, rows, inside)
    for position, row in enumerate(rows):
        if row.indicator.kind == "z":
            early, infancy = inside[position], ages.within(0, 1)
            inside[position] = early / (early @ hazard) - infancy / (infancy @ hazard)
    return hazard, inside


def _smoothed_hazards(ages: Ages, rows: list[Observation], inside: np.ndarray) -> np.ndarray:
    """A rough human age pattern, pulled towards the rows.

    The rows alone would give an age group with no deaths a variance of zero.
    """
    pattern = rough_hazards(ages)
    spans = np.array([row.spans_ages for row in rows])
    observed = np.array([row.hazard for row in rows if row.spans_ages])
    if not observed.sum() > 0:
        return pattern
    inside = inside[spans]
    pattern *= observed.sum() / (inside @ pattern).sum()
    change = np.linalg.lstsq(inside * pattern, observed - inside @ pattern, rcond=None)[0]
    return pattern * np.maximum(1 + change, 0.4)
