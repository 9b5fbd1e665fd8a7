"""Deaths and population from CDC WONDER, the query system of the US health statistics."""

import re

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.io.agencies.download import Download
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each, fold
from bayesmlt.io.vocabulary.labels import is_time, place_rank
from bayesmlt.io.vocabulary.sexes import sex_of

_AGE = re.compile(r"(?i)(?:(?:ten|five|single).year )?ages?(?: groups?)?")
_RESULT = re.compile(r"(?i)notes|deaths|population|.*\brate\b.*|.*total deaths")
_WITHHELD = ("suppressed", "missing", "not applicable")


def recognises(grid: Grid) -> bool:
    """Whether deaths and population stand beside WONDER's codes or its crude rate."""
    has_codes = any(grid.find(f"{header} Code") for header in grid.headers)
    is_worded = grid.find("Notes") or (grid.find("County") and grid.find("Age Group"))
    is_wonder = grid.find("Crude Rate") or (has_codes and is_worded)
    return bool(is_wonder and grid.find("Deaths") and grid.find("Population"))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """Deaths and person-years by age. `Population` is summed over the years like the deaths."""
    grid = grid.leave_out(each(grid.texts("Notes"), fold) == "total", "a total")
    groups = [
        h for h in grid.headers if not _RESULT.fullmatch(h) and not h.lower().endswith(" code")
    ]
    age = next(filter(_AGE.fullmatch, groups), None)
    query = [text for _, text in grid.notes]
    if age is None:
        raise InputError(f"{grid.name} has no ages. Group the query by five- or ten-year ages.")
    deaths, people = (each(grid.texts(name), fold) for name in ("Deaths", "Population"))
    is_unknown = each(grid.texts(age), fold) == "not stated"
    withheld = np.isin(deaths, _WITHHELD) | (np.isin(people, _WITHHELD) & ~is_unknown)
    columns: dict[str, object] = {
        "age": grid.texts(age),
        "deaths": grid.texts("Deaths"),
        "exposure": np.where(is_unknown, "", grid.texts("Population")),
        "rate_type": "observed",
    }
    sex = grid.find("Sex", "Gender")
    in_query = (
        sex_of(line.partition(": ")[2]) for line in query if re.match("Sex: |Gender: ", line)
    )
    columns["sex"] = grid.texts(sex) if sex else next(filter(None, in_query), options.sex or "both")
    labels = {header: grid.texts(header) for header in groups if header not in (age, sex)}
    places = [header for header in labels if place_rank(header) is not None]
    naming = [*places[-1:], *filter(is_time, labels)]
    if not sex:
        grid.log.note(f"The query is not grouped by sex, so the sex was taken as {columns['sex']}.")
    conventions = "Population is person-years, and age groups with under 10 deaths are withheld"
    download = Download("CDC WONDER", grid, columns, labels, naming, (), conventions)
    return download.where(~withheld, "the deaths are suppressed or the population is not given")
