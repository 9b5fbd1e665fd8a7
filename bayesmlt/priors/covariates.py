"""Priors that depend on what else is known of a population.

A covariate moves each shape, narrows or widens its spread, and moves the centre of the model
error. That works alike under every model, for joint sexes and in a pooled fit.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors.distributions import Shape
from bayesmlt.priors.estimate import FEWEST_TABLES
from bayesmlt.priors.priors import Adjustment, Priors
from bayesmlt.priors.variables import (
    normal_scores,
    scores,
    stored_by_variable,
    variable_names,
    whitener,
)

_RIDGE = 0.002
_FOLDS = 10


@dataclass(frozen=True)
class Covariate:
    """Input columns that say something of a population's age pattern.

    Attributes:
        columns: Their names. The first must be given for any to count; the others are 0 if not.
        highest: The most that each can be.
        terms: From the columns' values to predictors by name, all 0 where the priors stay as is.
        replaces: The names of covariates that say the same less well, and so do not count where
            this one is given.
    """

    columns: tuple[str, ...]
    highest: tuple[float, ...]
    terms: Callable[..., dict[str, Array]]
    replaces: tuple[str, ...] = ()

    @property
    def term_names(self) -> list[str]:
        """The names of the predictors."""
        return list(self.terms(*np.zeros(len(self.columns))))

    def design(self, values: Mapping[str, Array]) -> np.ndarray:
        """The terms along a last axis."""
        own = np.broadcast_arrays(*(np.asarray(values.get(n, 0.0), float) for n in self.columns))
        return np.stack(list(self.terms(*own).values()), axis=-1)


COVARIATES: dict[str, Covariate] = {}
"""By the name of the first column. A coefficient set has a table `REFERENCE_NAME` for each."""


def covariate_limits() -> dict[str, float]:
    """Each column of any covariate, with the most that it can be under all that read it."""
    limits: dict[str, float] = {}
    for covariate in COVARIATES.values():
        for name, highest in zip(covariate.columns, covariate.highest, strict=True):
            limits[name] = min(highest, limits.get(name, highest))
    return limits


def covariates_in_use(given: Collection[str]) -> list[str]:
    """The covariates that count when these columns are given."""
    present = [name for name in COVARIATES if name in given]
    replaced = {other for name in present for other in COVARIATES[name].replaces}
    return [name for name in present if name not in replaced]


def check_covariates(values: Mapping[str, Array]) -> None:
    """Refuse names that no covariate has, and values that cannot be right."""
    limits = covariate_limits()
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
        readers = [first for first, covariate in COVARIATES.items() if name in covariate.columns]
        if not any(first in values for first in readers):
            raise InputError(f"{name} is given without {' or '.join(readers)}. Give that too.")


class _Effects(NamedTuple):
    """A row for each term, and a column for each of the priors' variables."""

    shift: np.ndarray
    log_stretch: np.ndarray


def adjustment(priors: Priors, values: Mapping[str, Array] | None) -> Adjustment | None:
    """What covariates do to priors. Values are numbers, or arrays over populations."""
    if values is None:
        return None
    check_covariates(values)
    shift, log_stretch = np.zeros(priors.size), np.zeros(priors.size)
    for name in covariates_in_use(values):
        design, effects = COVARIATES[name].design(values), _effects(priors, name)
        shift, log_stretch = (
            shift + design @ effects.shift,
            log_stretch + design @ effects.log_stretch,
        )
    return Adjustment(shift, np.exp(log_stretch))


@lru_cache(maxsize=32)
def _effects(priors: Priors, name: str) -> _Effects:
    stored = stored_by_variable(priors, name, priors.model.sex)
    terms, count = COVARIATES[name].term_names, len(priors.distributions)
    columns = [[f"{part}_{term}" for term in terms] for part in _Effects._fields]
    stored = stored.reindex(columns=np.ravel(columns))
    # Covariates are calibrated on whole life tables, and leave a model of childhood as it is.
    if priors.model.ages.is_open and stored.isna().all().any():
        raise InputError(
            f"The {priors.model.name} coefficients do not say how {name} acts for the sex "
            f"{priors.model.sex!r} in the {priors.reference} reference. Leave {name} out, or "
            f"calibrate the model on at least {FEWEST_TABLES} life tables in which it is above 0."
        )
    shift, log_stretch = (stored[own].fillna(0).to_numpy().T.copy() for own in columns)
    # A prior that the user has replaced already says what they know.
    replaced = np.flatnonzero([not isinstance(x, Shape) for x in priors.distributions.values()])
    shift[:, replaced] = log_stretch[:, replaced] = 0
    shift[:, count:] = shift[:, count:] @ whitener(priors)[count:, count:]
    return _Effects(shift, log_stretch)


def estimate_effects(
    priors: Priors, name: str, tables: Schedule, labels: pd.DataFrame
) -> pd.DataFrame:
    """The table of one covariate, from life tables and their `country` and covariate columns.

    Spreads are measured on countries that the shifts were not fitted to.
    """
    covariate, model, count = COVARIATES[name], priors.model, len(priors.distributions)
    located = model.locate(tables, priors.reference)
    design = covariate.design({k: labels[k].fillna(0) for k in covariate.columns if k in labels})
    targets = scores(priors, tables)
    medians = {key: prior.value(0.0, located["h"]) for key, prior in priors.distributions.items()}
    for position, key in enumerate(priors.distributions):
        change = (
            np.log(located[key] / medians[key])
            if key in model.positive
            else located[key] - medians[key]
        )
        targets[:, position] = change * (key != "h")
    used = design.any(axis=1) & np.isfinite(targets).all(axis=1)
    design, targets, h = design[used], targets[used], located["h"][used]
    shift, misses = _ridge(design, targets), targets.copy()
    folds = np.unique(labels["country"][used], return_inverse=True)[1] % _FOLDS
    for fold in (folds == number for number in np.unique(folds)):
        misses[fold] -= design[fold] @ _ridge(design[~fold], targets[~fold])
    log_stretch = np.zeros_like(shift)
    for position, key in list(enumerate(priors.distributions))[1:count]:
        median, miss = medians[key][used], misses[:, position]
        left = median * np.exp(miss) if key in model.positive else median + miss
        log_stretch[:, position] = _log_spread(
            design, normal_scores(priors.distributions[key], left, h)
        )
    numbers = {
        f"{part}_{term}": row.round(6)
        for part, rows in _Effects(shift, log_stretch)._asdict().items()
        for term, row in zip(covariate.term_names, rows, strict=True)
    }
    return pd.DataFrame({"sex": model.sex, "variable": variable_names(model), **numbers})


def _ridge(design: np.ndarray, targets: np.ndarray) -> np.ndarray:
    penalty = _RIDGE * max(len(design), 1) * np.eye(design.shape[1])
    return np.linalg.solve(design.T @ design + penalty, design.T @ targets)


def _log_spread(design: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The regression of the log SD of `z` on the terms, by Fisher scoring."""
    weights = np.zeros(design.shape[1])
    for _ in range(30):
        fitted = design @ weights
        weights = _ridge(design, fitted + 0.3 * (np.minimum(z**2 * np.exp(-2 * fitted), 20) - 1))
    return weights
