"""A population's tables as a series in time, with each source's estimates on one scale."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule, resolves
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.observations.series import moment_of
from bayesmlt.results.points import interval
from bayesmlt.results.summary import Reporting, Summary


class Dated(NamedTuple):
    """One fitted table, at its time."""

    time: float
    dataset: Dataset
    summary: Summary


class Mark(NamedTuple):
    """A source's `values`: its estimate and bounds. If `converted`, it gave other ages."""

    source: str
    source_type: str
    time: float
    values: np.ndarray
    converted: bool


def series_of(pairs: Iterable[tuple[Dataset, Summary]], column: str) -> dict[str, list[Dated]]:
    """The fitted tables of each population that has several times, in order of time."""
    series, pairs = defaultdict(list), list(pairs)
    is_dated = any("." in (dataset.label_in(column) or "") for dataset, _ in pairs)
    for dataset, summary in pairs:
        if summary.values is not None and dataset.labels:
            with suppress(InputError):  # a table with no date has no place in a series
                name, time = moment_of(dataset, column)
                # Beside dates, a calendar year must be drawn at its middle.
                if is_dated and dataset.span:
                    time = sum(dataset.span) / 2
                series[name].append(Dated(time, dataset, summary))
    return {
        name: sorted(tables, key=lambda dated: dated.time)
        for name, tables in series.items()
        if len({dated.time for dated in tables}) > 1
    }


def marks(dated: Dated, target: Indicator, reporting: Reporting, with_both: bool) -> Iterator[Mark]:
    """What each source of a table says of `target`, with its stated error alone.

    In the table of one sex, rows for both count only `with_both`.
    """
    sources = defaultdict(list)
    for row in dated.dataset.observations:
        mixed = row.sex not in ("", dated.dataset.sex)
        if with_both or not mixed:
            kind = next((factor.source_type for factor in row.factors), "") or "no assumed bias"
            end = ", both sexes" * mixed
            sources[(row.source or "Data") + end, kind + end].append(row)
    for names, rows in sources.items():
        if same := [row for row in rows if row.indicator == target]:
            yield Mark(*names, dated.time, interval(same[0], reporting.level), False)
        elif target.kind == "q" and dated.summary.table is not None:
            # A row that splits the table's first group, or ends past its last, has no place.
            usable = [row for row in rows if resolves(reporting.ages, row.indicator)]
            if disjoint := _apart(usable, target):
                yield Mark(
                    *names, dated.time, _converted(disjoint, target, dated.summary, reporting), True
                )


def _apart(rows: list[Observation], target: Indicator) -> list[Observation]:
    """Rows that reach into the target's ages and not into each other's, the widest first."""
    chosen: list[Observation] = []
    for row in sorted(rows, key=lambda row: row.indicator.start - row.indicator.end):
        at = row.indicator
        is_of_children = at.start < 5
        if row.spans_ages and is_of_children == (target.start < 5) and _meet(at, target):
            chosen += [] if any(_meet(at, other.indicator) for other in chosen) else [row]
    return chosen


def _meet(first: Indicator, second: Indicator) -> bool:
    return first.start < second.end and second.start < first.end


def _converted(
    rows: list[Observation], target: Indicator, summary: Summary, reporting: Reporting
) -> np.ndarray:
    """The rows' hazards, carried to the target's ages by the fitted age pattern."""
    assert summary.table is not None
    ages, columns = reporting.ages, reporting.columns
    medians = summary.table.reshape(len(columns), len(ages), -1)[..., 0]
    mx, qx = (medians[columns.index(name)] for name in ("mx", "qx"))
    risks = np.where(np.isinf(ages.widths), -np.expm1(-mx), qx)
    table = Schedule(ages, -np.log1p(-risks), summary.sex)

    def fitted(at: Indicator) -> float:
        return float(-np.log1p(-table.indicator(Indicator("q", at.start, at.end))))

    given = np.array(
        [[replace(row, value=x).hazard for x in interval(row, reporting.level)] for row in rows]
    )
    reach = np.sqrt(((given - given[:, :1]) ** 2).sum(axis=0)) * [0, -1, 1]
    hazard = np.maximum(given[:, 0].sum() + reach, 0)
    return -np.expm1(-hazard * fitted(target) / sum(fitted(row.indicator) for row in rows))
