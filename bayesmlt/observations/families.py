"""How a datum scatters around the truth. Each family owns its density and its simulation.

A family works on all of a population's rows of that family at once. Rows run along the last axis,
and predictions are on the link scale.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from math import lgamma, log, pi, sqrt
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from bayesmlt.lifetable.backend import Array, expit, namespace, softplus, times
from bayesmlt.observations.lopsided import bends, bent, straightened

Data: TypeAlias = Mapping[str, Array]
"""What a family keeps of its rows. `observed` is the data themselves."""

_log_gamma = np.vectorize(lgamma, otypes=[float])


class Figures(NamedTuple):
    """The fields of `Observation`, by population and row. `linked` is the value on its link."""

    value: np.ndarray
    sd: np.ndarray
    size: np.ndarray
    below: np.ndarray
    above: np.ndarray
    linked: np.ndarray
    correlation: np.ndarray


@dataclass(frozen=True)
class Family(ABC):
    """A likelihood. A population's rows are kept in rising order of `rank`."""

    name: ClassVar[str]
    rank: ClassVar[int]

    @abstractmethod
    def pack(self, figures: Figures) -> Data:
        """The arrays that the other methods need, with a first axis of populations."""

    @abstractmethod
    def log_density(self, data: Data, predicted: Array) -> Array:
        """One term for each row. The terms sum to the joint log density."""

    def pointwise(self, data: Data, predicted: Array) -> Array:
        """The log density of each row given all the others."""
        return self.log_density(data, predicted)

    @abstractmethod
    def simulate(self, data: Data, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New data, in the form of `observed`."""

    @abstractmethod
    def normal_approximation(
        self, data: Data, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Normal data that match this likelihood near `predicted`, and their Cholesky factor."""


class _Exact(Family):
    """A constraint, not a density: the samplers solve for it."""

    name, rank = "exact", 0

    def pack(self, figures: Figures) -> Data:
        return {"observed": figures.linked}

    def log_density(self, data: Data, predicted: Array) -> Array:
        return namespace(predicted).zeros_like(predicted)

    def simulate(self, data: Data, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return predicted

    def normal_approximation(
        self, data: Data, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return data["observed"], _diagonal(np.zeros_like(predicted))


class _Normal(Family):
    """Estimates whose errors are normal on the link scale, and may be correlated.

    Where bounds are lopsided, the error is normal once it is straightened; see lopsided.py.
    """

    name, rank = "normal", 1

    def pack(self, figures: Figures) -> Data:
        noise = figures.sd[..., None] * np.linalg.cholesky(figures.correlation)
        constant = -np.log(np.diagonal(noise, 0, -2, -1)) - log(2 * pi) / 2
        data = {
            "observed": figures.linked,
            "noise": noise,
            "whitener": np.linalg.inv(noise),
            "constant": constant,
        }
        is_even = np.array_equal(figures.below, figures.above)
        return data if is_even else data | bends(figures.below, figures.above)

    def _errors(self, data: Data, predicted: Array) -> tuple[Array, Array]:
        """The normal errors, and the log of their slope in the data."""
        errors = predicted - data["observed"]
        return straightened(data, errors) if "bend" in data else (errors, 0.0)

    def log_density(self, data: Data, predicted: Array) -> Array:
        errors, log_slope = self._errors(data, predicted)
        return data["constant"] + log_slope - times(data["whitener"], errors) ** 2 / 2

    def pointwise(self, data: Data, predicted: Array) -> Array:
        errors, log_slope = self._errors(data, predicted)
        precision = data["whitener"].mT @ data["whitener"]
        diagonal = np.diagonal(precision, 0, -2, -1)
        scores = times(precision / np.sqrt(diagonal)[..., None], errors)
        return np.log(diagonal / (2 * pi)) / 2 + log_slope - scores**2 / 2

    def simulate(self, data: Data, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        errors = -times(data["noise"], rng.standard_normal(predicted.shape))
        return predicted - (bent(data, errors) if "bend" in data else errors)

    def normal_approximation(
        self, data: Data, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if "bend" not in data:
            return data["observed"], data["noise"]
        return data["observed"] + data["shift"], data["noise"] * data["stretch"][..., None]


class Count(Family):
    """Deaths, whose mean is a size times the inverse link of the prediction."""

    unit: ClassVar[str]
    link: ClassVar[str]

    @abstractmethod
    def _mean(self, predicted: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _cumulant(self, predicted: Array) -> Array: ...

    @abstractmethod
    def _constant(self, deaths: np.ndarray, size: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def variance(self, value: Array) -> Array:
        """The variance of the deaths, for each unit of size, at this rate or probability."""

    def pack(self, figures: Figures) -> Data:
        deaths, size = figures.value * figures.size, figures.size
        return {"observed": deaths, "size": size, "constant": self._constant(deaths, size)}

    def log_density(self, data: Data, predicted: Array) -> Array:
        kernel = data["observed"] * predicted - data["size"] * self._cumulant(predicted)
        return kernel + data["constant"]

    def normal_approximation(
        self, data: Data, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        mean = self._mean(predicted)
        score = data["observed"] - data["size"] * mean
        # Far from the data the curvature is too flat; this keeps the step's size sane.
        variance = np.maximum(data["size"] * self.variance(mean) + 1e-12, np.abs(score) / 3)
        return predicted + score / variance, _diagonal(variance**-0.5)

    def bounds(self, value: float, size: float, z: float) -> np.ndarray:
        """Wilson's score interval, `z` SDs either side."""
        half = z * sqrt(size * self.variance(value) + z**2 / 4)
        finite = 1 - self.variance(1.0)
        ends = (value * size + z**2 / 2 + np.array([-half, half])) / (size + z**2 * finite)
        return np.maximum(ends, 0)


class _Poisson(Count):
    name, rank, unit, link = "poisson", 2, "person-years", "log"

    def _mean(self, predicted: np.ndarray) -> np.ndarray:
        return np.exp(predicted)

    def _cumulant(self, predicted: Array) -> Array:
        return namespace(predicted).exp(predicted)

    def _constant(self, deaths: np.ndarray, size: np.ndarray) -> np.ndarray:
        return deaths * np.log(size) - _log_gamma(deaths + 1)

    def variance(self, value: Array) -> Array:
        return value

    def simulate(self, data: Data, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(data["size"] * np.exp(predicted)).astype(float)


class _Binomial(Count):
    name, rank, unit, link = "binomial", 3, "at risk", "logit"

    def _mean(self, predicted: np.ndarray) -> np.ndarray:
        return expit(predicted)

    def _cumulant(self, predicted: Array) -> Array:
        return softplus(predicted)

    def _constant(self, deaths: np.ndarray, size: np.ndarray) -> np.ndarray:
        return _log_gamma(size + 1) - _log_gamma(deaths + 1) - _log_gamma(size - deaths + 1)

    def variance(self, value: Array) -> Array:
        return value * (1 - value)

    def simulate(self, data: Data, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        whole = np.maximum(np.rint(data["size"]), 1).astype(int)
        return rng.binomial(whole, expit(predicted)) / whole * data["size"]


EXACT, NORMAL, POISSON, BINOMIAL = _Exact(), _Normal(), _Poisson(), _Binomial()
FAMILIES = {family.name: family for family in (EXACT, NORMAL, POISSON, BINOMIAL)}


def _diagonal(values: np.ndarray) -> np.ndarray:
    return values[..., None] * np.eye(values.shape[-1])
