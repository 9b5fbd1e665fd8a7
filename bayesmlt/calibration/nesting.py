"""How the error of a source divides between its country, the source itself and its tables.

Each share is of the variance of the normal variable behind a factor's prior. A country's share
includes any error of the yardstick that lasts there, since the two cannot be told apart.
"""

from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmlt.calibration.source_data import (
    FIRST_WHO_YEAR,
    MOST_COMPLETE,
    WPP_RATIOS,
    SourceData,
    birth_history_ratios,
    incomplete_registers,
    orphanhood_ratios,
    sibling_ratios,
)
from bayesmlt.lifetable.backend import logit

_MOST_SHARED = 0.95
_LAST_YEAR = 2019  # in the pandemic WPP's own deaths are in doubt
_RATIO_AGES = {"child_completeness": (0, 5), "completeness": (15, 60)}
_HIGHEST_RATIO = 1.05  # nearer to the bound, the logit magnifies every slip of WPP's
_FEWEST_DEATHS = 100
_LONGEST_MEMORY = 200  # years

_DISTRICTS_SHARE = 0.5
"""An assumption, since no data give completeness by district: of the variance that no measured
part explains, this much is common to all districts."""


class Shares(NamedTuple):
    """The parts of a factor's variance. The rest belongs to one table, or to one place.

    Attributes:
        country: Common to all sources of the type in one country.
        source: The further share that is common to all dates, districts and sexes of one source.
        sexes: The share by which the women and the men of one place differ.
        yearly: The share that is independent from one year to the next.
        memory: All but `yearly` correlates exp(-gap / memory) over a gap in years.
    """

    country: float
    source: float
    sexes: float = 0.0
    yearly: float = 0.0
    memory: float = inf


def calibrate_nesting(data: SourceData, factors: pd.DataFrame) -> pd.DataFrame:
    """The `Shares` of each source type by `name`, given the table of the factors' priors."""
    priors = factors.set_index("name")
    full_sd = priors.loc["birth-history", "sigma"]
    register = _register(data, priors["sigma"])
    shares = {
        # Full histories are the yardstick for children, and so have no bias in common.
        "birth-history": Shares(0.0, priors.loc["birth-history", "shared"]),
        "sibling-history": _sibling_histories(data),
        "summary-birth-history": _indirect(
            birth_history_ratios(data, "Summary Birth Histories", ["age"], full_sd), "series"
        ),
        "orphanhood": _orphanhood(data),
        "incomplete-registration": register,
        "household-deaths": _household_deaths(data, full_sd, register),
    }
    table = pd.DataFrame(list(shares.values())).round(4).round({"memory": 1})
    table.insert(0, "name", list(shares))
    return table


def _repeated(ratios: pd.DataFrame, source: str) -> pd.DataFrame:
    """The countries with several sources. A share sets their covariance against their variance."""
    return ratios[ratios.groupby("iso3")[source].transform("nunique") > 1]


def _trimmed(ratios: pd.DataFrame, centre: pd.Series | float) -> pd.DataFrame:
    gaps = ratios["gap"] - centre
    return ratios.assign(gap=gaps.clip(*gaps.quantile([0.01, 0.99])))


def between_sources(ratios: pd.DataFrame, source: str, memory: float = inf) -> float:
    """The covariance of the centred `gap` of different sources in one country, at one `date`.

    Each source counts once, however many others its country has.
    """
    columns = ["gap"] if memory == inf else ["gap", "date"]
    means = ratios.groupby(["iso3", source], as_index=False)[columns].mean()
    both = means.merge(means, on="iso3", suffixes=("", "_other"))
    both = both[both[source] != both[f"{source}_other"]]
    kept = 1.0 if memory == inf else np.exp(-(both["date"] - both["date_other"]).abs() / memory)
    both = both.assign(product=both["gap"] * both["gap_other"], kept=kept)
    overall = both.groupby(["iso3", source])[["product", "kept"]].mean().mean()
    return max(overall["product"] / overall["kept"], 0.0)


def _within_sources(ratios: pd.DataFrame, source: str) -> float:
    """The covariance of the centred `gap` of different estimates from one source."""
    gaps = ratios.groupby(source)["gap"]
    products = gaps.sum() ** 2 - (ratios["gap"] ** 2).groupby(ratios[source]).sum()
    return float((products / (gaps.size() * (gaps.size() - 1))).mean())


def _beyond_sampling(ratios: pd.DataFrame) -> float:
    return float(np.mean(ratios["gap"] ** 2 - ratios["variance"]))


