"""Observed variables, and the unknowns that their rows bring."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bayesmlt.inference.components.dimensions import (
    current_model,
    dimension,
    record,
    standard_normal,
)
from bayesmlt.joint.measurements import Measurements
from bayesmlt.lifetable.backend import Array, dot, join, packed, take
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.nesting import Site, mixing
from bayesmlt.observations.observation import Dataset, group_by_shape
from bayesmlt.observations.series import ends_of, moment_of


class _Group(NamedTuple):
    """Datasets of one shape, with their predictions."""

    datasets: list[Dataset]
    likelihood: Likelihood
    predicted: Array


def add_likelihood(
    schedules: Mapping[str, Schedule],
    datasets: list[Dataset],
    rows: np.ndarray | None,
    name: str,
    dims: tuple[str, ...] | None = None,
    z: Array = None,
    is_one_country: bool = True,
    has_drift: bool = False,
) -> Any:
    """One observed variable for all the datasets, none of which may have exact values.

    Args:
        schedules: The life tables of each sex.
        datasets: The data.
        rows: For each dataset, its index in the batch of the schedules. None if the batch holds
            the datasets in order, or if there is one dataset and no batch.
        name: The variable's name. It gets a number if it is taken.
        dims: The dimension of a batch that holds the datasets in order.
        z: The standard normal variables behind the datasets' unknowns, if they exist already.
            If not, the datasets share the errors that their labels `country` and `year` imply.
        is_one_country: Whether datasets with no label `country` are of one, or each of its own.
        has_drift: Whether `z` has a second half, for what passes with time.
    """
    import pymc as pm

    model, unknowns = current_model(), {}
    groups: list[_Group] = []
    names = (f"{name}_{number}" if number > 1 else name for number in count(1))
    name = next(free for free in names if model.name_for(free) not in model.named_vars)
    batched = next(iter(schedules.values())).hazard.ndim > 1
    labels = [f"{dataset.label}: {x.name}" for dataset in datasets for x in dataset.latents]
    firsts = np.cumsum([0, *(len(dataset.latents) for dataset in datasets)])
    if labels and z is None:
        z = standard_normal(f"{name}_z", (), (), (f"{name}_unknown", labels))
        if (matrix := mixing([_site(d, is_one_country) for d in datasets])) is not None:
            z = dot(z, matrix.T)
    pick = slice(None) if batched else 0

    def constant(_: str, by_population: np.ndarray) -> np.ndarray:
        return packed(by_population[pick])

    for positions in map(np.array, group_by_shape(datasets)):
        alike = [datasets[position] for position in positions]
        measurements = Measurements.of(alike, is_mixed=True, has_drift=has_drift).map(constant)
        tables = schedules
        if batched and (rows is not None or len(alike) < len(datasets)):
            index = positions if rows is None else tuple(rows[positions].T)
            tables = {sex: schedule[index] for sex, schedule in schedules.items()}
        values = None
        if z is not None and measurements.latents:
            at = firsts[positions, None] + np.arange(len(measurements.latents))
            at = np.hstack([at, at + firsts[-1]]) if has_drift else at
            values = measurements.values(z[at[pick]] if batched else take(z, at[0]))
            unknowns[len(groups)] = values.ravel()
        predicted = measurements.predict(tables, values)
        groups.append(_Group(alike, Likelihood.of(alike).map(constant), predicted))
    if unknowns:
        _record_unknowns(name, [d for i in unknowns for d in groups[i].datasets], unknowns)

    likelihoods = [group.likelihood for group in groups]
    for number, group in enumerate(groups):
        if not group.likelihood.is_independent:
            # The observed variable holds each row given the others, and these do not multiply up.
            joint = group.likelihood.log_density(group.predicted).sum()
            rest = joint - group.likelihood.pointwise(group.predicted).sum()
            pm.Potential(f"{name}_correlation" + f"_{number + 1}" * (number > 0), rest)
    return pm.CustomDist(
        name,
        _together([group.predicted for group in groups]),
        logp=partial(_pointwise, likelihoods),
        random=partial(_simulate, likelihoods),
        observed=_together([likelihood.observed for likelihood in likelihoods]),
        dims=_row_dimensions(name, groups, batched, dims if rows is None else None),
    )


def _site(dataset: Dataset, is_one_country: bool) -> Site:
    country = dataset.label_in("country") or ("" if is_one_country else dataset.population)
    if ends_of(dataset.label_in("year") or ""):
        return Site(dataset, country, *moment_of(dataset, "year"))
    return Site(dataset, country, dataset.population)


def _record_unknowns(name: str, datasets: list[Dataset], values: dict[int, Array]) -> None:
    """A variable for each kind of unknown, such as `observed_bias`, labelled by whose it is."""
    kinds: dict[str, dict[str, int]] = {}
    named = ((dataset, latent) for dataset in datasets for latent in dataset.latents)
    for position, (dataset, latent) in enumerate(named):
        kinds.setdefault(latent.kind, {})[f"{dataset.label}: {latent.name}"] = position
    together = join(*values.values())
    for kind, places in kinds.items():
        variable = f"{name}_{re.sub(r'[^a-z0-9]+', '_', kind.lower())}"
        dims = (dimension(f"{variable}_of", list(places)),)
        record(variable, together[np.array(list(places.values()))], dims)


def _row_dimensions(
    name: str, groups: list[_Group], batched: bool, dims: tuple[str, ...] | None
) -> tuple[str, ...]:
    datasets = [dataset for group in groups for dataset in group.datasets]
    if len(groups) > 1:
        return (dimension(f"{name}_row", [x for d in datasets for x in d.row_labels]),)
    row = dimension(f"{name}_row", [label.split(": ")[-1] for label in datasets[0].row_labels])
    if not batched:
        return (row,)
    return *(dims or [dimension(f"{name}_population", [d.population for d in datasets])]), row


def _together(parts: Sequence[Array]) -> Array:
    """One group as it is, or several end to end along one axis."""
    return parts[0] if len(parts) == 1 else join(*(part.ravel() for part in parts))


def _apart(likelihoods: list[Likelihood], values: Array) -> list[Array]:
    """Undo `_together`, under any further leading axes of an array."""
    if len(likelihoods) == 1:
        return [values]
    parts, first = [], 0
    for shape in (likelihood.observed.shape for likelihood in likelihoods):
        part = values[..., first : (first := first + int(np.prod(shape)))]
        parts.append(part.reshape((*(values.shape[:-1] if values.ndim > 1 else ()), *shape)))
    return parts


def _pointwise(likelihoods: list[Likelihood], value: Array, predicted: Array) -> Array:
    parts = zip(
        likelihoods, _apart(likelihoods, predicted), _apart(likelihoods, value), strict=True
    )
    return _together([likelihood.pointwise(mean, data) for likelihood, mean, data in parts])


def _simulate(
    likelihoods: list[Likelihood], predicted: np.ndarray, rng: np.random.Generator, size: Any = None
) -> np.ndarray:
    predicted = predicted if size is None else np.broadcast_to(predicted, tuple(size))
    parts = zip(likelihoods, _apart(likelihoods, predicted), strict=True)
    drawn = [likelihood.simulate(mean, rng) for likelihood, mean in parts]
    return join(*(x.reshape(*predicted.shape[:-1], -1) for x in drawn))
