"""A posterior as the groups that ArviZ reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesmlt.lifetable.graduated import delay_of
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.results.fit import CHAINS, Fit
from bayesmlt.results.summary import Reporting
from bayesmlt.version import __version__

FORMAT_VERSION = 3
"""Of saved posteriors. Format 2 has only the name of a row's measurement, and nothing of what
its unknowns share, of a publisher's ax or of the trend behind chosen years. Format 1 also lacks
those unknowns, and the rule for ax."""

BY_TABLE = "_by_table"
DRAWS = ("chain", "draw")


def table_coordinates(fits: Sequence[Fit]) -> dict[str, Any]:
    """Coordinates for the dimension `table`: one label, population and sex for each fit."""
    datasets = [fit.dataset for fit in fits]
    return {
        "table": [dataset.label for dataset in datasets],
        "population": ("table", [dataset.population for dataset in datasets]),
        "sex": ("table", [dataset.sex for dataset in datasets]),
    }


def arviz_groups(
    fits: Sequence[Fit], reporting: Reporting, settings: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    """The posterior, sample statistics, and the data with their likelihood and predictions."""
    count = len(fits[0].tables.hazard)
    chains = CHAINS if count % CHAINS == 0 else 1  # independent draws split into chains as well

    def by_chain(arrays: list[np.ndarray]) -> np.ndarray:
        stacked = np.stack(arrays, axis=1)
        return stacked.reshape(chains, -1, *stacked.shape[1:])

    draws = {"chain": np.arange(chains), "draw": np.arange(count // chains)}
    coordinates = draws | table_coordinates(fits)
    values = by_chain([fit.tables.indicators(reporting.indicators) for fit in fits])
    variables: dict[str, tuple] = {
        name: ((*DRAWS, "table"), values[..., i]) for i, name in enumerate(reporting.quantities)
    }
    for name in ("mx", "hazard"):
        variables[name] = (
            (*DRAWS, "table", "age"),
            by_chain([getattr(f.tables, name) for f in fits]),
        )
    delays = [delay_of(fit.tables) for fit in fits]
    if any(delay is not None for delay in delays):
        no_delay = np.zeros_like(fits[0].tables.hazard)
        filled = [no_delay if delay is None else delay for delay in delays]
        variables["ax_shift"] = (*DRAWS, "table", "age"), by_chain(filled)
    unknowns = {f"{f.dataset.label}: {k}": x for f in fits for k, x in f.latents.items()}
    if unknowns:
        variables["latent"] = (*DRAWS, "unknown"), by_chain(list(unknowns.values()))
    by_sex, by_table = _spreads(fits)
    effects = [{**fit.effects, **named} for fit, named in zip(fits, by_table, strict=True)]
    for dim, holders in (("table", effects), ("pooled_sex", by_sex.values())):
        for name in dict.fromkeys(name for named in holders for name in named):
            arrays = [named.get(name, np.full(count, np.nan)) for named in holders]
            variables[name] = (*DRAWS, dim), by_chain(arrays)
    diverging = [
        np.zeros(count, dtype=bool) if fit.sampling.diverging is None else fit.sampling.diverging
        for fit in fits
    ]
    statistics = {
        "diverging": (DRAWS, by_chain(diverging).any(axis=-1)),
        "diverging_by_table": ((*DRAWS, "table"), by_chain(diverging)),
    }
    labels: dict[str, Any] = {
        "age": fits[0].tables.ages.starts,
        "unknown": unknowns,
        "pooled_sex": by_sex,
    }
    further = {dim: list(named) for dim, named in labels.items() if len(named)}
    groups = {
        "posterior": xr.Dataset(variables, coordinates | further),
        "sample_stats": xr.Dataset(statistics, coordinates),
        **_data_groups(fits, draws, np.random.default_rng(settings.get("seed"))),
    }
    for group in groups.values():
        group.attrs.update(stamp(reporting))
    return groups


def _spreads(fits: Sequence[Fit]) -> tuple[dict[str, dict], list[dict]]:
    """The spreads of each sex, and of each table if countries were fitted apart.

    A sex's spread is then the geometric mean of its countries'.
    """
    models: dict[str, dict[bytes, Mapping]] = {}
    for fit in (fit for fit in fits if fit.spreads):
        key = b"".join(draws[:2].tobytes() for draws in fit.spreads.values())
        models.setdefault(fit.dataset.sex, {})[key] = fit.spreads
    if all(len(by_model) == 1 for by_model in models.values()):
        return {sex: dict(*by_model.values()) for sex, by_model in models.items()}, [{}] * len(fits)
    by_sex = {
        sex: {
            name: np.exp(np.mean([np.log(x[name]) for x in by_model.values() if name in x], axis=0))
            for name in dict.fromkeys(name for x in by_model.values() for name in x)
        }
        for sex, by_model in models.items()
    }
    return by_sex, [{name + BY_TABLE: x for name, x in fit.spreads.items()} for fit in fits]


def stamp(reporting: Reporting) -> dict[str, Any]:
    """The attributes that say what made a file."""
    return {
        "inference_library": "bayesmlt",
        "inference_library_version": __version__,
        "format_version": FORMAT_VERSION,
        "model": reporting.model.name,
    }


def _data_groups(
    fits: Sequence[Fit], draws: dict[str, np.ndarray], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """One variable `y` over all observations: estimates on their own scale, or deaths.

    Its log-likelihood is that of each row given the others, which leave-one-out needs.
    """
    observed, density, predicted, labels = [], [], [], []
    labelled: set[str] = set()
    for fit in fits:
        # Tables that are fitted together each hold the rows for both sexes.
        new = [i for i, label in enumerate(fit.dataset.row_labels) if label not in labelled]
        labelled.update(fit.dataset.row_labels)
        if not new or fit.predicted is None:
            continue
        dataset, mean = fit.dataset.only(new), fit.predicted[:, new]
        likelihood = Likelihood.of([dataset])[0]
        observed.append(likelihood.natural(likelihood.observed))
        density.append(likelihood.pointwise(mean))
        predicted.append(likelihood.natural(likelihood.simulate(mean, rng)))
        labels += dataset.row_labels
    if not labels:
        return {}
    coordinates, shape = {"observation": labels}, (*map(len, draws.values()), len(labels))
    groups = {
        name: xr.Dataset(
            {"y": ((*DRAWS, "observation"), np.hstack(blocks).reshape(shape))}, draws | coordinates
        )
        for name, blocks in (("log_likelihood", density), ("posterior_predictive", predicted))
    }
    data = xr.Dataset({"y": ("observation", np.concatenate(observed))}, coordinates)
    return groups | {"observed_data": data}
