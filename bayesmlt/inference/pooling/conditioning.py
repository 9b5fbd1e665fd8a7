"""Draws of each effect given those before it, under a linear model of the data.

Along each direction in which the data read an effect, it is written as its conditional mean plus
its conditional SD times u. That is the centred form where the data are strong, and the
non-centred form where they are weak or the spread is small, so NUTS meets no funnel. A log weight
makes the density exact: the linear model decides only how efficient the sampler is.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesmlt.inference.pooling.effects import Effect, Scale, Spread, Unit
from bayesmlt.inference.pooling.sparse import substitute, times
from bayesmlt.lifetable.backend import Array, namespace

_SCORE_GRID = np.linspace(-5, 8, 53)[:, None]
_NO_INFORMATION = 1e-4  # a singular value: the data's move, in SEs, for one SD of the prior


class Block(NamedTuple):
    """The variables of an effect that the data read: `seen` for each unit, times the columns."""

    effect: Effect
    units: list[Unit]
    columns: list[int]

    @property
    def sizes(self) -> list[int]:
        """The number of variables of each unit."""
        return [unit.seen * len(self.columns) for unit in self.units]


class Step(NamedTuple):
    """The axes along which the data read a block independently, later effects summed out.

    Attributes:
        axes: Orthonormal directions among the block's variables, one a row.
        owners: The unit of each axis.
        precision: Of the data, along each axis.
        weights: From the residual of the data to their pull along each axis.
        design: From a move along each axis to the data.
        variance: The prior variance that earlier blocks take this one to have.
    """

    axes: sparse.csr_array
    owners: np.ndarray
    precision: np.ndarray
    weights: sparse.csr_array
    design: sparse.csr_array
    variance: float


class Moved(NamedTuple):
    """What `Conditioner` makes of standard normal variables.

    Attributes:
        standard: The blocks' variables, whose prior is standard normal.
        log_weight: That log prior, with the Jacobian, less the log density of the originals.
        pull: The data's pull along each axis, once earlier effects have explained their part.
    """

    standard: Array
    log_weight: Array
    pull: Array


@dataclass(frozen=True, eq=False)
class Conditioner:
    """All the steps as one triangular system. The first three fields are theirs, end to end.

    Attributes:
        start: The data's pull along each axis, before any effect has moved.
        overlap: How far a move along an earlier block's axis lessens that pull.
        blocks: The block of each axis.
    """

    axes: sparse.csr_array
    owners: np.ndarray
    precision: np.ndarray
    start: np.ndarray
    overlap: sparse.csr_array
    blocks: np.ndarray

    @classmethod
    def of(
        cls,
        blocks: list[Block],
        jacobian: np.ndarray,
        target: np.ndarray,
        scores: Mapping[Spread, float],
    ) -> "Conditioner":
        """For the model target = jacobian x + standard normal noise, near the spreads `scores`.

        `jacobian` runs over populations, data and latents.
        """
        steps = _steps(blocks, jacobian, scores)
        firsts = np.cumsum([0, *(len(block.units) for block in blocks)])
        numbers = np.repeat(np.arange(len(steps)), [len(step.owners) for step in steps])
        weights = sparse.csr_array(sparse.vstack([step.weights for step in steps]))
        overlap = sparse.coo_array(weights @ sparse.hstack([step.design for step in steps]))
        overlap.data *= numbers[overlap.row] > numbers[overlap.col]
        return cls(
            _pruned(_diagonal([step.axes for step in steps])),
            np.concatenate([step.owners for step in steps]) + firsts[numbers],
            np.concatenate([step.precision for step in steps]),
            weights @ target,
            _pruned(overlap),
            numbers,
        )

    def __call__(self, u: Array, unit_sd: Array) -> Moved:
        """From rows of u and of each unit's SD: arrays, or tensors that are one row."""
        sd, along = unit_sd[..., self.owners], times(self.axes, u)
        gain = 1 + sd**2 * self.precision
        xp = namespace(gain)
        noise = along / xp.sqrt(gain)
        pull = substitute(self.overlap, self.start, sd**2 / gain, sd * noise)
        moved = sd * pull / gain + noise
        log_weight = (along**2 - moved**2 - xp.log(gain)).sum(axis=-1) / 2
        return Moved(u + times(self.axes.T, moved - along), log_weight, pull)

    def likeliest(self, block: int, scale: Scale, pull: np.ndarray) -> float:
        """The posterior mode of the variable behind a block's spread, given the earlier effects."""
        own, variance = self.blocks == block, scale.common(_SCORE_GRID) ** 2
        gain = 1 + variance * self.precision[own]
        evidence = variance * pull[own] ** 2 / gain - np.log(gain)
        return _SCORE_GRID[np.argmax(evidence.sum(axis=-1) - _SCORE_GRID[:, 0] ** 2), 0]


