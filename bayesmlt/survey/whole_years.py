"""Placing deaths whose age is reported only in whole years.

Taken at face value, a death "at 2 years" happens at 24.5 months, nearly half a year too early.
That pushes deaths out of the start of a window, and in the latest window none come in at the end:
about a tenth of the deaths at those ages would be lost.
"""

from dataclasses import dataclass

import numpy as np

from bayesmlt.survey.histories import Histories


@dataclass(frozen=True)
class Pieces:
    """Each person as one or more possible ages at death, with shares that add up to 1."""

    person: np.ndarray
    age: np.ndarray
    share: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each person's mean of a value over their pieces."""
        return np.bincount(self.person, self.share * values)


def as_reported(age_at_death: np.ndarray) -> Pieces:
    """The ages at death taken at face value, as one piece for each person."""
    return Pieces(np.arange(len(age_at_death)), age_at_death, np.ones(len(age_at_death)))


def spread_over_year(people: Histories) -> Pieces:
    """Share each whole-year death equally among that year's months before the interview."""
    months_left = people.interview - people.birth - people.age_at_death
    count = np.where(people.in_whole_years, np.clip(months_left, 1, 12), 1).astype(int)
    person = np.repeat(np.arange(len(people)), count)
    month = np.arange(len(person)) - (np.cumsum(count) - count)[person]
    return Pieces(person, people.age_at_death[person] + month, 1 / count[person])
