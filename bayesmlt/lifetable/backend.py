"""The few operations that differ between NumPy arrays and PyTensor tensors.

On tensors, short axes are cut and joined by products with 0/1 matrices. Numba compiles a product
once for a whole model, whereas each slice and join, and above all its gradient, takes seconds.
"""

import sys
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from math import prod
from operator import add
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array, a number or a PyTensor tensor. Age is the last axis; the others are batch."""

_SHORT = 150  # on a longer axis the products would cost more in sampling than they save
_MANY = 300  # draws; for so many, adding age by age is several times quicker than `cumsum`


def is_tensor(value: object) -> bool:
    """Whether `value` is symbolic. Never imports PyTensor."""
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def namespace(*values: object) -> Any:
    """`pytensor.tensor` if any value is symbolic, else `numpy`."""
    for value in values:
        if type(value) is not np.ndarray and is_tensor(value):
            return sys.modules["pytensor.tensor"]
    return np


def broadcast(*values: Array) -> list[Array]:
    """Floating-point arrays or tensors of one shape."""
    xp = namespace(*values)
    if xp is np:
        return list(np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values)))
    tensors = [xp.as_tensor(value).astype("float64") for value in values]
    # Broadcasting that is not needed still costs compile time.
    alike = len({tensor.type.broadcastable for tensor in tensors}) == 1
    return tensors if alike else list(xp.broadcast_arrays(*tensors))


def columns(*values: Array) -> Array:
    """Broadcast values and stack them along a new last axis."""
    xp = namespace(*values)
    if xp is np:
        stacked = np.empty((len(values), *np.broadcast(*values).shape))
        for position, value in enumerate(values):
            stacked[position] = value
        return stacked.transpose(*range(1, stacked.ndim), 0)
    return side_by_side(*(xp.as_tensor(value)[..., None] for value in values))


def side_by_side(*values: Array) -> Array:
    """Stack numbers, and arrays whose last axis has length one, along that axis."""
    if namespace(*values) is np:
        return columns(*values)[..., 0, :]
    return combination(values, np.eye(len(values)))


def join(*blocks: Array) -> Array:
    """Concatenate along the last axis."""
    if len(blocks) == 1:
        return blocks[0]
    xp = namespace(*blocks)
    if xp is np or not _is_short(*blocks):
        return xp.concatenate(blocks, axis=-1)
    ends = np.cumsum([width_of(block) for block in blocks])
    return reduce(add, map(dot, blocks, np.split(np.eye(ends[-1]), ends[:-1])))


def take(values: Array, index: int | slice | np.ndarray) -> Array:
    """`values[..., index]`."""
    if type(values) is np.ndarray:
        return values[..., index]
    if not (is_tensor(values) and _is_short(values)):
        return values[..., packed(index)]
    identity = np.eye(width_of(values))
    chosen = identity[:, np.atleast_1d(np.arange(len(identity))[index])]
    taken = values if np.array_equal(chosen, identity) else dot(values, chosen)
    return taken.squeeze(-1) if isinstance(index, int) else taken


def with_first(values: Array, *firsts: Array) -> Array:
    """`values` with other first columns, each with a last axis of one. An array is changed."""
    if not firsts or namespace(values, *firsts) is np:
        for position, first in enumerate(firsts):
            values[..., position : position + 1] = first
        return values
    if not width_of(values):
        return join(*firsts, values[..., len(firsts) :])
    places = np.eye(len(firsts), width_of(values))
    kept = values * (1 - places.sum(axis=0))
    return reduce(add, (first * place for first, place in zip(firsts, places, strict=True)), kept)


def cumulative(values: Array) -> Array:
    """Running totals along the last axis."""
    if is_tensor(values) and _is_short(values):
        return dot(values, np.tri(width_of(values)).T)
    if is_tensor(values) or values.ndim != 2 or len(values) < _MANY:
        return namespace(values).cumsum(values, axis=-1)
    totals = values.T.copy()
    for earlier, later in pairwise(totals):
        later += earlier
    return totals.T


def as_matrix(values: Array) -> Array:
    """A tensor of one population as a batch of one; anything else as it is. See `like`.

    PyTensor multiplies only matrices. Given vectors, it rewrites all that leads up to a product.
    """
    if not is_tensor(values) or values.ndim != 1:
        return values
    was_matrix = values.owner and getattr(values.owner.op, "new_order", None) == (1,)
    source = values.owner.inputs[0] if was_matrix else values
    return source if source.ndim == 2 else values[None]


def like(original: Array, values: Array) -> Array:
    """Undo `as_matrix` of `original`, on values that were computed from it."""
    is_vector = is_tensor(original) and original.ndim == 1
    return values.squeeze(0) if is_vector and values.type.shape[:-1] == (1,) else values


def width_of(values: Array) -> Any:
    """The length of the last axis, or None for a tensor that does not know it."""
    return (values.type.shape if is_tensor(values) else values.shape)[-1]


def _is_short(*blocks: Array) -> bool:
    widths = [width_of(block) for block in blocks]
    return all(widths) and sum(widths) <= _SHORT and all(block.ndim <= 2 for block in blocks)


def combination(values: Sequence[Array], matrix: np.ndarray) -> Array:
    """The sum of the matrix's rows, each times a number or an array with a last axis of one."""
    if namespace(*values) is np:
        return dot(side_by_side(*values), matrix)
    return reduce(add, (x * packed(row) for x, row in zip(values, matrix, strict=True)))


