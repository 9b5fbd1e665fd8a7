"""From rows to the datasets of a fit, and to a model that can take their ages."""

from dataclasses import replace

from bayesmlt.api.inputs import Loaded, usable
from bayesmlt.flags import option
from bayesmlt.io.text import listing
from bayesmlt.joint.panels import Panel
from bayesmlt.joint.pooling import Pooling
from bayesmlt.lifetable.schedule import resolves
from bayesmlt.models import Combined, Model, SVDComp
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import Corrections
from bayesmlt.observations.sources import Sources

_FEWEST_SINGLE_YEARS = 10  # fewer rows inside the model's groups are met by its smooth curve


def load_for_fit(
    rows: Loaded, model: Model, corrections: Corrections, sources: Sources, may_change_model: bool
) -> tuple[Model, Loaded]:
    """The model and the rows prepared for it. Raises `InputError` if no population can be used."""
    loaded = rows.prepared(model.scope, corrections, sources)
    if may_change_model and (other := _needed_model(model, loaded.datasets)):
        model, notice = other[0](model.sex), other[1]
        loaded = rows.prepared(model.scope, corrections, sources).with_notices([notice])
    return model, usable(loaded, model)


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


def with_lone_covariates(loaded: Loaded) -> Loaded:
    """Without a trend, rows of covariates alone serve the populations of the same name."""
    if not loaded.histories:
        return loaded
    given = {(history.population, history.sex): history for history in loaded.histories}
    datasets = [_served(d, given.get((d.population, "both"))) for d in loaded.datasets]
    loaded, used = replace(loaded, datasets=datasets), {(d.population, "both") for d in datasets}
    if unused := sorted({population for population, _ in given.keys() - used}):
        notice = (
            f"The rows of {listing(unused, 3)} hold only covariates, and no table uses them. "
            f"With {option('--trend')}, they would give the covariates' history."
        )
        return loaded.with_notices([notice])
    return loaded


def _served(dataset: Dataset, lone: Dataset | None) -> Dataset:
    """A dataset with those of the `lone` covariates that it lacks."""
    if lone is None or lone.covariates.keys() <= dataset.covariates.keys():
        return dataset
    return replace(
        dataset,
        covariates={**lone.covariates, **dataset.covariates},
        further_entries=dataset.further_entries + lone.further_entries,
    )


def structure_notices(panels: list[Panel], pooling: Pooling) -> list[str]:
    """Notices of the series that were found, and of a pool or trend that joins nothing."""
    members = [m for panel in panels for m in panel.members if m.dataset.observations]
    series = {(member.dataset.sex, member.pool, member.series) for member in members}
    notices = []
    if series and pooling.pool and len({key[:2] for key in series}) == len(series):
        notices.append(f"No two places of one sex share a {pooling.pool}, so nothing is pooled.")
    if series and pooling.trend and len(series) == len(members):
        notices.append(
            f"No population has data for more than one {pooling.trend}, so there is no trend to "
            "fit. Give all the rows of one place the same `population`."
        )
    elif series and pooling.trend:
        names = list(dict.fromkeys(member.series for member in members))
        count = len({key[1:] for key in series})
        fitted = f"{count:,} time series are" if count > 1 else "One time series is"
        notices.append(f"{fitted} fitted: {listing(names, 3)}.")
    return notices
