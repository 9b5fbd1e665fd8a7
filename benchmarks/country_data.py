"""Whole countries as input rows, and priors that were estimated without them."""

from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd

import bayesmlt as mlt
from bayesmlt.calibration.source_data import SourceData
from bayesmlt.calibration.sources import calibrate_sources
from bayesmlt.calibration.trends import TrendData, calibrate_trends
from bayesmlt.io import read_tables
from bayesmlt.joint import effects

COLUMNS = ["population", "sex", "year", "indicator", "value", "se"]
COLUMNS += ["source", "source_type", "respondent_age"]
FOLDS = 4


@cache
def source_data(data):
    return SourceData.read(data)


@cache
def trend_data(data):
    return TrendData.read(data)


@cache
def children(data):
    """UN IGME's source points as `fit --trend year` reads them, with the ISO code as the name."""
    file = data / "../files/igme_source_data.csv"
    rows = read_tables([file], mlt.ReadOptions(), "year").frame
    codes = dict(source_data(data).child[["country", "iso3"]].to_numpy())
    rows = rows.assign(population=rows["country"].map(codes), indicator="5q0")
    return rows.assign(value=rows["value"] / 1000, se=rows["se"] / 1000)[COLUMNS]


def siblings(data, iso3):
    rows = source_data(data).siblings.query("iso3 == @iso3 and indicator == '35q15'")
    return rows.assign(
        population=iso3,
        se=(rows["upper"] - rows["lower"]) / 3.92,
        source="siblings " + rows["year"].astype(str),
        source_type="sibling-history",
    ).reindex(columns=COLUMNS)


def orphanhood(data, iso3):
    inquiries = source_data(data).orphanhood.query("iso3 == @iso3")
    inquiries = inquiries.rename(columns={"inquiry": "source", "respondent_sex": "sex"})
    rows = mlt.indirect_estimates(inquiries).table.query("use == 'yes'")
    return rows.assign(population=iso3).reindex(columns=COLUMNS)


def hiv(data, iso3):
    """From 1990, before which the file has zeros for some countries that had an epidemic."""
    rows = pd.read_csv(data / "hiv_prevalence_art.csv").query("iso3 == @iso3 and year >= 1990")
    shares = {"hiv": rows["hiv_prevalence_pct"] / 100, "art": rows["art_coverage_pct"] / 100}
    return pd.DataFrame({"population": iso3, "sex": "both", "year": rows["year"], **shares})


def everything(data, iso3, with_orphanhood=True):
    """One country's birth histories, sibling surveys, orphanhood and HIV, as one table."""
    parts = [children(data).query("population == @iso3"), siblings(data, iso3), hiv(data, iso3)]
    rows = pd.concat(parts + ([orphanhood(data, iso3)] if with_orphanhood else []))
    return rows.astype({"year": str}).reset_index(drop=True)


def folds(countries):
    return [sorted(countries)[start::FOLDS] for start in range(FOLDS)]


@contextmanager
def held_out(data, countries):
    """Yield `Sources`, and set the prior of trends, as estimated without these countries."""
    values = calibrate_trends(trend_data(data).without(set(countries))).set_index("name")["value"]
    trends = effects.Trends(*values[list(effects.Trends._fields)])
    with mock.patch.object(effects, "default_trends", lambda: trends):
        yield mlt.Sources._from_set(calibrate_sources(source_data(data).without(set(countries))))


def by_country(rows, column):
    """A column's mean over the countries' own means, and its standard error."""
    means = rows.groupby("iso3")[column].mean()
    return means.mean(), means.std() / np.sqrt(len(means))
