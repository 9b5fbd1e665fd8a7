"""The years of a series that have no data: its gaps, its projections and those asked for."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayesmlt.joint.pooling import Member, Pooling, year_label
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import label_of, moment_of

FURTHEST_PROJECTION = 50
"""The most years that a table may lie before a series' first datum or after its last."""

FROM_THE_TREND = "Years with no data of their own are estimated from the trend."


def added_years(members: Sequence[Member], pooling: Pooling) -> list[Member]:
    """For members of one sex: each series' gaps within its pool's span, and the years wanted."""
    if (trend := pooling.trend) is None:
        return []
    times = {member.dataset: moment_of(member.dataset, trend).time for member in members}
    labels = {time: label_of(dataset, trend) for dataset, time in times.items()}
    by_pool = grouped(members, lambda member: member.pool)
    pool_times = {pool: {times[m.dataset] for m in in_pool} for pool, in_pool in by_pool.items()}
    added = []
    for (pool, name), series in grouped(members, lambda m: (m.pool, m.series)).items():
        first, last, asked = min(pool_times[pool]), max(pool_times[pool]), pooling.years_for(name)
        if asked:  # the gaps then only serve to draw the trend
            gaps = [year_label(year) for year in np.arange(np.floor(first), np.floor(last) + 1)]
        else:
            grid = {time: x for time, x in _grid(labels).items() if first < time < last}
            grid |= {time: labels[time] for time in pool_times[pool]}
            gaps = [grid[time] for time in grid.keys() - {times[x.dataset] for x in series}]
        wanted = {*gaps, *map(year_label, (*pooling.project, *asked))}
        wanted -= {label_of(member.dataset, trend) for member in series}
        added += [member_at(series, label, pooling) for label in sorted(wanted)]
    return added


def member_at(series: Sequence[Member], label: str, pooling: Pooling) -> Member:
    """A population with no observations, named like the others of its series."""
    assert pooling.trend is not None
    template = series[0].dataset
    before, old_label, after = template.population.rpartition(label_of(template, pooling.trend))
    name = f"{before}{label}{after}" if old_label else f"{template.population} {label}"
    labels = {
        column: value if all(m.dataset.labels.get(column) == value for m in series) else ""
        for column, value in template.labels.items()
    }
    labels |= {column: label for column in labels if column.lower() == pooling.trend.lower()}
    dataset = Dataset(name, template.sex, labels=labels, notices=(FROM_THE_TREND,))
    return pooling.dated(series[0]._replace(dataset=dataset), label)


def too_far(year: float, observed: Iterable[Member]) -> str:
    """Why a year cannot have a table from these members' data; empty if it can."""
    times = [member.time for member in observed]
    if min(times) - FURTHEST_PROJECTION - 1 < year <= max(times) + FURTHEST_PROJECTION:
        return ""
    return (
        f"Cannot project to {year:g}. Give a year within {FURTHEST_PROJECTION} years of the data, "
        f"which run from {int(min(times))} to {int(max(times))}."
    )


def _grid(labels: dict[float, str]) -> dict[float, str]:
    """The coarsest even grid through all the times, or else whole years, with a label for each."""
    times = np.array(sorted(labels))
    gaps = np.diff(times)
    if not len(gaps) or np.any(gaps % 1):
        return {float(t): f"{t:g}" for t in np.arange(np.ceil(times[0]), times[-1])}
    grid = np.arange(times[0], times[-1], np.gcd.reduce(gaps.astype(int)))
    # A period starts with its first year, so its middle less that year is half its length.
    halves = {0 if _is_year(text) else time - float(text[:4]) for time, text in labels.items()}
    half = halves.pop() if len(halves) == 1 else 0
    return {float(t): f"{t - half:g}-{t + half:g}" if half else f"{t:g}" for t in grid}


def _is_year(label: str) -> bool:
    return label.replace(".", "").isdigit()
