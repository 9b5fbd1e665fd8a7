"""What the life tables of nearby countries and years say of a population's age pattern.

That is a few predictors for each country and year, which all models share. Each model has its own
regression on them, which acts on its priors as a covariate's does.
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bayesmlt.models import CoefficientSet, Model
from bayesmlt.models.coefficients import shipped
from bayesmlt.priors.countries import iso_code

PREDICTORS = "regions"
"""The name of the predictors' table, and of the shipped set that stands in where a set lacks it."""

EFFECTS = "region"
"""The last word in the name of the table that holds a model's regression."""

BANDS = {"children": "4q1", "youth": "10q5", "young": "20q15", "adults": "25q35", "old": "20q60"}
"""Predictors that are the neighbours' excess of a log hazard, at their 5q0 and without HIV."""

TERMS = (*BANDS, "epidemic", "certainty")
"""`epidemic` is the neighbours' HIV. `certainty` is the share of the variation between regions
that observed tables settle."""

MEMORY = 40.0
"""The years over which a region's likeness to itself falls by a factor e."""

UNDATED = 2020
"""The year of a population that states none."""


def has_predictors(model: Model, country: str) -> bool:
    """Whether a name or code is that of a country that the reference knows."""
    return iso_code(country) in _by_country(model.coefficients, model.sex)


def unknown_notice(country: str) -> str:
    """What to tell a user whose country has no predictors."""
    return (
        f"The country {country!r} is not known, so its priors are those of `world`. Give its ISO "
        "code, such as MWI."
    )


def design(model: Model, country: ArrayLike, year: ArrayLike, given: Collection[str]) -> np.ndarray:
    """The `TERMS` along a last axis, all 0 for an unknown country.

    Where the covariates `given` say how much HIV there is, that of the neighbours does not count.
    """
    known = _by_country(model.coefficients, model.sex)
    countries, years = np.broadcast_arrays(np.asarray(country, str), np.asarray(year, float))
    values = np.zeros((*countries.shape, len(TERMS)))
    for at in np.ndindex(countries.shape):
        if (rows := known.get(iso_code(str(countries[at])) or "")) is not None:
            time, (knots, *columns) = np.nan_to_num(years[at], nan=UNDATED), rows.T
            fading = np.exp(-abs(time - np.clip(time, knots[0], knots[-1])) / MEMORY)
            values[at] = [fading * np.interp(time, knots, column) for column in columns]
            values[at][-1] *= fading  # the certainty is a share of a variance
    return without_hiv(values) if "hiv" in given or "past_hiv" in given else values


def without_hiv(predictors: np.ndarray) -> np.ndarray:
    """The `TERMS` with no epidemic."""
    return predictors * np.not_equal(TERMS, "epidemic")


@lru_cache(maxsize=16)
def _by_country(coefficients: CoefficientSet, sex: str) -> dict[str, np.ndarray]:
    """For each country a row for each year: the year, and then its predictors."""
    table = (coefficients if PREDICTORS in coefficients.tables else shipped(PREDICTORS)).tables
    rows = table[PREDICTORS]
    rows = rows if sex == "both" else rows[rows["sex"] == sex]
    means = rows.groupby(["country", "year"])[list(TERMS)].mean().reset_index("year")
    values = means.to_numpy()
    return {str(code): values[at] for code, at in means.groupby("country").indices.items()}
