"""The answers of one group of people, as weighted totals by age under the sample's design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmlt.census.answers import GroupAnswers, ages_text
from bayesmlt.survey.design import steady_covariance
from bayesmlt.survey.respondents import Respondents


@dataclass(frozen=True)
class People:
    """Some `rows` of a file of records, with the `age` of each."""

    source: str
    respondents: Respondents
    rows: np.ndarray
    age: np.ndarray

    @property
    def weight(self) -> np.ndarray:
        """The sample weight of each person."""
        return self.respondents.weight[self.rows]

    def by_age(self, starts: Sequence[int]) -> dict[int, np.ndarray]:
        """Who is in each of the five-year groups that has anyone."""
        groups = {start: self.age // 5 * 5 == start for start in starts}
        return {start: members for start, members in groups.items() if members.any()}

    def tabulated(
        self, start: int, members: np.ndarray, trials: np.ndarray, events: np.ndarray
    ) -> tuple[GroupAnswers, float, float]:
        """An age group with its number and design effect, and its totals of trials and events.

        The weights are scaled to keep the number of people.
        """
        weight = self.weight[members] / self.weight[members].mean()
        trials, events = trials[members], events[members]
        total, count = weight @ trials, weight @ events
        group = GroupAnswers(f"{self.source}, ages {ages_text(start)}", people=members.sum())
        if not 0 < count < total:
            return group, total, count
        share, design = count / total, self.respondents.design
        scores = (weight * (events - share * trials) / total)[None]
        cluster = self.respondents.cluster[self.rows[members]]
        variance = steady_covariance(design, scores, cluster, np.ones(1, bool))[0]
        effect = variance.item() * total / (share * (1 - share))
        return group._replace(design_effect=effect or 1.0), total, count
