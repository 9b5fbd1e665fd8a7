"""Joining a file of exposures to one of deaths."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, isclose, isinf

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.entries import Entries, add_problem
from bayesmlt.io.rows.populations import label_cells
from bayesmlt.io.text import each, fold
from bayesmlt.io.vocabulary.ages import (
    AgeGroup,
    is_age,
    is_total,
    is_unknown_age,
    parse_age,
    resolve_ages,
)
from bayesmlt.io.vocabulary.labels import is_note, is_time


@dataclass(frozen=True)
class _Pairing:
    """How the ages of one schedule meet. Rows are counted from 0 within it, and -1 is none.

    Attributes:
        takes_deaths: For each row of deaths, the row that they go to: itself, or the open group.
        takes_exposure: For each row of exposures, the row of deaths that it goes to.
        is_covered: For each row of deaths, whether exposures cover its ages exactly.
        ages: The label of each row of deaths.
    """

    takes_deaths: np.ndarray
    takes_exposure: np.ndarray
    is_covered: np.ndarray
    ages: np.ndarray


def with_exposures(deaths: Entries, exposures: Entries) -> pd.DataFrame:
    """The rows of deaths with their exposures, matched by sex, age and the labels they share.

    Exposures in finer age groups are summed, and so are deaths past the exposures' last age.
    """
    rows, theirs, log = deaths.rows.copy(), exposures.rows, deaths.grid.log
    name, other = deaths.grid.name, exposures.grid.name
    keys = _shared_labels(deaths, exposures)
    death_groups, exposure_groups = (
        _schedules(deaths, list(keys)),
        _schedules(exposures, [*keys.values()]),
    )
    ages, counts = rows["age"].to_numpy(dtype=object).copy(), rows["deaths"].to_numpy().copy()
    their_ages, time = theirs["age"].to_numpy(dtype=object), theirs["exposure"].to_numpy()
    exposure = np.full(len(rows), np.nan)
    paired, merged = np.zeros((2, len(rows)), dtype=bool)
    problems = np.full(len(rows), "", dtype=object)
    for key, of_deaths in death_groups.items():
        if (at := exposure_groups.get(key)) is None:
            continue
        if (twice := pd.Index(their_ages[at]).duplicated()).any():
            raise InputError(
                f"{other}, row {theirs.index[at][twice][0]} repeats the age, sex and labels of an "
                f"earlier row, as far as {name} has them too. Keep one of the rows."
            )
        pairing = _pairing(
            tuple(ages[of_deaths]), deaths.age_unit, tuple(their_ages[at]), exposures.age_unit
        )
        used = pairing.takes_exposure >= 0
        sums = np.bincount(pairing.takes_exposure[used], time[at][used], len(of_deaths))
        exposure[of_deaths] = np.where(pairing.is_covered, sums, np.nan)
        counts[of_deaths] = np.bincount(pairing.takes_deaths, counts[of_deaths], len(of_deaths))
        merged[of_deaths] = pairing.takes_deaths != np.arange(len(of_deaths))
        paired[of_deaths], ages[of_deaths] = pairing.is_covered, pairing.ages
        for position in np.flatnonzero(used & (theirs["problem"].to_numpy()[at] != "")):
            row = theirs.iloc[at[position]]
            problems[of_deaths[pairing.takes_exposure[position]]] = (
                f"{other}, row {row.name}: {row['problem']}"
            )
    needs_none = merged | each(ages, lambda age: is_total(age) or is_unknown_age(age), bool)
    if (lacking := ~paired & ~needs_none & ~np.isnan(counts)).any():
        first = rows[lacking][:1]
        wanted = [f"{key} {label_cells(deaths.grid, key, first)[0]}" for key in keys]
        wanted += [f"age {age}" for age in first["age"] if age] + list(first["sex"])
        gap = (
            f"{other} has no row for {lacking.sum():,} of the deaths in {name}. The first is row "
            f"{first.index[0]}: {', '.join(wanted)}. "
            "Both files need the same years, places and age limits, spelled alike."
        )
        if not paired.any():
            raise InputError(gap)
        log.note(gap)
    add_problem(rows, problems != "", problems)
    for notice in exposures.grid.log.remarks:
        log.note(f"{other}: {notice}")
    log.state("values", f"exposures from {other}")
    rows = rows.assign(age=ages, deaths=counts, exposure=exposure)
    return log.leave_out(rows, merged, "its deaths were added to the exposures' open age group")


def _shared_labels(deaths: Entries, exposures: Entries) -> dict[str, str]:
    """The columns of the deaths, and of the exposures, that say the same thing."""
    ours, theirs = ([*dict.fromkeys((*e.naming, *e.labels))] for e in (deaths, exposures))
    found = {header: exposures.grid.find(header) for header in ours if not is_note(header)}
    keys = {header: other for header, other in found.items() if other and other in theirs}
    times = [[h for h in headers if is_time(h)] for headers in (ours, theirs)]
    return keys | ({times[0][0]: times[1][0]} if list(map(len, times)) == [1, 1] else {})


def _schedules(entries: Entries, headers: list[str]) -> dict[tuple[str, ...], np.ndarray]:
    rows = entries.rows
    labels = [each(label_cells(entries.grid, header, rows), fold) for header in headers]
    keys = [rows["sex"].to_numpy(), rows["indicator"].to_numpy(), *labels]
    return rows.groupby(keys, sort=False).indices


@lru_cache(maxsize=256)
def _pairing(
    ours: tuple[str, ...], unit: str, theirs: tuple[str, ...], their_unit: str
) -> _Pairing:
    groups, other = _groups(ours, unit), _groups(theirs, their_unit)
    ages, takes_deaths = np.array(ours, dtype=object), np.arange(len(ours))
    top = next((group.start for group in other if group and isinf(group.end)), inf)
    beyond = [i for i, group in enumerate(groups) if group and group.start >= top]
    first = next((i for i in beyond if groups[i].start == top), None)  # type: ignore[union-attr]
    if first is not None and len(beyond) > 1 and any(g and isinf(g.end) for g in groups):
        takes_deaths[beyond], ages[first] = first, f"{top:g}+ years"
        groups = [
            AgeGroup(top, inf) if i == first else None if i in beyond else g
            for i, g in enumerate(groups)
        ]
    takes_exposure, is_covered = np.full(len(theirs), -1), np.zeros(len(ours), dtype=bool)
    for position, (text, group) in enumerate(zip(ours, groups, strict=True)):
        inside = [
            i
            for i, g in enumerate(other)
            if g and group and group.start <= g.start < g.end <= group.end
        ]
        if group is None or not _tile([other[i] for i in inside], group):
            inside = [i for i, g in enumerate(other) if theirs[i] == text and (g == group or not g)]
        takes_exposure[inside], is_covered[position] = position, bool(inside)
    return _Pairing(takes_deaths, takes_exposure, is_covered, ages)


def _groups(texts: tuple[str, ...], unit: str) -> list[AgeGroup | None]:
    labels = {text: parse_age(text, unit) for text in texts if is_age(text, unit)}
    groups = resolve_ages(labels.values())
    return [groups[labels[text]] if text in labels else None for text in texts]


def _tile(parts: list[AgeGroup | None], whole: AgeGroup) -> bool:
    """Whether the parts fill the whole, with no gap or overlap."""
    edges = sorted((part.start, part.end) for part in parts if part)
    starts, ends = [start for start, _ in edges], [end for _, end in edges]
    return bool(edges) and all(map(isclose, [*starts, whole.end], [whole.start, *ends]))
