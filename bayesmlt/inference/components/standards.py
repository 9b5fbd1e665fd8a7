"""Random life tables that lean on a standard."""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod

import numpy as np

from bayesmlt.inference.components.dimensions import (
    Dims,
    batch_dimensions,
    dimension,
    label_text,
    labels_of,
    lengths_now,
    standard_normal,
)
from bayesmlt.inference.components.priors import (
    Covariates,
    in_batch_order,
    level_and_batch,
    record_parameters,
)
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.backend import Array, join
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.standard import LABELS
from bayesmlt.priors.priors import Adjustment, Priors


def standard_errors(tables: TablePriors, datasets: Sequence[Dataset], name: str) -> Array:
    """Add the variables behind each standard's own error. Gives them by population."""
    used = [dataset.standard.name if dataset.standard else None for dataset in datasets]
    names = list(dict.fromkeys(filter(None, used)))
    dims = (dimension(f"{name}_standard_table", names),)
    last = f"{name}_standard_variable", tables.labels["standard"]
    errors = standard_normal(f"{name}_standard", (len(names),), dims, last)
    # Whichever row a population without a standard gets has no effect on it.
    return errors[np.array([names.index(standard) if standard else 0 for standard in used])]


def leaning_schedule(
    priors: Priors,
    with_standards: Callable[[list[Dataset]], list[Dataset]],
    name: str,
    shape: Sequence[int],
    h: Array,
    dims: Dims,
    covariates: Covariates,
) -> Schedule:
    """A schedule with the variables of `prior_schedule`, here departures from a standard."""
    import pytensor.tensor as pt

    h, batch = level_and_batch(h, shape, dims)
    batch = lengths_now(batch)
    labelled, sex = batch_dimensions(name, batch, dims), priors.model.sex
    datasets = with_standards(_populations(sex, batch, dims, covariates))
    tables = TablePriors.of({sex: priors}, datasets)
    names = list(priors.distributions)[h is not None :]
    parts = [standard_normal(f"{name}_z", batch, labelled, (f"{name}_parameter", names))]
    if h is not None:
        parts, h = [pt.zeros((*batch, 1)), *parts], pt.broadcast_to(h, batch)
    if priors.error:
        errors = standard_normal(f"{name}_error", batch, labelled, ("age", tables.error_labels))
        scale = priors.error.scale(standard_normal(f"{name}_error_scale", batch, labelled))
        parts.append(errors * scale[..., None])
    x = join(
        join(*parts).reshape((prod(batch), priors.size)), standard_errors(tables, datasets, name)
    )
    latent = tables.variables(x, sex).reshape((*batch, priors.size))
    adjustment = tables.adjustment_of(sex)
    moves = adjustment and Adjustment(*(part.reshape(*batch, -1) for part in adjustment))
    count = len(priors.distributions)
    coordinates = priors._coordinates(latent[..., :count], h, moves)
    schedule = record_parameters(priors, coordinates, name, labelled)[1]
    return priors._with_error(schedule, latent[..., count:], moves)


def _populations(sex: str, batch: tuple, dims: Dims, covariates: Covariates) -> list[Dataset]:
    """A dataset with no rows for each cell of the batch. A dimension named `year` dates them."""
    axes = labels_of(dims) or {f"axis {n}": range(size) for n, size in enumerate(batch)}
    given = in_batch_order(covariates, batch, dims)
    columns = {key: np.broadcast_to(x, batch).ravel().tolist() for key, x in given.items()}
    datasets = []
    for position, cell in enumerate(product(*axes.values())):
        cells = {key: values[position] for key, values in columns.items()}
        labels = dict(zip(axes, cell, strict=True)) | {
            k: cells.pop(k) for k in LABELS if k in cells
        }
        texts = {key: label_text(label) for key, label in labels.items()}
        population = " ".join(map(label_text, cell)) or "population"
        datasets.append(Dataset(population, sex, labels=texts, covariates=cells))
    return datasets