def packed(values: Array) -> Array:
    """An array in one piece of memory. Numba cannot cache a model that holds any other."""
    return np.asarray(values, order="C") if isinstance(values, np.ndarray) else values


def dot(values: Array, matrix: Array) -> Array:
    """`values @ matrix` over the last axis."""
    if (xp := namespace(values, matrix)) is not np:
        return like(values, xp.dot(as_matrix(packed(values)), packed(matrix)))
    if values.ndim == 2:
        # Keeps the draws of one age together in memory, which speeds up all that follows.
        return (matrix.T @ values.T).T
    if values.ndim > 2 and matrix.ndim == 2:  # one large product is quicker than many small ones
        flat = dot(values.reshape(prod(values.shape[:-1]), values.shape[-1]), matrix)
        return flat.reshape(*values.shape[:-1], matrix.shape[1])
    return values @ matrix


def times(matrix: Array, vectors: Array) -> Array:
    """A matrix, or one for each population, times vectors along the last axis."""
    if is_tensor(vectors) and not is_tensor(matrix):
        diagonal = np.diagonal(matrix, 0, -2, -1)
        if np.count_nonzero(matrix) == np.count_nonzero(diagonal):  # a smaller graph
            return vectors * diagonal.copy()
    if matrix.ndim == 2:
        return dot(vectors, matrix.T)
    return (matrix * vectors[..., None, :]).sum(axis=-1)


def block_diagonal(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Square arrays along the diagonal of one matrix. This spares importing SciPy on every run."""
    matrix, first = np.zeros((sum(map(len, blocks)),) * 2), 0
    for block in blocks:
        place = slice(first, first := first + len(block))
        matrix[place, place] = block
    return matrix


def logit(probability: Array) -> Array:
    """ln(p / (1 - p))."""
    return namespace(probability).log(probability / (1 - probability))


def expit(value: Array) -> Array:
    """The inverse of `logit`."""
    return 1 / (1 + namespace(value).exp(-value))


def softplus(value: Array) -> Array:
    """ln(1 + e^x): the cumulative hazard of a probability of dying whose logit is x."""
    xp = namespace(value)
    return xp.log1p(xp.exp(value))


def soft_floor(value: Array, floor: Array) -> Array:
    """`value` where it exceeds a positive `floor`; below, a smooth tail that stays positive."""
    xp = namespace(value, floor)
    return xp.where(value > floor, value, floor**2 / (2 * floor - xp.minimum(value, floor)))
