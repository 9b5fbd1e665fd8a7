"""Estimates of HIV by country and year, as covariates of life tables and as a typical course.

The estimates have the columns `iso3`, `year`, `hiv_prevalence_pct` and `art_coverage_pct`. A
country without any has no epidemic to speak of, and counts as 0.
"""

from dataclasses import replace

import pandas as pd

from bayesmlt.calibration.collections import Collection
from bayesmlt.priors.hiv import GENERALISED, LAG


def with_hiv(tables: Collection, estimates: pd.DataFrame) -> Collection:
    """The tables with the labels `hiv` and `art` of their own year."""
    return _labelled(tables, estimates, {"hiv_prevalence_pct": "hiv", "art_coverage_pct": "art"})


def with_past_hiv(tables: Collection, estimates: pd.DataFrame) -> Collection:
    """The tables with the label `past_hiv`, the prevalence `LAG` years before their own."""
    later = estimates.assign(year=estimates["year"] + LAG)
    return _labelled(tables, later, {"hiv_prevalence_pct": "past_hiv"})


def _labelled(tables: Collection, estimates: pd.DataFrame, names: dict[str, str]) -> Collection:
    shares = estimates[list(names)].rename(columns=names) / 100
    shares.index = estimates["iso3"] + " " + estimates["year"].astype(str)
    absent = dict.fromkeys(names.values(), 0)
    return {
        sex: replace(group, labels=group.labels.join(shares, on="name").fillna(absent))
        for sex, group in tables.items()
    }


def typical_course(estimates: pd.DataFrame) -> pd.DataFrame:
    """The mean prevalence of generalised epidemics in each mid-`year`, as a `share` of its peak."""
    by_country = estimates.pivot(index="year", columns="iso3", values="hiv_prevalence_pct") / 100
    # A series that leaps from 0 has zeros in place of its missing first years.
    whole = by_country.where(by_country > 0).bfill().iloc[0] < GENERALISED
    mean = by_country.loc[:, whole & (by_country.max() >= GENERALISED)].mean(axis=1)
    shares = (mean / mean.max()).round(4).to_numpy()
    return pd.DataFrame({"year": mean.index + 0.5, "share": shares, "sex": "both"})
