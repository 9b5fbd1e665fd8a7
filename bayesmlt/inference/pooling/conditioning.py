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

from bayesmlt.inference.pooling.effects import Effect, Spread, Unit
from bayesmlt.lifetable.backend import Array, is_tensor, namespace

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

    @property
    def size(self) -> int:
        """The length of its part of u: the variables, then one behind each unit's factor."""
        return sum(self.sizes) + (len(self.units) if self.effect.tail else 0)


class Draw(NamedTuple):
    """What a step makes of its part of u.

    Attributes:
        sd: The scale of each unit.
        values: The block's variables, scaled.
        log_weight: Their log prior, with the Jacobian, less the log density of u.
        residual: What is left of the data for later effects to explain.
    """

    sd: Array
    values: Array
    log_weight: Array
    residual: Array


@dataclass(frozen=True, eq=False)
class Step:
    """A block with the axes along which the data read it independently, later effects summed out.

    Attributes:
        block: The variables.
        axes: Orthonormal directions among them, one a row.
        owners: The unit of each axis.
        precision: Of the data, along each axis.
        weights: From the residual of the data to their score along each axis.
        design: From a move along each axis to the data.
    """

    block: Block
    axes: sparse.csr_array
    owners: np.ndarray
    precision: np.ndarray
    weights: sparse.csr_array
    design: sparse.csr_array

    def __call__(self, u: Array, scores: Mapping[Spread, Array], residual: Array) -> Draw:
        """From rows of u: an array with a row for each draw, or a tensor that is one row."""
        effect, units, sizes = self.block.effect, self.block.units, self.block.sizes
        own, rest = u[..., : sum(sizes)], u[..., sum(sizes) :]
        shared = np.array([unit.shared for unit in units], dtype=float)
        factor = effect.factor(rest) if effect.tail else np.ones(len(units))
        unit_sd = effect.sd(scores, shared) * factor

        sd, along = unit_sd[..., self.owners], times(self.axes, own)
        gain = 1 + sd**2 * self.precision
        moved = sd * times(self.weights, residual) / gain + along / gain**0.5
        log_weight = (along**2 - moved**2 - namespace(gain).log(gain)).sum(axis=-1) / 2
        standard = own + times(self.axes.T, moved - along)
        values = unit_sd[..., np.repeat(np.arange(len(units)), sizes)] * standard
        return Draw(unit_sd, values, log_weight, residual - times(self.design, sd * moved))

    def likeliest(self, residual: np.ndarray) -> float:
        """The posterior mode of the variable behind its spread, given the earlier effects."""
        effect = self.block.effect
        assert effect.spread
        variance = effect.sd({effect.spread: _SCORE_GRID}) ** 2
        gain = 1 + variance * self.precision
        evidence = variance * (self.weights @ residual) ** 2 / gain - np.log(gain)
        return _SCORE_GRID[np.argmax(evidence.sum(axis=-1) - _SCORE_GRID[:, 0] ** 2), 0]


def make_steps(
    blocks: list[Block], jacobian: np.ndarray, scores: Mapping[Spread, float]
) -> list[Step]:
    """A step for each block. Later effects are summed out at the spreads `scores`.

    `jacobian` runs over populations, data with independent standard normal errors, and latents.
    """
    steps: list[Step] = []
    for block in reversed(blocks):
        bases, designs = zip(*(_read(u, block.columns, jacobian) for u in block.units), strict=True)
        design = sparse.csr_array(sparse.hstack(designs))
        # The data's inverse covariance times the design, by Woodbury's identity for each step.
        weighted = design
        for later in steps:
            variance = later.block.effect.sd(scores) ** 2
            shrinkage = sparse.diags_array(variance / (1 + variance * later.precision))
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
        steps.append(Step(block, axes, owners, precision, (weighted @ turn).T, design @ turn))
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
    return sparse.csr_array(sparse.hstack(parts))


def times(matrix: sparse.sparray, vectors: Array) -> Array:
    """A sparse matrix times the rows of an array, or times a tensor that is one row."""
    if not is_tensor(vectors):
        return (matrix @ vectors.T).T
    entries = matrix.tocoo()
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    return namespace(vectors).zeros(matrix.shape[0])[rows].inc(entries.data * vectors[columns])


def _diagonal(blocks: tuple[np.ndarray, ...] | list[np.ndarray]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(blocks))
