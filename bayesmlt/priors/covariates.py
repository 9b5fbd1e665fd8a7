"""Priors that depend on what else is known of a population.

A covariate moves each shape, narrows or widens its spread, and moves the centre of the model
error. That works alike under every model, for joint sexes and in a pooled fit.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Model
from bayesmlt.priors import regional
from bayesmlt.priors.distributions import Shape
from bayesmlt.priors.estimate import FEWEST_TABLES
from bayesmlt.priors.priors import Adjustment, Priors
from bayesmlt.priors.reference import REGIONAL
from bayesmlt.priors.registry import COVARIATES, Covariate
from bayesmlt.priors.variables import (
    normal_scores,
    scores,
    stored_by_variable,
    variable_names,
    whitener,
)

_RIDGE = 0.002
_FOLDS = 10


def covariate_limits(known: Mapping[str, Covariate] = COVARIATES) -> dict[str, float]:
    """Each column of any covariate, with the most that it can be under all that read it."""
    limits: dict[str, float] = {}
    for covariate in known.values():
        for name, highest in zip(covariate.columns, covariate.highest, strict=True):
            limits[name] = min(highest, limits.get(name, highest))
    return limits


def covariates_in_use(
    given: Collection[str], known: Mapping[str, Covariate] = COVARIATES
) -> list[str]:
    """The covariates that count when these columns are given."""
    present = [name for name in known if name in given]
    replaced = {other for name in present for other in known[name].replaces}
    return [name for name in present if name not in replaced]


def check_covariates(
    values: Mapping[str, Array], known: Mapping[str, Covariate] = COVARIATES
) -> None:
    """Refuse names that no covariate has, and values that cannot be right."""
    limits = covariate_limits(known)
    for name, value in values.items():
        if name not in limits:
            raise InputError(f"There is no covariate {name!r}. Choose from {', '.join(limits)}.")
        given = np.asarray(value, dtype=float)
        if (bad := given[~((given >= 0) & (given <= limits[name]))]).size:
            raise InputError(
                f"{name} is {bad[0]:g}, outside the range 0 to {limits[name]:g}. Is it in per "
                f"cent? Give a share, such as 0.12 for 12%."
            )
    for name in values:
        readers = [first for first, covariate in known.items() if name in covariate.columns]
        if not any(first in values for first in readers):
            raise InputError(f"{name} is given without {' or '.join(readers)}. Give that too.")


class Effects(NamedTuple):
    """How a covariate moves the priors: a row for each term, and a column for each variable."""

    shift: np.ndarray
    log_stretch: np.ndarray

    def to_table(self, model: Model, terms: Sequence[str]) -> pd.DataFrame:
        """The effects as a coefficient set holds them."""
        numbers = {
            f"{part}_{term}": row.round(6)
            for part, rows in self._asdict().items()
            for term, row in zip(terms, rows, strict=True)
        }
        return pd.DataFrame({"sex": model.sex, "variable": variable_names(model), **numbers})


def adjustment(priors: Priors, values: Mapping[str, Array] | None) -> Adjustment | None:
    """What covariates do to priors. Values are numbers, or arrays over populations.

    Under the `regional` reference they may include the `country` and the `year`.
    """
    if values is None:
        return None
    numbers, designs, known = dict(values), {}, priors._covariates
    if priors.reference == REGIONAL:
        country, year = numbers.pop("country", ""), numbers.pop("year", np.nan)
        design = regional.design(priors.model, country, year, numbers)
        designs[regional.EFFECTS] = regional.TERMS, design
    elif "country" in numbers:
        raise InputError(f"A country counts only with {option('--reference', REGIONAL)}.")
    check_covariates(numbers, known)
    for name in covariates_in_use(numbers, known):
        designs[name] = tuple(known[name].term_names), known[name].design(numbers)
    shift, log_stretch = np.zeros(priors.size), np.zeros(priors.size)
    for name, (terms, design) in designs.items():
        effects = _effects(priors, name, terms)
        shift = shift + design @ effects.shift
        log_stretch = log_stretch + design @ effects.log_stretch
    return Adjustment(shift, np.exp(log_stretch))


@lru_cache(maxsize=32)
def _effects(priors: Priors, name: str, terms: tuple[str, ...]) -> Effects:
    stored, count = stored_by_variable(priors, name, priors.model.sex), len(priors.distributions)
    columns = [[f"{part}_{term}" for term in terms] for part in Effects._fields]
    stored = stored.reindex(columns=np.ravel(columns))
    # Covariates are calibrated on whole life tables, and leave a model of childhood as it is.
    if priors.model.ages.is_open and stored.isna().all().any():
        remedy = (
            f"Use {option('--reference', 'world')}."
            if name == regional.EFFECTS
            else f"Leave {name} out, or calibrate the model on at least {FEWEST_TABLES} life "
            "tables in which it is above 0."
        )
        raise InputError(
            f"The {priors.model.name} coefficients do not say how {name} acts for the sex "
            f"{priors.model.sex!r} in the {priors.reference} reference. {remedy}"
        )
    shift, log_stretch = (stored[names].fillna(0).to_numpy().T.copy() for names in columns)
    # A prior that the user has replaced already says what they know.
    replaced = np.flatnonzero([not isinstance(x, Shape) for x in priors.distributions.values()])
    shift[:, replaced] = log_stretch[:, replaced] = 0
    shift[:, count:] = shift[:, count:] @ whitener(priors)[count:, count:]
    return Effects(shift, log_stretch)


def departures(priors: Priors, tables: Schedule) -> np.ndarray:
    """How far real tables lie from the priors' medians, in the units of a stored shift."""
    located, targets = priors.model.locate(tables, priors.reference), scores(priors, tables)
    targets[:, 0] = 0
    for position, (key, prior) in list(enumerate(priors.distributions.items()))[1:]:
        value, median = located[key], prior.value(0.0, located["h"])
        is_positive = key in priors.model.positive
        targets[:, position] = np.log(value / median) if is_positive else value - median
    return targets


