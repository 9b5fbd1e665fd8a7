"""A NumPy function with known slopes, as a node of a PyTensor graph."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.op import Op

from bayesmlt.lifetable.backend import Array

WithSlopes: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class _Call(Op):
    itypes = [pt.dvector]
    otypes = [pt.dvector, pt.dmatrix]

    def __init__(self, function: WithSlopes) -> None:
        self.function = function

    def perform(self, node: Any, inputs: list[np.ndarray], outputs: list[list]) -> None:
        outputs[0][0], outputs[1][0] = self.function(inputs[0])

    def pullback(self, inputs: list[Array], outputs: list[Array], gradients: list[Array]) -> list:
        return [outputs[1] @ gradients[0]]

    L_op = pullback  # its name before PyTensor 3


def through_numpy(function: WithSlopes, point: Array) -> Array:
    """The values of `function` at a vector, with its slopes as their gradient."""
    return _Call(function)(point)[0]
