"""One population's two counts and the deaths between them, in five-year groups."""

from dataclasses import dataclass

import numpy as np

WIDTH = 5


@dataclass(frozen=True, eq=False)
class Counts:
    """Arrays run over the groups 0-4, 5-9, ... of which the last is open.

    Attributes:
        population: Its name; empty if the file gives none.
        sex: `female`, `male` or `both`.
        file: What messages call the file.
        rows: All its rows in that file.
        first_rows: The first row of each group.
        dates: Of the two counts, as decimal years.
        first: The people of the first count.
        second: The people of the second count.
        deaths: Recorded deaths a year.
        migrants: Known net arrivals a year.
        source_type: How the deaths were collected, if the file says.
    """

    population: str
    sex: str
    file: str
    rows: tuple[int, ...]
    first_rows: np.ndarray
    dates: tuple[float, float]
    first: np.ndarray
    second: np.ndarray
    deaths: np.ndarray
    migrants: np.ndarray
    source_type: str = ""

    @property
    def ages(self) -> np.ndarray:
        """The age at which each group starts."""
        return WIDTH * np.arange(len(self.first))

    @property
    def interval(self) -> float:
        """The years between the counts."""
        return self.dates[1] - self.dates[0]

    @property
    def middle(self) -> float:
        """The date that the deaths describe, as it stands in a table's name."""
        return round(sum(self.dates) / 2, 1)

    @property
    def people(self) -> np.ndarray:
        """The mean size of each group between the counts."""
        return np.sqrt(self.first * self.second)

    @property
    def label(self) -> str:
        """Population, sex and period, for plots."""
        return f"{self.population}, {self.sex}, {int(self.dates[0])}-{int(self.dates[1])}"


@dataclass(frozen=True)
class Fault:
    """The `reason` why the counts in some `rows` of a file cannot be used."""

    population: str
    sex: str
    file: str
    rows: tuple[int, ...]
    reason: str


def and_over(values: np.ndarray) -> np.ndarray:
    """For each group, the sum of it and all older ones."""
    return np.cumsum(values[::-1])[::-1]
