"""A hierarchy with its rows taken as linear in v, and the point at which that is done.

Given the scales, such a model has a normal posterior in closed form. All of it is worked out among
the rows, which are far fewer than the variables: the effects enter only through the covariance
that each gives the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bayesmlt.joint.groups import Group, arranged
from bayesmlt.joint.hierarchy import Hierarchy
from bayesmlt.joint.linearise import next_damping
from bayesmlt.lifetable.slopes import with_slopes

_ROUNDS = 40
_SETTLED = 0.02  # the step, in prior SDs, at which the search for the centre stops
_LONGEST_MOVE = 1.5
_CURVATURE_STEP = 1e-3
_MOST_IN_A_BATCH = 60  # rows; larger matrices are quicker to invert one by one


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a hierarchy's members, end to end, group by group."""

    hierarchy: Hierarchy
    groups: list[Group]

    def points(self, v: np.ndarray) -> list[np.ndarray]:
        """The variables of each group's model, at this v."""
        x, unknowns = self.hierarchy.variables(v), self.hierarchy.unknowns(v)
        return [group.points(self.hierarchy, x, unknowns) for group in self.groups]

    @cached_property
    def origins(self) -> list[np.ndarray]:
        """Each group's `points` where v is 0."""
        return self.points(np.zeros(len(self.hierarchy.units[0])))

    def predicted(self, v: np.ndarray) -> np.ndarray:
        """The prediction of each row on its link scale, for each draw of v."""
        pairs = zip(self.groups, self.points(v), strict=True)
        return np.hstack([group.predict(x).rows.reshape(len(v), -1) for group, x in pairs])

    def log_likelihood(self, predicted: np.ndarray) -> np.ndarray:
        """The log likelihood of all the data, for each draw of the predictions."""
        parts = zip(self.groups, self.by_group(predicted), strict=True)
        return np.sum([g.model.likelihood.log_density(x).sum(axis=(1, 2)) for g, x in parts], 0)

    def by_group(self, values: np.ndarray) -> list[np.ndarray]:
        """Split a last axis of all the rows into an array for each group, by member and row."""
        shapes = [group.model.likelihood.observed.shape for group in self.groups]
        parts = np.split(values, np.cumsum([np.prod(shape) for shape in shapes])[:-1], axis=-1)
        return [x.reshape(*x.shape[:-1], *shape) for x, shape in zip(parts, shapes, strict=True)]

    @cached_property
    def members(self) -> np.ndarray:
        """The member that each row belongs to."""
        return np.concatenate(
            [g.members.repeat(len(g.model.likelihood.links)) for g in self.groups]
        )

    def slopes_in_v(self, group: Group, jacobian: np.ndarray) -> np.ndarray:
        """A group's slopes in v, by member and row, from its Jacobian in its own points."""
        hierarchy, unknowns = self.hierarchy, group.model.blocks["measurement"]
        selection = arranged(np.eye(len(hierarchy.columns)), hierarchy.columns, group.model.tables)
        by_column, parts = jacobian[..., : unknowns.start] @ selection.T, []
        for part in hierarchy.parts:
            slopes, by_column = np.split(by_column, [part.columns], axis=-1)
            product = part.matrix[group.members, None, :, None] * slopes[:, :, None]
            parts.append(product.reshape(*jacobian.shape[:2], -1))
        return np.concatenate(
            [*parts, jacobian[..., unknowns] @ hierarchy.sources[1][group.unknowns]], -1
        )