def _sibling_histories(data: SourceData) -> Shares:
    # An earlier estimate meets a table of another year, and so errs in a way that no other shares.
    ratios = sibling_ratios(data)
    ratios = _repeated(ratios[ratios["year"] >= FIRST_WHO_YEAR], "population")
    ratios = _trimmed(ratios, ratios["gap"].mean())
    total = _beyond_sampling(ratios)
    country = min(between_sources(ratios, "population") / total, _MOST_SHARED)
    survey = np.clip(_within_sources(ratios, "population") / total, country, _MOST_SHARED)
    return Shares(country, survey - country)


def _indirect(ratios: pd.DataFrame, source: str) -> Shares:
    """The shares of an indirect method, whose factor is common to a series' estimates."""
    ratios = _repeated(ratios, source)
    ratios = _trimmed(ratios, ratios.groupby("age")["gap"].transform("median"))
    country = min(between_sources(ratios, source) / _within_sources(ratios, "series"), 1.0)
    return Shares(country, 1 - country)


def _orphanhood(data: SourceData) -> Shares:
    """The shares of orphanhood. Its source is the inquiry, with all its series."""
    ratios = orphanhood_ratios(data)
    inquiries = data.orphanhood.groupby("series")["inquiry"].first()
    return _indirect(ratios.assign(inquiry=ratios["series"].map(inquiries)), "inquiry")


def _register(data: SourceData, sigmas: pd.Series) -> Shares:
    """The shares of a register. A country has one, so nothing belongs to the source alone."""
    sexes, yearly, memory = completeness_over_time(_completeness_scores(data, sigmas))
    return Shares(_DISTRICTS_SHARE * (1 - sexes - yearly), 0.0, sexes, yearly, memory)


def _household_deaths(data: SourceData, full_sd: float, register: Shares) -> Shares:
    """The shares of household deaths. Those of years and sexes must come from the registers."""
    ratios = birth_history_ratios(data, "Household Deaths", ["date"], full_sd)
    ratios = _repeated(ratios, "series")
    ratios = _trimmed(ratios, ratios["gap"].median())
    left = 1 - register.sexes - register.yearly
    common = between_sources(ratios, "series", register.memory)
    country = min(common / _beyond_sampling(ratios), left)
    return register._replace(country=country, source=_DISTRICTS_SHARE * (left - country))


def _completeness_scores(data: SourceData, sigmas: pd.Series) -> pd.DataFrame:
    """Incomplete registers year by year, in SDs of the prior, with the variance of the counts."""
    rows = data.registered[data.registered["iso3"].isin(incomplete_registers(data).index)]
    rows = rows[rows["year"] <= _LAST_YEAR]
    parts = []
    for column, name in WPP_RATIOS.items():
        of_ages = rows[rows["age"].between(*_RATIO_AGES[name], inclusive="left")]
        tables = of_ages.groupby(["iso3", "sex", "year"], as_index=False).agg(
            ratio=(column, "first"), deaths=("deaths", "sum")
        )
        tables = tables[(tables["ratio"] < _HIGHEST_RATIO) & (tables["deaths"] >= _FEWEST_DEATHS)]
        share, sigma = tables["ratio"] / MOST_COMPLETE, sigmas[f"incomplete-registration {name}"]
        variance = 1 / tables["deaths"] / ((1 - share) * sigma) ** 2
        series = tables["iso3"] + " " + name
        parts.append(tables.assign(series=series, score=logit(share) / sigma, variance=variance))
    return pd.concat(parts)


def completeness_over_time(scores: pd.DataFrame) -> tuple[float, float, float]:
    """`sexes`, `yearly` and `memory`, from a `score` and its `variance` by series, sex and year.

    Half the mean squared difference between two scores is the share that they do not have in
    common, once their own variances are taken off.
    """
    from scipy import optimize

    both = scores.merge(scores, on="series", suffixes=("", "_other"))
    squares = (both["score"] - both["score_other"]) ** 2
    apart = (squares - both["variance"] - both["variance_other"]) / 2
    gap, same_sex = both["year_other"] - both["year"], both["sex"] == both["sex_other"]
    sexes = max(apart[(gap == 0) & ~same_sex].mean(), 0.0)
    later = (gap > 0) & same_sex

    def expected(years: np.ndarray, yearly: float, rate: float) -> np.ndarray:
        return 1 - (1 - yearly) * np.exp(-rate * years)

    bounds = ([0, 1 / _LONGEST_MEMORY], [1 - sexes, 1])
    (yearly, rate), _ = optimize.curve_fit(expected, gap[later], apart[later], bounds=bounds)
    return sexes, yearly, 1 / rate
