"""Reading a table of two counts. A fault costs only its own population."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.census.spellings import one_spelling, with_whole_counts
from bayesmlt.census.two_counts.counts import WIDTH, Counts, Fault
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.text import each, listing
from bayesmlt.io.vocabulary.ages import is_total, is_unknown_age, parse_age, resolve_ages
from bayesmlt.io.vocabulary.labels import is_note
from bayesmlt.io.vocabulary.sexes import read_sex, sex_of
from bayesmlt.io.vocabulary.words import means
from bayesmlt.lifetable.ages import DAYS_PER_YEAR
from bayesmlt.observations.sources import parse_source_type

ROLES = {
    "age": (),
    "sex": (),
    "date1": ("year1",),
    "date2": ("year2",),
    "pop1": ("population1", "count1"),
    "pop2": ("population2", "count2"),
    "deaths_per_year": ("annual_deaths",),
    "deaths": ("deaths_total",),
    "net_migrants_per_year": (),
    "net_migrants": ("net_migrants_total",),
    "source_type": (),
}
"""Our name for each column, and its other spellings."""

_FIGURES = list(ROLES)[4:-1]
_LAYOUT = "Two counts need sex, age, date1, date2, pop1, pop2, and deaths_per_year or deaths."
_LONGEST, _SHORTEST, _CALENDAR = 20, 1, (1600, 2200)
_ROWS_A_LABEL = 5  # a column that names populations repeats itself at least this often


def count_columns(grid: Grid, given: Mapping[str, object]) -> dict[str, str]:
    """The header of each role, or nothing if the grid has a column for neither count."""
    candidates = {
        role: grid.find(*([str(given[role])] if role in given else []), role, *others)
        or next((h for h in grid.headers if role in ("age", "sex") and means(h, role)), None)
        for role, others in ROLES.items()
    }
    headers = {role: header for role, header in candidates.items() if header}
    return headers if headers.keys() & {"pop1", "pop2"} else {}


def read_counts(
    grid: Grid, headers: Mapping[str, str], by: Sequence[str]
) -> Iterator[Counts | Fault]:
    """The counts of each population, sex and period. Raises `InputError` if a column is lacking."""
    if lacking := [role for role in list(ROLES)[:6] if role not in headers]:
        raise InputError(
            f"{grid.name} has no column {listing(lacking)}. {_LAYOUT} "
            f"{option('--column')} names one with another header. {grid.show_headers()}"
        )
    if ("deaths" in headers) == ("deaths_per_year" in headers):
        raise InputError(
            f"{grid.name} needs one column of deaths: deaths_per_year, or deaths for the whole "
            f"period. {grid.show_headers()}"
        )
    labels = [
        grid.require(name, option("--by")) for name in by if grid.find(name) != headers["sex"]
    ]
    labels = labels or _labels(grid, headers)
    if unused := [h for h in grid.headers if h not in (*labels, *headers.values())]:
        grid.log.note(f"Columns that were not used: {listing(unused)}.")
    grid = grid.leave_out(each(grid.cells[headers["age"]], is_total, bool), "a total of all ages")
    grid = grid.leave_out(each(grid.cells[headers["age"]], is_unknown_age, bool), "age not known")
    grid = with_whole_counts(grid, headers)
    table = pd.DataFrame({role: grid.cells[header] for role, header in headers.items()})
    table["sex"] = each(table["sex"], lambda cell: sex_of(cell) or cell)
    names = [" ".join(filter(None, cells)) for cells in grid.cells[labels].to_numpy()]
    keys = table[["sex", "age", "date1"]].itertuples(index=False, name=None)
    table["population"] = one_spelling(grid, names, list(keys))
    table["unread"] = ""
    for role in (role for role in _FIGURES if role in headers):
        numbers, unread = grid.numbers(headers[role])
        table.loc[unread, "unread"] = f"{headers[role]} is " + table.loc[unread, role].map(repr)
        table[role] = numbers
    for (name, *_), rows in table.groupby(["population", "sex", "date1", "date2"], sort=False):
        sex = "both"
        try:
            sex = _first_cell(rows, "sex", read_sex)
            yield _counts(str(name), sex, grid.name, rows)
        except InputError as error:
            yield Fault(str(name), sex, grid.name, tuple(rows.index), f"{grid.name}, {error}")


def _labels(grid: Grid, headers: Mapping[str, str]) -> list[str]:
    """The other columns that are filled in, and constant over runs of ages."""
    others = (h for h in grid.headers if h not in headers.values() and not is_note(h))
    most = len(grid.cells) / _ROWS_A_LABEL
    return [h for h in others if grid.cells[h].nunique() <= most and all(grid.cells[h])]


def _first_cell(rows: pd.DataFrame, role: str, read: Callable[[str], Any]) -> Any:
    try:
        return read(rows[role].iloc[0])
    except InputError as error:
        raise InputError(f"row {rows.index[0]}: {error}") from None


def _date(text: str) -> float:
    with suppress(ValueError):
        if re.match(r"\d{4}-", text):
            day = date.fromisoformat(text[:10])
            return day.year + (day.timetuple().tm_yday - 0.5) / DAYS_PER_YEAR
        if _CALENDAR[0] < (year := float(text.replace(",", "."))) < _CALENDAR[1]:
            return year
    raise InputError(f"the date {text!r} is not understood. Write it like 2010.6 or 2010-08-01.")


def _refuse(rows: pd.DataFrame, is_wrong: pd.Series | np.ndarray, reason: str) -> None:
    if np.any(is_wrong):
        raise InputError(f"row {rows.index[np.argmax(is_wrong)]}: {reason}")


def _counts(name: str, sex: str, file: str, rows: pd.DataFrame) -> Counts:
    dates = _first_cell(rows, "date1", _date), _first_cell(rows, "date2", _date)
    years = dates[1] - dates[0]
    if not _SHORTEST <= years <= _LONGEST:
        raise InputError(
            f"row {rows.index[0]}: the counts are dated {dates[0]:g} and {dates[1]:g}. Give the "
            f"earlier as date1 and pop1, and counts {_SHORTEST} to {_LONGEST} years apart."
        )
    _refuse(rows, rows["unread"] != "", f"{rows['unread'].max()}. Give a number.")
    figures = pd.DataFrame({role: rows[role] for role in ("pop1", "pop2")})
    for role in ("deaths", "net_migrants"):
        yearly = rows.get(f"{role}_per_year")
        figures[role] = rows.get(role, np.nan) / years if yearly is None else yearly
    if figures["net_migrants"].isna().all():
        figures["net_migrants"] = 0.0
    for role in figures:
        _refuse(
            rows,
            figures[role].isna(),
            f"{role} is blank. Give every column in the same age groups, adding up where they "
            "differ.",
        )
    _refuse(rows, (figures.iloc[:, :3] < 0).any(axis=1), "a count is negative. Correct it.")
    groups = figures.assign(line=rows.index).groupby(_five_year_groups(rows))
    sums = groups.sum().set_index(groups["line"].min())
    first, second, deaths, migrants, _ = sums.to_numpy(float).T
    _refuse(
        sums, first * second == 0, "a count has nobody of these ages. Open the last group sooner."
    )
    _refuse(
        sums,
        deaths > np.maximum(first, second),
        "there are more deaths a year than people. If they are those of the whole period, head "
        "their column `deaths`; and give people and deaths in the same unit.",
    )
    _refuse(sums, np.array([not deaths[1:].any()]), "there are no deaths from age 5. Give them.")
    kind = _first_cell(rows, "source_type", _source_type) if "source_type" in rows else ""
    place = file, tuple(rows.index), sums.index.to_numpy()
    return Counts(name, sex, *place, dates, first, second, deaths, migrants, kind)


def _source_type(text: str) -> str:
    return text and parse_source_type(text)


def _five_year_groups(rows: pd.DataFrame) -> np.ndarray:
    """The group of each row. The rows must cover all ages once, and cross no multiple of five."""
    labels = [_first_cell(rows.iloc[[i]], "age", parse_age) for i in range(len(rows))]
    resolved = resolve_ages(labels)
    groups = [resolved[label] for label in labels]
    starts = np.array([label.start for label in labels])
    _refuse(
        rows,
        pd.Series(starts).duplicated(),
        f"this age comes twice. If these are different populations, name the column that tells "
        f"them apart with {option('--by')}.",
    )
    ends = np.array([group.end if group else np.nan for group in groups])
    following = np.r_[np.sort(starts)[1:], inf][starts.argsort().argsort()]
    is_wide = (ends < inf) & (ends > (starts // WIDTH + 1) * WIDTH)
    _refuse(
        rows,
        (ends != following) | is_wide | ((starts == starts.min()) & (starts > 0)),
        "the age groups have a gap here, or are too wide. Give single years or five-year groups, "
        "from age 0 to an open group such as 80+, each row with the same dates.",
    )
    # An open group such as 82+ takes in the years since the last multiple of five.
    return starts // WIDTH
