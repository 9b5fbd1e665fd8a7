"""From input to the datasets of a fit, and to a model that can take their ages."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesmlt.api.inputs import Data, Loaded, Reading, usable
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.schedule import resolves
from bayesmlt.models import Combined, Model, SVDComp
from bayesmlt.observations.both_sexes import joined
from bayesmlt.observations.method_error import with_method_error_as_noise
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import Corrections
from bayesmlt.observations.sources import Sources

POOLED_EXACT_SD = 0.01
"""The error, on its link scale, that stands for an exact value in a pooled fit."""

_FEWEST_SINGLE_YEARS = 10  # fewer rows inside the model's groups are met by its smooth curve


def load_for_fit(
    data: Data,
    model: Model,
    options: ReadOptions,
    covariance: str | Path | pd.DataFrame | None,
    corrections: Corrections,
    sources: Sources,
    pooling: Pooling,
    *,
    may_change_model: bool,
    joint_sexes: bool,
) -> tuple[Model, Loaded]:
    """Raises `InputError` if no population can be used."""
    reading = Reading.of(data, (Combined if may_change_model else model).ages, options, covariance)
    loaded = reading.datasets(model.scope, corrections, sources)
    if may_change_model and (other := _needed_model(model, loaded.datasets)):
        model, notice = other[0](model.sex), other[1]
        loaded = reading.datasets(model.scope, corrections, sources).with_notices([notice])
    loaded = usable(loaded, model)
    if joint_sexes:
        loaded = replace(loaded, datasets=joined(loaded.datasets))
    if pooling:
        loaded = replace(loaded, datasets=[for_pooling(dataset) for dataset in loaded.datasets])
        loaded = loaded.with_notices(_structure(loaded.datasets, pooling))
    return model, loaded


def _needed_model(model: Model, datasets: list[Dataset]) -> tuple[type[Model], str] | None:
    if any(d.unresolved and resolves(Combined.ages, d.unresolved) for d in datasets):
        return Combined, (
            f"The {model.name} model cannot take ages within the first years of life, so the "
            "combined model is used. To see its 22 groups under age 5, give "
            f"{option('--model', 'combined')}."
        )
    edges = set(model.ages.edges)
    for dataset in (d for d in datasets if len(d.observations) >= _FEWEST_SINGLE_YEARS):
        inside = sum(not edges.issuperset(row.indicator.edges) for row in dataset.observations)
        if inside >= _FEWEST_SINGLE_YEARS:
            return SVDComp, (
                f"The {model.name} model cannot follow single years of age, so svd-comp is used. "
                f"For a table in five-year groups, give {option('--abridged')}."
            )
    return None


def for_pooling(dataset: Dataset) -> Dataset:
    """The dataset with no value so tight that a sampler of many tables cannot meet it."""
    dataset = with_method_error_as_noise(dataset)
    loose = dataset.loosened(POOLED_EXACT_SD)
    notice = (
        f"Values with no error are given one of {POOLED_EXACT_SD:.0%}. To choose it, give `se`."
    )
    return dataset if loose is dataset else replace(loose, notices=(*dataset.notices, notice))


def _structure(datasets: list[Dataset], pooling: Pooling) -> list[str]:
    """Notices of the series that were found, and of a pool or trend that joins nothing."""
    members = []
    for dataset in datasets:
        try:
            members.append(pooling.place(dataset))
        except InputError:
            continue  # its own fit says why
    series = {(member.dataset.sex, member.pool, member.series) for member in members}
    notices = []
    if series and pooling.pool and len({key[:2] for key in series}) == len(series):
        notices.append(f"No two places of one sex share a {pooling.pool}, so nothing is pooled.")
    if series and pooling.trend and len(series) == len(members):
        notices.append(
            f"No population has more than one {pooling.trend}. To follow one over time, give its "
            "rows the same `population`."
        )
    elif series and pooling.trend:
        count = len({key[1:] for key in series})
        notices.append(
            f"Series followed over {pooling.trend}: {count:,}, the first being "
            f"{members[0].series!r}. Rows with the same `population` form one series."
        )
    return notices
