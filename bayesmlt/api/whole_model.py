"""A specification and its data as one PyMC model."""

from typing import Any

from bayesmlt.api.job import Job
from bayesmlt.errors import InputError
from bayesmlt.inference.components.dimensions import dimension, record, standard_normal
from bayesmlt.inference.components.likelihood import add_likelihood
from bayesmlt.inference.components.standards import standard_errors
from bayesmlt.inference.pooling.named import add_hierarchy
from bayesmlt.inference.sampler import Sampler
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.backend import join
from bayesmlt.lifetable.mixture import both_sexes
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.observation import EXACT_SD, Dataset
from bayesmlt.results.compat import quiet_libraries


def whole_model(job: Job) -> Any:
    """A job's PyMC model, named as by the components. With several sexes, each replaces `mlt`."""
    with quiet_libraries():
        import pymc as pm

    units: dict[str, list[Dataset]] = {}
    members = [member for panel in job.panels for member in panel.members]
    members.sort(key=lambda member: not member.dataset.observations)
    for reason in (x or d.problem for panel in job.panels for d, x in panel.apart.items()):
        raise InputError(reason)
    for dataset in [member.dataset for member in members] or job.loaded.datasets:
        units.setdefault(dataset.sex, []).append(dataset.loosened(EXACT_SD))
    with pm.Model(model=None) as model:
        for sex, datasets in units.items():
            name = "mlt" if len(units) == 1 else sex.replace(" ", "_")
            observed = "observed" if len(units) == 1 else f"{name}_observed"
            if members:
                of_sex = [member for member in members if member.dataset.sex == sex]
                schedules, dim = add_hierarchy(of_sex, job.sampler.priors, name, observed)
            else:
                schedules, dim = _separate(datasets, job.sampler, name, observed)
            if any("both" in dataset.given for dataset in datasets):
                schedules = schedules | {"both": both_sexes(**schedules)}
            for whose, schedule in schedules.items():
                main = "e0" if schedule.ages.is_open else "5q0"
                for key, value in {**schedule.parameters, main: schedule.indicator(main)}.items():
                    record(f"{whose if len(schedules) > 1 else name}_{key}", value, (dim,))
    return model


def _separate(
    datasets: list[Dataset], sampler: Sampler, name: str, observed: str
) -> tuple[dict[str, Schedule], str]:
    tables = TablePriors.of(sampler.priors, datasets)
    batch, dims = (len(datasets),), (dimension("population", [d.population for d in datasets]),)
    x = standard_normal(f"{name}_z", batch, dims, (f"{name}_parameter", tables.coordinates))
    if tables.sizes["error"]:
        errors = standard_normal(f"{name}_error", batch, dims, ("age", tables.error_labels))
        scale = tables.error_scale(standard_normal(f"{name}_error_scale", batch, dims))
        x = join(x, errors * scale[:, None])
    if tables.has_standard:
        x = join(x, standard_errors(tables, datasets, name))
    schedules = tables.schedules(x)
    add_likelihood(schedules, datasets, None, observed, dims, is_one_country=False)
    return schedules, dims[0]
