"""The hierarchy as a PyMC model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesmlt.inference.components.dimensions import dimension, record
from bayesmlt.inference.components.likelihood import add_likelihood
from bayesmlt.joint.groups import arranged, bounded_shapes, one_group
from bayesmlt.joint.hierarchy import SOURCES, Hierarchy, tables_of
from bayesmlt.joint.pooling import Member
from bayesmlt.lifetable.backend import join
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors.priors import Priors


def sampled_model(hierarchy: Hierarchy) -> Any:
    """The model that `fit` compiles. One variable `z`, and one likelihood, keep its graph small."""
    import pymc as pm

    with pm.Model(model=None) as model:
        v = hierarchy.scaled(pm.Normal("z", 0, 1, shape=hierarchy.size))
        group = one_group(hierarchy)
        unknowns = hierarchy.unknowns(v) if SOURCES in hierarchy.shapes else None
        rows = group.predict(group.points(hierarchy, hierarchy.variables(v), unknowns)).rows
        pm.Potential("data", group.model.likelihood.log_density(rows).sum())
    return model


def add_hierarchy(
    members: Sequence[Member], priors: Mapping[str, Priors], name: str, observed: str
) -> tuple[dict[str, Schedule], str]:
    """Add a labelled hierarchy to the current model. Gives its schedules and their dimension.

    The members with data come first. `name` starts the name of each variable but `observed`.
    """
    import pymc as pm

    hierarchy = Hierarchy.of(priors, members)
    population = dimension("population", [dataset.population for dataset in hierarchy.datasets])
    dims: dict[str, tuple[str, ...]] = {}
    for block in hierarchy.blocks:
        dims[f"{block.name()}_z"] = block_dims = (
            dimension(block.effect.whose, block.units),
            dimension("step", range(block.shape[1])),
            dimension("age" if block.part == "error" else block.part, block.columns),
        )
        dims[f"{block.name()}_factor_z"] = block_dims[:1]
    if SOURCES in hierarchy.shapes:
        dims[SOURCES] = (dimension(f"{name}_source", hierarchy.sources[0]),)
    values = {
        key: pm.Normal(f"{name}_{key}", 0, 1, shape=shape, dims=dims.get(key))
        for key, shape in hierarchy.shapes.items()
    }
    v = hierarchy.scaled(join(*(variable.reshape((-1,)) for variable in values.values())))
    for key, block in hierarchy.spreads.items():
        record(f"{name}_{key}", block.spread_at(values[f"{key}_z"]), None)
    for block in hierarchy.blocks:
        for position, key in enumerate(block.named_columns):
            term = block.size * hierarchy.variables(v, only=block)[:, position]
            record(f"{name}_{key}", term, (population,))
    tables = tables_of(priors, hierarchy.datasets)
    x = arranged(hierarchy.variables(v), hierarchy.columns, tables)
    schedules = tables.schedules(bounded_shapes(x, tables, len(tables.columns)))
    datasets = [dataset for dataset in hierarchy.datasets if dataset.observations]
    rows = np.arange(len(datasets))[:, None] if len(datasets) < len(members) else None
    z = hierarchy.unknowns(v) if SOURCES in values else None
    add_likelihood(
        schedules, datasets, rows, observed, (population,), z, has_drift=hierarchy.has_drift
    )
    return schedules, population
