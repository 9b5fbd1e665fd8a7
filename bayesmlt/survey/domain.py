"""The rows and covariances of one source for one population and sex."""

from dataclasses import dataclass, replace
from enum import Enum
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.survey.design import AMPLE_DEGREES_OF_FREEDOM, Design, steady_covariance
from bayesmlt.survey.estimates import Estimate, probability, rate
from bayesmlt.survey.hazards import ADULT_SEGMENTS, CHILD_SEGMENTS, Hazards, segment_hazards
from bayesmlt.survey.histories import Histories, Sample
from bayesmlt.survey.merging import merge_heaping, merge_sparse, observed_edges
from bayesmlt.survey.settings import EstimatorSettings
from bayesmlt.survey.whole_years import as_reported, spread_over_year
from bayesmlt.survey.windows import Window

_CHILD_PROBABILITIES = ((0, 12), (12, 60), (0, 60))


class Remark(Enum):
    """What was done to a thin sample, worded for a notice."""

    MERGED = "Age groups with under {min_deaths:g} deaths were merged with their neighbours"
    COUNTED = "Too few deaths to split by age, so the posterior gets one count with a design effect"
    TRIMMED = "Ages with little or no exposure were left out"
    FEW_CLUSTERS = (
        f"Few clusters (under {AMPLE_DEGREES_OF_FREEDOM} degrees of freedom, or too alike), so "
        "the design's covariance was averaged with that of independent records"
    )
    ABSENT = "No exposure in the window, so this source gives no rows"


@dataclass(frozen=True)
class DomainResult:
    """Rows of the table and of the covariance table, without their population and sex."""

    rows: list[dict[str, Any]]
    covariances: list[dict[str, Any]]
    remarks: list[Remark]


def child_result(
    sample: Sample, people: Histories, window: Window, settings: EstimatorSettings
) -> DomainResult:
    """Conventional child estimates, and the disjoint probabilities that feed the posterior."""
    estimator = settings.estimator
    segments = CHILD_SEGMENTS[estimator]
    people = _exposed(people, window, segments)
    pieces = as_reported(people.age_at_death)
    hazards = segment_hazards(people, pieces, window, segments, estimator)
    reported = [probability(hazards, 0, 1)]
    if sample.has_days:
        early = as_reported(np.where(people.within_28_days, 0.0, np.inf))
        neonatal = probability(segment_hazards(people, early, window, (0, 1), estimator), 0, 1)
        reported.append(replace(neonatal, indicator=parse_indicator("q(28d)")))
    reported += [probability(hazards, *ages) for ages in _CHILD_PROBABILITIES]
    reported += [rate(hazards, *ages) for ages in pairwise(segments)]

    if settings.spread_whole_years:
        pieces = spread_over_year(people)
    fine = segment_hazards(people, pieces, window, settings.fitted_segments, estimator)
    # The DHS Program's own errors ignore strata, and this estimator is there to match its reports.
    design = sample.design.without_strata() if estimator == "dhs" else sample.design
    return _result(people, design, reported, fine, settings.heaping, settings.min_deaths)


def adult_result(
    sample: Sample, people: Histories, window: Window, settings: EstimatorSettings
) -> DomainResult:
    """35q15 and five-year rates of siblings, by person-time."""
    people = _exposed(people, window, ADULT_SEGMENTS)
    pieces = as_reported(people.age_at_death)
    hazards = segment_hazards(people, pieces, window, ADULT_SEGMENTS, "person-time")
    reported = [probability(hazards, ADULT_SEGMENTS[0], ADULT_SEGMENTS[-1])]
    reported += [rate(hazards, *ages) for ages in pairwise(ADULT_SEGMENTS)]
    return _result(people, sample.design, reported, hazards, None, settings.min_deaths)


def _exposed(people: Histories, window: Window, segments: tuple[int, ...]) -> Histories:
    start, end = window.bounds(people.interview)
    in_cohorts = (people.birth + segments[0] < end) & (people.birth + segments[-1] >= start)
    return people.take(in_cohorts & (start < end))


def _result(
    people: Histories,
    design: Design,
    reported: list[Estimate],
    fine: Hazards,
    heaping: tuple[int, int] | None,
    min_deaths: float,
) -> DomainResult:
    observed = observed_edges(fine)
    if not observed:
        return DomainResult([], [], [Remark.ABSENT])
    unheaped = merge_heaping(observed, heaping)
    edges = merge_sparse(unheaped, fine, min_deaths)
    is_count = len(edges) == 2
    fitted = [] if is_count else [_fitted(fine, *ages) for ages in pairwise(edges)]

    # One row an indicator: where a fitted group has a reported row's name, it takes its place.
    taken = {row.indicator for row in fitted}
    known = [row for row in reported if np.isfinite(row.value) and row.indicator not in taken]
    known += fitted
    used = np.array([row.indicator in taken for row in known], dtype=bool)
    whole = probability(fine, edges[0], edges[-1])
    scores = np.array([row.scores for row in (*known, whole)])
    covariance, few_clusters = steady_covariance(
        design, scores, people.cluster, np.append(used, False)
    )

    names = [str(row.indicator) for row in known]
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))  # rounding can leave -1e-20
    rows = [
        {"indicator": name, "value": row.value, "se": se, "use": "yes" if use else "no"}
        for name, row, se, use in zip(names, known, errors[:-1], used, strict=True)
    ]
    if is_count:
        rows.append(_count_row(whole, covariance[-1, -1], fine, edges, people.weight))
    pairs = [
        {"indicator_1": names[i], "indicator_2": names[j], "covariance": covariance[i, j]}
        for i, j in combinations_with_replacement(range(len(names)), 2)
    ]
    applies = {
        Remark.MERGED: not is_count and edges != unheaped,
        Remark.COUNTED: is_count,
        Remark.TRIMMED: len(observed) < len(fine.edges),
        Remark.FEW_CLUSTERS: few_clusters,
    }
    return DomainResult(rows, pairs, [remark for remark in applies if applies[remark]])


def _fitted(hazards: Hazards, start: int, end: int) -> Estimate:
    """The row to fit: a rate for one adult group, or else a q, which is free of the age mix."""
    is_adult_group = (start, end) in pairwise(ADULT_SEGMENTS)
    return (rate if is_adult_group else probability)(hazards, start, end)


def _count_row(
    whole: Estimate, variance: float, hazards: Hazards, edges: list[int], weight: np.ndarray
) -> dict[str, Any]:
    """The unweighted deaths, among as many at risk as give the weighted probability."""
    span = hazards.span(*edges)
    if whole.value > 0:
        deaths = max(1, round(hazards.deaths[span].sum()))
        at_risk = deaths / whole.value
        binomial = whole.value * (1 - whole.value) / at_risk
        design_effect = variance / binomial if binomial > 0 else 1.0
    else:
        # No deaths, no variance to measure: Kish's effect of unequal weights stands in.
        deaths, at_risk = 0, hazards.followed[span].mean()
        design_effect = np.mean(weight**2) / np.mean(weight) ** 2
    return {
        "indicator": str(whole.indicator),
        "deaths": deaths,
        "at_risk": at_risk,
        "design_effect": max(1.0, design_effect),
        "use": "yes",
    }
