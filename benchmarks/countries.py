"""Whole countries over time, judged by data and estimates that their fits never saw.

    python benchmarks/countries.py DATA_FOLDER surveys|agreement|projections|epidemics [--every N]

Priors of sources and of trends are estimated without the countries that are scored.
"""

import argparse
import re
import warnings
from pathlib import Path

import country_data
import numpy as np
import pandas as pd
from scipy.special import expit, logit

import bayesmlt as mlt
from bayesmlt.observations.method_error import STATED_SD

QUICK = {"trend": "year", "seed": 1, "workers": 1, "progress": False, "method": "fast"}
SURVEYS = ("birth-history", "summary-birth-history")
SILENCED = 4.9  # a relative error with which a row says nothing, and still gets its prediction


def survey_year(source):
    return max(map(int, re.findall(r"\d{4}", source)), default=0)


def latest_survey(rows):
    """The label of a country's latest survey, if two earlier sources leave something to fit."""
    surveys = rows[rows["source_type"].isin(SURVEYS) & rows["source"].str.endswith("direct")]
    # The reader calls a register incomplete by the surveys beside it, the latest among them.
    if surveys["source"].nunique() < 3 or rows["source_type"].eq("incomplete-registration").any():
        return None
    return max(surveys["source"].unique(), key=survey_year)


def predict_survey(rows, source, sources, rng):
    """Each point of one survey against what the other sources predict of it, on the logit scale."""
    is_out = rows["source"] == source
    stated = dict(zip(rows["value"][is_out], rows["se"][is_out], strict=True))
    given = rows.assign(se=rows["se"].mask(is_out, SILENCED * rows["value"]))
    for fit in mlt.fit(given, sources=sources, draws=500, **QUICK).select():
        for column, row in enumerate(fit.dataset.observations):
            if row.source == source:
                method_variance = row.sd**2 - row.details.get(STATED_SD, row.sd) ** 2
                se = stated[min(stated, key=lambda value: abs(value - row.value))]
                sd = np.sqrt(method_variance + (se / (row.value * (1 - row.value))) ** 2)
                drawn = rng.normal(fit.predicted[:, column], sd)
                low, middle, high = np.quantile(drawn, [0.025, 0.5, 0.975]) - logit(row.value)
                yield {
                    "time": sum(fit.dataset.span) / 2,
                    "type": row.details["source_type"],
                    "covered": 100 * (low < 0 < high),
                    "error": middle,
                    "width": high - low,
                }


def surveys(data, every=1):
    """Leave out each country's latest survey, and predict it from the rest."""
    countries = dict(list(country_data.children(data).groupby("population")))
    latest = {k: source for k, rows in countries.items() if (source := latest_survey(rows))}
    rng, found = np.random.default_rng(1), []
    for fold in country_data.folds(list(latest)[::every]):
        with country_data.held_out(data, fold) as sources:
            for iso3 in fold:
                points = predict_survey(countries[iso3], latest[iso3], sources, rng)
                found += [{"iso3": iso3, **point} for point in points]
    points = pd.DataFrame(found)
    newest = points.loc[points.groupby("iso3")["time"].idxmax()]
    sets = {"all points": points, "newest point": newest} | dict(list(points.groupby("type")))
    return pd.DataFrame({name: scores(own) for name, own in sets.items()}).T


def scores(rows):
    covered, se = country_data.by_country(rows, "covered")
    return {
        "countries": rows["iso3"].nunique(),
        "values": len(rows),
        "covered": covered,
        "se": se,
        "bias": rows["error"].mean(),
        "rmse": np.sqrt(np.mean(rows["error"] ** 2)),
        "width": rows["width"].mean(),
    }


def against(summary, quantity, truth, scale):
    """The errors of a summary's tables, given `truth` by sex and year."""
    rows = summary[summary["quantity"] == quantity]
    rows = rows.assign(year=rows["population"].str[-4:].astype(int)).merge(
        truth, on=["sex", "year"]
    )
    low, middle, high = (
        scale(rows[x]) - scale(rows["truth"]) for x in ("lower", "estimate", "upper")
    )
    return pd.DataFrame(
        {"covered": 100 * ((low < 0) & (high > 0)), "error": middle, "width": high - low}
    )


def references(data, iso3):
    """UN IGME's own 5q0 and WHO's e0, by sex and year."""
    child = country_data.trend_data(data).child.query("iso3 == @iso3")
    child = pd.DataFrame(
        {"sex": "both", "year": child["year"].astype(int), "truth": child["value"]}
    )
    who = country_data.source_data(data).who.query("iso3 == @iso3 and age == 0 and sex != 'both'")
    return child, who.rename(columns={"ex": "truth"})[["sex", "year", "truth"]]


def with_adults(data):
    """The countries that have two sibling surveys or more, and WHO's tables."""
    known = country_data.source_data(data)
    counts = known.siblings.groupby("iso3")["year"].nunique()
    return sorted(set(counts.index[counts > 1]) & set(known.who["iso3"]))


