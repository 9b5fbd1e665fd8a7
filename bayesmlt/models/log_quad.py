"""The log-quadratic model of Wilmoth et al. (2012) and its log-linear variant."""

import numpy as np

from bayesmlt.lifetable.backend import Array, broadcast, join, namespace, soft_floor
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.separation import infant_probability
from bayesmlt.models.base import Model
from bayesmlt.models.quadratic import check_level, log_quadratic, read_terms


class LogQuad(Model):
    """ln m(x) = a(x) + b(x) h + c(x) h^2 + v(x) k, in abridged groups to 110+.

    Ages 1-4 take what age 0 leaves of 5q0.
    """

    name = "log-quad"
    citation = (
        "Wilmoth J, Zureick S, Canudas-Romo V, Inoue M, Sawyer C (2012). A flexible "
        "two-dimensional mortality model for use in indirect estimation. Population Studies 66(1)."
    )
    parameters = ("h", "k")
    shapes = {"k": 0.0}
    experience = {"k": (-4.0, 4.0)}

    def _load(self) -> None:
        self.terms = read_terms(self.coefficients, self.sex, "age", np.delete(self.ages.starts, 1))

    def schedule(self, h: Array, k: Array = 0.0) -> Schedule:
        """The schedule at h = ln 5q0 and k, the excess of adult over child mortality."""
        check_level(h)
        h, k = broadcast(h, k)
        xp = namespace(h)
        rates = xp.exp(log_quadratic(h, k, self.terms))
        under_five = -xp.log1p(-xp.exp(h))[..., None]
        infant = -xp.log1p(-infant_probability(rates[..., :1], self.sex))
        # Acts only far outside the data, where the fitted 1q0 would reach 5q0.
        child = soft_floor(under_five - infant, 0.01 * under_five)
        hazard = join(under_five - child, child, rates[..., 1:] * self.ages.spans[2:])
        return Schedule(self.ages, hazard, self.sex, {"h": h, "k": k})


class LogLinear(LogQuad):
    """The log-quadratic model fitted without its term in h^2."""

    name = "log-linear"
