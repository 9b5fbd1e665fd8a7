"""Indicator exports of The DHS Program: its API, and the Humanitarian Data Exchange."""

import re

import numpy as np
import pandas as pd

from bayesmlt.io.agencies.download import Download, cells_of, only_mortality
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each

_INDICATORS = {"NNR": "NMR", "PNR": "PNMR", "IMR": "IMR", "CMR": "CMR", "U5M": "U5MR"}
_WINDOWS = {"five years preceding the survey": "0-4", "ten years preceding the survey": "0-9"}
_REQUIRED = ("IndicatorId", "SurveyId", "CountryName", "SurveyYear", "Value")
_LABELS = ("ISO3", "DHS_CountryCode", "CountryName", "SurveyYear", "SurveyId", "SurveyType")


def recognises(grid: Grid) -> bool:
    """Whether the table has the columns of an export."""
    return all(map(grid.find, _REQUIRED))


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population for each survey, window and group."""
    grid, indicator = only_mortality(grid, grid.texts("IndicatorId"), _indicator)
    category = each(grid.texts("CharacteristicCategory"), str.lower)
    label = grid.texts("CharacteristicLabel")
    is_period = category == "five year periods"
    is_sex = each(category, lambda text: re.search(r"\bsex\b", text) is not None, bool)
    window = each(grid.texts("ByVariableLabel"), lambda text: _WINDOWS.get(text.lower(), text))
    window = np.where(is_period, label, window)
    group = np.where(is_period | is_sex | (category == "total"), "", label)
    year = grid.texts("SurveyYear")
    names = [
        " ".join(filter(None, parts)) + (f" ({years} years before)" if years else "")
        for *parts, years in zip(grid.texts("CountryName"), year, group, window, strict=True)
    ]
    columns = {
        "population": np.array(names, dtype=object),
        "sex": np.where(is_sex, label, "both"),
        "indicator": indicator,
        "value": grid.texts("Value"),
        "lower": grid.texts("CILow"),
        "upper": grid.texts("CIHigh"),
        "per": "1000",
    }
    labels = cells_of(grid, *_LABELS) | {"year": year, "window": window, "group": group}
    conventions = "rates per 1,000, with 95% bounds"
    download = Download("The DHS Program", grid, columns, labels, (), (), conventions, level=0.95)
    if not (options.divided_infancy or options.indicator):
        is_finer = np.isin(indicator, ("NMR", "PNMR"))
        download = download.where(~is_finer, "NMR and PNMR divide the first year of life")
    # The latest five years appear both as a total and as the first of the five-year periods.
    is_repeat = pd.DataFrame({**download.columns, **download.labels}).duplicated().to_numpy()
    return download.where(~is_repeat, "the same estimate under a second indicator code")


def _indicator(code: str) -> str:
    match = re.fullmatch(r"CM_ECM[RT]_C_(\w+)", code.upper())
    return _INDICATORS.get(match[1], "") if match else ""