def _steps(blocks: list[Block], jacobian: np.ndarray, scores: Mapping[Spread, float]) -> list[Step]:
    steps: list[Step] = []
    for block in reversed(blocks):
        bases, designs = zip(*(_read(u, block.columns, jacobian) for u in block.units), strict=True)
        design = sparse.csr_array(sparse.hstack(designs))
        # The data's inverse covariance times the design, by Woodbury's identity for each step.
        weighted = design
        for later in steps:
            shrinkage = sparse.diags_array(1 / (1 / later.variance + later.precision))
            weighted = weighted - later.weights.T @ (shrinkage @ (later.weights @ design))
        information = sparse.csr_array(design.T @ weighted)
        ranks = [len(basis) for basis in bases]
        own = [slice(end - rank, end) for end, rank in zip(np.cumsum(ranks), ranks, strict=True)]
        values, vectors = zip(
            *(np.linalg.eigh(information[i, i].toarray()) for i in own), strict=True
        )
        turn = _diagonal(vectors)
        axes, owners = turn.T @ _diagonal(bases), np.repeat(np.arange(len(ranks)), ranks)
        precision = np.maximum(np.concatenate(values), 0)
        spread = block.effect.spread
        variance = block.effect.scale().common(scores[spread] if spread else 0.0) ** 2
        steps.append(Step(axes, owners, precision, (weighted @ turn).T, design @ turn, variance))
    return steps[::-1]


def _read(
    unit: Unit, columns: list[int], jacobian: np.ndarray
) -> tuple[np.ndarray, sparse.coo_array]:
    """An orthonormal basis of what the data read of a unit's variables, and their design on it."""
    count, height = jacobian.shape[:2]
    rows = unit.rows[unit.rows < count]
    path = unit.path[: len(rows), None, : unit.seen, None]
    design = (path * jacobian[rows][:, :, None, columns]).reshape(len(rows) * height, -1)
    singular, basis = np.linalg.svd(design, full_matrices=False)[1:]
    basis = basis[: max(1, np.sum(singular > _NO_INFORMATION))]
    entries = sparse.coo_array(design @ basis.T)
    places = rows[entries.row // height] * height + entries.row % height, entries.col
    return basis, sparse.coo_array((entries.data, places), shape=(count * height, len(basis)))


def loading(blocks: list[Block], count: int, width: int) -> sparse.csr_array:
    """From all the blocks' values to the `width` latents of each of `count` observed members."""
    parts = []
    for block in blocks:
        rows = [unit.rows[unit.rows < count] for unit in block.units]
        paths = [u.path[: len(own), : u.seen] for u, own in zip(block.units, rows, strict=True)]
        members = sparse.eye_array(count, format="csc")[:, np.concatenate(rows)] @ _diagonal(paths)
        parts.append(sparse.kron(members, np.eye(width)[:, block.columns], format="coo"))
    return _pruned(sparse.hstack(parts))


def _pruned(matrix: sparse.sparray) -> sparse.csr_array:
    """Without entries that are rounding error, on which every gradient would spend time."""
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < 1e-12] = 0
    matrix.eliminate_zeros()
    return matrix


def _diagonal(blocks: tuple[np.ndarray, ...] | list[np.ndarray]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag([sparse.coo_array(block) for block in blocks]))
