"""What a standard buys on observed life tables, and what it costs.

    python benchmarks/standards.py DATA [scores|kept-out|models|children|epidemics|pools|cost]...

DATA is the folder of the collections. Each table is fitted by `fit`, from its exact 5q0 or with its
45q15 too, with and without its standard. The constants of the standard are estimated again without
the table's country. The priors beneath are the shipped ones, with and without a standard alike.
The countries in `KEPT_OUT` had no part in choosing the form, and only `kept-out` scores them.
"""

import sys
import time
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayesmlt as mlt
from bayesmlt.calibration.rebuild import DHS, U5MD, read_observed, read_source
from bayesmlt.calibration.standards import Persistence
from bayesmlt.inference.checks import OVERRULED
from bayesmlt.priors import persistence

# Every third country of the HMD and of the registers, and one of the three that have provinces.
KEPT_OUT = [
    *("BGR", "BHR", "BRA", "CHE", "CUB", "DEU", "ESP", "FIN", "GEO", "GRC", "HUN", "ISR"),
    *("KAZ", "KOR", "LKA", "LVA", "MNE", "MUS", "NZL", "QAT", "SVK", "THA", "TWN"),
]
FOLDS = 3
MOST_PAIRS = 15  # of one country and sex; for provinces, four times as many
WHOLE = ["1q0", "4q1", *(f"5q{age}" for age in range(5, 85, 5)), "e85"]
INPUTS = {"5q0": ["5q0"], "5q0, 45q15": ["5q0", "45q15"]}
SCORED = ["e0", "1q0", "45q15", "20q60"]

observed = cache(read_observed)


@cache
def learnt(data):
    return Persistence.of(observed(data), "world")


@contextmanager
def learnt_without(data, countries):
    """Standards act by constants that these countries had no part in."""
    fadings = learnt(data).fadings(countries)
    persistence.link.cache_clear()
    with patch.object(persistence, "fadings", lambda _, kind: fadings[kind]):
        yield
    persistence.link.cache_clear()


def rows_of(schedule, labels, indicators):
    """Tables as exact rows of the input format."""
    values = pd.DataFrame(schedule.indicators(indicators), columns=indicators)
    wide = pd.concat([labels.reset_index(drop=True), values], axis=1)
    long = wide.melt(list(labels), var_name="indicator")
    return long.assign(sex=schedule.sex, se=0.0)


def fitted(tables, pairs, kind, given, known=WHOLE, scored=SCORED, covariates=(), **options):
    """A row for each table and quantity: the truth, and the fits without and with a standard."""
    pairs = pairs.assign(population=[f"table {n}" for n in range(len(pairs))])
    own, theirs = tables[pairs["table"].to_numpy()], tables[pairs["standard"].to_numpy()]

    def labels(some, year):
        named = pd.DataFrame({"population": pairs["population"].values, "year": pairs[year].values})
        named["country"] = pairs["country"].values
        return named.join(some.labels[list(covariates)].fillna(0))

    data = rows_of(own.schedule, labels(own, "year"), given).eval("standard = population")
    standard = rows_of(theirs.schedule, labels(theirs, "then"), known)
    result = rows_of(own.schedule, pairs[["population", "collection", "country"]], scored)
    result = result.rename(columns={"indicator": "quantity", "value": "truth"})
    uses = {"without": {}, "with": {"standard": standard, "standard_is": kind}}
    parts = []
    for use, more in uses.items():
        post = mlt.fit(data, seed=1, draws=500, workers=1, progress=False, **options | more)
        said = post.diagnostics()[["population", "status", "message"]]
        parts.append(result.merge(post.summary()).merge(said).assign(standard=use))
    rows = pd.concat(parts).assign(given=", ".join(given), kind=kind)
    return rows[~rows["quantity"].isin(given)]


