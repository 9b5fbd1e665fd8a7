"""WHO's Global Health Observatory: the portal's CSV, its two APIs, and data.who.int.

Its cross-tables, with years and sexes over the columns, need nothing beyond their own headers.
"""

import re

import numpy as np

from bayesmlt.io.agencies.download import Download, only_mortality
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each
from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.io.vocabulary.symbols import MEASURES

# Each code's indicator, scale and the level of its bounds. Child rates are those of UN IGME.
_INDICATORS = {
    "LIFE_0000000029": ("mx", "1", "95"),
    "LIFE_0000000030": ("qx", "1", "95"),
    "LIFE_0000000031": ("lx", "", "95"),
    "LIFE_0000000035": ("ex", "", "95"),
    "WHOSIS_000001": ("e0", "", "95"),
    "WHOSIS_000015": ("e60", "", "95"),
    "WHOSIS_000004": ("45q15", "1000", "95"),
    "WHOSIS_000003": ("NMR", "1000", "90"),
    "MDG_0000000001": ("IMR", "1000", "90"),
    "MDG_0000000007": ("U5MR", "1000", "90"),
}
_CODE = ("IndicatorCode", "GHO (CODE)", "IND_CODE")
_VALUE = ("FactValueNumeric", "NumericValue", "Numeric", "AMOUNT_N", "RATE_PER_1000_N")
_PLACE = ("Location", "COUNTRY (DISPLAY)", "GEO_NAME_SHORT", "SpatialDim")
_PLACE_CODE = ("SpatialDimValueCode", "SpatialDimensionValueCode", "COUNTRY (CODE)", "SpatialDim")
_YEAR = ("Period", "TimeDim", "YEAR (CODE)", "YEAR (DISPLAY)", "DIM_TIME")
_DIMENSION = re.compile(
    r"dim\d|disaggregatingdimension\dvaluecode|dim_(?!time|geo|publish).*|"
    r"(sex|agegroup|dimension) \(code\)",
    re.IGNORECASE,
)


def recognises(grid: Grid) -> bool:
    """Whether the table has the Observatory's codes and values."""
    return bool(grid.find(*_CODE) and grid.find(*_VALUE) and grid.find(*_YEAR))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each place and year."""
    names = grid.texts("Indicator", "GHO (DISPLAY)", *_CODE)
    grid, codes = only_mortality(grid, grid.texts(*_CODE), _known_code, names)
    indicator, per, level = np.array([_INDICATORS[code] for code in codes], dtype=object).T
    value = str(grid.find(*_VALUE))
    # Which of the numbered dimensions is the sex, or the age, changes from row to row.
    sex, age, group = np.full((3, len(codes)), "", dtype=object)
    for header in filter(_DIMENSION.fullmatch, grid.headers):
        cells = grid.texts(header)
        as_sex = each(cells, lambda cell: sex_of(cell.upper().removeprefix("SEX_")))
        as_age = each(cells, _age)
        is_other = (as_sex == "") & (as_age == "") & ~each(cells, _is_total, bool)
        sex, age = np.where(sex == "", as_sex, sex), np.where(age == "", as_age, age)
        group = np.where(is_other & (group == ""), cells, group)
    columns = {
        "indicator": indicator,
        "sex": np.where(sex == "", "both", sex),
        "value": grid.texts(value),
        "lower": grid.texts(f"{value}Low", f"{value}L", "Low"),
        "upper": grid.texts(f"{value}High", f"{value}U", "High"),
        "level": str(options.level) if options.level else level,
        "per": per,
    }
    if (by_age := np.isin(indicator, MEASURES)).any():
        columns |= {
            "age": np.where(by_age, age, ""),
            "rate_type": np.where(indicator == "mx", "life-table", ""),
        }
    place, code = grid.texts(*_PLACE), grid.texts(*_PLACE_CODE)
    place = np.where(place == "", code, place)
    place = np.where(place == "", grid.texts("REGION (DISPLAY)", "REGION (CODE)"), place)
    labels = {"country": place, "code": code, "year": grid.texts(*_YEAR), "group": group}
    conventions = "child rates per 1,000, with UN IGME's 90% bounds" if "90" in level else ""
    return Download("WHO", grid, columns, labels, ("country", "year", "group"), (), conventions)


def _known_code(cell: str) -> str:
    return cell.upper() if cell.upper() in _INDICATORS else ""


def _age(cell: str) -> str:
    """An age label: `1-4` for AGE1-4 or AGEGROUP_YEARS01-04, `<1` for AGELT1, or else ""."""
    if re.fullmatch(r"(?i)[<\d].*(years?|months|days)", cell):
        return cell
    match = re.fullmatch(
        r"(?i)(?:AGEGROUP_)?(?:AGE|YEARS|MONTHS|DAYS)(LT|UNDER)?([\d-]+)(PLUS|\+)?", cell
    )
    return f"{'<' * bool(match[1])}{match[2]}{'+' * bool(match[3])}" if match else ""


def _is_total(cell: str) -> bool:
    return re.search(r"(?i)total|totl|all\b", cell) is not None
