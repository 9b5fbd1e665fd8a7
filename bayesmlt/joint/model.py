"""One population's whole model: named blocks of standard normal variables, and `predict`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmlt.joint.measurements import Measurements
from bayesmlt.joint.prediction import Prediction
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.slopes import with_slopes
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors


@dataclass(frozen=True, eq=False)
class JointModel:
    """The priors and data of one population, or of several of one shape along a first axis.

    Its variables x are independent and standard normal, except that those of the block `error`
    share a random scale.
    """

    tables: TablePriors
    measurements: Measurements
    likelihood: Likelihood

    @classmethod
    def of(cls, priors: Mapping[str, Priors], datasets: Sequence[Dataset]) -> "JointModel":
        """The model of datasets of one shape, from the priors of each sex."""
        tables = TablePriors.of(priors, datasets)
        limits = datasets[0].published_limits.intersection(tables.first.model.ages.edges)
        if len(limits) > 1 and tables.first.error:
            tables = replace(tables, published=Ages(tuple(sorted({0.0, *limits}))))
        return cls(tables, Measurements.of(datasets), Likelihood.of(datasets))

    def map(self, change: Callable[[str, Array], Array]) -> "JointModel":
        """A copy in which each array that differs between populations is `change(name, array)`."""
        return JointModel(
            self.tables.map(change), self.measurements.map(change), self.likelihood.map(change)
        )

    def __getitem__(self, index: object) -> "JointModel":
        """Select populations."""
        return self.map(lambda _, values: values[index])

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each part of the tables' variables lies in x, and last the `measurement` ones."""
        first = sum(self.tables.sizes.values())
        return self.tables.places | {"measurement": slice(first, first + self.measurements.size)}

    @property
    def size(self) -> int:
        """The length of x."""
        return self.blocks["measurement"].stop

    def predict(self, x: Array) -> Prediction:
        """The tables, unknowns and rows at x: an array with any batch dimensions, or a tensor."""
        unknowns = self.blocks["measurement"]
        schedules = self.tables.schedules(
            x[..., : unknowns.start] if self.measurements.latents else x
        )
        latents = self.measurements.values(x[..., unknowns])
        return Prediction(schedules, latents, self.measurements.predict(schedules, latents))

    def slopes(self, x: np.ndarray, moving: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The predicted rows and their Jacobian, at one x for each population."""
        model = self[:, None] if x.ndim > 1 else self
        return with_slopes(lambda points: model.predict(points).rows, x, moving=moving)
