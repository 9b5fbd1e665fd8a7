"""UN IGME's source series as the sources of one country over time."""

import re
from collections import Counter
from dataclasses import replace
from textwrap import shorten

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.agencies.download import Download, numbers_of
from bayesmlt.io.entries import group_codes
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import is_missing
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.text import each, listing, squash

DEFAULT_CV = {
    "birth-history": 0.17,
    "summary-birth-history": 0.16,
    "household-deaths": 0.15,
    "registration": 0.07,
    "other": 0.09,
}
"""The relative error of points that have none, by method.

Each is the upper quartile of SE / estimate among the points that have an SE, in UN IGME's 22,454
source points up to 2022; not the median, since those without one are mostly from older and
smaller inquiries. Birth histories are taken from five-year periods, which most of those without
an SE cover. Household deaths have one such point. `other` is from all the methods together.
"""

LEAST_COMPLETENESS = 0.8
"""A register below this share of the birth histories around it is incomplete. The gap is twice
the SD of a birth history's own bias."""

_NEARBY = 2.5  # years between a register's point and the birth histories that it is set beside
_LONGEST_GAP = 5.0  # years without a point, after which a register is judged afresh
_LONGEST_NAME = 45  # characters
_WAYS = {
    "birth-history": " direct",
    "summary-birth-history": " indirect",
    "household-deaths": " household deaths",
}
_MOTHERS = {f"{age}-{age + 4}": str(age) for age in range(20, 50, 5)}
_YEARS_BEFORE = "Years.Preceding.the.Survey or Time.Since.First.Birth or Age.Group.of.Women"


def as_sources(
    download: Download, country: np.ndarray, numbers: dict[str, np.ndarray], options: ReadOptions
) -> Download:
    """One population for each country and time, whose sources are the series.

    Args:
        download: The points of a file that holds source series, with their `year` and `method`.
        country: The area of each point.
        numbers: The `date`, `value`, `se` and `lower` bound of each point, as numbers.
        options: Of these, `where` and `default_cv` apply.
    """
    grid, quintile = download.grid, download.grid.texts("Wealth Quintile")
    cells = pd.DataFrame({**download.columns, "country": country}, grid.cells.index, dtype=object)
    points = cells.assign(
        **numbers,
        place=country + " " + quintile if len(set(quintile)) > 1 else country,
        method=download.labels["method"],
        year_text=download.labels["year"],
        se_text=cells["se"],
    )
    points = _usable(grid, _described(grid, points), options)
    points = _typed(grid, points.assign(source=_labels(points)))
    cells = cells.loc[points.index].assign(
        **points[["source", "source_type", "respondent_age", "year"]],
        population=points["place"],
        se=points["se_text"],
    )
    columns = {name: cells[name].to_numpy(dtype=object) for name in cells}
    labels = {name: columns.pop(name) for name in ("country", "year")}
    grid = replace(grid, cells=grid.cells.loc[points.index])
    return replace(download, grid=grid, columns=columns, labels=labels)


