"""A population's covariates, from the cells of its rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.priors.covariates import (
    COVARIATES,
    check_covariates,
    covariate_limits,
    covariates_in_use,
)


def in_per_cent(frame: pd.DataFrame) -> set[str]:
    """The covariate columns that are mostly too high, so that their low values are no shares."""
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