@dataclass(frozen=True, eq=False)
class Linear:
    """The linear model of a hierarchy: target = design v + standard normal noise.

    Attributes:
        rows: The data.
        whitener: The matrix that takes predicted rows to the scale of `target`.
        offset: The intercept of the whitened predictions, which `target` has had taken off.
    """

    rows: Rows
    design: np.ndarray
    target: np.ndarray
    whitener: sparse.csr_array
    offset: np.ndarray

    @classmethod
    def at(cls, rows: Rows, points: list[np.ndarray]) -> "Linear":
        """Linearise around one point for each member of each group."""
        designs, targets, whiteners, offsets = [], [], [], []
        for group, x, origin in zip(rows.groups, points, rows.origins, strict=True):
            predicted, jacobian = group.slopes(x)
            target, noise = group.model.likelihood.normal_approximation(predicted)
            whitener = np.linalg.inv(noise)
            designs.append(rows.slopes_in_v(group, whitener @ jacobian).reshape(target.size, -1))
            offsets.append((predicted - (jacobian @ (x - origin)[..., None])[..., 0]).ravel())
            targets.append(target.ravel())
            whiteners += [sparse.coo_array(block) for block in whitener]
        all_rows, offset = sparse.csr_array(sparse.block_diag(whiteners)), np.concatenate(offsets)
        target = all_rows @ (np.concatenate(targets) - offset)
        return cls(rows, np.vstack(designs), target, all_rows, all_rows @ offset)

    def left_out(self, v: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """What the linear model misses of these predictions, on the scale of `target`."""
        return (self.whitener @ predicted.T).T - self.offset - v @ self.design.T

    @cached_property
    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows' covariance from each block, and last the sources, at an SD of 1; and units.

        The second array has each row's unit in each block. Rows of different units have no
        covariance, so a unit's SD scales whole rows of the first.
        """
        hierarchy, first = self.rows.hierarchy, 0
        owners, weights = hierarchy.units
        covariances, units = [], []
        for count, unit in (
            *((len(block.units), block.unit[self.rows.members]) for block in hierarchy.blocks),
            (1, np.zeros(len(self.target), dtype=int)),
        ):
            columns = slice(*np.searchsorted(owners, [first, first + count]))
            design = self.design[:, columns] * weights[columns]
            covariances.append(design @ design.T)
            units.append(first + unit)
            first += count
        return np.stack(covariances, axis=1), np.array(units).T

    def precision(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of scales, the target's precision matrix and its log determinant."""
        covariances, units = self.covariances
        variances = self.rows.hierarchy.unit_sds(scales)[:, units] ** 2
        covariance = (variances.swapaxes(0, 1) @ covariances).swapaxes(0, 1)
        return _inverse(covariance + np.eye(len(self.target)))

    def mean(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean of v at one set of scales, and how it moves with each datum."""
        variance = self.rows.hierarchy.sds(scales) ** 2
        gain = self.precision(scales[None])[0][0] @ (self.design * variance)
        return self.target @ gain, gain


def _inverse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses of covariance matrices, and the log determinants of those inverses."""
    if matrices.shape[-1] <= _MOST_IN_A_BATCH:
        return np.linalg.inv(matrices), -np.linalg.slogdet(matrices)[1]
    inverses, logs = np.empty(matrices.shape), np.empty(len(matrices))
    for position, matrix in enumerate(matrices):
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
        logs[position] = np.nan if failed else -2 * np.log(np.diag(factor)).sum()
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverses[position] = half + half.T
        np.fill_diagonal(inverses[position], np.diag(half))
    return inverses, logs


@dataclass(frozen=True, eq=False)
class Centre:
    """The middle of the posterior.

    Attributes:
        linear: The linear model at the centre.
        scales: The mode of the variables behind the scales.
        v: The centre itself.
        tilt: How far the centre lies from the linear model's own mean.
        is_settled: Whether the search for the centre came to rest.
    """

    linear: Linear
    scales: np.ndarray
    v: np.ndarray
    tilt: np.ndarray
    is_settled: bool


def find_centre(
    rows: Rows,
    points: list[np.ndarray],
    improve: Callable[[Linear, np.ndarray], np.ndarray],
    report: Callable[[str], None],
) -> Centre:
    """Search from the groups' `points`: Gauss-Newton steps in v, and `improve` for the scales."""
    scales, previous, damping, longest = np.zeros(rows.hierarchy.scales), np.zeros(1), 1.0, np.inf
    for _ in range(_ROUNDS):
        report("finding the centre of the posterior")
        linear = Linear.at(rows, points)
        scales = improve(linear, scales)
        mean, gain = linear.mean(scales)
        is_near = longest < _LONGEST_MOVE
        tilt = _tilt(linear, scales, gain, points) if is_near else np.zeros_like(mean)
        moves = [new - old for new, old in zip(rows.points(mean + tilt), points, strict=True)]
        step = np.concatenate([move.ravel() for move in moves])
        if not np.isfinite(longest := np.abs(step).max()):
            raise np.linalg.LinAlgError("the inputs lead outside the model's range")
        if is_near and longest < _SETTLED:
            break
        damping, previous = next_damping(damping, step, previous), step
        share = damping / max(longest / _LONGEST_MOVE, 1)
        points = [x + share * move for x, move in zip(points, moves, strict=True)]
    return Centre(linear, scales, mean + tilt, tilt, longest < 10 * _SETTLED)


def _tilt(
    linear: Linear, scales: np.ndarray, gain: np.ndarray, points: list[np.ndarray]
) -> np.ndarray:
    """The move from the posterior's mode to the middle of its mass, to first order.

    Where the rows are less steep in v, more values of v meet them. That volume is the determinant
    of the target's covariance, whose slope is each row's curvature along its own gain.
    """
    rows, slope = linear.rows, np.zeros(gain.shape[1])
    positions = rows.by_group(np.arange(len(gain)))
    by_group = zip(rows.groups, points, rows.points(gain), rows.origins, positions, strict=True)
    for group, x, by_row, origin, group_rows in by_group:
        along = (by_row - origin)[group_rows, np.arange(len(group_rows))[:, None]].swapaxes(0, 1)
        gradient = with_slopes(partial(_steepness, group, along), x, _CURVATURE_STEP)[1]
        slope += rows.slopes_in_v(group, gradient).sum(axis=(0, 1))
    pull = rows.hierarchy.sds(scales) ** 2 * slope
    return (linear.design @ pull) @ gain - pull


def _steepness(group: Group, along: np.ndarray, near: np.ndarray) -> np.ndarray:
    """For each member and point, the sum of its whitened rows' slopes, each `along` its gain."""
    near = near.swapaxes(0, 1)
    predicted = group.predict(near).rows
    noise = group.model.likelihood.normal_approximation(predicted)[1]
    whitener, total = np.linalg.inv(noise), np.zeros(near.shape[:-1])
    for row, direction in enumerate(along):
        step = _CURVATURE_STEP / np.maximum(np.linalg.norm(direction, axis=-1), 1e-12)
        change = group.predict(near + step[:, None] * direction).rows - predicted
        total += (whitener[..., row, :] * change).sum(axis=-1) / step
    return total.T[..., None]