def _usable(grid: Grid, points: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """The points that UN IGME includes and that repeat no other, each with an error."""
    log = grid.log
    if {"inclusion", "observationstatus", "obsstatus"}.isdisjoint(map(squash, options.where)):
        reason = "UN IGME excludes the point from its own estimates"
        points = log.leave_out(points, points["is_excluded"], reason)
    is_estimate = points["method"] == "estimate"
    has_sources = (~is_estimate).groupby(points["place"]).transform("any")
    reason = "UN IGME's own estimate, which is made from the series that are read"
    points = log.leave_out(points, is_estimate & has_sources, reason)
    points = log.leave_out(points, _is_twice(points), "the same deaths as another point")
    reason = "an indirect estimate from births that the same survey gives directly"
    points = log.leave_out(points, _is_also_direct(points), reason)
    return _with_default_errors(grid, points) if options.default_cv is None else points


def _described(grid: Grid, points: pd.DataFrame) -> pd.DataFrame:
    """The points with what the file says of their series, respondents and periods."""
    name, year = grid.texts("Series Name"), grid.texts("Series Year")
    groups = grid.texts(_YEARS_BEFORE, "Age Group of Women")
    method = points["method"].to_numpy(dtype=object)
    # Health facilities and surveillance sites are filed under vital registration too.
    is_register = each(method, lambda text: squash(text) == "vitalregistration", bool)
    is_register &= each(name, lambda text: bool(re.search(r"(?i)\bVR\b|vital|civil", text)), bool)
    method = np.where(np.isin(method, [*DEFAULT_CV, "estimate"]), method, "other")
    method = np.where(is_register, "registration", method)
    is_indirect = method == "summary-birth-history"
    by_mothers = is_indirect & (grid.texts("Indirect.method.based.on.TSFB") != "1")

    length = numbers_of(grid, "Interval")
    length = np.where(np.isnan(length), each(groups, _years_in, float), length)
    length = np.where(is_indirect | (method == "estimate"), 0, np.nan_to_num(length))
    labels = map(_time_label, points["year_text"], points["date"], length)
    bare = each(name, lambda text: re.sub(r" ?\(.*\)", "", text))
    catalogued = grid.texts("DataCatalogID")
    status = grid.texts("Observation Status", "OBS_STATUS")
    return points.assign(
        method=method,
        name=name,
        bare_name=bare,
        series_year=np.where(year == "0", "", year),
        category=grid.texts("Series Category"),
        kind=grid.texts("Series Type"),
        survey=np.where(catalogued != "", catalogued, bare + year),
        is_excluded=(grid.texts("Inclusion") == "0") | (status == "Excluded from IGME"),
        respondent_age=np.where(by_mothers, each(groups, lambda text: _MOTHERS.get(text, "")), ""),
        length=length,
        year=np.array(list(labels), dtype=object),
    )


def _years_in(window: str) -> float:
    """The length of a window of years before a survey, such as 5-9."""
    match = re.fullmatch(r"(\d+)-(\d+)", window)
    return int(match[2]) + 1 - int(match[1]) if match else np.nan


def _time_label(text: str, date: float, length: float) -> str:
    """A calendar year, an exact date, or the exact span of that length around the date."""
    if np.isnan(date):
        return text
    start, end = round(date - length / 2, 3), round(date + length / 2, 3)
    if length == 1 and start.is_integer():
        return f"{start:.0f}"
    return f"{start}-{end}" if length > 0 else f"{start}"


def _is_twice(points: pd.DataFrame) -> np.ndarray:
    """Which points repeat a date of their own series, inquiry, or country's registers."""
    # Of two, the one that UN IGME includes is kept, or else the one with an error of its own.
    order = np.lexsort([~(points["se"] > 0), points["is_excluded"]])
    ranked = points.iloc[order]
    same = ["place", "sex", "indicator", "year_text"]
    origin = ranked["survey"].where(ranked["method"] != "registration", "register")
    is_twice = ranked.duplicated([*same, "name", "series_year", "kind"]).to_numpy()
    is_twice = is_twice | ranked.assign(origin=origin).duplicated([*same, "origin"]).to_numpy()
    return is_twice[np.argsort(order)]


def _is_also_direct(points: pd.DataFrame) -> np.ndarray:
    """Which indirect points lie in years for which their own survey gives direct ones."""
    survey = group_codes(*(points[name] for name in ("place", "sex", "indicator", "survey")))
    date = points["date"].where(points["method"] == "birth-history")
    half = np.maximum(points["length"] / 2, _NEARBY)
    first = (date - half).groupby(survey).transform("min")
    last = (date + half).groupby(survey).transform("max")
    is_indirect = points["method"] == "summary-birth-history"
    return (is_indirect & points["date"].between(first, last)).to_numpy()


def _with_default_errors(grid: Grid, points: pd.DataFrame) -> pd.DataFrame:
    """Fill in `se_text` where a point has neither an error nor bounds."""
    is_blank = each(points["se_text"], is_missing, bool) | (points["se"] == 0)
    lacking = is_blank & points["lower"].isna() & points["method"].isin(DEFAULT_CV)
    is_void = lacking & (points["value"] == 0)
    points = grid.log.leave_out(points, is_void, "a value of 0 with no error of its own")
    lacking = lacking[~is_void] & (points["value"] > 0)
    if not lacking.any():
        return points
    shares = (f"{DEFAULT_CV[method]:.0%} for {method}" for method in points["method"][lacking])
    defaults = (f"{share} ({count:,})" for share, count in Counter(shares).items())
    grid.log.note(
        "Points without a standard error were given the relative error that is usual for their "
        f"method: {listing(defaults)}. {option('--default-cv')} sets another."
    )
    errors = points["method"].map(DEFAULT_CV) * points["value"]
    mark = grid.number_format.mark or "."
    texts = [f"{error:.6f}".replace(".", mark) for error in errors]
    return points.assign(se_text=np.where(lacking, texts, points["se_text"]))


def _labels(points: pd.DataFrame) -> np.ndarray:
    """For each point a short name of its series, such as `DHS 2015 direct`, unique in its place."""
    fields = ["place", "name", "bare_name", "series_year", "category", "method", "kind"]
    keys = list(points[fields].itertuples(index=False, name=None))
    labels, counts = {}, Counter[tuple[str, str]]()
    for key in dict.fromkeys(keys):
        place, _, name, year, category, method, _ = key
        is_telling = method not in ("other", "estimate") and category not in ("", "Others")
        label = category if is_telling else shorten(name, _LONGEST_NAME, placeholder="") or name
        if year not in label:
            label += f" {year}"
        label += _WAYS.get(method, "")
        counts[place, label] += 1
        labels[key] = label + (f" ({counts[place, label]})" if counts[place, label] > 1 else "")
    return np.array([labels[key] for key in keys], dtype=object)


def _typed(grid: Grid, points: pd.DataFrame) -> pd.DataFrame:
    """Add `source_type`. Only a register that nothing casts doubt on is taken as unbiased."""
    method = points["method"]
    is_short = (method == "registration") & (points["is_excluded"] | _falls_short(points))
    if is_short.any():
        grid.log.note(
            "Registers that UN IGME excludes, or that lie below "
            f"{LEAST_COMPLETENESS:.0%} of the birth histories of the same years, were taken as "
            f"incomplete-registration, in {listing(points['place'][is_short].unique())}."
        )
    # Sample registers and life tables lie as near to birth histories as these do to each other.
    if (is_other := method == "other").any():
        grid.log.note(
            "Series that are neither surveys nor full registers were given the error of a "
            f"birth-history: {listing(points['source'][is_other].unique(), 4)}."
        )
    return points.assign(
        source=points["source"].mask(is_short, points["source"] + " incomplete"),
        source_type=method.mask(is_other, "birth-history").mask(
            is_short, "incomplete-registration"
        ),
    )


def _falls_short(points: pd.DataFrame) -> np.ndarray:
    """Which points are in a run of a register's years that lies far below the birth histories."""
    is_short = np.zeros(len(points), dtype=bool)
    date, value, method = (points[name].to_numpy() for name in ("date", "value", "method"))
    for rows in points.groupby(["place", "sex", "indicator"]).indices.values():
        surveys = rows[(method[rows] == "birth-history") & (value[rows] > 0)]
        register = rows[(method[rows] == "registration") & (value[rows] >= 0)]
        register = register[np.argsort(date[register])]
        for run in np.split(register, np.flatnonzero(np.diff(date[register]) > _LONGEST_GAP) + 1):
            is_near = np.abs(date[run, None] - date[surveys]) <= _NEARBY
            shares = (value[run, None] / value[surveys])[is_near]
            is_short[run] = shares.size > 0 and np.median(shares) < LEAST_COMPLETENESS
    return is_short
