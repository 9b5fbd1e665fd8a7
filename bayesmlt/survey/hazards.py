"""The two direct estimators, as cumulative hazards of age segments with linearised scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayesmlt.survey.histories import Histories
from bayesmlt.survey.whole_years import Pieces
from bayesmlt.survey.windows import Window

CHILD_SEGMENTS = {
    "person-time": (0, 1, 3, 5, 12, 24, 36, 48, 60),
    "dhs": (0, 1, 3, 6, 12, 24, 36, 48, 60),
}
ADULT_SEGMENTS = tuple(range(15 * 12, 50 * 12 + 1, 5 * 12))


@dataclass(frozen=True)
class Hazards:
    """Estimates for adjoining age segments, whose `edges` are in months."""

    edges: tuple[int, ...]
    cumulative: np.ndarray
    """-ln(1 - q) of each segment; NaN where the records cannot give it."""
    scores: np.ndarray
    """Segment by person: how much each person moves `cumulative`."""
    deaths: np.ndarray
    """The unweighted deaths in each segment."""
    followed: np.ndarray
    """Unweighted exposure, as a number of people followed through the whole segment."""

    def span(self, start: int, end: int) -> slice:
        """The segments between two of the edges."""
        return slice(self.edges.index(start), self.edges.index(end))


def segment_hazards(
    people: Histories, pieces: Pieces, window: Window, edges: Sequence[int], estimator: str
) -> Hazards:
    """Estimate each segment's hazard within a window, by `person-time` or the `dhs` cohort rule."""
    start, end = window.bounds(people.interview)
    entry_age = (start - people.birth)[pieces.person]
    exit_age = (end - people.birth)[pieces.person]
    ends_at_interview = (end == people.interview)[pieces.person]

    count = len(edges) - 1
    cumulative, scores = np.full(count, np.nan), np.zeros((count, len(people)))
    deaths, followed = np.zeros(count), np.zeros(count)
    for index, ages in enumerate(pairwise(edges)):
        if estimator == "dhs":
            died, exposed = _cohorts(pieces.age, entry_age, exit_age, ages, ends_at_interview)
        else:
            died, exposed = _person_time(pieces.age, entry_age, exit_age, ages)
        died, exposed = pieces.total(died), pieces.total(exposed)
        deaths[index], followed[index] = died.sum(), exposed.sum()
        # Not `@`, for which BLAS starts threads that cost more than they save.
        exposure = (people.weight * exposed).sum()
        if exposure == 0:
            continue
        ratio = (people.weight * died).sum() / exposure
        score = people.weight * (died - ratio * exposed) / exposure
        if estimator != "dhs":
            cumulative[index], scores[index] = ratio, score
        elif ratio < 1:  # here the ratio is q itself, and half exposures can take it past 1
            cumulative[index], scores[index] = -np.log1p(-ratio), score / (1 - ratio)
    return Hazards(tuple(edges), cumulative, scores, deaths, followed)


def _person_time(
    age_at_death: np.ndarray, entry_age: np.ndarray, exit_age: np.ndarray, ages: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Deaths, placed mid-month, and the share of the segment lived inside the window."""
    death = age_at_death + 0.5
    start, end = np.maximum(entry_age, ages[0]), np.minimum(exit_age, ages[1])
    lived = np.maximum(np.minimum(end, death) - start, 0)
    return (start <= death) & (death < end), lived / (ages[1] - ages[0])


def _cohorts(
    age_at_death: np.ndarray,
    entry_age: np.ndarray,
    exit_age: np.ndarray,
    ages: tuple[int, int],
    ends_at_interview: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and children at risk, with half of each cohort that straddles an end of the window."""
    entered = ((entry_age <= ages[0]).astype(float) + (entry_age <= ages[1])) / 2
    left = ((exit_age <= ages[0]).astype(float) + (exit_age <= ages[1])) / 2
    at_risk = (age_at_death >= ages[0]) * (entered - left)
    # The interview has already cut off the later half of the youngest cohort's deaths.
    counted = np.where(ends_at_interview, entered - (exit_age <= ages[0]), entered - left)
    return ((age_at_death >= ages[0]) & (age_at_death < ages[1])) * counted, at_risk
