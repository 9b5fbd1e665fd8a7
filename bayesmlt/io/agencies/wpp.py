"""The UN's World Population Prospects: CSV files, workbooks, and the Data Portal's exports."""

import re

import numpy as np

from bayesmlt.io.agencies.download import Download, cells_of, only_mortality
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each, fold
from bayesmlt.io.vocabulary.ages import is_age
from bayesmlt.io.vocabulary.headings import parse_heading, quantity_key
from bayesmlt.io.vocabulary.symbols import MEASURES

_PLACE = ("Location", "Region, subregion, country or area *")
# The short names of the demographic indicators, which may end in Male or Female.
_SHORT_NAMES = {"LEX": "e0", "IMR": "IMR", "Q5": "U5MR", "Q1550": "35q15", "Q1560": "45q15"}
_SHORT_NAMES |= {"E0": "e0", "U5MR": "U5MR", "LE15": "e15", "LE65": "e65", "LE80": "e80"}
_SHORT_NAMES |= {"Q0040": "40q0", "Q0060": "60q0"}
# The others follow from these, or nearly, so that exact values of all would conflict.
_MAIN = ("e0", "IMR", "U5MR", "35q15", "45q15")


def recognises(grid: Grid) -> bool:
    """Whether the table has the Prospects' variants and locations."""
    has_codes = grid.find("LocID", "LocationId", _PLACE[1])
    return bool(has_codes and grid.find("Variant") and grid.find(*_PLACE))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each location and year, and each variant if there are several."""
    is_heading = each(grid.texts("Type"), lambda kind: "label" in fold(kind), bool)
    grid = grid.leave_out(is_heading, "a heading, not data")
    columns: dict[str, object] = {}
    others: list[str] = []
    if grid.find("IndicatorName"):
        grid, indicator = only_mortality(grid, grid.texts("IndicatorName"), _portal_indicator)
        age = np.where(np.isin(indicator, MEASURES), grid.texts("Age"), "")
        per = each(indicator, lambda name: "" if name in MEASURES or name[0] == "e" else "1000")
        columns = {"indicator": indicator, "age": age, "value": grid.texts("Value"), "per": per}
    elif grid.find("AgeGrpStart", "Age (x)"):
        starts = grid.texts("AgeGrpStart", "Age (x)")
        spans = grid.texts("AgeGrpSpan", "Age interval (n)")  # -1 marks the open group
        is_open = each(spans, lambda span: span.startswith("-") or span in ("", "..."), bool)
        columns["age"] = np.where(is_open & any(spans), starts + "+", starts)
        others = [h for h in grid.headers if (x := parse_heading(h)) and x.quantity in MEASURES]
        columns |= _counts(grid)
    else:
        columns = _indicators(grid, options)
        is_across = (h for h in grid.headers if is_age(h) or ((x := parse_heading(h)) and x.year))
        others = [] if columns else list(is_across)
    if grid.find("Sex"):
        columns["sex"] = grid.texts("Sex")
    labels = {
        "country": grid.texts(*_PLACE),
        **cells_of(grid, "Variant", "ISO3_code", "ISO3 Alpha-code", "Iso3"),
    }
    # Regions are listed under several groupings, some with the same name and other members.
    labels |= cells_of(grid, "LocID", "Location code", "Country code", "Parent code")
    if year := grid.find("Time", "Year", "Period"):
        labels["year"] = grid.texts(year)
    return Download(
        "the UN's World Population Prospects", grid, columns, labels, ("country", "year"), others
    )


def _counts(grid: Grid) -> dict[str, object]:
    """Deaths and population by age, which are given in thousands."""
    names = {"Death": "deaths", "Pop": "exposure"}
    return {
        f"{sex.replace('Total', 'both')} {ours} (thousands)": grid.texts(theirs + sex)
        for theirs, ours in names.items()
        for sex in ("Male", "Female", "Total")
        if grid.find(theirs + sex)
    }


def _indicators(grid: Grid, options: ReadOptions) -> dict[str, object]:
    wanted = set(map(quantity_key, [options.indicator] if options.indicator else _MAIN))
    columns: dict[str, object] = {}
    for header in grid.headers:
        name, sex = _indicator(header)
        if name and quantity_key(name) in wanted:
            columns[f"{sex} {name}" + ("" if name[0] == "e" else " per 1000")] = grid.texts(header)
    return columns


def _indicator(header: str) -> tuple[str, str]:
    """The indicator, or "", and the sex of a column of demographic indicators."""
    named = re.search(r"(?i)(fe)?male", header)
    sex = named[0].lower() if named else "both"
    title = header.partition(" (")[0]
    if ages := re.search(r"(?i)mortality (?:before age|between age (\d+) and) (\d+)", title):
        return f"{int(ages[2]) - int(ages[1] or 0)}q{ages[1] or 0}", sex
    if name := _SHORT_NAMES.get(re.sub(r"(FE)?MALE$", "", header.upper())):
        return name, sex
    heading = parse_heading(title)
    return (heading.quantity if heading and heading.role == "value" else ""), sex


def _portal_indicator(name: str) -> str:
    if symbol := re.search(r"\b([mql])\(x(?:,n)?\)|\b(E)\(x\)", name):
        return f"{(symbol[1] or symbol[2]).lower()}x"
    adult = re.search(r"\d+q\d+", name)
    return adult[0] if adult else _indicator(name.partition(" (")[0])[0]
