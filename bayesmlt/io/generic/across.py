"""Tables whose years, ages or groups run across the columns, or that stand in blocks."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.io.grid import limits
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.column_names import own_name
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.text import squash
from bayesmlt.io.vocabulary.headings import COUNT_ROLES, KEY_ROLES, Heading, parse_heading
from bayesmlt.io.vocabulary.symbols import MEASURES

_FACETS = ("year", "age", "group", "sex")
_Place = tuple[str, ...]
"""A column's year, age, group, sex and block, each of which may be ""."""


def unpivot(
    grid: Grid, headings: dict[str, Heading]
) -> tuple[Grid, dict[str, Heading], dict[str, list[str]]]:
    """Move what runs across the columns into columns of its own.

    Gives the new grid and headings, and for each new column the old ones that it is made of.
    """
    headings = _with_needed_groups(_without_lookalikes(headings))
    grid, headings, blocks = _find_blocks(grid, headings)
    moved = [h for h, x in headings.items() if x.year or x.age or x.group]
    if not (moved or blocks):
        return grid, headings, {}
    derived = [h for h, x in headings.items() if x.role == "derived"]
    grid = replace(grid, cells=grid.cells.drop(columns=derived)).as_text()
    headings = {h: x for h, x in headings.items() if h not in derived}
    values = [h for h, x in headings.items() if x.role in ("value", "deaths")]
    moved = [h for h in grid.headers if h in {*moved, *values, *blocks}]
    numbers = [h for h in moved if h in headings and headings[h].role not in KEY_ROLES]
    # A column that applies to both sexes, such as a common exposure, keeps the sexes apart.
    by_sex = all(x.sex for x in headings.values() if x.role in ("value", *COUNT_ROLES))
    by_sex &= not any(x.role == "sex" or x.sex for h, x in headings.items() if h not in moved)
    places: dict[_Place, dict[str, str]] = {}
    new_headings = {h: x for h, x in headings.items() if h not in moved}
    for header in numbers:
        heading = headings[header]
        facets = [getattr(heading, f) if f != "sex" or by_sex else "" for f in _FACETS]
        rest = replace(heading, year="", age="", group="", sex="" if by_sex else heading.sex)
        members = places.setdefault((*facets, blocks.get(header, "")), {})
        members[_slot_name(grid, header, rest, new_headings, members)] = header
    for header in (h for h in moved if h not in numbers):  # the ages and labels of a block
        name = own_name(grid.parts[header]) or header
        if header in headings:
            name = _slot_name(grid, header, headings[header], new_headings, {})
        for place, members in places.items():
            if place[-1] == blocks[header]:
                members[name] = header
    grid, origins, facet_columns = _stacked(filtered(grid), moved, places)
    new_headings |= {facet_columns[f]: Heading(f) for f in ("age", "sex") if f in facet_columns}
    return grid, {h: x for h, x in new_headings.items() if h in grid.cells}, origins


def melt(cells: pd.DataFrame, headers: list[str], name: str) -> pd.DataFrame:
    """One row for each cell under `headers`, which go to the column `name`. Rows keep numbers."""
    long = cells.drop(columns=headers).iloc[np.repeat(np.arange(len(cells)), len(headers))]
    across = np.tile(np.array(headers, dtype=object), len(cells))
    added = {name: across, "value": cells[headers].to_numpy().ravel()}
    return pd.concat([long, pd.DataFrame(added, index=long.index, dtype=object)], axis=1)


def year_headers(grid: Grid) -> list[str]:
    """Headers such as 1990, 1990.5, 1990-1995 and `1990 [YR1990]`."""
    headings = ((header, parse_heading(header)) for header in grid.headers)
    return [h for h, x in headings if x and x.year and x == Heading("value", year=x.year)]


