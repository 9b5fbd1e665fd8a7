"""What each column holds, by its header, by the user's word, or by its cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.column_names import own_name
from bayesmlt.io.grid.numbers import is_mostly_numbers, looks_numeric
from bayesmlt.io.options import ReadOptions, as_list
from bayesmlt.io.text import listing, squash
from bayesmlt.io.vocabulary.ages import is_age, parse_age
from bayesmlt.io.vocabulary.headings import (
    ERROR_ROLES,
    KEY_ROLES,
    NUMBER_ROLES,
    Heading,
    is_unit,
    parse_heading,
    quantity_key,
)
from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.io.vocabulary.symbols import MEASURES
from bayesmlt.io.vocabulary.words import find_phrases, mentions

_INHERITED = ("quantity", "per", "level", "in_thousands", "year", "age")


def named_by_user(grid: Grid, options: ReadOptions) -> dict[str, Heading]:
    """The columns that `--column` names, apart from those that name the population."""
    mapped: dict[str, Heading] = {}
    for name, given in options.columns.items():
        heading, names = parse_heading(name), as_list(given)
        if heading is None:
            raise InputError(
                f"{option('--column')} cannot set {name!r}. Write "
                f"{option('--column', 'NAME=HEADER')}, where NAME is population, sex, indicator, "
                f"{', '.join(NUMBER_ROLES)}, source, use, age, age_end, width, mx, qx, lx, ex, or "
                "an indicator such as 5q0 or 5q0_se."
            )
        if heading.role == "population":
            continue
        for header in _called(grid, names[0], every=heading.role == "age"):
            if len(names) > 1 or header in mapped:
                raise InputError(
                    f"{option('--column')} pairs {name} or {header} twice. Only population takes "
                    "several."
                )
            parts = grid.parts.get(header, (header,))
            mapped[header] = _with_groups(_as_named(heading, own_name(parts), options), parts)
    return mapped


def _called(grid: Grid, name: str, every: bool) -> list[str]:
    """The column that has a name, or all that have it under different groups."""
    under_groups = [
        h for h in grid.headers if squash(own_name(grid.parts.get(h, ()))) == squash(name)
    ]
    if under_groups and (every or not grid.find(name)):
        return under_groups
    return [grid.require(name, option("--column"))]


def _as_named(heading: Heading, header: str, options: ReadOptions) -> Heading:
    written = parse_heading(header) or heading
    # `value=nmx` picks that column, which keeps its meaning and its bounds.
    if heading == Heading("value") and written.role == "value" and written.quantity:
        stated = options.indicator or written.quantity
        heading = written if quantity_key(stated) == quantity_key(written.quantity) else heading
    units = {n: getattr(heading, n) or getattr(written, n) for n in ("per", "level", "age_unit")}
    return replace(heading, **units, in_thousands=written.in_thousands)


def named_by_header(grid: Grid, headers: Collection[str]) -> dict[str, Heading]:
    """The columns whose headers are understood."""
    found = {}
    for header in headers:
        parts = grid.parts.get(header, (header,))
        named = [part for part in parts if part and not is_unit(part)] or [own_name(parts)]
        # A long name may be broken over several rows.
        readings = (parse_heading(" ".join(named[-n:])) for n in range(1, len(named) + 1))
        if heading := _as_age(named[-1]) or next(filter(None, readings), None):
            found[header] = _with_groups(heading, parts)
    return found


def _as_age(text: str) -> Heading | None:
    return Heading("value", age=text) if is_age(text) and not is_unit(text) else None


def _with_groups(heading: Heading, parts: Sequence[str]) -> Heading:
    """Add what the other rows of the header say. The nearest counts most."""
    own = own_name(parts)
    others = [part for part in reversed(parts) if part and part != own]
    if heading.role in KEY_ROLES and heading.role != "population":
        units = (parse_heading(f"age {part}") for part in others if is_unit(part))
        unit = next((one.age_unit for one in units if one), None)
        return replace(heading, age_unit=heading.age_unit or unit)
    for part in others:
        above = _as_age(part) or parse_heading(part)
        if above is None:
            if not is_unit(part):
                heading = replace(heading, group=f"{part}\n{heading.group}".strip())
        elif above.role not in KEY_ROLES or above.role == "population":
            is_open = not heading.quantity or above.role in ERROR_ROLES
            heading = replace(
                heading,
                role=above.role if heading.role == "value" and is_open else heading.role,
                worded=heading.worded if heading.quantity else above.worded,
                sex=above.sex if heading.sex in ("", "both") and above.sex else heading.sex,
                **{name: getattr(heading, name) or getattr(above, name) for name in _INHERITED},
            )
    return heading


def named_by_cells(
    grid: Grid, headers: Collection[str], known: dict[str, Heading], options: ReadOptions
) -> dict[str, Heading]:
    """Columns of ages, sexes or indicators whose headers say nothing that is understood."""
    roles = {heading.role for heading in known.values()}
    numbers = [heading for heading in known.values() if heading.role in NUMBER_ROLES]
    tests = {}
    if (
        all(x.quantity in ("", *MEASURES) for x in numbers)
        and sum(bool(x.age) for x in numbers) < 3
    ):
        tests["age"] = _holds_ages
    if not any(x.sex in ("female", "male") for x in numbers):
        tests["sex"] = lambda header, cells: _holds_sexes(header, cells, options.sex)
    if not any(x.quantity for x in numbers):
        tests["indicator"] = _holds_indicators
    found: dict[str, Heading] = {}
    for role in (role for role in tests if role not in roles):
        for header in (header for header in headers if header not in found):
            cells = [cell for cell in pd.unique(grid.cells[header].to_numpy()[:20_000]) if cell]
            if 0 < len(cells) < 400 and tests[role](header, cells):
                found[header] = Heading(role)
                grid.log.note(f"The column {header} ({listing(cells, 3)}) was read as the {role}.")
                break
    return found


def _holds_ages(header: str, cells: list[str]) -> bool:
    """Whether cells are ages from birth, written as no count of rows would be."""
    ages = [cell for cell in cells if is_age(cell)]
    if len(ages) < max(3, 0.8 * len(cells)) or any(looks_numeric(c) and "." in c for c in ages):
        return False
    starts = sorted({parse_age(age).start for age in ages})
    if starts[0] > 0:
        return False
    if not all(map(looks_numeric, ages)) or starts[:4] == [0, 1, 5, 10]:
        return True
    return mentions(header, "age")


def _holds_sexes(header: str, cells: list[str], wanted: str | None) -> bool:
    sexes = set(map(sex_of, cells)) if len(cells) < 10 else {""}
    is_clear = {"female", "male"} <= sexes or (min(map(len, cells)) > 3 and sexes != {"both"})
    found, others = find_phrases(header, ("sex", "filler"))
    # Beside --sex, a column such as "sex of head" is about someone else.
    is_another = wanted and (wanted not in sexes or ("sex" in found and others))
    return is_clear and "" not in sexes and not is_another


def _holds_indicators(header: str, cells: list[str]) -> bool:
    headings = [parse_heading(cell) for cell in cells if len(cell) > 1]
    named = sum(bool(x and (x.quantity or x.role == "derived")) for x in headings)
    return named >= len(cells) / 2


def is_head_count(grid: Grid, header: str, age: str | None, names_rows: list[str]) -> bool:
    """Whether a column called `population` counts people, where ours names them.

    `names_rows` are the other columns that may tell the rows apart.
    """
    cells = grid.cells[header]
    if not is_mostly_numbers(cells):
        return False
    if age is not None:
        # A name comes again at other ages, and most names meet at some age.
        pairs, distinct = grid.cells[[header, age]].drop_duplicates(), cells.nunique()
        is_name = len(pairs) >= 1.5 * distinct and pairs[age].value_counts().max() > 0.6 * distinct
        return not is_name and grid.cells[age].nunique() > 1
    if not names_rows or any(re.match(r"0\d", cell) for cell in cells[:200]):
        return False
    is_large = np.nanmedian(grid.numbers(header)[0]) >= 10_000
    return bool(is_large) and not grid.cells.duplicated(names_rows).any()