def agreement(data, every=1):
    """Birth histories, siblings and HIV, against UN IGME's own series and WHO's tables."""
    found = []
    for fold in country_data.folds(with_adults(data)[::every]):
        with country_data.held_out(data, fold) as sources:
            for iso3 in fold:
                rows = country_data.everything(data, iso3, with_orphanhood=False)
                fitted = mlt.fit(rows, year="1990..2016", sources=sources, draws=500, **QUICK)
                child, who = references(data, iso3)
                found += [
                    against(fitted.summary(), name, truth, scale).assign(iso3=iso3, quantity=name)
                    for name, truth, scale in (("5q0", child, np.log), ("e0", who, np.positive))
                ]
    return pd.DataFrame({k: scores(own) for k, own in pd.concat(found).groupby("quantity")}).T


def projection_cases(data, every=1):
    """Series of 5q0 that end in 1995 or 2005, each with the value of ten years later."""
    rng, known = np.random.default_rng(1), country_data.trend_data(data)
    hmd = pd.read_csv(data / "hmd_single_year.csv.gz").query("sex == 'female'")
    hmd = hmd[hmd["country"].str.len().eq(3) | hmd["country"].str.endswith(("TNP", "_NP"))]
    hmd = hmd.assign(
        iso3=hmd["country"].str[:3], value=1 - (1 - hmd.filter(regex=r"^q?[0-4]$")).prod(axis=1)
    )
    designs = {
        "UN IGME, 4 points with 8% errors": (known.child, 5, 0.08, 0.08),
        "UN IGME, 16 years as published": (known.child, 1, 0.0, 0.05),
        "HMD, 16 years": (hmd.query("iso3 not in ['ISL', 'LUX']"), 1, 0.0, 0.04),
    }
    for design, (series, step, noise, stated) in designs.items():
        for iso3, rows in list(series.groupby("iso3"))[::every]:
            values = rows.set_index(rows["year"].astype(int))["value"]
            for end in (1995, 2005):
                years = list(range(end - 15, end + 1, step))
                if set(values.index) >= {*years, end + 10}:
                    seen = expit(rng.normal(logit(values[years].to_numpy()), noise))
                    given = {"year": years, "value": seen, "se": stated * seen, "indicator": "5q0"}
                    given |= {"population": iso3, "sex": "both"}
                    yield design, iso3, pd.DataFrame(given), end + 10, values[end + 10]


def project(design, iso3, rows, year, truth):
    fitted = mlt.fit(rows, project=year, draws=500, model_error=False, **QUICK)
    drawn = logit(fitted.draws("5q0", f"{iso3} {year}")) - logit(truth)
    low, middle, high = np.quantile(drawn, [0.025, 0.5, 0.975])
    errors = {"covered": 100 * (low < 0 < high), "error": middle, "width": high - low}
    return {"design": design, "iso3": iso3, **errors}


def projections(data, every=1):
    """Ten-year projections of 5q0, on the logit scale."""
    cases, found = list(projection_cases(data, every)), []
    for fold in country_data.folds({case[1] for case in cases}):
        with country_data.held_out(data, fold):
            found += [project(*case) for case in cases if case[1] in fold]
    return pd.DataFrame({k: scores(own) for k, own in pd.DataFrame(found).groupby("design")}).T


def rise(data, iso3, sex, with_history):
    """The fitted rise in log 35q15 from the first survey to the worst, over the siblings'."""
    adults = country_data.siblings(data, iso3).query("sex == @sex")
    young = country_data.source_data(data).siblings.query("iso3 == @iso3 and indicator == '5q0'")
    young = young[young["sex"] == sex].assign(population=iso3, source="UN IGME")
    young = young.assign(se=(young["upper"] - young["lower"]) / 3.29)
    rows = pd.concat([adults, young.reindex(columns=adults.columns)])
    history = country_data.hiv(data, iso3)
    known = pd.concat([rows, history]) if with_history else rows.merge(history.drop(columns="sex"))
    fitted = mlt.fit(known, draws=4000, **QUICK)
    reported = adults.set_index("year")["value"]
    years = reported.index.min(), reported.idxmax()
    ours = [float(fitted.draws("35q15", f"{iso3} {year}").median()) for year in years]
    return np.diff(np.log(ours))[0] / np.diff(np.log(reported[list(years)]))[0]


def epidemics(data, every=1):
    """The share of the AIDS epidemic's reported rise that a fit shows, in per cent."""
    return pd.DataFrame(
        {
            (sex, "history" if history else "survey years"): {
                iso3: 100 * rise(data, iso3, sex, history)
                for iso3 in ("ZWE", "MWI", "NAM")[::every]
            }
            for sex in ("female", "male")
            for history in (False, True)
        }
    )


STUDIES = {study.__name__: study for study in (surveys, agreement, projections, epidemics)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--every", type=int, default=1)
    chosen = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in chosen.studies:
        print(STUDIES[name](chosen.data, chosen.every).round(3).to_string(), flush=True)
