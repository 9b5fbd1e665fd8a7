"""Priors for single coordinates, each a rising function of a standard normal variable."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array, expit, logit, namespace, softplus

_Z_95 = 1.959963984540054
_LOWEST_LEVELS = 5.0, 0.8  # the middle and width of the step, in -ln 5q0: 5q0 from 0.015 to 0.003


@runtime_checkable
class Distribution(Protocol):
    """What a prior must provide. Write `value` so that it runs on arrays and tensors."""

    def value(self, z: Array, h: Array) -> Array:
        """The quantile that matches the standard normal `z`, at the level h = ln 5q0."""


@dataclass(frozen=True)
class Normal:
    """A normal prior.

    Args:
        mu: The mean, in the parameter's own units.
        sigma: The SD. With 0 the parameter is fixed.

    Example:
        >>> import bayesmlt as mlt
        >>> mlt.Normal(3, 0.5).value(z=2, h=None)  # two SDs above the mean
        4.0
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        if not (np.isfinite(self.mu) and 0 <= self.sigma < np.inf):
            raise InputError(f"{self} needs a finite mu and a sigma of at least 0.")

    def value(self, z: Array, h: Array) -> Array:
        return self.mu + self.sigma * z


@dataclass(frozen=True)
class LogNormal(Normal):
    """A positive quantity whose logarithm is normal.

    Args:
        mu: The mean of the natural logarithm.
        sigma: Its SD; 0.1 is about 10%.

    Example:
        >>> import bayesmlt as mlt
        >>> float(mlt.LogNormal(0, 0.1).value(z=0, h=None))  # the median
        1.0
    """

    def value(self, z: Array, h: Array) -> Array:
        return namespace(z).exp(super().value(z, h))


@dataclass(frozen=True)
class Bounded(Normal):
    """A quantity from 0 to `upper`, whose share of that has a normal logit."""

    upper: float = 1.0

    def value(self, z: Array, h: Array) -> Array:
        return self.upper * expit(super().value(z, h))


def summarised(prior: Distribution) -> str:
    """The median and the central 95% of a prior that does not depend on the level."""
    low, middle, high = prior.value(np.array([-_Z_95, 0, _Z_95]), None)
    return f"{middle:.2f} (95%: {low:.2f} to {high:.2f})"


@dataclass(frozen=True)
class Level(Normal):
    """A prior for h = ln 5q0 under which logit 5q0 is normal.

    Args:
        mu: The mean of logit 5q0, with 5q0 on the 0-1 scale.
        sigma: Its SD.

    Example:
        >>> import bayesmlt as mlt
        >>> print(mlt.Level(-3, 0.5))
        logit 5q0 ~ Normal(-3.00, 0.50): 5q0 0.047 (95%: 0.0183 to 0.117)
    """

    def value(self, z: Array, h: Array) -> Array:
        return -softplus(-super().value(z, h))

    def __str__(self) -> str:
        return self._described("")

    def _described(self, change: str) -> str:
        low, middle, high = np.exp(self.value(np.array([-_Z_95, 0, _Z_95]), None))
        return (
            f"logit 5q0 ~ Normal({self.mu:.2f}, {self.sigma:.2f}){change}: "
            f"5q0 {middle:.3f} (95%: {low:.4f} to {high:.3f})"
        )


@dataclass(frozen=True)
class FlooredLevel(Level):
    """A `Level` that falls a quarter as fast once 5q0 is below `floor`.

    Far below any 5q0 on record, a quadratic model's adult mortality stops falling. An adult index
    alone would be explained as well there as at a real level.
    """

    floor: float = 0.002

    def value(self, z: Array, h: Array) -> Array:
        plain = self.mu + self.sigma * z
        return -softplus(-plain - 0.375 * softplus(2 * (logit(self.floor) - plain)))

    def __str__(self) -> str:
        return self._described(f", squeezed below {self.floor:g}")


def bounded(value: Array, centre: float, width: float) -> Array:
    """A predictor squeezed into (-1, 1), so that curves fitted to it level off beyond the data."""
    return namespace(value).tanh((value - centre) / width)


def level_features(h: Array, level: tuple[float, float]) -> tuple[Array, ...]:
    """1, `bounded(h, *level)`, its square, and a step up to the lowest mortality on record.

    Those populations are recent, and unlike the rest of the curve.
    """
    u = bounded(h, *level)
    return 1.0, u, u**2, bounded(-h, *_LOWEST_LEVELS) + 1


@dataclass(frozen=True)
class Shape:
    """A sinh-arcsinh distribution whose median and spread change with the level of mortality.

    `median` and `log_scale` multiply `level_features`. With `skew` 0 and `tail` 1 it is
    normal; a larger `tail` is heavier. The skew changes by `skew_slope` times the second
    feature. If `positive`, all this describes the logarithm.
    """

    level: tuple[float, float]
    median: tuple[float, ...]
    log_scale: tuple[float, ...]
    skew: float
    tail: float
    positive: bool
    skew_slope: float = 0.0

    def value(self, z: Array, h: Array) -> Array:
        xp = namespace(z, h)
        features = level_features(h, self.level)
        median, log_scale = (
            sum(
                weight * feature
                for weight, feature in zip(weights, features, strict=True)
                if weight
            )
            for weights in (self.median, self.log_scale)
        )
        skew = self.skew + self.skew_slope * features[1] if self.skew_slope else self.skew
        shaped = xp.sinh(self.tail * xp.arcsinh(z) + skew) - namespace(skew).sinh(skew)
        value = median + xp.exp(log_scale) * shaped
        return xp.exp(value) if self.positive else value

    def __str__(self) -> str:
        points = []
        for child in (0.01, 0.1):
            low, middle, high = self.value(np.array([-_Z_95, 0, _Z_95]), np.log(child))
            points.append(f"{middle:.2f} (95%: {low:.2f} to {high:.2f}) at 5q0 = {child}")
        return "sinh-arcsinh: " + "; ".join(points)
