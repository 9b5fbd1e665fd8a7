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


def bounded(x: Array, tables: TablePriors, width: int) -> Array:
    """`width` variables, with the shapes kept within bounds. Up to 3 they barely move."""
    shapes = np.flatnonzero([part in _LIMITS for part, _ in columns_of(tables)])
    limits = np.array([_LIMITS[part] for part, _ in columns_of(tables) if part in _LIMITS])
    own = take(x, shapes)
    change = own / (1 + (((own / limits) ** 2) ** 2) ** 2) ** (1 / 8) - own
    return x + dot(change, np.eye(width)[shapes])


def columns_of(tables: TablePriors) -> list[tuple[str, object]]:
    """The part and the label of each variable that some tables take."""
    return [(part, label) for part, labels in tables.labels.items() for label in labels]


def arranged(x: Array, given: Sequence[tuple], tables: TablePriors) -> Array:
    """Variables that have the `given` columns, as the tables take them. Absent ones are 0."""
    wanted = columns_of(tables)
    if list(given) == wanted:
        return x
    return dot(x, np.array([[one == other for other in wanted] for one in given], dtype=float))


@dataclass(frozen=True, eq=False)
class Group:
    """Members of one shape: their positions, their model, and the positions of their unknowns."""

    members: np.ndarray
    model: JointModel
    unknowns: np.ndarray

    def points(self, hierarchy: Hierarchy, x: Array, unknowns: Array) -> Array:
        """What `predict` takes, from a hierarchy's `variables` and `unknowns`."""
        if len(self.members) < len(hierarchy.members):
            x = x[..., self.members, :]
        x = arranged(x, hierarchy.columns, self.model.tables)
        return join(x, unknowns[..., self.unknowns]) if self.unknowns.size else x

    def predict(self, points: Array) -> Prediction:
        """The tables and rows at one point for each member, under any leading axes."""
        return self.model.predict(bounded(points, self.model.tables, self.model.size))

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
        return [x for x, read in zip(columns_of(self.model.tables), is_read, strict=False) if read]

    def lean(self) -> "Group":
        """The same rows without model error if they read none, as 5q0 does not. It is quicker."""
        if any(part == "error" for part, _ in self.read_columns()):
            return self
        tables = self.model.tables.without_model_error()
        return replace(self, model=replace(self.model, tables=tables))


def groups_of(hierarchy: Hierarchy) -> list[Group]:
    """The members that have data, by shape."""
    datasets = [dataset for dataset in hierarchy.datasets if dataset.observations]
    return [
        group_of(hierarchy, own, [datasets[member] for member in own]).lean()
        for own in group_by_shape(datasets)
    ]


def one_group(hierarchy: Hierarchy) -> Group:
    """All the members, which have data, in one shape, so that PyMC compiles one likelihood."""
    datasets = hierarchy.datasets
    datasets = pad(datasets) if len(group_by_shape(datasets)) > 1 else datasets
    return group_of(hierarchy, list(range(len(datasets))), datasets).lean()


def group_of(hierarchy: Hierarchy, members: list[int], datasets: list[Dataset]) -> Group:
    """Some members of one shape, whose `datasets` may be padded."""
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
    places_of = np.array(unknowns, dtype=int)
    if hierarchy.has_drift:
        places_of = np.hstack([places_of, places_of + hierarchy.first_unknown[-1]])
    return Group(np.array(members), model, places_of)
