"""Estimates of one population from different sources, side by side on the scale of log hazards."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesmlt.census.orphanhood import LAST_DATED, START, survival
from bayesmlt.observations.sources import OLD_AGE

_IGME_COLUMNS = {
    "Country.Name": "country",
    "Country.ISO": "iso3",
    "Data.Collection.Method": "method",
    "Reference.Date": "date",
}
_OTHER_NAMES = {"Bolivia": "BOL", "Congo Democratic Republic": "COD", "Tanzania": "TZA"}
_EARLIEST = 1995
_FEWEST_DEATHS = 500
_SAME_TIME = 0.5  # years
_BACKDATED = 3  # years before the first for which its table stands too
_FEWEST_BIRTHS = 5000  # a year; a smaller register's ratios are mostly chance

FIRST_WHO_YEAR = 2000
INCOMPLETE_BELOW = 0.9
MOST_COMPLETE = 1.1  # the population at risk is an estimate too
WPP_RATIOS = {"ratio_wpp_0_4": "child_completeness", "ratio_wpp_15_59": "completeness"}


@dataclass(frozen=True, eq=False)
class SourceData:
    """The tables behind the source types. Each has a column `iso3`."""

    child: pd.DataFrame
    siblings: pd.DataFrame
    orphanhood: pd.DataFrame
    registered: pd.DataFrame
    who: pd.DataFrame
    household: pd.DataFrame
    hmd: pd.DataFrame

    FILES: ClassVar[dict[str, str]] = {
        "../files/igme_source_data.csv": "UN IGME: the source data of its under-5 estimates",
        "surveys.csv": "The DHS Program: sibling 35q15, from Masquelier et al. (2024)",
        "orphanhood_inquiries.csv.gz": "UN Population Division: parents' survival in inquiries",
        "registered_deaths.csv.gz": "Statistical offices: registered deaths, with WPP 2022",
        "who_life_tables.csv.gz": "WHO Global Health Observatory: life tables 2000-2016",
        "../files/malawi_2018_household_deaths.csv": "National Statistical Office of Malawi: "
        "household deaths in the census of 2018",
        "hmd_single_year.csv.gz": "Human Mortality Database: period tables by single year of age",
    }

    @classmethod
    def read(cls, folder: Path) -> "SourceData":
        """Read the `FILES` in a folder."""
        paths = [folder / name for name in cls.FILES]
        child = _child_estimates(pd.read_csv(paths[0], decimal=","))
        surveys, orphanhood, registered, who, household, hmd = map(pd.read_csv, paths[1:])
        named = pd.concat([t[["country", "iso3"]] for t in (child, orphanhood, registered)])
        codes = dict(named.dropna().to_numpy()) | _OTHER_NAMES
        parts = surveys["population"].str.extract(r"(.+?) (\d{4})")
        surveys = surveys.assign(iso3=parts[0].map(codes), year=parts[1].astype(int))
        household, hmd = household.assign(iso3="MWI"), hmd.rename(columns={"country": "iso3"})
        return cls(child, surveys, orphanhood, registered, who, household, hmd)

    def without(self, countries: set[str]) -> "SourceData":
        """The data less some countries."""
        tables = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: t[~t["iso3"].isin(countries)] for k, t in tables.items()})

    def who_hazard(self, iso3: str, sex: str, date: float, start: float, end: float) -> float:
        """The hazard between two ages in WHO's table of that year; NaN if it has none."""
        year = FIRST_WHO_YEAR if 0 < FIRST_WHO_YEAR - date <= _BACKDATED else int(date)
        alive = self._survivors
        first, last = (alive.get((iso3, sex, year, age), np.nan) for age in (start, end))
        return float(np.log(first / last))

    @cached_property
    def _survivors(self) -> dict[tuple, float]:
        return self.who.set_index(["iso3", "sex", "year", "age"])["lx"].to_dict()


def _child_estimates(table: pd.DataFrame) -> pd.DataFrame:
    value, se = table["Estimates"] / 1000, table["Standard.Error.of.Estimates"] / 1000
    hazard = -np.log1p(-value.where(value > 0))
    groups = table.filter(like="Age.Group.of.Women").iloc[:, 0].astype(str).str[:2]
    return (
        table[list(_IGME_COLUMNS)]
        .rename(columns=_IGME_COLUMNS)
        .assign(
            series=table["Country.ISO"] + " " + table["Series.Name"] + " " + table["Series.Year"],
            year=table["Series.Year"],
            value=value,
            se=se,
            log=np.log(hazard),
            variance=(se.where(se > 0) / (1 - value) / hazard) ** 2,
            age=pd.to_numeric(groups.where(table["Method.based.on.Age.Group.of.Women"] == 1)),
        )
    )


