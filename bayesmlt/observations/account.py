"""Following the user's values through the steps that merge them or leave them out.

An entry is one value of the input, known by its position in the table that was read. A row of a
wide file holds several.
"""

from collections.abc import Iterable

from bayesmlt.observations.observation import Dataset, Observation

_CANCELLED = 1e-9


def entries_behind(rows: Iterable[Observation]) -> set[int]:
    """The entries that some observations rest on."""
    return {entry for row in rows for entry, _ in row.terms}


def entries_of(dataset: Dataset) -> set[int]:
    """The entries that are fitted, or fail, with a dataset."""
    return entries_behind(dataset.observations).union(dataset.further_entries)


def lost(
    before: Iterable[Observation], after: Iterable[Observation], reason: str
) -> dict[int, str]:
    """The reason, for each entry that a step from one set of observations to another dropped."""
    return dict.fromkeys(entries_behind(before) - entries_behind(after), reason)


def summed(row: Observation, other: Observation, sign: int = 1) -> tuple[tuple[int, float], ...]:
    """The `merged` of an observation whose hazard is that of `row` plus or minus that of `other`.

    An entry that is added and later taken away again no longer stands behind the result.
    """
    weights = dict(row.terms)
    for entry, weight in other.terms:
        weights[entry] = weights.get(entry, 0) + sign * weight
    return tuple((entry, weight) for entry, weight in weights.items() if abs(weight) > _CANCELLED)