def _without_lookalikes(headings: dict[str, Heading]) -> dict[str, Heading]:
    """Drop the numbers and years that head some other column than one of values."""
    has_ages = any(x.role == "age" for x in headings.values())
    aged = [x for x in headings.values() if x.age]
    is_schedule = any(x.quantity in MEASURES or x.role != "value" for x in aged)
    across_ages = not has_ages and (is_schedule or len({x.age for x in aged}) > 2)
    plain = [
        x for x in headings.values() if x.role in ("value", "deaths") and not (x.year or x.age)
    ]
    has_plain = any(x != Heading("value", sex="both") for x in plain)
    has_named = any(x.quantity for x in headings.values() if x.role == "value")
    years = {x.year for x in headings.values() if x.year}
    kept = {}
    for header, x in headings.items():
        is_bare = x == Heading("value", year=x.year, age=x.age)
        if x.age and x.quantity not in ("", *MEASURES):  # "0-4 years" under U5MR adds nothing
            x = replace(x, age="")
        elif x.age and (not across_ages or (is_bare and has_plain)):
            continue
        if x.role == "value" and not x.quantity:
            is_total = (across_ages and not x.age) or (years and not has_plain and x in plain)
            if is_total or (x.year and is_bare and has_plain) or (x.group and has_named):
                continue
        kept[header] = replace(x, year="") if len(years) == 1 and has_plain else x
    return kept


def _with_needed_groups(headings: dict[str, Heading]) -> dict[str, Heading]:
    """Keep the words above a column only where they tell it from another, as `Urban` may."""
    alike: dict[Heading, list[list[str]]] = {}
    for heading in headings.values():
        if heading.role in ("value", "deaths"):
            alike.setdefault(replace(heading, group=""), []).append(heading.group.split("\n"))
    telling = {
        word
        for groups in alike.values()
        for word, count in Counter(word for group in groups for word in group).items()
        if count < len(groups)
    }
    return {
        header: replace(x, group=" ".join(word for word in x.group.split("\n") if word in telling))
        for header, x in headings.items()
    }


def _find_blocks(
    grid: Grid, headings: dict[str, Heading]
) -> tuple[Grid, dict[str, Heading], dict[str, str]]:
    """The block of each column, where tables stand side by side with ages of their own."""
    ages = [h for h in grid.headers if h in headings and headings[h].role == "age"]
    if len(ages) < 2 or len({squash(own_name(grid.parts.get(h, (h,)))) for h in ages}) > 1:
        return grid, headings, {}
    others = [h for h in grid.headers if h in headings and headings[h].role in KEY_ROLES]
    if len(others) == len(ages) and all(grid.cells[h].equals(grid.cells[ages[0]]) for h in ages):
        kept = {h: x for h, x in headings.items() if h not in ages[1:]}
        return replace(grid, cells=grid.cells.drop(columns=ages[1:])), kept, {}
    blocks, block = {}, ""
    for header in grid.headers[grid.headers.index(ages[0]) :]:
        blocks[header] = block = header if header in ages else block
    return grid, headings, blocks


def _slot_name(
    grid: Grid, header: str, heading: Heading, named: dict[str, Heading], taken: dict[str, str]
) -> str:
    """The name of the new column with this heading, which is added to `named` if it is new."""
    known = (name for name, x in named.items() if x == heading and name not in taken)
    if name := next(known, None):
        return name
    name = own_name(grid.parts.get(header, (header,)))
    if not (heading.role in KEY_ROLES or parse_heading(name) == heading):
        name = " ".join(filter(None, (heading.sex, heading.quantity or heading.role)))
    while name in named or (name in grid.cells and name != header):
        name += "'"
    named[name] = heading
    return name


def _stacked(
    grid: Grid, moved: list[str], places: dict[_Place, dict[str, str]]
) -> tuple[Grid, dict[str, list[str]], dict[str, str]]:
    cells, size = grid.cells, len(grid.cells)
    names = list(dict.fromkeys(name for members in places.values() for name in members))
    limits.check_cells(grid.name, size * len(places) * len(names), limits.MAX_CELLS)
    blank = np.full(size, "", dtype=object)
    columns = {
        name: np.column_stack(
            [cells[one[name]].to_numpy(object) if name in one else blank for one in places.values()]
        ).ravel()
        for name in names
    }
    is_filled = np.ones(size * len(places), dtype=bool)
    if any(place[-1] for place in places):  # one block may be shorter than another
        is_filled = np.any([column != "" for column in columns.values()], axis=0)
    rest = replace(grid, cells=cells.drop(columns=moved).iloc[np.repeat(range(size), len(places))])
    facet_columns = {}
    for facet, across in zip(_FACETS, zip(*places, strict=True), strict=False):
        if any(across):
            facet_columns[facet] = name = f"{facet} across" if rest.find(facet) else facet
            columns[name] = np.tile(np.array(across, dtype=object), size)
    long = rest.with_columns(**columns)
    origins = {name: [one[name] for one in places.values() if name in one] for name in names}
    return replace(long, cells=long.cells[is_filled]), origins, facet_columns
