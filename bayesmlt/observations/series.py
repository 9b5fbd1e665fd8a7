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
    if (label := dataset.label_in(column)) is not None:
        return label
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
    if (ends := ends_of(label)) is None:
        raise InputError(
            f"{dataset.label} has {column} = {label!r}. Give a year, or a period such as 2005-2009."
        )
    before, matched, after = dataset.population.rpartition(label)
    name = f"{before.rstrip(' ,;(')} {after.lstrip(' ,;)')}" if matched else dataset.population
    return Moment(name.strip(" ,;_-"), sum(ends) / 2)


def ends_of(label: str) -> tuple[float, float] | None:
    """The two numbers of a period such as `2005-2009`, or a year twice; None for other text."""
    if not (match := _PERIOD.fullmatch(label)):
        return None
    first, last = match[1], match[2] or match[1]
    if len(last) < len(first) and "." not in first:
        last = first[: len(first) - len(last)] + last  # 2005-09
    start, end = float(first), float(last)
    return start, end + 100 * (end < start)  # 1995-04


def span_of(label: str) -> tuple[float, float]:
    """The decimal years at which the time in a label starts and ends.

    Numbers with a decimal point are dates. A whole number is the middle of that calendar year, and
    `2005-2009` is five calendar years.
    """
    ends = ends_of(label)
    assert ends is not None
    if "." in label:
        return ends
    return (ends[0] + 0.5,) * 2 if ends[0] == ends[1] else (ends[0], ends[1] + 1)
