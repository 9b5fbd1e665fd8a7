"""A sparse product and a sparse triangular solve, for arrays and tensors.

Each is one node of a PyTensor graph. Spelled out in PyTensor's own operations, they take minutes
to compile.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key
from scipy.sparse import csr_array

from bayesmlt.lifetable.backend import Array, is_tensor

_KERNEL_VERSION = 1  # PyTensor caches compiled kernels: raise this whenever one changes


def times(matrix: csr_array, vectors: Array) -> Array:
    """A matrix times the rows of an array, or times a tensor that is one row."""
    if is_tensor(vectors):
        return _Times()(*_parts(matrix), pt.specify_shape(vectors, matrix.shape[1]))
    return (matrix @ vectors.T).T


def substitute(lower: csr_array, start: np.ndarray, slope: Array, offset: Array) -> Array:
    """The s that solves s = start - lower (slope s + offset), for a strictly lower triangle.

    `slope` and `offset` are arrays with one row for each solution, or tensors that are one row.
    """
    parts = _parts(lower)
    if is_tensor(offset):
        return _Substitute()(*parts, np.arange(len(start)), start, slope, offset)
    order, rows = np.arange(len(start)), zip(slope, offset, strict=True)
    return np.array([_substitute(*parts, order, start, a.copy(), b.copy()) for a, b in rows])


def _parts(matrix: csr_array) -> tuple[np.ndarray, ...]:
    matrix = csr_array(matrix)
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


def _transposed(inputs: list[Any], width: int) -> tuple[np.ndarray, ...]:
    pointers, columns, entries = (constant.data for constant in inputs[:3])
    return _parts(csr_array((entries, columns, pointers), shape=(len(pointers) - 1, width)).T)


@numba.njit
def _times(pointers: Array, columns: Array, entries: Array, vector: Array) -> Array:
    result = np.empty(len(pointers) - 1)
    for row in range(len(result)):
        total = 0.0
        for at in range(pointers[row], pointers[row + 1]):
            total += entries[at] * vector[columns[at]]
        result[row] = total
    return result


@numba.njit
def _substitute(
    pointers: Array,
    columns: Array,
    entries: Array,
    order: Array,
    start: Array,
    slope: Array,
    offset: Array,
) -> Array:
    result, terms = np.empty(len(order)), np.empty(len(order))
    for row in order:
        total = start[row]
        for at in range(pointers[row], pointers[row + 1]):
            total -= entries[at] * terms[columns[at]]
        result[row], terms[row] = total, slope[row] * total + offset[row]
    return result


class _Sparse(Op):
    """Its first inputs are the constant parts of a matrix. Only the last ones have a gradient."""

    __props__ = ()
    kernel: Any
    varying: int

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor(value) for value in inputs]
        return Apply(self, tensors, [pt.vector(dtype="float64", shape=(len(tensors[0].data) - 1,))])

    def perform(self, node: Any, inputs: list[np.ndarray], outputs: list[list]) -> None:
        outputs[0][0] = type(self).kernel(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False]] * (len(node.inputs) - self.varying) + [[True]] * self.varying

    def pullback(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        fixed = [DisconnectedType()() for _ in inputs[: -self.varying]]
        return fixed + self.gradients(inputs, outputs[0], gradients[0])

    L_op = pullback  # its name before PyTensor 3

    def gradients(self, inputs: list[Any], output: Any, gradient: Any) -> list[Any]:
        raise NotImplementedError


class _Times(_Sparse):
    kernel, varying = _times, 1

    def gradients(self, inputs: list[Any], output: Any, gradient: Any) -> list[Any]:
        return [self(*_transposed(inputs, inputs[-1].type.shape[0]), gradient)]


class _Substitute(_Sparse):
    kernel, varying = _substitute, 2

    def gradients(self, inputs: list[Any], output: Any, gradient: Any) -> list[Any]:
        # The adjoint is the same recursion, run backwards through the transposed matrix.
        order, slope = inputs[3].data[::-1].copy(), inputs[5]
        upper = _transposed(inputs, len(order))
        by_offset = self(*upper, order, np.zeros(len(order)), slope, gradient)
        return [by_offset * output, by_offset]


@register_funcify_default_op_cache_key(_Sparse)
def _for_numba(op: _Sparse, **kwargs: Any) -> tuple[Any, int]:
    return type(op).kernel, _KERNEL_VERSION
