"""Random life tables."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmlt.errors import InputError, InputNotice
from bayesmlt.inference.components.dimensions import (
    Dims,
    batch_dimensions,
    batch_of,
    checked_batch,
    in_model_order,
    lengths_now,
    record,
    standard_normal,
)
from bayesmlt.lifetable.backend import Array, as_matrix, broadcast, is_tensor, join, like
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors import regional
from bayesmlt.priors.covariates import adjustment
from bayesmlt.priors.priors import Adjustment, Priors
from bayesmlt.priors.reference import REGIONAL

Covariates: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame | None


def prior_parameters(
    priors: Priors,
    name: str = "mlt",
    *,
    shape: Sequence[int] = (),
    h: Array = None,
    dims: Dims = None,
    covariates: Covariates = None,
) -> dict[str, Array]:
    """Add the priors of a model's parameters to the current PyMC model.

    The trace gets the level and each shape by name, as `mlt_h` and `mlt_k`; the model's own
    parameters if they differ, as `mlt_alpha` or `mlt_w1`; and `mlt_z`, the standard normal
    variables behind them.

    Args:
        priors: Such as `default_priors(model)`.
        name: The start of each variable's name.
        shape: The batch of populations, if it has no labels.
        h: Your own ln 5q0. Only the shapes are then added, given that level.
        dims: The model's coordinates that label the batch, such as `"area"`.
        covariates: Such as `{"hiv": ..., "art": ...}` on the 0-1 scale, for each population.
            A pandas Series meets `dims` by its index, and an array by its order.
            Regional priors also take the `country` and the `year`.

    Returns:
        The level and the shapes by name, as tensors, for `priors.model.schedule_at`.

    Example:
        >>> import bayesmlt as mlt, pymc as pm
        >>> with pm.Model(coords={"area": ["north", "south"]}) as model:
        ...     values = mlt.prior_parameters(mlt.default_priors(mlt.LogQuad("male")), dims="area")
        >>> list(values), model.named_vars_to_dims["mlt_k"]
        (['h', 'k'], ('area',))
    """
    import pytensor.tensor as pt

    names = list(priors.distributions)
    h, batch = level_and_batch(h, shape, dims)
    labelled = batch_dimensions(name, batch, dims)
    z = standard_normal(f"{name}_z", batch, labelled, (f"{name}_parameter", names[h is not None :]))
    if h is not None:
        z = join(pt.zeros((*batch, 1)), z)
        h = pt.specify_shape(h, batch) if h.ndim else pt.broadcast_to(h, batch)
    coordinates = priors._coordinates(z, h, _adjustment(priors, covariates, batch, dims))
    return record_parameters(priors, coordinates, name, labelled)[0]


def level_and_batch(h: Array, shape: Sequence[int], dims: Dims) -> tuple[Array, tuple]:
    """A user's h as a tensor, or None; and the shape of the batch, checked against `dims`."""
    import pytensor.tensor as pt

    if h is None:
        return None, checked_batch(tuple(shape), dims, "`shape`")
    h = pt.as_tensor(in_model_order("h", h, dims))
    return h, checked_batch(batch_of(h), dims, "h")


def record_parameters(
    priors: Priors, coordinates: dict[str, Array], name: str, dims: tuple[str, ...] | None
) -> tuple[dict[str, Array], Schedule]:
    """Keep the coordinates and parameters in the trace. Gives the former, and their schedule."""
    # What follows uses the named variables, so that a drawn graph and `pm.do` pass through them.
    named = {key: record(f"{name}_{key}", value, dims) for key, value in coordinates.items()}
    schedule = priors.model.schedule_at(named)
    for key, value in schedule.parameters.items():
        record(f"{name}_{key}", value, dims)
    return named, schedule


def add_model_error(
    schedule: Schedule,
    priors: Priors,
    name: str = "mlt",
    *,
    dims: Dims = None,
    covariates: Covariates = None,
) -> Schedule:
    """Add model error to a schedule of the current PyMC model, independently across its batch.

    The trace gets `mlt_error`, a standard normal variable for each `age`, and `mlt_error_scale`,
    the one behind each population's overall size of error.

    Args:
        schedule: From the model of `priors`.
        priors: Such as `default_priors(model)`.
        name: The start of each variable's name.
        dims: The model's coordinates that label the schedule's batch.
        covariates: As for `prior_parameters`.

    Returns:
        The schedule with its hazards moved. Its 5q0 and 45q15 are unchanged.

    Example:
        >>> import bayesmlt as mlt, pymc as pm
        >>> women = mlt.LogQuad("female")
        >>> with pm.Model() as model:
        ...     schedule = women.schedule(h=pm.Normal("h", -3, 0.5), k=pm.Normal("k", 0, 1))
        ...     schedule = mlt.add_model_error(schedule, mlt.default_priors(women))
        >>> model.named_vars_to_dims["mlt_error"]
        ('age',)
    """
    if priors.error is None:
        return priors._with_error(schedule, None, None)
    if schedule.ages != priors.error.ages:
        raise InputError(f"These priors are for schedules of the {priors.model.name} model.")
    batch = checked_batch(batch_of(schedule.hazard)[:-1], dims, "The schedule")
    labelled = batch_dimensions(name, batch, dims)
    ages = "age", np.asarray(schedule.ages.starts).tolist()
    errors = standard_normal(f"{name}_error", batch, labelled, ages)
    z = standard_normal(f"{name}_error_scale", batch, labelled)
    scaled = as_matrix(errors) * priors.error.scale(as_matrix(z[..., None]))
    if schedule.hazard.ndim < errors.ndim:  # one schedule, with an error for each population
        spread = {key: broadcast(x, z)[0] for key, x in schedule.parameters.items()}
        schedule = replace(schedule, parameters=spread)
    moves = _adjustment(priors, covariates, batch, dims)
    return priors._with_error(schedule, like(errors, scaled), moves)


def _adjustment(
    priors: Priors, covariates: Covariates, batch: tuple, dims: Dims
) -> Adjustment | None:
    if priors.reference == REGIONAL and (covariates is None or "country" not in covariates):
        raise InputError('Regional priors need a country: give covariates={"country": "MWI"}.')
    if covariates is None:
        return None
    values = in_batch_order(covariates, batch, dims)
    for country in np.unique(np.asarray(values.get("country", []), str)).tolist():
        if not regional.has_predictors(priors.model, country):
            warnings.warn(regional.unknown_notice(country), InputNotice, stacklevel=3)
    return adjustment(priors, values)


def in_batch_order(covariates: Covariates, batch: tuple, dims: Dims) -> dict[str, Array]:
    """Each covariate as one value, or as one for each population of the batch."""
    if covariates is None:
        return {}
    values = {str(name): in_model_order(str(name), x, dims) for name, x in covariates.items()}
    for name, x in values.items():
        if is_tensor(x):
            raise InputError(f"{name} must be known. Give numbers, not a variable of the model.")
        if np.shape(x) not in ((), lengths := lengths_now(batch)):
            raise InputError(
                f"{name} has the shape {np.shape(x)}, and the batch {lengths}. Give one value, or "
                "one for each population."
            )
    return values
