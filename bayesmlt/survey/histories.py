"""Children or siblings as plain arrays. Dates are century-month codes and ages are in months."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from bayesmlt.survey.design import Design

MALE, FEMALE, UNKNOWN_SEX = 1, 2, 0
NO_GROUP = -1


@dataclass(frozen=True)
class Histories:
    """The dates, sex and design of children or siblings, with an entry for each person."""

    birth: np.ndarray
    interview: np.ndarray
    age_at_death: np.ndarray
    """Completed months; infinite for the living."""
    in_whole_years: np.ndarray
    """Whether the age at death is known only to the year."""
    within_28_days: np.ndarray
    sex: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray
    group: np.ndarray

    def __len__(self) -> int:
        return len(self.birth)

    def take(self, index: np.ndarray) -> "Histories":
        """The entries that a mask or an array of positions selects."""
        return Histories(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True)
class Sample:
    """The histories of one file, with its design.

    Each of its `groups` has a label, its survey's name in `countries` if it is a part of one, and
    any `doubts` about its records. `left_out` lists the records that cannot be used.
    """

    name: str
    people: Histories
    design: Design
    groups: tuple[str, ...]
    countries: tuple[str, ...]
    doubts: tuple[list[str], ...]
    left_out: pd.DataFrame
    has_days: bool = False