def shape_scores(priors: Priors, misses: np.ndarray, h: np.ndarray) -> np.ndarray:
    """`departures` at the levels `h`, with those of the shapes turned into normal scores."""
    z = misses.copy()
    for position, (key, prior) in list(enumerate(priors.distributions.items()))[1:]:
        median, miss = prior.value(0.0, h), misses[:, position]
        left = median * np.exp(miss) if key in priors.model.positive else median + miss
        z[:, position] = normal_scores(prior, left, h)
    return z


def estimate_effects(
    priors: Priors, name: str, tables: Schedule, labels: pd.DataFrame
) -> pd.DataFrame:
    """The table of one covariate, from life tables and their `country` and covariate columns.

    Spreads are measured on countries that the shifts were not fitted to.
    """
    covariate, targets = COVARIATES[name], departures(priors, tables)
    design = covariate.design({k: labels[k].fillna(0) for k in covariate.columns if k in labels})
    used = design.any(axis=1) & np.isfinite(targets).all(axis=1)
    design, targets, h = design[used], targets[used], np.log(tables.indicator("5q0"))[used]
    shift, misses = held_out_ridge(design, targets, labels["country"][used])
    z, log_stretch = shape_scores(priors, misses, h), np.zeros_like(shift)
    for position in range(1, len(priors.distributions)):
        log_stretch[:, position] = log_spread(design, z[:, position])
    return Effects(shift, log_stretch).to_table(priors.model, covariate.term_names)


def held_out_ridge(
    design: np.ndarray, targets: np.ndarray, countries: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """A regression's slopes, and what it misses each row by when fitted without its country."""
    misses, folds = targets.copy(), np.unique(countries, return_inverse=True)[1] % _FOLDS
    for fold in (folds == number for number in np.unique(folds)):
        misses[fold] -= design[fold] @ ridge(design[~fold], targets[~fold])
    return ridge(design, targets), misses


def ridge(design: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A regression with no constant, whose slopes are held back a little."""
    penalty = _RIDGE * max(len(design), 1) * np.eye(design.shape[1])
    return np.linalg.solve(design.T @ design + penalty, design.T @ targets)


def log_spread(design: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The regression of the log SD of `z` on the terms, by Fisher scoring."""
    weights = np.zeros(design.shape[1])
    for _ in range(30):
        fitted = design @ weights
        weights = ridge(design, fitted + 0.3 * (np.minimum(z**2 * np.exp(-2 * fitted), 20) - 1))
    return weights