def pairs(data: SourceData, method: str) -> pd.DataFrame:
    """Each estimate of 5q0 by one method, beside each other full birth history of its time.

    The latter's columns end in `_full`. `gap` is the log ratio of the hazards, and `variance` its
    sampling variance where both have a standard error.
    """
    recent = data.child[(data.child["date"] >= _EARLIEST) & data.child["log"].notna()]
    full = recent[(recent["method"] == "Full Birth Histories") & recent["variance"].notna()]
    by_method = full if method == "Full Birth Histories" else recent[recent["method"] == method]
    both = by_method.merge(full, on="iso3", suffixes=("", "_full"))
    near = (both["date"] - both["date_full"]).abs() <= _SAME_TIME
    # Two full histories count once, and not at all if they may be versions of one survey.
    distinct = both["year"] < both["year_full"] if by_method is full else True
    both = both[near & distinct].reset_index(drop=True)
    return both.assign(
        gap=both["log"] - both["log_full"], variance=both["variance"] + both["variance_full"]
    )


def birth_history_ratios(data: SourceData, method: str, keys: list[str], sd: float) -> pd.DataFrame:
    """Each estimate by one method, with its `gap` to the mean of the full histories of its date.

    `keys` tell a series' estimates apart. `variance` is that of the mean, where each full history
    has a non-sampling error of `sd`.
    """
    groups = pairs(data, method).groupby(["iso3", "series", *keys], as_index=False)
    ratios = groups.agg(
        gap=("gap", "mean"), variance=("variance_full", "mean"), count=("gap", "size")
    )
    return ratios.assign(variance=(ratios["variance"] + sd**2) / ratios["count"])


def sibling_ratios(data: SourceData) -> pd.DataFrame:
    """Each sibling 35q15 for which WHO has a table, with its `gap` to that and its `variance`."""
    rows = data.siblings.query("indicator == '35q15'")
    who_hazards = [data.who_hazard(r.iso3, r.sex, r.year, 15, 50) for r in rows.itertuples()]
    value, lower, upper = (np.log(-np.log1p(-rows[name])) for name in ("value", "lower", "upper"))
    rows = rows.assign(gap=value - np.log(who_hazards), variance=((upper - lower) / 3.92) ** 2)
    return rows[rows["gap"].notna()]


def incomplete_registers(data: SourceData) -> pd.DataFrame:
    """By country, the mean completeness against WPP of each large register that misses deaths."""
    tables = data.registered.query("age == 0 and exposure > @_FEWEST_BIRTHS")
    ratios = tables.groupby("iso3")[list(WPP_RATIOS)].mean().rename(columns=WPP_RATIOS)
    return ratios[(ratios.min(axis=1) < INCOMPLETE_BELOW) & (ratios.max(axis=1) < 1.05)].dropna()


def register_ratios(data: SourceData) -> pd.DataFrame:
    """For each register and sex, the log of its deaths over WHO's: `younger` (from 5) and `old`."""
    keys = ["iso3", "sex", "year", "age"]
    who_rates = data.who[keys].assign(rate=data.who.eval("lx * nqx / nLx"))
    rows = data.registered.merge(who_rates, on=keys).query("5 <= age < 85")
    ages = np.where(rows["age"] < OLD_AGE, "younger", "old")
    rows = rows.assign(expected=rows["rate"] * rows["exposure"], ages=ages)
    sums = rows.groupby(["iso3", "sex", "usable", "ages"])[["deaths", "expected"]].sum()
    sums = sums[sums["deaths"] > _FEWEST_DEATHS]
    return np.log(sums["deaths"] / sums["expected"]).unstack().dropna().reset_index()


def orphanhood_ratios(data: SourceData) -> pd.DataFrame:
    """Each orphanhood estimate for whose date WHO has a table, with its `gap` to that."""
    gaps = []
    for series, rows in data.orphanhood.query("respondent_sex == 'both'").groupby("series"):
        alive = dict(zip(rows["age"], rows["alive"], strict=True))
        for row in rows.itertuples():
            estimate = survival(row.parent, row.age, alive, row.mean_age_childbearing)
            if estimate and estimate.years <= LAST_DATED and 0 < estimate.value < 1:
                sex, start = "female" if row.parent == "mother" else "male", START[row.parent]
                date = row.date - estimate.years_ago
                who_hazard = data.who_hazard(row.iso3, sex, date, start, start + estimate.years)
                gap = np.log(-np.log(estimate.value) / who_hazard)
                gaps.append((row.iso3, series, f"{row.parent} {row.age}", gap))
    ratios = pd.DataFrame(gaps, columns=["iso3", "series", "age", "gap"])
    return ratios.dropna().assign(variance=0.0)
