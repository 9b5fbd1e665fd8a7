"""Posteriors as netCDF files.

A file holds each draw's hazards, so it gives the same tables whatever coefficients ship later.
Its group `bayesmlt` holds the rest: the rows' predictions, and as JSON the inputs, diagnostics and
coefficient set.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Final

import numpy as np
import pandas as pd
import xarray as xr

from bayesmlt.errors import InputError
from bayesmlt.files import atomic_path
from bayesmlt.flags import in_python
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import CoefficientSet, Model, model_class
from bayesmlt.observations.links import link
from bayesmlt.observations.observation import Dataset
from bayesmlt.results.fit import Fit, Sampling
from bayesmlt.results.groups import BY_TABLE, FORMAT_VERSION, arviz_groups, stamp
from bayesmlt.results.left_out import left_out_record, read_left_out
from bayesmlt.results.records import dataset_record, read_dataset
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.tables import Tables

_ENGINE: Final = "h5netcdf"


def save(
    fits: Sequence[Fit],
    reporting: Reporting,
    settings: Mapping[str, Any],
    over_time: Tables | None,
    left_out: pd.DataFrame,
    path: str | Path,
) -> None:
    """Write a posterior atomically, with the summaries of any whole trend behind it."""
    fitted = [fit for fit in fits if fit.schedule is not None]
    record = {
        "settings": dict(settings),
        "report": list(reporting.extra),
        "level": reporting.level,
        "layout": asdict(reporting.layout),
        "sex": reporting.model.sex,
        "fits": [_record(fit) for fit in fits],
        "over_time": [_dated_record(*pair) for pair in over_time._with_rows] if over_time else [],
        "left_out": left_out_record(left_out),
    }
    texts = {
        "record": json.dumps(record, default=lambda value: value.tolist()),
        "coefficients": reporting.model.coefficients.to_json(),
    }
    groups = arviz_groups(fitted, reporting, settings)
    variables: dict[str, tuple] = {name: ((), text) for name, text in texts.items()}
    if predicted := [fit.predicted for fit in fitted if fit.predicted is not None]:
        variables["predicted"] = ("sample", "row"), np.concatenate(predicted, axis=1)
    groups["bayesmlt"] = xr.Dataset(variables)
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=stamp(reporting)), **groups})
    with atomic_path(path) as scratch:
        tree.to_netcdf(scratch, engine=_ENGINE)


def _dated_record(dataset: Dataset, summary: Summary) -> tuple:
    """A date of a trend that is kept for plots, and so needs no `centre`."""
    return dataset_record(dataset), summary[: Summary._fields.index("centre")]


def _record(fit: Fit) -> dict[str, Any]:
    return {
        "dataset": dataset_record(fit.dataset),
        "sampling": {k: v for k, v in asdict(fit.sampling).items() if k != "diverging"},
        "messages": list(map(in_python, fit.messages)),
        "failed": fit.schedule is None,
        "effects": list(fit.effects),
        "spreads": list(fit.spreads),
        "sloped": fit.schedule.sloped if isinstance(fit.schedule, Graduated) else None,
    }


def load(
    path: str | Path,
) -> tuple[list[Fit], Reporting, dict[str, Any], list[tuple[Dataset, Summary]], pd.DataFrame]:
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
            "`bayesmlt fit --save-draws`."
        ) from error
    model = model_class(coefficients.model)(record["sex"], coefficients)

    fits = list(_fits(tree, record["fits"], model))
    reporting = Reporting(
        model, tuple(record["report"]), record["level"], TableLayout(**record["layout"])
    )
    dated = [(read_dataset(d), _read_summary(*s)) for d, s in record.get("over_time", ())]
    left_out = read_left_out(record.get("left_out", []))
    return fits, reporting, record["settings"], dated, left_out


def _read_summary(*fields: Any) -> Summary:
    *head, quantities, values, table, factors = fields
    arrays = (None if stored is None else np.array(stored) for stored in (values, table, factors))
    read: list[Any] = [*head, tuple(quantities), *arrays]
    return Summary(*read)


def _fits(tree: xr.DataTree, items: list[dict[str, Any]], model: Model) -> Iterator[Fit]:
    def draws_of(group: str, name: str) -> Iterator[np.ndarray]:
        """The draws of a variable, for one table or unknown after another."""
        if name in tree[group]:
            values = tree[group][name].to_numpy()
            yield from values.reshape(-1, *values.shape[2:]).swapaxes(0, 1)

    hazards, unknowns = draws_of("posterior", "hazard"), draws_of("posterior", "latent")
    delays = draws_of("posterior", "ax_shift")
    divergences = draws_of("sample_stats", "diverging_by_table")
    parameters = {name: draws_of("posterior", name) for name in model.parameters}
    stored, first = tree["bayesmlt"].get("predicted"), 0
    for item in items:
        dataset, messages = read_dataset(item["dataset"]), tuple(item["messages"])
        if item["failed"]:
            yield Fit(dataset, None, Sampling(**item["sampling"]), messages)
            continue
        drawn = {name: next(values) for name, values in parameters.items()}
        schedule = Schedule(model.ages, next(hazards), dataset.sex, drawn)
        if item.get("sloped") is not None:
            delay = next(delays, np.zeros(1))
            schedule = Graduated.of(schedule, item["sloped"], delay if delay.any() else None)
        indicators = [row.indicator for row in dataset.observations]
        if stored is None:  # in format 1, every row is an indicator of the schedule
            predicted = link(indicators, schedule.indicators(indicators))
        else:
            predicted = np.asarray(stored)[:, first : (first := first + len(indicators))]
        sampling = Sampling(**item["sampling"], diverging=next(divergences))
        latents = {latent.name: next(unknowns) for latent in dataset.latents}
        effects, spreads = (
            {name: _pooled_draws(tree["posterior"], name, dataset) for name in item.get(key, ())}
            for key in ("effects", "spreads")
        )
        yield Fit(dataset, schedule, sampling, messages, latents, predicted, effects, spreads)


def _pooled_draws(posterior: Any, name: str, dataset: Dataset) -> np.ndarray:
    """One table's draws of an effect or a spread."""
    draws = posterior.get(name + BY_TABLE, posterior[name])
    at = {"table": dataset.label} if "table" in draws.dims else {"pooled_sex": dataset.sex}
    return draws.sel(at).to_numpy().ravel()
