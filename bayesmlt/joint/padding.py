"""Datasets of many shapes as one shape, so that PyMC compiles one likelihood for them all."""

from collections import Counter
from dataclasses import replace

import numpy as np

from bayesmlt.observations.observation import Dataset, Observation

_NO_WEIGHT = 1e-9
_MARK = "\0"


def blanks(datasets: list[Dataset]) -> dict[tuple, Observation]:
    """A row of no weight for each slot that some dataset fills."""
    return {
        slot: _blank(row)
        for dataset in datasets
        for slot, row in zip(_slots(dataset), dataset.observations, strict=True)
    }


def pad(datasets: list[Dataset]) -> list[Dataset]:
    """Each dataset with rows of no weight for what only others observe. None may be exact."""
    empty = blanks(datasets)
    slots = sorted(empty, key=lambda slot: empty[slot].family.rank)
    places = {slot: place for place, slot in enumerate(slots)}
    padded = []
    for dataset in datasets:
        filled = dict(zip(_slots(dataset), dataset.observations, strict=True))
        correlation, at = np.eye(len(slots)), [places[slot] for slot in filled]
        if dataset.correlation is not None:
            correlation[np.ix_(at, at)] = dataset.correlation
        # Each row gets unknowns of its own, since the rows that share one differ between datasets.
        rows = tuple(
            filled.get(slot, empty[slot]).with_unknowns_renamed(prefix=f"{place}{_MARK}")
            for slot, place in places.items()
        )
        padded.append(replace(dataset, observations=rows, correlation=correlation))
    return padded


def original_name(name: str) -> str:
    """The name that an unknown had before its dataset was padded."""
    return name.rpartition(_MARK)[2]


def _slots(dataset: Dataset) -> list[tuple]:
    """What each row measures and how, and which of its kind it is: sources repeat indicators."""
    counts: Counter = Counter()
    slots = []
    for row in dataset.observations:
        unknowns = tuple((x.standard_form[0], x.ages) for x in row.unknowns)
        kind = row.family, row.indicator, row.sex, row.measure.name, unknowns
        counts[kind] += 1
        slots.append((*kind, counts[kind]))
    return slots


def _blank(row: Observation) -> Observation:
    if row.is_count:
        return replace(row, value=0.0, size=_NO_WEIGHT)
    return replace(row, sd=1 / _NO_WEIGHT, tails=None)
