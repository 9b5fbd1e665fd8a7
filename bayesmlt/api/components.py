"""Observations inside a user's own PyMC model."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayesmlt.api.inputs import Data, read, read_options, tell
from bayesmlt.errors import InputError
from bayesmlt.inference.components import add_likelihood, add_posterior
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models.base import Scope
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors


def observe(
    schedule: Schedule,
    observations: Data,
    *,
    name: str = "observed",
    covariance: str | Path | pd.DataFrame | None = None,
    **reading: Any,
) -> list[Any]:
    """Add the likelihood of `observations` to the current PyMC model.

    A schedule with one batch dimension takes a table with that many populations, in order of
    first appearance. Rows for another sex than the schedule's are left out. An exact value gets
    a relative error of 0.1%, since free parameters cannot meet it exactly; `condition` can.

    Returns:
        The observed variables, one for each shape of data. They hold estimates on their link
        scale (logit q, log m, log e) and numbers of deaths.
    """
    scope = Scope("given", schedule.ages, tuple(schedule.parameters))
    datasets = _datasets(observations, scope, schedule.sex, covariance, reading)
    return add_likelihood(schedule, datasets, name)


def condition(
    priors: Priors,
    observations: Data,
    *,
    name: str = "mlt",
    covariance: str | Path | pd.DataFrame | None = None,
    **reading: Any,
) -> Schedule:
    """Add one population's posterior to the current PyMC model, and return its schedule.

    This is `prior_schedule` and `observe` in one step, reparametrised so that exact values hold
    in every draw and tight ones do not slow NUTS. Further terms of yours still update it.
    """
    model = priors.model
    dataset, *others = _datasets(observations, model.scope, model.sex, covariance, reading)
    if others:
        raise InputError("`condition` takes one population. Call it for each, with its own `name`.")
    return add_posterior(priors, dataset, name)


def _datasets(
    data: Data, scope: Scope, sex: str, covariance: Any, reading: dict[str, Any]
) -> list[Dataset]:
    loaded = read(data, scope, read_options(**{"sex": sex, **reading}), covariance)
    for dataset in loaded.datasets:
        if dataset.problem:
            raise InputError(dataset.problem)
    tell(
        loaded.notices,
        [(d, "warning" if d.doubts else "ok", " ".join(d.doubts)) for d in loaded.datasets],
    )
    return loaded.datasets
