"""A population's covariates, from the cells of its rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import ends_of, span_of
from bayesmlt.priors.covariates import (
    COVARIATES,
    adjustment,
    check_covariates,
    covariate_limits,
    covariates_in_use,
)
from bayesmlt.priors.priors import Adjustment, Priors
from bayesmlt.priors.reference import REGIONAL

_COUNTRY_LABELS = ("country", "iso3")
_UNNAMED = "all"  # what a census calls the whole of its districts


def in_per_cent(frame: pd.DataFrame) -> set[str]:
    """The covariate columns that are mostly too high, so that even low values are per cents."""
    limits = covariate_limits()
    given = {name: frame[name][frame[name] > 0] for name in limits if name in frame}
    return {name for name, x in given.items() if len(x) and np.mean(x > limits[name]) > 0.5}


def covariates_of(
    details: Sequence[Mapping[str, Any]], per_cent: set[str]
) -> tuple[dict[str, float], list[str]]:
    """The values that one population's rows give, and notices."""
    values: dict[str, float] = {}
    for name in covariate_limits():
        given = sorted({cells[name] for cells in details if name in cells})
        if len(given) > 1:
            raise InputError(f"{name} is both {given[0]:g} and {given[1]:g}. Give one value.")
        if given:
            values[name] = given[0]
    if values:
        check_covariates(values)
    for name in per_cent & values.keys():
        raise InputError(f"Most of the column {name} is in per cent. Give shares: 0.12 for 12%.")
    lacking = (n for name in covariates_in_use(values) for n in COVARIATES[name].columns)
    notices = [f"{name} is not given, and is taken as 0." for name in lacking if name not in values]
    return values, notices


def country_of(dataset: Dataset) -> str:
    """The country's name or code in a dataset's labels; empty if there is none."""
    names = map(dataset.label_in, _COUNTRY_LABELS)
    return next((name for name in names if name and name != _UNNAMED), "")


def year_of(dataset: Dataset) -> float:
    """The middle of a dataset's period, in decimal years; NaN if it has no calendar year."""
    label = dataset.label_in("year") or ""
    year = sum(dataset.span or (span_of(label) if ends_of(label) else [np.nan])) / 2
    return year if year >= 1000 else np.nan


def adjustment_for(priors: Priors, dataset: Dataset, sex: str) -> Adjustment | None:
    """What a dataset's covariates, and under `regional` its place, do to one sex's priors."""
    values: dict[str, Any] = dict(dataset.covariates_of(sex))
    if priors.reference == REGIONAL:
        values |= {"country": country_of(dataset), "year": year_of(dataset)}
    return adjustment(priors, values)
