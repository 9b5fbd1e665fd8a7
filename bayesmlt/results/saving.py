"""Posteriors as ArviZ groups, and as netCDF files.

A file holds each draw's hazards, so it gives the same tables whatever coefficients ship later.
Its group `bayesmlt` holds the rest as JSON: the inputs, diagnostics and coefficient set.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Final

import numpy as np
import xarray as xr

from bayesmlt.errors import InputError
from bayesmlt.files import atomic_path
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.layout import Layout
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import CoefficientSet, model_class
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.observation import Dataset, Family, Observation
from bayesmlt.results.fit import CHAINS, Fit, Sampling
from bayesmlt.results.summary import Reporting
from bayesmlt.version import __version__

FORMAT_VERSION = 1

_ENGINE: Final = "h5netcdf"
_DRAWS = ("chain", "draw")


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
        name: ((*_DRAWS, "table"), values[..., i]) for i, name in enumerate(reporting.quantities)
    }
    for name in ("mx", "hazard"):
        variables[name] = (
            (*_DRAWS, "table", "age"),
            by_chain([getattr(f.tables, name) for f in fits]),
        )
    diverging = [
        np.zeros(count, dtype=bool) if fit.sampling.diverging is None else fit.sampling.diverging
        for fit in fits
    ]
    statistics = {
        "diverging": (_DRAWS, by_chain(diverging).any(axis=-1)),
        "diverging_by_table": ((*_DRAWS, "table"), by_chain(diverging)),
    }
    groups = {
        "posterior": xr.Dataset(variables, coordinates | {"age": fits[0].tables.ages.starts}),
        "sample_stats": xr.Dataset(statistics, coordinates),
        **_data_groups(fits, draws, np.random.default_rng(settings.get("seed"))),
    }
    for group in groups.values():
        group.attrs.update(_stamp(reporting))
    return groups


def _stamp(reporting: Reporting) -> dict[str, Any]:
    return {
        "inference_library": "bayesmlt",
        "inference_library_version": __version__,
        "format_version": FORMAT_VERSION,
        "model": reporting.model.name,
    }


def _data_groups(
    fits: Sequence[Fit], draws: dict[str, np.ndarray], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """One variable `y` over all observations: estimates on their own scale, or deaths."""
    observed, density, predicted, labels = [], [], [], []
    fits = [fit for fit in fits if fit.dataset.observations]
    if not fits:
        return {}
    for fit in fits:
        likelihood = Likelihood.of([fit.dataset])[0]
        mean = likelihood.predict(fit.tables)
        observed.append(likelihood.natural(likelihood.observed))
        density.append(likelihood.log_density(mean))
        predicted.append(likelihood.natural(likelihood.simulate(mean, rng)))
        repeats = Counter(row.indicator for row in fit.dataset.observations)
        for row in fit.dataset.observations:
            source = f" [{row.source}]" if repeats[row.indicator] > 1 else ""
            labels.append(f"{fit.dataset.label}: {row.indicator}{source}")
    coordinates, shape = {"observation": labels}, (*map(len, draws.values()), len(labels))
    groups = {
        name: xr.Dataset(
            {"y": ((*_DRAWS, "observation"), np.hstack(blocks).reshape(shape))}, draws | coordinates
        )
        for name, blocks in (("log_likelihood", density), ("posterior_predictive", predicted))
    }
    data = xr.Dataset({"y": ("observation", np.concatenate(observed))}, coordinates)
    return groups | {"observed_data": data}


def save(
    fits: Sequence[Fit], reporting: Reporting, settings: Mapping[str, Any], path: str | Path
) -> None:
    """Write a posterior atomically."""
    done = [fit for fit in fits if fit.schedule is not None]
    record = {
        "settings": dict(settings),
        "report": list(reporting.extra),
        "level": reporting.level,
        "layout": asdict(reporting.layout),
        "sex": reporting.model.sex,
        "fits": [_record(fit) for fit in fits],
    }
    texts = {
        "record": json.dumps(record, default=lambda value: value.tolist()),
        "coefficients": reporting.model.coefficients.to_json(),
    }
    groups = arviz_groups(done, reporting, settings)
    groups["bayesmlt"] = xr.Dataset({name: ((), text) for name, text in texts.items()})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=_stamp(reporting)), **groups})
    with atomic_path(path) as scratch:
        tree.to_netcdf(scratch, engine=_ENGINE)


def _record(fit: Fit) -> dict[str, Any]:
    return {
        "dataset": asdict(fit.dataset),
        "sampling": {k: v for k, v in asdict(fit.sampling).items() if k != "diverging"},
        "messages": fit.messages,
        "failed": fit.schedule is None,
    }


def load(path: str | Path) -> tuple[list[Fit], Reporting, dict[str, Any]]:
    """Undo `save`."""
    try:
        with xr.open_datatree(path, engine=_ENGINE) as tree:
            tree.load()
        version = tree.attrs["format_version"]
        if version > FORMAT_VERSION:
            raise ValueError(f"its format, {version}, needs a newer bayesmlt")
        record = json.loads(tree["bayesmlt"]["record"].item())
        coefficients = CoefficientSet.from_json(tree["bayesmlt"]["coefficients"].item())
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"Cannot open {path} as a posterior: {error}. Give a file written by `save` or by "
            "--save-draws."
        ) from error
    model = model_class(coefficients.model)(record["sex"], coefficients)

    def by_table(group: str, name: str) -> np.ndarray:
        values = tree[group][name].to_numpy()
        return values.reshape(-1, *values.shape[2:]).swapaxes(0, 1)

    hazard, diverging = (
        by_table("posterior", "hazard"),
        by_table("sample_stats", "diverging_by_table"),
    )
    parameters = {name: by_table("posterior", name) for name in model.parameters}
    fits, table = [], 0
    for item in record["fits"]:
        dataset, schedule, divergences = _dataset(item["dataset"]), None, None
        if not item["failed"]:
            own = {name: values[table] for name, values in parameters.items()}
            schedule, divergences = (
                Schedule(model.ages, hazard[table], dataset.sex, own),
                diverging[table],
            )
            table += 1
        sampling = Sampling(**item["sampling"], diverging=divergences)
        fits.append(Fit(dataset, schedule, sampling, tuple(item["messages"])))
    reporting = Reporting(
        model, tuple(record["report"]), record["level"], Layout(**record["layout"])
    )
    return fits, reporting, record["settings"]


def _dataset(item: dict[str, Any]) -> Dataset:
    def observation(row: dict[str, Any]) -> Observation:
        typed: dict = {"indicator": Indicator(**row["indicator"]), "family": Family(row["family"])}
        return Observation(**row | typed)

    correlation, neonatal = item["correlation"], item["reported_neonatal"]
    typed: dict = {
        "observations": tuple(map(observation, item["observations"])),
        "correlation": None if correlation is None else np.array(correlation),
        "notices": tuple(item["notices"]),
        "doubts": tuple(item["doubts"]),
        "reported_neonatal": neonatal and observation(neonatal),
    }
    return Dataset(**item | typed)