def summary(rows, by):
    """Errors of e0 are in years, and those of a probability in its logarithm."""
    rows = rows.reset_index(drop=True)
    numbers = rows[["truth", "estimate", "lower", "upper"]]
    truth, estimate, lower, upper = np.log(numbers).mask(rows["quantity"] == "e0", numbers).T.values
    miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
    each = rows.assign(
        rmse=(estimate - truth) ** 2,
        width=upper - lower,
        score=upper - lower + 40 * miss,
        covered=100.0 * (miss == 0),
        overruled=100.0 * rows["message"].str.contains(OVERRULED),
    ).groupby([*by, "standard"])
    means = each[["rmse", "width", "score", "covered", "overruled"]].mean()
    table = (
        means.assign(rmse=np.sqrt(means["rmse"]))
        .unstack()
        .loc[:, (slice(None), ["without", "with"])]
    )
    table = table[["rmse", "width", "score", "covered"]].assign(
        less_error=100 * (1 - table["rmse", "with"] / table["rmse", "without"]),
        overruled=table["overruled", "with"],
        tables=each.size().unstack()["with"],
    )
    return table.round(2).to_string()


def chosen_pairs(own, kind):
    """Ten years apart, or eight and nine in the registers, which span no more; or of one year."""
    pairs = own.pairs(kind)
    is_short = (pairs["collection"] == "registers") & pairs["gap"].isin([8, 9])
    pairs = (
        pairs[pairs["gap"] == 0] if kind == "national" else pairs[is_short | (pairs["gap"] == 10)]
    )
    order = pairs.sample(frac=1, random_state=1).groupby(["collection", "country"]).cumcount()
    return pairs[order.sort_index() < MOST_PAIRS * (1 + 3 * (pairs["collection"] == "provinces"))]


def scored_countries(data, countries, thinning=1, **options):
    parts = []
    for own in observed(data).values():
        for kind in persistence.KINDS:
            pairs = chosen_pairs(own, kind)
            pairs = pairs[pairs["country"].isin(countries)][::thinning]
            for given in INPUTS.values() if len(pairs) else ():
                parts.append(fitted(own.tables, pairs, kind, given, **options))
    rows = pd.concat(parts)
    return rows.assign(tables=rows["collection"].mask(rows["kind"] == "national", rows["country"]))


def show(rows):
    print(summary(rows.query("quantity == 'e0'"), ["kind", "given", "tables"]))
    print(summary(rows, ["kind", "given", "quantity"]))


def scores(data):
    """By folds of countries. Russia and Australia, which have provinces, are apart."""
    labels = observed(data)["male"].tables.labels.query("collection != 'who'")
    countries = ["RUS", "AUS", *sorted(set(labels["country"]) - {"RUS", "AUS", *KEPT_OUT})]
    parts = []
    for fold in (countries[first::FOLDS] for first in range(FOLDS)):
        with learnt_without(data, [*fold, *KEPT_OUT]):
            parts.append(scored_countries(data, fold))
    show(pd.concat(parts))


def kept_out(data):
    with learnt_without(data, KEPT_OUT):
        show(scored_countries(data, KEPT_OUT))


def models(data):
    """The shipped constants, from the log-quadratic, under the other models and references."""
    countries = set(observed(data)["male"].tables.countries) - set(KEPT_OUT)
    choices = [{"model": name} for name in ("log-quad", "svd-comp", "brass", "modified-logit")]
    choices += [{"model": "combined"}, {"reference": "registration"}, {"reference": "regional"}]
    rows = pd.concat(
        scored_countries(data, countries, 6, **choice).assign(choice=next(iter(choice.values())))
        for choice in choices
    )
    print(summary(rows.query("quantity == 'e0'"), ["kind", "given", "choice"]))


def children(data):
    """The under-5 model, from 5q0 with a standard of three rates. No constant came from these."""
    surveys = read_source(data, DHS)["both"]
    surveys.labels["name"] = surveys.labels["name"].str.replace(r" #\d+", "", regex=True)
    parts = []
    for name, tables in {"DHS": surveys, "U5MD": read_source(data, U5MD)["both"]}.items():
        own = tables.labels.assign(year=tables.years, table=range(len(tables)), collection=name)
        then = own[["country", "year", "table"]].set_axis(["country", "then", "standard"], axis=1)
        pairs = own.merge(then).query("8 <= year - then <= 12")
        pairs = pairs.sample(frac=1, random_state=1).groupby("country").head(5)
        rates = ["q(28d)", "1q0"]
        parts.append(
            fitted(tables, pairs, "earlier", ["5q0"], [*rates, "5q0"], rates, model="under-5")
        )
    print(summary(pd.concat(parts), ["collection", "quantity"]))


