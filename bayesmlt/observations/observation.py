"""One datum about one population, and the set of them behind one life table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import log1p, nan
from typing import Any

import numpy as np

from bayesmlt.lifetable.indicators import Indicator


class Family(IntEnum):
    """How a datum scatters around the truth. Observations are kept in this order."""

    EXACT = 0
    NORMAL = 1
    POISSON = 2
    BINOMIAL = 3


def link_name(indicator: Indicator) -> str:
    """The scale on which an indicator's errors are taken to be normal."""
    if indicator.is_parameter:
        return "identity"
    return "logit" if indicator.kind in ("q", "z") else "log"


def link_slope(indicator: Indicator, value: float) -> float:
    """The derivative of the link, which carries a standard error onto its scale."""
    name = link_name(indicator)
    return 1.0 if name == "identity" else 1 / (value * (1 - value) if name == "logit" else value)


@dataclass(frozen=True, slots=True)
class Observation:
    """An estimate or a count.

    Attributes:
        indicator: What it measures.
        name: The indicator as the user spelled it.
        family: Its likelihood.
        value: The estimate, with probabilities on the 0-1 scale; for a count, deaths / size.
        sd: The standard error of an estimate on its link scale.
        size: Person-years or the number at risk, divided by the design effect.
        source: Observations from different sources are independent.
        row: Its line in the user's file, or 0.
    """

    indicator: Indicator
    name: str
    family: Family
    value: float
    sd: float = 0.0
    size: float = nan
    source: str = ""
    row: int = 0

    @property
    def is_count(self) -> bool:
        """Whether this is a number of deaths and not an estimate."""
        return self.family >= Family.POISSON

    @property
    def deaths(self) -> float:
        """The effective number of deaths of a count."""
        return self.value * self.size

    @property
    def spans_ages(self) -> bool:
        """Whether it measures the mortality of one closed interval of age."""
        return self.indicator.kind in ("q", "m") and self.indicator.end < np.inf

    @property
    def hazard(self) -> float:
        """The hazard over its interval; for a rate, as if the rate were constant."""
        if self.indicator.kind == "q":
            return -log1p(-min(self.value, 1 - 1e-12))
        return self.value * (self.indicator.end - self.indicator.start)

    @property
    def order(self) -> tuple:
        """A sort key that does not depend on the order of the user's rows."""
        at = self.indicator
        return self.family, at.start, at.end, at.kind, self.source, self.value

    def __str__(self) -> str:
        return f"{self.name} (row {self.row})" if self.row else self.name


@dataclass(frozen=True, slots=True, eq=False)
class Dataset:
    """The observations behind one life table.

    Attributes:
        population: Its name.
        sex: `female`, `male` or `both`.
        observations: Sorted by `Observation.order`.
        correlation: Between the observations; None if they are independent.
        labels: Further columns of the input.
        notices: What was done to the rows.
        doubts: Conflicts among the rows that do not prevent a fit.
        problem: Why there can be no fit, if so.
        reported_neonatal: Neonatal mortality that was set aside as under-reported.
    """

    population: str
    sex: str
    observations: tuple[Observation, ...] = ()
    correlation: np.ndarray | None = None
    labels: Mapping[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    problem: str = ""
    reported_neonatal: Observation | None = None

    @property
    def label(self) -> str:
        """Population and sex, for messages and plots."""
        return f"{self.population}, {self.sex}"

    @property
    def shape(self) -> tuple:
        """What datasets must share to be fitted together or by one compiled model."""
        return self.sex, tuple((row.indicator, row.family) for row in self.observations)

    def with_rows(self, rows: list[Observation], correlation: np.ndarray) -> "Dataset":
        """A copy with other observations, which are sorted together with their correlation."""
        order = sorted(range(len(rows)), key=lambda position: rows[position].order)
        ordered = tuple(rows[position] for position in order)
        return replace(self, observations=ordered, correlation=correlation[np.ix_(order, order)])


def group_by_shape(datasets: list[Dataset]) -> list[list[int]]:
    """The positions of the usable datasets, in groups of one shape."""
    groups: dict[tuple, list[int]] = {}
    for position, dataset in enumerate(datasets):
        if not dataset.problem:
            groups.setdefault(dataset.shape, []).append(position)
    return list(groups.values())
