"""A dataset as plain values for JSON, and back."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import in_python
from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import FAMILIES
from bayesmlt.observations.latents import Latent, Layer
from bayesmlt.observations.measures import MEASURES
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.observations.row_measure import LIFE_TABLE_INDICATOR, RowMeasure, Seen
from bayesmlt.observations.standard import Standard
from bayesmlt.priors.distributions import Bounded, Distribution, LogNormal, Normal, summarised

_PRIORS = {kind.__name__: kind for kind in (Normal, LogNormal, Bounded)}
_FAMILY_NUMBERS = ("exact", "normal", "poisson", "binomial")  # as format 1 has them
# Positions in the table that was read, which is not saved.
_OF_THE_INPUT = ("entry", "merged", "left_out", "further_entries")


@dataclass(frozen=True)
class _Described:
    """A user's own prior, of which a file holds only the description."""

    text: str

    def value(self, z: Array, h: Array) -> Array:
        raise InputError(
            f"This posterior has a prior of your own, {self.text}. Fit it again to ask."
        )


class _Undefined(RowMeasure):
    """A user's own measurement, of which a file holds all but the code."""

    def __init__(self, record: dict[str, Any]) -> None:
        vars(self).update(record, columns=dict.fromkeys(record["columns"], str))

    def predict(self, seen: Seen) -> Array:
        raise InputError(
            f"This posterior has rows of the measure {self.name!r}, which is not defined here. "
            "Run the code that defines it, and load the posterior again."
        )


def described(prior: Distribution) -> str:
    """A prior's median and 95% interval."""
    return prior.text if isinstance(prior, _Described) else summarised(prior)


def dataset_record(dataset: Dataset) -> dict[str, Any]:
    """Everything that a dataset holds."""
    neonatal = dataset.reported_neonatal
    return _fields(dataset) | {
        "observations": [_row_record(row) for row in dataset.observations],
        "reported_neonatal": neonatal and _row_record(neonatal),
        "notices": list(map(in_python, dataset.notices)),
        "unresolved": None,
        "parts": (),
    }


def _fields(item: Any) -> dict[str, Any]:
    names = (field.name for field in fields(item))
    return {name: getattr(item, name) for name in names if name not in _OF_THE_INPUT}


def _row_record(row: Observation) -> dict[str, Any]:
    return _fields(row) | {
        "indicator": asdict(row.indicator),
        "family": row.family.name,
        "measure": _measure_record(row.measure),
        "latents": [_latent_record(latent) for latent in row.latents],
        "factors": [_latent_record(latent) for latent in row.factors],
    }


def _measure_record(measure: RowMeasure) -> dict[str, Any]:
    names = "name", "indicators", "ages", "link"
    return {name: getattr(measure, name) for name in names} | {"columns": list(measure.columns)}


def _latent_record(latent: Latent) -> dict[str, Any]:
    kind = type(latent.prior)
    known = kind in _PRIORS.values()
    prior = {"kind": kind.__name__, **_fields(latent.prior)} if known else described(latent.prior)
    return _fields(latent) | {"prior": prior}


def read_dataset(item: dict[str, Any]) -> Dataset:
    """Undo `dataset_record`. Fields that format 1 lacks take their defaults."""
    correlation, neonatal = item["correlation"], item["reported_neonatal"]
    typed: dict = {
        "observations": tuple(map(_read_row, item["observations"])),
        "correlation": None if correlation is None else np.array(correlation),
        "notices": tuple(item["notices"]),
        "doubts": tuple(item["doubts"]),
        "given": tuple(item.get("given", ())),
        "parts": (),
        "span": item.get("span") and tuple(item["span"]),
        "standard": Standard.from_record(item.get("standard")),
        "reported_neonatal": neonatal and _read_row(neonatal),
    }
    return Dataset(**item | typed)


def _read_row(item: dict[str, Any]) -> Observation:
    family = item["family"]
    typed: dict = {
        "indicator": Indicator(**item["indicator"]),
        "family": FAMILIES[_FAMILY_NUMBERS[family] if isinstance(family, int) else family],
        "measure": _read_measure(item.get("measure", LIFE_TABLE_INDICATOR.name), item["indicator"]),
        "tails": item.get("tails") and tuple(item["tails"]),
        "latents": tuple(map(_read_latent, item.get("latents", ()))),
        "factors": tuple(map(_read_latent, item.get("factors", ()))),
    }
    return Observation(**item | typed)


def _read_measure(item: str | dict[str, Any], indicator: dict[str, Any]) -> RowMeasure:
    if isinstance(item, str):  # format 2 has the name alone
        at = Indicator(**indicator)
        item = {"name": item, "indicators": [] if at.is_of_table else [at.kind], "columns": []}
    if item["name"] == LIFE_TABLE_INDICATOR.name:
        return LIFE_TABLE_INDICATOR
    return MEASURES.get(item["name"]) or _Undefined(item)


def _read_latent(item: dict[str, Any]) -> Latent:
    typed: dict = {"prior": _read_prior(item["prior"]), "ages": tuple(item["ages"])}
    typed["layers"] = tuple(Layer(*layer) for layer in item.get("layers", ()))
    return Latent(**item | typed)


def _read_prior(item: str | dict[str, Any]) -> Distribution:
    if isinstance(item, str):
        return _Described(item)
    return _PRIORS[item["kind"]](**{name: x for name, x in item.items() if name != "kind"})
