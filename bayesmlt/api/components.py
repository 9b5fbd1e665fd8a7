"""Observations inside a user's own PyMC model."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.api.inputs import Data, Loaded, check_and_warn, read_options, warn_caller
from bayesmlt.api.loading import with_lone_covariates
from bayesmlt.api.specification import Specification, split_options
from bayesmlt.api.standards import Standards
from bayesmlt.errors import InputError, InputNotice
from bayesmlt.flags import option
from bayesmlt.inference.components.dimensions import (
    Dims,
    batch_of,
    checked_batch,
    label_text,
    labels_of,
    lengths_now,
    listed,
)
from bayesmlt.inference.components.likelihood import add_likelihood
from bayesmlt.inference.components.posterior import add_posterior
from bayesmlt.inference.components.priors import Covariates, add_model_error, prior_parameters
from bayesmlt.inference.components.standards import leaning_schedule
from bayesmlt.io import read_grid
from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models.base import Scope
from bayesmlt.observations.observation import EXACT_SD, Dataset
from bayesmlt.priors.persistence import KINDS
from bayesmlt.priors.priors import Priors

_OF_THE_DATA = {
    *("source_type", "rate_type", "source_error", "sampling_only", "sources"),
    *("merge_ages", "underreported_neonatal", "harmonise"),
}


def prior_schedule(
    priors: Priors,
    name: str = "mlt",
    *,
    shape: Sequence[int] = (),
    h: Array = None,
    dims: Dims = None,
    covariates: Covariates = None,
    standard: Data | None = None,
    standard_is: str | None = None,
) -> Schedule:
    """Add a random life table: `prior_parameters`, the model's equations, then `add_model_error`.

    The trace gets the variables of `prior_parameters` and `add_model_error`.

    Args:
        priors: Such as `default_priors(model)`.
        name: The start of each variable's name.
        shape: The batch of populations, if it has no labels.
        h: Your own ln 5q0, in place of its prior.
        dims: The model's coordinates that label the batch, such as `"area"`.
        covariates: Such as `{"hiv": ..., "art": ...}` on the 0-1 scale, for each population.
            With a standard, also its `year`, and as `standard` the name of its table if that is
            not its label in `dims`.
        standard: As for `fit`. Populations that use one table share its error, `mlt_standard`.
        standard_is: `earlier` or `national`.

    Returns:
        A schedule of tensors, with one row for each population of the batch.

    Example:
        >>> import bayesmlt as mlt, pymc as pm
        >>> with pm.Model(coords={"area": ["north", "south"]}) as model:
        ...     schedule = mlt.prior_schedule(mlt.default_priors(mlt.LogQuad("male")), dims="area")
        ...     e0 = pm.Deterministic("e0", schedule.indicator("e0"), dims="area")
        >>> [variable.name for variable in model.deterministics]
        ['mlt_h', 'mlt_k', 'e0']
    """
    if standard is not None or standard_is:
        standards = _standards(priors, standard, standard_is)
        return leaning_schedule(priors, standards.with_warnings, name, shape, h, dims, covariates)
    coordinates = prior_parameters(priors, name, shape=shape, h=h, dims=dims, covariates=covariates)
    schedule = priors.model.schedule_at(coordinates)
    return add_model_error(schedule, priors, name, dims=dims, covariates=covariates)


def observe(
    schedule: Schedule,
    observations: Data,
    *,
    name: str = "observed",
    covariance: str | Path | pd.DataFrame | None = None,
    dims: Dims = None,
    **options: Any,
) -> list[Any]:
    """Add the likelihood of `observations` to the current PyMC model.

    Rows for another sex than the schedule's are left out. An exact value gets a relative error of
    0.1%, since free parameters cannot meet it exactly; `condition` can. The unknowns that rows
    bring appear in the trace as `observed_bias`, `observed_completeness` and `observed_growth`.
    The populations of one call share their sources' errors, within each value of a column
    `country` if there is one.

    Args:
        schedule: A schedule of tensors, for one population or a batch.
        observations: Anything that `fit` reads.
        name: The name of the observed variable.
        covariance: Covariances between the estimates, as a path or DataFrame.
        dims: The model's coordinates that label the batch. Rows meet them by the columns of those
            names, or else by `population`. Without `dims`, populations are taken in order.
        **options: As for `fit`: `source_type`, `rate_type`, `source_error`, `sampling_only`,
            `sources`, the three corrections, and those that say how to read the data.

    Returns:
        A list of the one observed variable. It holds estimates on their link scale (logit q, log
        m, log e) and numbers of deaths. Its log-likelihood is that of each row given all the
        others, as `az.loo` needs; for correlated rows a potential makes up the joint density.

    Example:
        >>> import bayesmlt as mlt, pandas as pd, pymc as pm
        >>> rows = pd.DataFrame(
        ...     {"area": ["south", "north"], "indicator": "5q0", "value": [0.08, 0.05], "se": 0.005}
        ... )
        >>> with pm.Model(coords={"area": ["north", "south"]}) as model:
        ...     schedule = mlt.prior_schedule(mlt.default_priors(mlt.LogQuad("male")), dims="area")
        ...     _ = mlt.observe(schedule, rows, dims="area", source_type="birth-history")
        >>> model.named_vars_to_dims["observed"]
        ('area', 'observed_row')
    """
    labels = labels_of(dims)
    batch = checked_batch(batch_of(schedule.hazard)[:-1], dims, "The schedule")
    if labels and schedule.hazard.ndim == 1:
        raise InputError(f"The schedule is of one population, so it has no dims={dims!r}.")
    scope = Scope("given", schedule.ages, tuple(schedule.parameters))
    options = _named_by(observations, list(labels), options)
    datasets = [
        dataset.loosened(EXACT_SD)
        for dataset in _datasets(observations, scope, schedule.sex, covariance, options)
    ]
    if any(dataset.covariates for dataset in datasets):
        notice = "hiv and art act on the priors. Give them to `prior_schedule` as `covariates`."
        warnings.warn(notice, InputNotice, stacklevel=2)
    rows = None
    if labels:
        datasets, rows = _matched(datasets, labels)
    elif ((batch := lengths_now(batch)) or (1,)) != (len(datasets),):
        raise InputError(
            f"The schedule has the batch shape {batch}, and the observations hold {len(datasets)} "
            "populations. Give `dims` to match them by label, or one row for each population."
        )
    return [add_likelihood({schedule.sex: schedule}, datasets, rows, name, tuple(labels) or None)]


def condition(
    priors: Priors,
    observations: Data,
    *,
    name: str = "mlt",
    covariance: str | Path | pd.DataFrame | None = None,
    standard: Data | None = None,
    standard_is: str | None = None,
    **options: Any,
) -> Schedule:
    """Add one population's posterior to the current PyMC model.

    This is `prior_schedule` and `observe` in one step, reparametrised so that exact values hold
    in every draw and tight ones do not slow NUTS. Further terms of yours still update it.

    Args:
        priors: Such as `default_priors(model)`.
        observations: Anything that `fit` reads, for one population.
        name: The start of each variable's name. The trace gets the parameters, as `mlt_h`.
        covariance: Covariances between the estimates, as a path or DataFrame.
        standard: As for `fit`.
        standard_is: `earlier` or `national`.
        **options: As for `observe`.

    Returns:
        The population's schedule, as tensors.

    Example:
        >>> import bayesmlt as mlt, pymc as pm
        >>> with pm.Model() as model:
        ...     priors = mlt.default_priors(mlt.LogQuad("female"))
        ...     schedule = mlt.condition(priors, {"5q0": (0.058, 0.0005)})
        >>> "mlt_k" in model.named_vars
        True
    """
    model = priors.model
    dataset, *others = _datasets(observations, model.scope, model.sex, covariance, options)
    if others:
        raise InputError("`condition` takes one population. Call it for each, with its own `name`.")
    if standard is not None or standard_is:
        (dataset,) = _standards(priors, standard, standard_is).with_warnings([dataset])
    schedule, doubts = add_posterior(priors, dataset, name)
    warn_caller([], [(replace(dataset, notices=()), "warning", doubts)])
    return schedule


def _standards(priors: Priors, standard: Data | None, kind: str | None) -> Standards:
    if kind is None:
        raise InputError(f"Say what the standard is, with {option('--standard-is', *KINDS)}.")
    specification = Specification(priors=priors, standard=standard, standard_is=kind)
    return specification._standards(priors.model, {priors.model.sex})


def _datasets(
    data: Data, scope: Scope, sex: str, covariance: Any, options: dict[str, Any]
) -> list[Dataset]:
    specification = split_options({k: x for k, x in options.items() if k in _OF_THE_DATA})[0]
    reading = read_options(
        **{"sex": sex} | {k: x for k, x in options.items() if k not in _OF_THE_DATA}
    )
    loaded = Loaded.read(data, scope.ages, reading, covariance)
    loaded = loaded.prepared(scope, specification._corrections, specification._sources)
    loaded = with_lone_covariates(loaded)
    check_and_warn(loaded)
    return [replace(dataset, sex=sex) for dataset in loaded.datasets]


def _named_by(data: Data, dims: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """The options, with populations named by the columns of `dims` if nothing else names them."""
    columns = options.get("columns") or {}
    if not dims or "population" in columns or not isinstance(data, str | Path | pd.DataFrame):
        return options
    frame = data if isinstance(data, pd.DataFrame) else read_grid(data)
    headers = {str(header).lower() for header in (*frame.columns, *frame.index.names)}
    if "population" in headers or not headers.issuperset(map(str.lower, dims)):
        return options
    return options | {"columns": {**columns, "population": dims}}


def _matched(
    datasets: list[Dataset], labels: dict[str, Any]
) -> tuple[list[Dataset], np.ndarray | None]:
    """The datasets in the order of the batch, and their indices in it unless they fill one axis."""
    cells = product(*map(enumerate, labels.values()))
    places = {tuple(label_text(x) for _, x in cell): tuple(i for i, _ in cell) for cell in cells}
    keys = [tuple(label_text(_label(d, dim, len(labels))) for dim in labels) for d in datasets]
    names = " and ".join(labels)
    if strays := [key for key in keys if key not in places]:
        raise InputError(
            f"The model has no {names} {listed(strays)}, which the observations name. It has "
            f"{listed(list(places))}. Spell them alike, or leave those rows out."
        )
    if bare := [key for key in places if key not in set(keys)]:
        warnings.warn(f"No rows describe {names} {listed(bare)}.", InputNotice, stacklevel=3)
    order = sorted(range(len(keys)), key=lambda position: places[keys[position]])
    rows = np.array([places[keys[position]] for position in order])
    fills = len(labels) == 1 and np.array_equal(rows[:, 0], np.arange(len(places)))
    return [datasets[position] for position in order], None if fills else rows


def _label(dataset: Dataset, dim: str, dims: int) -> object:
    for name, value in dataset.labels.items():
        if name.lower() == dim.lower():
            return value
    if dims > 1 and dim != "population":
        raise InputError(f"The observations have no column {dim!r}. Add one for each of `dims`.")
    return dataset.population
