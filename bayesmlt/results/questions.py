"""Answers that users ask of draws. `Posterior` offers each as a method."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.joint.variance import variance_parts
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.decomposition import contributions
from bayesmlt.lifetable.indicators import PER_THOUSAND, Indicator
from bayesmlt.models import Model
from bayesmlt.observations.both_sexes import reunited
from bayesmlt.observations.grouping import grouped
from bayesmlt.priors.priors import Priors
from bayesmlt.results.fit import Fit
from bayesmlt.results.summary import Reporting

if TYPE_CHECKING:
    import xarray as xr


def contrasts(
    pairs: Sequence[tuple["xr.DataArray", "xr.DataArray"]], reporting: Reporting, ratio: bool
) -> pd.DataFrame:
    """For each pair of tables' draws, their difference or their ratio."""
    rows = []
    for first, second in pairs:
        a, b = first.to_numpy(), second.to_numpy()
        quantity = f"{first.name} {'ratio' if ratio else 'difference'}"
        points = reporting.quantiles(a / b if ratio else a - b)
        labels = first["table"].item(), second["table"].item()
        rows.append((*labels, quantity, *points, np.mean(a > b)))
    columns = ["first", "second", "quantity", "estimate", "lower", "upper", "probability_higher"]
    return pd.DataFrame(rows, columns=columns)


def decompositions(
    pairs: Sequence[tuple[Fit, Fit]], reporting: Reporting, starts: Sequence[float] | None
) -> pd.DataFrame:
    """For each pair of fits, what each age group adds to their gap in e0."""
    ages = reporting.ages if starts is None else Ages.from_starts(starts)
    for age in ages.starts:  # refuses a model that has no e0, and an age that it cannot resolve
        reporting.model.resolve(f"e{age:.15g}")
    rows = []
    for first, second in pairs:
        draws = contributions(first.tables, second.tables, ages).T.copy()
        labels = first.dataset.label, second.dataset.label
        numbers = *reporting.quantiles(draws).T, draws.mean(axis=1)
        rows += [(*labels, *row) for row in zip(ages.starts, ages.widths, *numbers, strict=True)]
    columns = ["first", "second", "age", "width", "estimate", "lower", "upper", "mean"]
    return pd.DataFrame(rows, columns=columns)


def paired(first: Sequence[Fit], second: Sequence[Fit], by: Sequence[str]) -> list[tuple[Fit, Fit]]:
    """The fits whose datasets agree in the attributes `by`, one for each side; or two lone fits."""
    if len(first) == len(second) == 1:
        return [(first[0], second[0])]
    partners = {getattr(fit.dataset, by[1]): fit for fit in second}
    return [
        (fit, partners[key]) for fit in first if (key := getattr(fit.dataset, by[0])) in partners
    ]


def share_within(
    draws: "xr.DataArray", model: Model, below: float | None, above: float | None, per: float | None
) -> pd.DataFrame:
    """The share of each table's draws between two targets, which are on the scale of inputs."""
    targets, name = [target for target in (below, above) if target is not None], str(draws.name)
    if not targets:
        raise InputError("Give a target with `below`, `above` or both.")
    usual = 1000 if name.strip().lower() in PER_THOUSAND else 1
    is_doubtful = max(targets) > 1 if usual == 1 else max(targets) < 1
    if per is None and is_doubtful and model.resolve(name).kind == "q":
        raise InputError(f"The scale of the target for {name} is in doubt. State `per`.")
    scaled = draws * (per or usual)
    is_below = scaled < (np.inf if below is None else below)
    is_above = scaled > (-np.inf if above is None else above)
    share = (is_below & is_above).where(draws.notnull()).mean("draw", skipna=False)
    return share.to_dataframe("probability").reset_index(drop=True)


def variance_table(
    fits: Sequence[Fit],
    among: Sequence[Fit],
    indicator: Indicator,
    priors_for: Callable[[str], Priors],
) -> pd.DataFrame:
    """For each fit, the part of the indicator's variance that each source of uncertainty brings.

    Tables that were fitted with them, as the other sex may be, are `among` the others.
    """
    rows = []
    populations = grouped((fit.dataset for fit in among), lambda dataset: dataset.population)
    for fit in fits:
        dataset = fit.dataset
        unit = reunited(populations[dataset.population]) or dataset
        if not unit.observations:
            raise InputError("Variance shares need a posterior from `fit`.")
        priors = {sex: priors_for(sex) for sex in unit.sexes}
        parts = variance_parts(priors, unit, dataset.sex, indicator)
        total, variance = sum(parts.values()) or np.nan, fit.tables.indicator(indicator).var()
        rows += [
            (dataset.population, dataset.sex, source, part / total, variance * part / total)
            for source, part in parts.items()
        ]
    return pd.DataFrame(rows, columns=["population", "sex", "source", "share", "variance"])
