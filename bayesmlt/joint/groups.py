"""The members of a hierarchy in groups of one shape, whose rows are predicted together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmlt.joint.hierarchy import Hierarchy, tables_of
from bayesmlt.joint.measurements import Measurements
from bayesmlt.joint.model import JointModel
from bayesmlt.joint.padding import original_name, pad
from bayesmlt.joint.prediction import Prediction
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.backend import Array, dot, join, take
from bayesmlt.lifetable.slopes import with_slopes
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.observation import Dataset, group_by_shape

_LIMITS = {"shape": 4.0, "change": 6.0}
"""The bounds on a shape's x. The factors and the walks give x heavier tails than a separate fit's,
and far out in them nobody survives to 60, which NUTS meets as a divergence."""

_NO_SLOPE = 1e-7  # rounding error in a finite difference


def bounded_shapes(x: Array, tables: TablePriors, width: int) -> Array:
    """x, of `width` columns, with the shapes kept within bounds. Up to 3 SDs they barely move."""
    shapes = np.flatnonzero([part in _LIMITS for part, _ in tables.columns])
    limits = np.array([_LIMITS[part] for part, _ in tables.columns if part in _LIMITS])
    values = take(x, shapes)
    change = values / (1 + (((values / limits) ** 2) ** 2) ** 2) ** (1 / 8) - values
    return x + dot(change, np.eye(width)[shapes])


def arranged(x: Array, given: Sequence[tuple], tables: TablePriors) -> Array:
    """Variables that have the `given` columns, as the tables take them. Absent ones are 0."""
    if list(given) == tables.columns:
        return x
    return dot(x, np.array([[a == b for b in tables.columns] for a in given], dtype=float))


@dataclass(frozen=True, eq=False)
class Group:
    """Members of one shape: their positions, their model, and the positions of their unknowns."""

    members: np.ndarray
    model: JointModel
    unknowns: np.ndarray

    def points(self, hierarchy: Hierarchy, x: Array, unknowns: Array) -> Array:
        """The variables of the group's model, from a hierarchy's `variables` and `unknowns`."""
        if len(self.members) < len(hierarchy.members):
            x = x[..., self.members, :]
        x = arranged(x, hierarchy.columns, self.model.tables)
        return join(x, unknowns[..., self.unknowns]) if self.unknowns.size else x

    def predict(self, points: Array) -> Prediction:
        """The tables and rows at one point for each member, under any leading axes."""
        return self.model.predict(bounded_shapes(points, self.model.tables, self.model.size))

    def slopes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predicted rows and their Jacobian, at one point for each member."""
        return with_slopes(
            lambda near: self.predict(near.swapaxes(0, 1)).rows.swapaxes(0, 1), points
        )

    def read_columns(self) -> list[tuple[str, object]]:
        """The variables of the tables that the rows depend on."""
        # Away from 0, where a slope may vanish by symmetry alone.
        slopes = self.slopes(np.full((len(self.members), self.model.size), 0.1))[1]
        is_read = ~(np.abs(slopes).max(axis=(0, 1)) <= _NO_SLOPE)
        return [x for x, read in zip(self.model.tables.columns, is_read, strict=False) if read]

    def lean(self) -> "Group":
        """The group without model error, which is quicker, if its rows read none, like 5q0."""
        if any(part == "error" for part, _ in self.read_columns()):
            return self
        tables = self.model.tables.without_model_error()
        return replace(self, model=replace(self.model, tables=tables))


def groups_of(hierarchy: Hierarchy) -> list[Group]:
    """A group for each shape of data among the members that have any."""
    datasets = [dataset for dataset in hierarchy.datasets if dataset.observations]
    return [
        group_of(hierarchy, members, [datasets[member] for member in members]).lean()
        for members in group_by_shape(datasets)
    ]


def one_group(hierarchy: Hierarchy) -> Group:
    """All the members, which have data, in one shape, so that PyMC compiles one likelihood."""
    datasets = hierarchy.datasets
    datasets = pad(datasets) if len(group_by_shape(datasets)) > 1 else datasets
    return group_of(hierarchy, list(range(len(datasets))), datasets).lean()


def group_of(hierarchy: Hierarchy, members: list[int], datasets: list[Dataset]) -> Group:
    """The group of some members of one shape, whose `datasets` may be padded."""
    model = JointModel(
        tables_of(hierarchy.priors, datasets),
        Measurements.of(datasets, is_mixed=True, has_drift=hierarchy.has_drift),
        Likelihood.of(datasets),
    )
    unknowns = []
    for member, padded in zip(members, datasets, strict=True):
        first, latents = hierarchy.first_unknown[member], hierarchy.datasets[member].latents
        places = {latent.name: first + position for position, latent in enumerate(latents)}
        unknowns.append([places.get(original_name(latent.name), 0) for latent in padded.latents])
    positions = np.array(unknowns, dtype=int)
    if hierarchy.has_drift:
        positions = np.hstack([positions, positions + hierarchy.first_unknown[-1]])
    return Group(np.array(members), model, positions)
