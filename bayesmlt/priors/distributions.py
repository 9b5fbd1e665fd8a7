"""Priors for single coordinates, each a rising function of a standard normal variable."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array, expit, namespace, softplus

_Z_95 = 1.959963984540054


@runtime_checkable
class Distribution(Protocol):
    """What a prior must provide. Write `value` so that it runs on arrays and tensors."""

    def value(self, z: Array, h: Array) -> Array:
        """The quantile that matches the standard normal `z`, at the level h = ln 5q0."""


@dataclass(frozen=True)
class Normal:
    """A normal prior."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        if not (np.isfinite(self.mu) and 0 <= self.sigma < np.inf):
            raise InputError(f"{self} needs a finite mu and a sigma of at least 0.")

    def value(self, z: Array, h: Array) -> Array:
        return self.mu + self.sigma * z


@dataclass(frozen=True)
class LogNormal(Normal):
    """A positive quantity whose logarithm is normal."""

    def value(self, z: Array, h: Array) -> Array:
        return namespace(z).exp(super().value(z, h))


@dataclass(frozen=True)
class Level(Normal):
    """A prior for h = ln 5q0 under which logit 5q0 is normal."""

    def value(self, z: Array, h: Array) -> Array:
        return -softplus(-super().value(z, h))

    def __str__(self) -> str:
        low, middle, high = expit(self.mu + self.sigma * np.array([-_Z_95, 0, _Z_95]))
        return (
            f"logit 5q0 ~ Normal({self.mu:.2f}, {self.sigma:.2f}): "
            f"5q0 {middle:.3f} (95%: {low:.4f} to {high:.3f})"
        )


def bounded(value: Array, centre: float, width: float) -> Array:
    """A predictor squeezed into (-1, 1), so that curves fitted to it level off beyond the data."""
    return namespace(value).tanh((value - centre) / width)


@dataclass(frozen=True)
class Shape:
    """A sinh-arcsinh distribution whose median and spread change with the level of mortality.

    `median` and `log_scale` are quadratics in `bounded(h, *level)`. With `skew` 0 and `tail` 1 it
    is normal; a larger `tail` is heavier. If `positive`, all this describes the logarithm.
    """

    level: tuple[float, float]
    median: tuple[float, ...]
    log_scale: tuple[float, ...]
    skew: float
    tail: float
    positive: bool

    def value(self, z: Array, h: Array) -> Array:
        xp = namespace(z, h)
        u = bounded(h, *self.level)
        median, log_scale = (a + u * (b + u * c) for a, b, c in (self.median, self.log_scale))
        shaped = xp.sinh(self.tail * xp.arcsinh(z) + self.skew) - np.sinh(self.skew)
        value = median + xp.exp(log_scale) * shaped
        return xp.exp(value) if self.positive else value

    def __str__(self) -> str:
        points = []
        for child in (0.01, 0.1):
            low, middle, high = self.value(np.array([-_Z_95, 0, _Z_95]), np.log(child))
            points.append(f"{middle:.2f} (95%: {low:.2f} to {high:.2f}) at 5q0 = {child}")
        return "sinh-arcsinh: " + "; ".join(points)
