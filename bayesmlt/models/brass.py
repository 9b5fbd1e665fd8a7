"""Brass's relational logit model, as the WHO system uses it (Murray et al. 2000)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.ages import ABRIDGED
from bayesmlt.lifetable.backend import (
    Array,
    broadcast,
    combination,
    dot,
    logit,
    namespace,
    softplus,
)
from bayesmlt.lifetable.kannisto import extend
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models.base import Model
from bayesmlt.models.coefficients import CoefficientSet

LOGIT_AGES = np.array([*ABRIDGED.starts[1:], 115])
"""The ages of a standard. The open group 110+ takes the mean hazard from 110 to 115."""

AT_5, AT_15, AT_60 = (int(np.searchsorted(LOGIT_AGES, age)) for age in (5, 15, 60))

_YEARS = np.diff([0, *LOGIT_AGES])
_DIFFERENCE = (np.eye(len(_YEARS)) - np.eye(len(_YEARS), k=1)) * ABRIDGED.spans / _YEARS


def brass_logit(probability: Array) -> Array:
    """0.5 ln((1 - l) / l), from the probability 1 - l of dying by some age."""
    return logit(probability) / 2


def hazard_from_logits(logits: Array) -> Array:
    """The hazards of the abridged groups, from Brass logits at `LOGIT_AGES`."""
    return dot(softplus(2 * logits), _DIFFERENCE)


def logits_of(tables: Schedule) -> np.ndarray:
    """Brass logits at `LOGIT_AGES`. Tables that close early are extended by Kannisto."""
    hazard = extend(tables).regroup(ABRIDGED).hazard
    return np.log(np.expm1(np.cumsum(hazard * _YEARS / ABRIDGED.spans, axis=-1))) / 2


def standard_table(logits: np.ndarray, sex: str) -> pd.DataFrame:
    """One standard, as a coefficient set holds it."""
    return pd.DataFrame({"sex": sex, "age": LOGIT_AGES, "logit": logits})


def own_standard(tables: Mapping[str, Schedule], source: str) -> CoefficientSet:
    """A coefficient set from one life table for each sex."""
    table = pd.concat([standard_table(logits_of(tables[sex]), sex) for sex in tables])
    return CoefficientSet(Brass.name, {"coefficients": table}, {"standard": source})


class Brass(Model):
    """Y(x) = alpha + beta S(x), where Y is 0.5 ln((1 - l) / l) and S the same for a standard.

    Args:
        sex: `female`, `male` or `both`.
        coefficients: A set of your own.
        standard: The name of a shipped standard (`general` for Brass's; `AFR`, `AMR`, `EMR`,
            `EUR`, `SEAR`, `WPR`, `world`, `hmd`), or the `Schedule` of any life table.

    Example:
        >>> import bayesmlt as mlt
        >>> model = mlt.Brass("male", standard="AFR")
        >>> low, high = model.schedule(alpha=[-0.2, 0.2], beta=1.0).indicator("5q0")
        >>> bool(low < high)
        True
    """

    name = "brass"
    citation = (
        "Murray CJL, Ahmad OB, Lopez AD, Salomon JA (2000). WHO system of model life tables. "
        "GPE Discussion Paper 8, World Health Organization."
    )
    parameters = ("alpha", "beta")
    shapes = {"beta": 1.0}
    positive = ("beta",)
    recentred: tuple[str, ...] = ("registration", "world")  # a standard fits one level only

    def __init__(
        self,
        sex: str,
        coefficients: CoefficientSet | None = None,
        *,
        standard: str | Schedule | None = None,
    ) -> None:
        if isinstance(standard, Schedule):
            coefficients = own_standard(dict.fromkeys(SEXES, standard), "the user's own table")
        elif standard is not None:
            coefficients = self.adopt(coefficients).select(standard)
        super().__init__(sex, coefficients)

    def _load(self) -> None:
        rows = self.coefficients.require("coefficients", self.sex, ["age", "logit"])
        self.standard = rows["logit"].to_numpy(dtype=float)
        if not np.array_equal(rows["age"], LOGIT_AGES) or not np.all(np.diff(self.standard) > 0):
            raise InputError(
                "A standard needs logits that rise at each of the ages 1, 5, 10, ..., 115. "
                f"Give a life table with deaths in every age group, with {option('--standard')}."
            )

    def logits(self, alpha: Array, beta: Array) -> Array:
        """Y at `LOGIT_AGES`."""
        return combination(
            [x[..., None] for x in broadcast(alpha, beta)],
            np.array([np.ones_like(self.standard), self.standard]),
        )

    def _hazard(self, alpha: Array, beta: Array) -> Array:
        return hazard_from_logits(self.logits(alpha, beta))

    def schedule(self, alpha: Array, beta: Array = 1.0) -> Schedule:
        """The schedule at the level alpha and the slope beta, which must be positive."""
        alpha, beta = broadcast(alpha, beta)
        parameters = {"alpha": alpha, "beta": beta}
        if namespace(beta) is np and np.any(beta < 0):
            raise InputError("beta must be positive, or survival would rise with age.")
        return Schedule(self.ages, self._hazard(alpha, beta), self.sex, parameters)

    def schedule_at(self, coordinates: Mapping[str, Array]) -> Schedule:
        h, beta = coordinates["h"], coordinates["beta"]
        return self.schedule(brass_logit(namespace(h).exp(h)) - beta * self.standard[AT_5], beta)
