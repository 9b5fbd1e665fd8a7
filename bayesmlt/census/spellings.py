"""How counts and the names of populations are written in any table of a census."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import NumberFormat
from bayesmlt.io.joining.places import place_key
from bayesmlt.io.text import listing

_COUNTS = ("women", "born", "respondents", "pop1", "pop2")


def with_whole_counts(grid: Grid, columns: Mapping[str, str]) -> Grid:
    """The grid with 52,310 people as a whole number, if nothing else shows the decimal mark."""
    counted = [columns[role] for role in _COUNTS if role in columns]
    marks = set(re.findall(r"\d([.,])\d{3}\b", " ".join(grid.cells[counted].to_numpy().flat)))
    if grid.number_format.mark or len(marks) != 1:
        return grid
    mark = marks.pop()
    grid.log.note(
        f"Counts such as 1{mark}234 are read as whole numbers. If that is a decimal mark, give "
        f"{option('--decimal', mark)}."
    )
    return replace(grid, number_format=NumberFormat("." if mark == "," else ","))


def usual_spellings(names: list[str]) -> dict[str, str]:
    """The commonest spelling of each name."""
    counts = Counter(names)
    commonest = {place_key(name): name for name in sorted(counts, key=counts.__getitem__)}
    return {name: commonest[place_key(name)] for name in counts}


def one_spelling(grid: Grid, names: list[str], cells: list[tuple]) -> list[str]:
    """The names with `NORLAND` as `Norland`, unless each has rows with the same other `cells`."""
    usual = usual_spellings(names)
    alike = [usual[name] for name in names]
    if len(set(zip(alike, cells, strict=True))) < len(set(zip(names, cells, strict=True))):
        return names
    if respelled := [f"{name!r} as {other!r}" for name, other in usual.items() if name != other]:
        grid.log.note(f"Names that differ only in spelling are one: {listing(respelled, 3)}.")
    return alike
