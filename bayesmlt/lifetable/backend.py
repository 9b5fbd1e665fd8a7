"""The few operations that differ between NumPy arrays and PyTensor tensors."""

import sys
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array, a number or a PyTensor tensor. Age is the last axis; the others are batch."""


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
    known = {tensor.type.shape for tensor in tensors}
    # Broadcasting that is not needed still costs compile time.
    alike = len(tensors) == 1 or (len(known) == 1 and None not in known.pop())
    return tensors if alike else list(xp.broadcast_arrays(*tensors))


def columns(*values: Array) -> Array:
    """Broadcast values and stack them along a new last axis."""
    xp = namespace(*values)
    if xp is np:
        stacked = np.empty((len(values), *np.broadcast(*values).shape))
        for position, value in enumerate(values):
            stacked[position] = value
        return stacked.transpose(*range(1, stacked.ndim), 0)
    return xp.stack(broadcast(*values), axis=-1)


def join(*blocks: Array) -> Array:
    """Concatenate along the last axis."""
    return blocks[0] if len(blocks) == 1 else namespace(*blocks).concatenate(blocks, axis=-1)


def dot(values: Array, matrix: Array) -> Array:
    """`values @ matrix` over the last axis."""
    if (xp := namespace(values, matrix)) is not np:
        return xp.dot(values, matrix)
    if values.ndim == 2:
        # Keeps the draws of one age together in memory, which speeds up all that follows.
        return (matrix.T @ values.T).T
    return values @ matrix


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
