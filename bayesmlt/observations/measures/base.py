"""How a measurement joins the others, takes its rows and gives them unknowns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from bayesmlt.lifetable.backend import Array
from bayesmlt.observations.columns import MEASURE_COLUMNS
from bayesmlt.observations.latents import Latent
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.row_measure import RowMeasure, Seen
from bayesmlt.observations.source import Source

MEASURES: dict[str, "Measure"] = {}
"""Every measurement by name. Defining a subclass of `Measure` adds it, and the latest that
claims a row takes it."""


class Measure(RowMeasure, ABC):
    """One way in which a row of data depends on a life table. See `RowMeasure` for attributes."""

    def __init_subclass__(cls) -> None:
        # A class on its way to a worker is first made empty, and its rows bring it along.
        if "name" in vars(cls):
            register(cls())

    def claims(self, row: Observation, source: Source) -> bool:
        """Whether a row is of this kind."""
        return self.owns(row.indicator)

    def latents(self, rows: Sequence[Observation], source: Source) -> list[tuple[Latent, ...]]:
        """The unknowns of each row that was claimed from a source, as many for every row.

        Raise `InputError` for rows that cannot be used.
        """
        return [()] * len(rows)

    def correlation(self, rows: Sequence[Observation]) -> np.ndarray | None:
        """The correlation of the errors of one source's rows of this kind, if they have any."""
        return None

    def notices(self, rows: Sequence[Observation], source: Source) -> list[str]:
        """What the user should know of how these rows are taken."""
        return []

    def doubts(self, rows: Sequence[Observation], source: Source) -> list[str]:
        """Reasons to doubt the table, which give it the status `warning`."""
        return []

    @abstractmethod
    def predict(self, seen: Seen) -> Array:
        """The rows' expected values, on their own scale, from arrays or tensors."""


def register(measure: Measure) -> None:
    """Let readers and fits in this process use a measurement."""
    MEASURES[measure.name] = measure
    MEASURE_COLUMNS[measure.name] = measure.indicators, measure.columns
