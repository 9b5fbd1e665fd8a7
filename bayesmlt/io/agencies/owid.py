"""The data of a chart from Our World in Data: `Entity`, `Code`, `Year`, and a column a series."""

import json
import re

import numpy as np

from bayesmlt.io.agencies.download import Download, cells_of, numbers_of
from bayesmlt.io.generic.all_deaths import shortfall
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.vocabulary.headings import parse_heading
from bayesmlt.io.vocabulary.scales import stated_scale
from bayesmlt.io.vocabulary.sexes import sex_of

_KEYS = ("Entity", "Code", "Year")
# Here child mortality always means dying before the age of five.
_NAMES = {"child mortality": "under-five mortality", "life expectancy 0": "e0", "(selected)": ""}


def recognises(grid: Grid) -> bool:
    """Whether the table has the publisher's columns, and is not by age."""
    starts_alike = grid.find("Code") or grid.headers[0] == grid.find("Entity")
    has_keys = grid.find("Entity") and grid.find("Year")
    return bool(starts_alike and has_keys and not grid.find("sex", "age", "indicator"))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each entity and year. A series is for both sexes unless it says not."""
    columns, others = {}, []
    for header in (h for h in grid.headers if h not in map(grid.find, _KEYS)):
        name = _name(header, _unit(grid, header))
        if name and name not in columns and header not in str(options.columns):
            columns[name] = _as_years_left(grid, header, name)
        else:
            others.append(header)
    labels = {"country": grid.texts("Entity"), "year": grid.texts("Year")}
    labels |= cells_of(grid, "Entity", "Code")
    return Download(
        "Our World in Data", grid, columns, labels, ("country", "year"), others, usual_scale=100
    )


def _name(header: str, unit: str) -> str:
    """A header that we understand for one like "Life expectancy - Sex: male - Age: 65"."""
    text = re.sub(r"__(sex|age|variant|cause|type)_", r" - \1: ", header.lower()).replace("_", " ")
    title, *rest = text.split(" - ")
    stated = dict(part.split(": ", 1) for part in rest if ": " in part)
    title = stated.get("indicator", title)
    for theirs, ours in _NAMES.items():
        title = title.replace(theirs, ours)
    age = re.sub(r"^at birth$", "0", stated.get("age", ""))
    heading = parse_heading(title)
    if heading and heading.quantity == "ex":
        heading = parse_heading(f"{title} at age {age or 0}")
    if not heading or heading.role != "value" or not heading.quantity:
        return ""
    if stated.get("wealth quintile", "total") not in ("total", "all wealth quintiles"):
        return ""
    if any(shortfall(*label) for label in stated.items()):
        return ""
    sex = sex_of(stated.get("sex", "")) or heading.sex or "both"
    per = heading.per or stated_scale(header) or stated_scale(unit)
    words = {"U5MR": "under-five mortality", "IMR": "infant mortality", "NMR": "neonatal mortality"}
    scale = f" per {per:.0f}" if per else ""
    return f"{sex} {words.get(heading.quantity, heading.quantity)}{scale}"


def _as_years_left(grid: Grid, header: str, name: str) -> np.ndarray:
    """A column's cells. Life expectancy is the age at death, but in series of the type period."""
    age = re.search(r" e([1-9]\d*)$", name)
    is_left = re.search(r"(?i)type[_: ]+period|remaining", header)
    if not age or is_left:
        return grid.texts(header)
    numbers = numbers_of(grid, header)
    if not (numbers > int(age[1])).any():  # nobody dies below the age that they have reached
        return grid.texts(header)
    grid.log.note(f"{header!r} is the age at death, so {age[1]} years were taken from it.")
    left = (numbers - int(age[1])).round(10).astype(str)
    mark = grid.number_format.mark or "."
    return np.where(left == "nan", grid.texts(header), np.char.replace(left, ".", mark))


def _unit(grid: Grid, header: str) -> str:
    """The unit that the `.metadata.json` file of a full download gives for a column."""
    try:
        described = json.loads(grid.metadata)["columns"]
        series = next(iter(described.values())) if len(described) == 1 else described[header]
        return str(series["unit"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return ""
