"""From collections of life tables to the tables of a reference in a coefficient set."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.calibration import child_rates, regions
from bayesmlt.calibration.collections import CHILD_RATE_AGES, Collection
from bayesmlt.errors import InputError
from bayesmlt.lifetable.collection import LifeTables, paired, together
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.priors import between_sexes, regional
from bayesmlt.priors.covariates import COVARIATES, estimate_effects
from bayesmlt.priors.estimate import FEWEST_TABLES, estimate_reference
from bayesmlt.priors.priors import default_priors

_FURTHER_WEIGHT = {"registration": 3.0, "world": 0.5}
"""The weight of a reference's further tables together, against all its others. They are the more
like what users bring, and are repeated to reach it, but at most `_MOST_REPEATS` times."""

_MOST_REPEATS = 3
_RECENT_YEARS = 16


def later_than(tables: Collection, further: Collection) -> Collection:
    """The further tables of years after the last of `tables`, and any of their own last years."""
    last = np.concatenate([group.years for group in tables.values()]).max()
    if further and np.isnan([last, *(group.years.max() for group in further.values())]).any():
        raise InputError("To tell which tables are later, give every table a `year` or `period`.")
    return {
        sex: group[group.years > min(last, group.years.max() - _RECENT_YEARS)]
        for sex, group in further.items()
    }


def _are_surveys(tables: Collection) -> bool:
    return "both" in tables and tables["both"].schedule.ages == CHILD_RATE_AGES


def _on_model(tables: LifeTables, model: Model) -> LifeTables:
    return tables.sloped().on(model.ages)


def _weighted(name: str, main: LifeTables, more: LifeTables | None) -> LifeTables:
    if not more:
        return main
    repeats = round(_FURTHER_WEIGHT[name] * len(main) / len(more))
    return together([main, *[more] * min(max(repeats, 1), _MOST_REPEATS)])


def estimate(
    model: Model, name: str, tables: Collection, further: Collection
) -> dict[str, pd.DataFrame] | None:
    """The priors and model error of one sex; None if the tables have none of that sex."""
    sex, trusted = model.sex, None
    if _are_surveys(tables) and not model.ages.is_open:
        of_sex, pooled = (default_priors(model.for_sex(s), "registration") for s in (sex, "both"))
        rates = child_rates.for_sex(tables["both"].schedule, pooled, of_sex)
        schedule, countries = child_rates.complete(rates, tables["both"].countries, of_sex)
    elif sex in tables or _are_surveys(tables):
        main = _on_model(tables.get(sex, tables.get("both")), model)  # type: ignore[arg-type]
        more = further.get(sex)
        group = _weighted(name, main, _on_model(more, model) if more else None)
        schedule, countries = group.schedule, group.countries
        trusted = np.arange(len(group)) >= len(main) if more else None
        if more and name == "registration":  # users' tables are later still
            trusted &= group.years >= np.median(more.years)
    else:
        return None
    recentre = name in model.recentred
    reference = estimate_reference(
        model, name, schedule, countries, recentre=recentre, trusted=trusted
    )
    return reference.to_tables(model, name)


def _calibrated_sexes(coefficients: CoefficientSet, name: str) -> list[str]:
    return list(coefficients.tables[f"{name}_summary"]["sex"].unique())


def with_sex_correlation(
    kind: type[Model],
    coefficients: CoefficientSet,
    name: str,
    tables: Collection,
    further: Collection,
) -> CoefficientSet:
    """The set with how alike women and men are, if its reference and the tables have both."""
    key, sexes = f"{name}_{between_sexes.TABLE}", ("female", "male")
    if _are_surveys(tables):  # they do not tell the sexes apart
        table = coefficients.tables.get(f"registration_{between_sexes.TABLE}")
        return coefficients if table is None else _with_table(coefficients, key, table)
    if not set(sexes) <= tables.keys() & set(_calibrated_sexes(coefficients, name)):
        return coefficients
    women, men = (default_priors(kind(sex, coefficients), name) for sex in sexes)
    main = paired(*(tables[sex] for sex in sexes))
    more = (
        paired(*(further[sex] for sex in sexes)) if all(map(further.get, sexes)) else (None, None)
    )
    if len(main[0]) < FEWEST_TABLES:
        return coefficients
    first, second = (
        _weighted(
            name, _on_model(of_sex, women.model), _on_model(rest, women.model) if rest else None
        )
        for of_sex, rest in zip(main, more, strict=True)
    )
    table = between_sexes.estimate_sex_correlation((women, men), (first.schedule, second.schedule))
    return _with_table(coefficients, key, table)


def with_covariates(
    kind: type[Model], coefficients: CoefficientSet, name: str, tables: Collection
) -> CoefficientSet:
    """The set with the effects on its reference of each covariate that the tables have."""
    for covariate in COVARIATES if kind.ages.is_open else ():
        parts = []
        for sex in (sex for sex in _calibrated_sexes(coefficients, name) if sex in tables):
            values = tables[sex].labels.get(covariate)
            if values is not None and (values > 0).sum() >= FEWEST_TABLES:
                priors = default_priors(kind(sex, coefficients), name)
                affected = _on_model(tables[sex][(values > 0).to_numpy()], priors.model)
                parts.append(
                    estimate_effects(priors, covariate, affected.schedule, affected.labels)
                )
        if parts:
            table = pd.concat(parts, ignore_index=True)
            coefficients = _with_table(coefficients, f"{name}_{covariate}", table)
    return coefficients


def with_regions(
    kind: type[Model], coefficients: CoefficientSet, neighbours: Iterable[regions.Neighbours]
) -> CoefficientSet:
    """The set with the effects on its `world` reference of each sex's neighbours."""
    parts = [
        regions.estimate_effects(
            default_priors(kind(of_sex.tables.schedule.sex, coefficients)), of_sex
        )
        for of_sex in neighbours
    ]
    table = pd.concat(parts, ignore_index=True)
    return _with_table(coefficients, f"world_{regional.EFFECTS}", table)


def _with_table(coefficients: CoefficientSet, name: str, table: pd.DataFrame) -> CoefficientSet:
    if coefficients.variant is not None:
        table = table.assign(variant=coefficients.variant)
    return replace(coefficients, tables={**coefficients.tables, name: table})
