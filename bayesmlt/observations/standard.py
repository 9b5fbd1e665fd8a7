"""What a population's standard says of its age pattern."""

from typing import NamedTuple

import numpy as np

LABELS = "standard", "year", "country"
"""The labels of a population that decide which standard it gets, and how far away that is."""


class Standard(NamedTuple):
    """The normal posterior of a standard's own variables, and how far it is from a population.

    Attributes:
        name: The name of the standard's table. Populations with the same one share its error.
        kind: `earlier` or `national`.
        gap: The years between the standard and the population.
        hiv_change: How much their epidemics may differ; see `epidemic_size`.
        mean: The mean of the variables behind its shapes and model error; with two sexes, in pairs
            of the shared one and the gap.
        factor: Takes independent normal variables to the departures from that mean. It is upper
            triangular, so that the shapes depend on the first few alone.
        doubt: Why its own rows cannot be trusted, if so.
    """

    name: str
    kind: str
    gap: float
    hiv_change: float
    mean: np.ndarray
    factor: np.ndarray
    doubt: str = ""

    @classmethod
    def from_record(cls, record: list | None) -> "Standard | None":
        """A standard from its fields as JSON holds them."""
        if record is None:
            return None
        plain = cls(*record)
        return plain._replace(mean=np.array(plain.mean), factor=np.array(plain.factor))
