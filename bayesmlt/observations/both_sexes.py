"""The datasets of a population's women, men and both sexes, as one."""

from collections.abc import Mapping
from dataclasses import replace
from math import sqrt

from bayesmlt.lifetable.sex import SEXES
from bayesmlt.observations.latents import Latent
from bayesmlt.observations.observation import JOINT, Dataset, Observation, as_independent
from bayesmlt.priors.distributions import LogNormal


def joined(datasets: list[Dataset]) -> list[Dataset]:
    """One dataset for each population. One that cannot be used stays apart, and so fails alone."""
    groups: dict[str | int, list[Dataset]] = {}
    for position, dataset in enumerate(datasets):
        groups.setdefault(position if dataset.problem else dataset.population, []).append(dataset)
    failed = {dataset.population for dataset in datasets if dataset.problem}
    return [
        unit
        for parts in groups.values()
        # A table for the sex that failed, made from the other's rows, would hide the failure.
        for unit in (parts if parts[0].population in failed else _join(parts))
    ]


def _join(parts: list[Dataset]) -> list[Dataset]:
    if any(part.reported_neonatal for part in parts):
        notice = "With under-reported neonatal deaths, each sex is fitted alone."
        return [replace(part, notices=(*part.notices, notice)) for part in parts]
    parts = sorted(parts, key=lambda part: SEXES.index(part.sex))
    notices = [notice for part in parts for notice in part.notices]
    if len(parts) == len(SEXES):
        both = parts[-1].observations
        new = [i for i, row in enumerate(both) if not all(_repeats(row, p) for p in parts[:-1])]
        if len(new) < len(both):
            parts[-1] = parts[-1].only(new)
            notices.append("Rows for both sexes that their source also gives by sex are left out.")
    elif parts[-1].sex == "both":
        notices.append("Rows for both sexes inform the tables of women and of men.")
    rows = [_of_sex(row, part.sex) for part in parts for row in part.observations]
    correlation = as_independent([(len(part.observations), part.correlation) for part in parts])
    unit = Dataset(
        parts[0].population,
        JOINT,
        labels=parts[0].labels,
        notices=tuple(dict.fromkeys(notices)),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
        covariates={
            f"{k} {sex}": x for sex in SEXES[:2] for k, x in _covariates(parts, sex).items()
        },
    )
    return [unit.with_rows(rows, correlation)]


def _covariates(parts: list[Dataset], sex: str) -> Mapping[str, float]:
    """Those given for this sex, else for both, else for the other."""
    given = {part.sex: part.covariates for part in parts if part.covariates}
    return given.get(sex) or given.get("both") or next(iter(given.values()), {})


def _repeats(row: Observation, dataset: Dataset) -> bool:
    """Whether the row's source has some of the same ages in a dataset of one sex."""
    at = row.indicator
    return any(
        other.source == row.source
        and at.is_of_table == other.indicator.is_of_table
        and other.indicator.start < at.end
        and at.start < other.indicator.end
        for other in dataset.observations
    )


def _of_sex(row: Observation, sex: str) -> Observation:
    factors = tuple(part for factor in row.factors for part in _parts(factor, sex))
    latents = tuple(replace(latent, name=f"{latent.name}, {sex}") for latent in row.latents)
    return replace(row, sex=sex, factors=factors, latents=latents)


def _parts(factor: Latent, sex: str) -> list[Latent]:
    """What a source has in common across its years, it has in common for the sexes too."""
    own, prior = replace(factor, name=f"{factor.name}, {sex}"), factor.prior
    if not (factor.shared and isinstance(prior, LogNormal)):
        return [own]
    common = LogNormal(prior.mu, prior.sigma * sqrt(factor.shared))
    rest = LogNormal(0.0, prior.sigma * sqrt(1 - factor.shared))
    return [replace(factor, prior=common, shared=1.0), replace(own, prior=rest, shared=0.0)]