def epidemics(data):
    """WHO's tables under HIV, ten years apart. They are modelled, and gave the term for HIV."""
    parts = []
    for own in observed(data).values():
        pairs = own.pairs("epidemic").query("gap == 10 and then in (2000, 2006)")
        for stated, covariates in {"hiv given": ("hiv", "art"), "not given": ()}.items():
            for given in INPUTS.values():
                rows = fitted(own.tables, pairs, "earlier", given, covariates=covariates)
                parts.append(rows.assign(hiv=stated))
    print(summary(pd.concat(parts).query("quantity == 'e0'"), ["hiv", "given"]))


def pools(data):
    """Provinces of one year in a pool. All have 5q0, and every other one has 45q15 too."""
    parts = []
    for sex, own in observed(data).items():
        for _, pairs in own.pairs("national").query("gap == 0").groupby(["country", "year"]):
            if pairs["year"].iloc[0] < 1990 or pairs["country"].iloc[0] in KEPT_OUT:
                continue
            pairs = pairs.assign(population=pairs["place"])[:: 1 + len(pairs) // 25]
            tables, labels = (
                own.tables[pairs["table"].values].schedule,
                pairs[["population", "country"]],
            )
            rows = rows_of(tables, labels, ["5q0", "45q15"]).eval("se = 0.03 * value")
            rows = rows[
                (rows["indicator"] == "5q0") | rows["population"].isin(labels["population"][::2])
            ]
            nation = own.tables[pairs["standard"].values[:1]].schedule
            standard = rows_of(nation, pd.DataFrame({"population": ["nation"]}), WHOLE)
            truth = labels.assign(quantity="e0", truth=tables.indicator("e0"), sex=sex)
            truth["given"] = np.resize(["5q0, 45q15", "5q0"], len(truth))
            uses = {"without": {}, "with": {"standard": standard, "standard_is": "national"}}
            for use, more in uses.items():
                post = mlt.fit(rows, pool="country", seed=1, draws=500, progress=False, **more)
                said = post.diagnostics()[["population", "message"]]
                parts.append(truth.merge(post.summary()).merge(said).assign(standard=use))
    print(summary(pd.concat(parts), ["country", "given"]))


def cost(data, count=300):
    """CPU time to read, fit and summarise, the best of five."""
    own = observed(data)["female"]
    pairs = own.pairs("earlier").query("gap == 10").sample(count, random_state=1)
    labels = pd.DataFrame({"population": [f"table {n}" for n in range(count)]})
    rows = rows_of(own.tables[pairs["table"].values].schedule, labels, ["5q0", "45q15"])
    rows = rows.eval("se = 0.07 * value").assign(year=2010)
    earlier = rows_of(own.tables[pairs["standard"].values].schedule, labels, WHOLE).assign(
        year=2000
    )
    first = "population == 'table 0'"
    alike = pd.concat(rows.query(first).assign(population=name) for name in labels["population"])
    cases = {
        f"{count} tables, one standard": (
            alike,
            earlier.query(first).assign(year=2010),
            "national",
        ),
        f"{count} tables, a standard each": (rows, earlier, "earlier"),
        "one table": (rows.query(first), earlier.query(first), "earlier"),
    }

    def seconds(rows, **options):
        start = time.process_time()
        post = mlt.fit(rows, seed=1, workers=1, progress=False, **options)
        post.summary(), post.life_table()
        return time.process_time() - start

    for name, (rows, standard, kind) in cases.items():
        times = [
            (seconds(rows), seconds(rows, standard=standard, standard_is=kind)) for _ in range(5)
        ]
        plain, leaning = np.min(times, axis=0)
        print(f"{name}: {plain:.3f} s without, {leaning:.3f} s with, {leaning / plain:.2f} times")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in sys.argv[2:] or ["scores", "cost"]:
        print(f"\n{study}")
        globals()[study.replace("-", "_")](Path(sys.argv[1]))
