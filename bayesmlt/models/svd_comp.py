"""The SVD-component model of Clark (2019), in single years of age."""

from collections.abc import Mapping

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import SINGLE_YEARS
from bayesmlt.lifetable.backend import (
    Array,
    broadcast,
    columns,
    dot,
    expit,
    join,
    logit,
    namespace,
    softplus,
    take,
)
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.slopes import with_slopes
from bayesmlt.models.base import Model
from bayesmlt.models.coefficients import CoefficientSet
from bayesmlt.models.matching import newton

OFFSET = 10.0
"""The components describe logit q - 10, which gives each age about equal weight in the SVD."""

SMALLEST_Q = 1e-6


def weight_terms(child: Array, adult: Array) -> Array:
    """The regressors of Eq. 12, from 5q0 and 45q15. Eq. 13 uses the first five."""
    c, a = logit(child), logit(adult)
    return columns(1.0, child, c, c**2, c**3, adult, a**2, a**3, c * a)


def adult_terms(child: Array) -> Array:
    """The regressors of Eq. 13, for logit 45q15."""
    return take(weight_terms(child, 0.5), slice(5))


def infant_terms(child: Array) -> Array:
    """The regressors of Eq. 14, for logit 1q0."""
    return weight_terms(child, 0.5)[..., [0, 2, 3]]


def closed_logits(tables: Schedule) -> np.ndarray:
    """logit q at ages 0 to 109, with a q of zero raised to one in a million."""
    qx = tables.qx[..., :-1]
    return logit(np.where(qx > 0, qx, SMALLEST_Q))


class SVDComp(Model):
    """logit q(x) = 10 + the sum of w_i u_i(x), at ages 0 to 109, for unit components u_i.

    The open group 110+ has the hazard of age 109. The shapes are `adult`, the departure of logit
    45q15 from Eq. 13, and `r1`, `r2`, ..., the departures of the weights from Eq. 12.

    Args:
        sex: `female`, `male` or `both`.
        coefficients: A set of your own, which may have any number of components.
        smoothed: False for the raw components.

    Example:
        >>> import bayesmlt as mlt
        >>> model = mlt.SVDComp("female")
        >>> weights = model.predict_weights(0.05, 0.2)  # from 5q0 and 45q15
        >>> model.schedule(weights).mx.shape
        (111,)
    """

    name = "svd-comp"
    citation = (
        "Clark SJ (2019). A general age-specific mortality model with an example indexed by "
        "child mortality or both child and adult mortality. Demography 56(3)."
    )
    ages = SINGLE_YEARS
    parameters: tuple[str, ...] = ("w1", "w2", "w3", "w4")

    def __init__(
        self, sex: str, coefficients: CoefficientSet | None = None, *, smoothed: bool = True
    ) -> None:
        super().__init__(sex, self.adopt(coefficients).select(None if smoothed else "raw"))

    def _load(self) -> None:
        components = self.coefficients.require("components", self.sex, ["age", "u1"])
        self.components = components.filter(regex=r"^u\d+$").to_numpy().T
        numbers = range(1, len(self.components) + 1)
        self.parameters = tuple(f"w{i}" for i in numbers)
        self.shapes = dict.fromkeys(["adult", *(f"r{i}" for i in numbers)], 0.0)
        rows = self.coefficients.require("regressions", self.sex, ["response", "coefficient"])
        fitted = {name: part["coefficient"].to_numpy() for name, part in rows.groupby("response")}
        self._weights = np.array([fitted[name] for name in self.parameters]).T
        self._adult, self._infant = fitted["logit 45q15"][:, None], fitted["logit 1q0"][:, None]

    def predict_adult(self, child: Array) -> Array:
        """45q15 from 5q0, by Eq. 13."""
        return expit(take(dot(adult_terms(child), self._adult), 0))

    def predict_infant(self, child: Array) -> Array:
        """1q0 from 5q0, by Eq. 14."""
        return expit(dot(infant_terms(child), self._infant)[..., 0])

    def predict_weights(self, child: Array, adult: Array) -> Array:
        """The weights, along a last axis, from 5q0 and 45q15 by Eq. 12."""
        return dot(weight_terms(child, adult), self._weights)

    def predict(self, child: np.ndarray, adult: np.ndarray | None = None) -> Schedule:
        """The paper's prediction from 5q0 and, if known, 45q15. Age 0 comes from Eq. 14."""
        adult = self.predict_adult(child) if adult is None else adult
        schedule = self.schedule(self.predict_weights(child, adult))
        schedule.hazard[..., 0] = -np.log1p(-self.predict_infant(child))
        return schedule

    def schedule(self, weights: Array = None, **named: Array) -> Schedule:
        """The schedule from `weights` along a last axis, or from `w1=`, `w2=`, ..."""
        if weights is None:
            if set(named) != set(self.parameters):
                raise InputError(f"Give `weights`, or each of {', '.join(self.parameters)}.")
            weights = columns(*(named[name] for name in self.parameters))
        (weights,) = broadcast(weights)
        hazard = softplus(dot(weights, self.components) + OFFSET)
        parameters = {name: take(weights, i) for i, name in enumerate(self.parameters)}
        return Schedule(
            self.ages, join(hazard, take(hazard, slice(-1, None))), self.sex, parameters
        )

    def schedule_at(self, coordinates: Mapping[str, Array]) -> Schedule:
        if "h" not in coordinates:  # priors stated on the weights themselves
            return self.schedule(**coordinates)
        child = namespace(coordinates["h"]).exp(coordinates["h"])
        adult = expit(logit(self.predict_adult(child)) + coordinates["adult"])
        residuals = columns(*(coordinates[name] for name in list(self.shapes)[1:]))
        return self.schedule(self.predict_weights(child, adult) + residuals)

    def describe(self, tables: Schedule) -> np.ndarray:
        """The least-squares weights of real tables, among those that return 5q0 and 45q15."""
        weights = (closed_logits(tables) - OFFSET) @ np.linalg.pinv(self.components)
        return self._anchored(weights, tables)

    def _anchored(self, weights: np.ndarray, tables: Schedule) -> np.ndarray:
        target = logit(tables.indicators(self.anchors))
        # Move along the two directions that change the indices most cheaply at the mean table.
        slopes = with_slopes(
            lambda near: logit(self.schedule(near).indicators(self.anchors)),
            weights.mean(axis=0),
            step=1e-4,
        )[1]
        directions = np.linalg.pinv(slopes.T)

        def residual(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
            moved = self.schedule(weights[rows] + points @ directions)
            return logit(moved.indicators(self.anchors)) - target[rows]

        return weights + newton(residual, np.zeros_like(target)) @ directions

    def locate(self, tables: Schedule, reference: str = "registration") -> dict[str, np.ndarray]:
        """The coordinates that describe real tables, which have one row each on `self.ages`.

        `world` tables are seldom observed by single year or at old ages, so they move the weights
        only as far as 5q0 and 45q15 require; the rest is model error.
        """
        child, adult = tables.indicators(self.anchors).T
        predicted = self.predict_weights(child, adult)
        world = reference != "registration"
        weights = self._anchored(predicted, tables) if world else self.describe(tables)
        residuals = weights - predicted
        departures = [logit(adult) - logit(self.predict_adult(child)), *residuals.T]
        return {"h": np.log(child), **dict(zip(self.shapes, departures, strict=True))}
