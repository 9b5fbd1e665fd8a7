"""Populations as points in time."""

import re
from typing import NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.observations.observation import Dataset

_PERIOD = re.compile(r"(\d+(?:\.\d+)?)(?:\s*[-\u2013/]\s*(\d+(?:\.\d+)?))?")


class Moment(NamedTuple):
    """The series that a population belongs to, and its time."""

    series: str
    time: float


def label_of(dataset: Dataset, column: str) -> str:
    """A population's value in a label column, which is found in any letter case."""
    for name, value in dataset.labels.items():
        if name.lower() == column.lower():
            return str(value).strip()
    raise InputError(
        f"The input has no label column {column!r}. Its labels, which must be constant for a "
        f"population, are: {', '.join(dataset.labels) or 'none'}."
    )


def moment_of(dataset: Dataset, column: str) -> Moment:
    """The time in a label column, and the population's name without it.

    A period such as `2005-2009` or `05-09` stands for the mean of its ends. `Kenya 2003` and
    `Kenya 2008` are one series, `Kenya`.
    """
    label = label_of(dataset, column)
    match = _PERIOD.fullmatch(label)
    if not match:
        raise InputError(
            f"{dataset.label} has {column} = {label!r}. Give a year, or a period such as 2005-2009."
        )
    first, last = match[1], match[2] or match[1]
    if len(last) < len(first) and "." not in first:
        last = first[: len(first) - len(last)] + last  # 2005-09
    start, end = float(first), float(last)
    end += 100 * (end < start)  # 1995-04
    before, found, after = dataset.population.rpartition(label)
    name = f"{before.rstrip(' ,;(')} {after.lstrip(' ,;)')}" if found else dataset.population
    return Moment(name.strip(" ,;_-"), (start + end) / 2)
