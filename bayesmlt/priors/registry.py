"""What a covariate is, and those that this process knows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesmlt.lifetable.backend import Array


@dataclass(frozen=True)
class Covariate:
    """Input columns that say something of a population's age pattern.

    Attributes:
        columns: The columns' names. The first must be given; the others are 0 if they are not.
        highest: The largest value that each column may hold.
        terms: From the columns' values to predictors by name, all 0 where the priors stay as is.
        replaces: The names of covariates that say the same less well, and so do not count where
            this one is given.
    """

    columns: tuple[str, ...]
    highest: tuple[float, ...]
    terms: Callable[..., dict[str, Array]]
    replaces: tuple[str, ...] = ()

    @property
    def term_names(self) -> list[str]:
        """The names of the predictors."""
        return list(self.terms(*np.zeros(len(self.columns))))

    def design(self, values: Mapping[str, Array]) -> np.ndarray:
        """The terms along a last axis."""
        columns = np.broadcast_arrays(
            *(np.asarray(values.get(n, 0.0), float) for n in self.columns)
        )
        return np.stack(list(self.terms(*columns).values()), axis=-1)


COVARIATES: dict[str, Covariate] = {}
"""Each covariate by its first column. A coefficient set has a table `REFERENCE_NAME` for each."""
