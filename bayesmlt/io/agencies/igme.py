"""Child mortality from UN IGME and UNICEF: their CSV downloads, and the points behind them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.agencies.download import Download, numbers_of, only_mortality
from bayesmlt.io.agencies.igme_series import as_sources
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each, fold, squash
from bayesmlt.io.vocabulary.headings import standard_name

# Unlike the PNMR of survey reports, the rate at 1-11 months is among those who reach one month.
_CODES = {"MRM0": "NMR", "MRM1T11": "q(28d,1y)", "MRM1T59": "q(28d,5y)", "MRY0": "IMR"}
_CODES |= {"MRY1T4": "CMR", "MRY0T4": "U5MR"}
_METHODS = {
    "full birth": "birth-history",
    "summary birth": "summary-birth-history",
    "household deaths": "household-deaths",
    "igme estimate": "estimate",
}
_VALUE = ("OBS_VALUE", "Observation Value", "Estimates")
_SE = ("STD_ERR", "Standard Error", "Standard.Error.of.Estimates")
_AREA = ("Geographic area", "Country.Name", "REF_AREA")
_DATE = ("REF_DATE", "Reference Date", "TIME_PERIOD")
_NUMBERS = {"date": _DATE, "value": _VALUE, "se": _SE, "lower": ("LOWER_BOUND",)}


def recognises(grid: Grid) -> bool:
    """Whether the table has the columns, and one of the names, that only these files have."""
    if not any(re.match(r"(?i)obs(ervation)?[_ .]value|estimates$", h) for h in grid.headers):
        return False
    top = _without_codes(replace(grid, cells=grid.cells[:200]))
    if not (top.find(*_AREA) and top.find(*_DATE) and (indicator := top.find("INDICATOR"))):
        return False
    is_coded = any(cell.upper().startswith("CME_") for cell in top.cells[indicator])
    return bool(is_coded or top.find("Series Name", "Geographic area"))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each area and date, and for each series unless they are a trend's."""
    grid = _filtered_by_our_names(_without_codes(grid))
    grid, indicator = only_mortality(grid, grid.texts("INDICATOR"), _indicator)
    columns = {
        "sex": grid.texts("SEX") if grid.find("SEX") else options.sex or "both",
        "indicator": indicator,
        "value": grid.texts(*_VALUE),
        "se": grid.texts(*_SE),
        "lower": grid.texts("LOWER_BOUND"),
        "upper": grid.texts("UPPER_BOUND"),
        "per": "1000",
    }
    taken = {*grid.log.facts["used"], "UNIT_MEASURE", "Unit of measure"}
    labels = {h: grid.cells[h].to_numpy(dtype=object) for h in grid.headers if h not in taken}
    series = grid.texts("Series Name")
    is_estimate = each(series, lambda name: not name or _method(name) == "estimate", bool)
    method = each(grid.texts("Series Method", "Data.Collection.Method"), _method)
    labels |= {"year": grid.texts(*_DATE), "method": np.where(is_estimate, "estimate", method)}
    conventions = "rates per 1,000, with 90% bounds"
    download = Download("UN IGME", grid, columns, labels, conventions=conventions, level=0.9)
    if grid.trend and not is_estimate.all():
        numbers = {name: numbers_of(grid, *headers) for name, headers in _NUMBERS.items()}
        return as_sources(download, grid.texts(*_AREA), numbers, options)
    naming = [grid.find(*_AREA), "year"]
    if not is_estimate.all():
        # The file of source points gives the year and type of a series apart from its name.
        apart = ("Series.Year", "Series.Type") if grid.find("Estimates") else ()
        naming[1:1] = map(grid.find, ("Series Name", *apart))
        grid.log.note(
            "Each series of UN IGME, and each date, is a population of its own. "
            f"{option('--trend', 'year')} makes one country of them, with the series as sources."
        )
    if len(set(grid.texts("Wealth Quintile"))) > 1:
        naming.append(grid.find("Wealth Quintile"))
    if "0" in grid.texts("Inclusion") or "Excluded from IGME" in grid.texts("Observation Status"):
        grid.log.note("Points that UN IGME excludes from its estimates are read too.")
    return replace(download, population=list(filter(None, naming)))


def _filtered_by_our_names(grid: Grid) -> Grid:
    """Let filters call the area `country` and, in a series, the date `year`."""
    ours = {"country": _AREA} | ({"year": _DATE} if grid.trend else {})
    asked = {squash(name) for name in grid.where if not grid.find(name)}
    added = {name: grid.cells[grid.find(*ours[name])] for name in ours if name in asked}
    return filtered(grid.with_columns(**added)) if added else grid


def _without_codes(grid: Grid) -> Grid:
    """Reduce "REF_AREA:Geographic area" over "AFG: Afghanistan" to a code or a label."""
    columns = {}
    for header in grid.headers:
        code, colon, _ = header.partition(":")
        part = 0 if code in ("INDICATOR", "SEX") else -1
        cells = grid.cells[header]
        columns[code] = cells.str.split(": ", n=1).str[part] if colon else cells
    return replace(grid, cells=pd.DataFrame(columns, dtype=object))


def _indicator(text: str) -> str:
    code = text.upper().removeprefix("CME_")
    if months := re.fullmatch(r"MORTALITY RATE (?:AGE )?1-(11|59) MONTHS", code):
        code = f"MRM1T{months[1]}"
    elif ages := re.fullmatch(r"(?:CHILD )?MORTALITY RATE AGE (\d+)-(\d+)", code):
        code = f"MRY{ages[1]}T{ages[2]}"
    if code not in _CODES and (ages := re.fullmatch(r"MRY(\d+)T(\d+)", code)):
        return f"{int(ages[2]) + 1 - int(ages[1])}q{ages[1]}"
    name = _CODES.get(code) or standard_name(text)
    return name if name in _CODES.values() else ""


def _method(text: str) -> str:
    """Our name for how a series was collected, or else the file's own."""
    return next((ours for theirs, ours in _METHODS.items() if theirs in fold(text)), text)
