"""Eurostat: bulk TSV files with years across, and SDMX-CSV files with a row for each figure."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.agencies.download import Download, only_mortality
from bayesmlt.io.generic.across import melt, year_headers
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each, squash
from bayesmlt.io.vocabulary.ages import is_age, parse_age
from bayesmlt.io.vocabulary.headings import standard_name

_INDICATORS = {"DEATHRATE": "mx", "PROBDEATH": "qx", "SURVIVORS": "lx", "LIFEXP": "ex"}
_INDICATORS |= {"INFMORRT": "IMR", "NEOMORRT": "NMR"}
_SCALES = {"mx": "1", "qx": "1", "IMR": "1000", "NMR": "1000"}
_NOT_DIMENSIONS = re.compile(
    r"(?i)dataflow|structure.*|last update|freq|obs_.*|conf_.*|flag.*|value"
)
_FLAGS = re.compile(r" [a-z@ |]+$", re.IGNORECASE)  # such as p, provisional
_IN_TITLE = re.compile(
    r"Unit of measure (?P<unit>.+)|Sex (?P<sex>.+)|Age class (?P<age>.+)"
    r"|.*ICD-10.*?\) (?P<icd10>.+)"
    r"|Demographic indicator (?P<indic_de>.+)|Health indicator (?P<indic_he>.+)"
)
_OPEN = ("Y_OPEN", "OPEN-ENDED AGE CLASS")


def recognises(grid: Grid) -> bool:
    """Whether one header lists dimensions, or the table has Eurostat's own."""
    has_columns = (
        grid.find("geo")
        and grid.find("unit", "indic_de")
        and grid.find("OBS_VALUE", "Flag and Footnotes")
    )
    return bool(has_columns or _joined_header(grid) or _is_from_browser(grid))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each place and year."""
    grid = _one_figure_a_row(grid)
    values = each(grid.texts("OBS_VALUE", "value"), lambda cell: _FLAGS.sub("", cell))
    grid = grid.with_columns(value=values).leave_out(np.isin(values, ("", ":")), "no value")
    columns: dict[str, object] = {}
    conventions = ""
    unit = {_code(cell) for cell in pd.unique(grid.texts("unit"))}
    if grid.find("indic_de"):
        grid, indicator = only_mortality(grid, grid.texts("indic_de"), _indicator)
        columns |= {"indicator": indicator, "per": each(indicator, lambda x: _SCALES.get(x, ""))}
        columns["rate_type"] = np.where(indicator == "mx", "life-table", "")
    elif unit <= {"YR", "YEAR"} and grid.find("age") and not grid.find("indic_he"):
        columns["indicator"], conventions = "ex", "figures in years by age are life expectancies"
    elif unit <= {"NR", "NUMBER"} and options.exposures is None:
        raise InputError(
            f"{grid.name} holds counts. Give the deaths (demo_magec) first, and the population "
            f"(demo_pjan) with {option('--exposures')}."
        )
    place, year = each(grid.texts("geo"), _label), grid.texts("TIME_PERIOD", "TIME")
    columns["sex"] = each(grid.texts("sex"), _code) if grid.find("sex") else "both"
    columns["value"] = grid.texts("value")
    used = {"geo", "timeperiod", "time", "sex", "age", "unit", "indicde"}
    labels = {"geo": place, "year": year} | {
        header: grid.texts(header)
        for header in grid.headers
        if header.islower() and squash(header) not in used and not _NOT_DIMENSIONS.fullmatch(header)
    }
    download = Download("Eurostat", grid, columns, labels, ("geo", "year"), (), conventions)
    return _with_ages(download) if grid.find("age") else download


def _joined_header(grid: Grid) -> str | None:
    return next((h for h in grid.headers if re.search(r"(?i)geo\\time", h)), None)


def _is_from_browser(grid: Grid) -> bool:
    return any("[ESTAT]" in line for line in grid.titles) and bool(year_headers(grid))


def _from_browser(grid: Grid) -> Grid:
    """A sheet of the data browser, whose titles give every dimension but place and time."""
    years = year_headers(grid)
    place = grid.find("TIME", "GEO (Labels)") or grid.headers[0]
    grid.log.state("used", place, *years)
    cells = grid.cells[[place, *years]].set_axis(["geo", *years], axis=1)
    for line in grid.titles:
        if match := _IN_TITLE.match(line):
            cells[str(match.lastgroup)] = match[str(match.lastgroup)]
    for name in ("age", "sex"):
        if name not in cells and re.search(rf"(?i)\b{name}\b", " ".join(grid.titles)):
            raise InputError(f"{grid.name} does not show its {name}. Download it as SDMX-CSV.")
    return replace(grid, cells=melt(cells, years, "TIME_PERIOD"))


def _one_figure_a_row(grid: Grid) -> Grid:
    if _is_from_browser(grid):
        return _from_browser(grid)
    first = _joined_header(grid)
    if first is None:
        return grid
    names, years = first.partition("\\")[0].split(","), year_headers(grid)
    grid.log.state("used", first, *years)
    keys = grid.cells[first].str.split(",", expand=True)
    if keys.shape[1] != len(names):
        raise InputError(f"{grid.name}: the rows do not match {first!r}. Get a fresh copy.")
    grid = filtered(
        replace(grid, cells=keys.set_axis(names, axis=1).fillna("").join(grid.cells[years]))
    )
    return replace(grid, cells=melt(grid.cells, years, "TIME_PERIOD"))


def _with_ages(download: Download) -> Download:
    """Spell out the ages. Where single years go on past an open group, they replace it."""
    grid = download.grid
    cells = grid.texts("age")
    ages = each(cells, _age)
    starts = each(ages, lambda age: parse_age(age).start if is_age(age) else np.nan, float)
    is_open = each(ages, lambda age: age.endswith(("+", "over")), bool)
    keys = pd.DataFrame({**download.labels, **download.columns}).drop(columns="value")
    closed = pd.Series(np.where(is_open, np.nan, starts))
    oldest = closed.groupby([keys[name] for name in keys]).transform("max").to_numpy()
    after_last = each(cells, lambda cell: _code(cell) in _OPEN, bool) & ~np.isnan(oldest)
    ages[after_last] = [f"{age + 1:g}+" for age in oldest[after_last]]
    download = replace(download, columns={**download.columns, "age": ages})
    is_replaced = is_open & (starts <= oldest)
    return download.where(~is_replaced, "an open age group that single years replace")


def _code(cell: str) -> str:
    """The code in a cell such as "F:Females"."""
    return cell.partition(":")[0].upper()


def _label(cell: str) -> str:
    return cell.rpartition(":")[2]


def _indicator(cell: str) -> str:
    name = _INDICATORS.get(_code(cell)) or standard_name(re.sub(r"given |\(.*", "", _label(cell)))
    return name if name in _INDICATORS.values() else ""


def _age(cell: str) -> str:
    """An age label: `<1` for Y_LT1, `5 to <6` for Y5, `5-9` for Y5-9 and `85+` for Y_GE85."""
    if match := re.fullmatch(r"Y(?:_(LT|GE))?(\d+)(-\d+)?|(\d+) YEARS?", _code(cell)):
        limit, first, last = match[1], int(match[2] or match[4]), match[3]
        if limit:
            return f"<{first}" if limit == "LT" else f"{first}+"
        return f"{first}{last}" if last else f"{first} to <{first + 1}"
    return _label(cell)
