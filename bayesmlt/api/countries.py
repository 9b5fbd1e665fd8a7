"""The countries of a fit's populations, and what the user should know of them."""

from collections.abc import Iterable
from dataclasses import replace
from math import isnan

from bayesmlt.api.inputs import Loaded
from bayesmlt.flags import option
from bayesmlt.models import Model
from bayesmlt.observations.covariates import country_of, year_of
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors import regional
from bayesmlt.priors.reference import REGIONAL


def with_country(loaded: Loaded, country: str | None) -> Loaded:
    """The datasets with `country` as their label, unless the input tells several apart."""
    if not country:
        return loaded
    named = _names(loaded.datasets)

    def labelled(dataset: Dataset) -> Dataset:
        if len(named) > 1 and country_of(dataset):
            return dataset
        others = {name: x for name, x in dataset.labels.items() if name.lower() != "country"}
        return replace(dataset, labels={**others, "country": country})

    given, notices = option("--country"), []
    if len(named) > 1:
        notices.append(f"The input names several countries, so {given} fills only the blanks.")
    elif named and named != [country]:
        notices.append(f"The input's country, {named[0]}, is taken as {country}.")
    datasets, histories = (list(map(labelled, x)) for x in (loaded.datasets, loaded.histories))
    return replace(loaded, datasets=datasets, histories=histories).with_notices(notices)


def with_region_notices(loaded: Loaded, model: Model, reference: str, trend: str | None) -> Loaded:
    """Say what the `regional` reference cannot place; or, under `world`, that it exists."""
    datasets = [dataset for dataset in loaded.datasets if not dataset.problem]
    if reference == "world" and model.ages.is_open and _names(datasets):
        notice = (
            f"The country is known, so {option('--reference', REGIONAL)} could draw on the life "
            "tables of its neighbours, which makes most intervals narrower."
        )
        return loaded.with_notices([notice])
    if reference != REGIONAL:
        return loaded
    if not model.ages.is_open:
        return loaded.with_notices(["This model ends in childhood, so it uses `world` everywhere."])

    def noted(dataset: Dataset) -> Dataset:
        if dataset.problem or regional.has_predictors(model, country := country_of(dataset)):
            return dataset
        notice = (
            regional.unknown_notice(country)
            if country
            else f"With no country the priors are those of `world`. Give {option('--country')}, or "
            "a column `country`."
        )
        return replace(dataset, notices=(*dataset.notices, notice))

    loaded = replace(loaded, datasets=list(map(noted, loaded.datasets)))
    placed = (d for d in datasets if not trend and regional.has_predictors(model, country_of(d)))
    notice = (
        f"Where there is no calendar `year`, a region is taken as it was in {regional.UNDATED}. "
        "Give the year for earlier data, above all under HIV."
    )
    return loaded.with_notices([notice] if any(isnan(year_of(d)) for d in placed) else [])


def _names(datasets: Iterable[Dataset]) -> list[str]:
    return sorted({country_of(dataset) for dataset in datasets} - {""})
