"""The World Bank's development indicators, from its data pages, DataBank or its API."""

import re
from dataclasses import replace

import numpy as np

from bayesmlt.io.agencies.download import Download, cells_of, only_mortality
from bayesmlt.io.generic.across import melt, year_headers
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each

# All rates are per 1,000. "Adult mortality" is the probability of dying between 15 and 60.
_INDICATORS = {
    "SP.DYN.LE00": "e0",
    "SP.DYN.AMRT": "45q15",
    "SP.DYN.IMRT": "IMR",
    "SH.DYN.NMRT": "NMR",
    "SH.DYN.MORT": "U5MR",
    "SH.DYN.0509": "5q5",
    "SH.DYN.0514": "10q5",
    "SH.DYN.1014": "5q10",
    "SH.DYN.1519": "5q15",
    "SH.DYN.2024": "5q20",
}
_CODE = re.compile(r"(?:WB.WDI.)?([A-Z]{2}.[A-Z]{3}.\w{4})(?:.(FE|MA))?(?:.IN)?")
_IN_HEADER = re.compile(r".* \[([A-Z]{2}\.[A-Z0-9.]+)\]", re.IGNORECASE)
_CODE_COLUMNS = ("Indicator Code", "Series Code", "indicator.id", "INDICATOR")
_PLACES = ("Country Name", "country.value", "REF_AREA_LABEL", "country", "economy")


def recognises(grid: Grid) -> bool:
    """Whether the Bank's indicator codes fill a column or head some."""
    if not grid.find(*_PLACES):
        return False
    column = grid.find(*_CODE_COLUMNS)
    codes = grid.cells[column][:50] if column else ()
    is_coded = any(re.match(r"(?i)[A-Z]{2}\.[A-Z]{3}\.|WB_WDI_", code) for code in codes)
    return is_coded or any(map(_IN_HEADER.fullmatch, grid.headers))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each country and year."""
    if series := [header for header in grid.headers if _IN_HEADER.fullmatch(header)]:
        grid.log.state("used", *filter(_indicator, series))
        grid = replace(grid, cells=melt(grid.cells, series, "Series Code"))
    names = grid.texts("Indicator Name", "Series Name", *_CODE_COLUMNS)
    grid, indicator = only_mortality(grid, grid.texts(*_CODE_COLUMNS), _indicator, names)
    sex = each(grid.texts(*_CODE_COLUMNS), _sex)
    columns = {"indicator": indicator, "sex": sex, "per": np.where(indicator == "e0", "", "1000")}
    years = year_headers(grid)
    labels = {"country": grid.texts(*_PLACES)}
    labels |= cells_of(grid, "Country Name", "Country Code", "Country ISO3", "countryiso3code")
    if not years:
        columns["value"] = grid.texts("value", "OBS_VALUE")
        labels["year"] = grid.texts("Year", "Time", "date", "TIME_PERIOD")
    conventions = "rates per 1,000" if any(columns["per"]) else ""
    return Download(
        "the World Bank", grid, columns, labels, ("country", "year"), years, conventions
    )


def _indicator(code: str) -> str:
    match = _CODE.fullmatch(_IN_HEADER.sub(r"\1", code).upper())
    return _INDICATORS.get(match[1].replace("_", "."), "") if match else ""


def _sex(code: str) -> str:
    match = re.search(r"\.(FE|MA)\b", code.upper().replace("_", "."))
    return {"FE": "female", "MA": "male"}[match[1]] if match else "both"
