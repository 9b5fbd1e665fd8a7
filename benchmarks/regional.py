"""The `world` and `regional` references on observed tables, with countries held out.

    python benchmarks/regional.py DATA [--model brass] [--folds 10] [--every 1]

DATA is the folder that `bayesmlt calibrate --shipped` reads, with subnational_rates.csv.gz too.
It prints Markdown tables, in which women and men are pooled.
"""

import argparse
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd

import bayesmlt as mlt
from bayesmlt.calibration.collections import without
from bayesmlt.calibration.rebuild import HMD, HMD_SINGLE, REGISTERED, WHO, read_source
from bayesmlt.calibration.regions import read_places
from bayesmlt.calibration.validate import Study, validate
from bayesmlt.lifetable.ages import ABRIDGED
from bayesmlt.lifetable.collection import together
from bayesmlt.models import model_class

USSR = {"ARM", "BLR", "EST", "GEO", "KAZ", "KGZ", "LTU", "LVA", "RUS", "UKR"}
EPIDEMICS = {"BHS", "BLZ", "NAM", "ZAF"}  # of the observed tables' countries, those hit most by HIV
STUDIES = {
    "5q0": {},
    "5q0 and 45q15": {"inputs": ("5q0", "45q15")},
    "5q0, calibrated to 2012 and scored from 2016": {"until": 2012, "since": 2016},
}

source = cache(read_source)


def is_set_aside(country):
    """Whether it is of the quarter of countries that took no part in any choice of form."""
    return crc32(country.encode()) % 4 == 0


@cache
def provinces(data):
    rates = pd.read_csv(data / "subnational_rates.csv.gz").query("national == 0")
    rates["period"] = "area " + rates["area"].astype(str) + ", " + rates["year"].astype(str)
    return mlt.read_collection(rates[["iso3", "period", "sex", "age", "mx"]])


def scored(data, sex):
    """Each kind of table on the same ages, with the e0 that it had, and a label `kind`."""
    hmd = without(source(data, HMD_SINGLE), {"ISL", "LUX"})[sex]
    early, who = without(source(data, HMD), {"ISL", "LUX"})[sex], source(data, WHO)[sex]
    who, parts = who[who.years % 8 == 2], []
    is_hit = (who.labels["hiv"] > 0.02).to_numpy()
    kinds = {
        "registers": source(data, REGISTERED)[sex],
        "HMD since 1950": hmd[(hmd.years >= 1950) & (hmd.years % 8 == 2)],
        "HMD before 1950": early[(early.years < 1950) & (np.arange(len(early)) % 3 == 0)],
        "provinces": provinces(data)[sex][np.arange(len(provinces(data)[sex])) % 5 == 0],
        "WHO": who[~is_hit],
        "WHO, HIV not given": who[is_hit],
        "WHO, HIV given": who[is_hit],
    }
    for kind, tables in kinds.items():
        labels = tables.labels.assign(kind=kind)
        labels = labels if kind == "WHO, HIV given" else labels[["name", "country", "kind"]]
        parts.append(replace(tables, labels=labels, e0=tables.indicator("e0")).on(ABRIDGED))
    return together(parts)


def predict(data, model, reference, folds=10, **options):
    """A row for each table, sex and quantity, with the truth and the 95% interval."""
    if reference == "regional":
        options |= {
            "later": source(data, HMD_SINGLE),
            "places": read_places(data / "countries.csv"),
        }
    study = Study(
        model_class(model),
        {sex: scored(data, sex) for sex in ("female", "male")},
        reference,
        base=source(data, {"brass": WHO, "svd-comp": HMD_SINGLE}.get(model, HMD)),
        world=source(data, WHO),
        further=source(data, REGISTERED),
        folds=folds,
        draws=500,
        **options,
    )
    rows = []
    for one in validate(study):
        for name in ("e0", "1q0"):
            at = one.quantities.index(name)
            lower, median, upper = one.methods["posterior"][:, at, ::3].T
            values = {"truth": one.truth[:, at], "lower": lower, "median": median, "upper": upper}
            rows.append(one.tables.assign(sex=one.sex, quantity=name, **values))
    return pd.concat(rows, ignore_index=True)


def summarise(rows):
    """Coverage in per cent, and the RMSE, width and interval score of e0, for groups of tables."""
    miss = (rows["lower"] - rows["truth"]).clip(0) + (rows["truth"] - rows["upper"]).clip(0)
    rows = rows.assign(covered=100 * (miss == 0), width=rows["upper"] - rows["lower"])
    rows = rows.assign(
        score=rows["width"] + 40 * miss, square=(rows["median"] - rows["truth"]) ** 2
    )
    country = rows["country"]
    national = rows["kind"].isin(["registers", "HMD since 1950"])
    every_period = national | (rows["kind"] == "HMD before 1950")
    groups = {
        "observed, since 1950": national,
        "without the former USSR and HIV": national & ~country.isin(USSR | EPIDEMICS),
        "Belarus, Russia and Ukraine": national & country.isin(["BLR", "RUS", "UKR"]),
        "countries set aside": national & country.map(is_set_aside),
        "observed, of all periods": every_period,
        "the same, of countries set aside": every_period & country.map(is_set_aside),
        **{kind: rows["kind"] == kind for kind in rows["kind"].unique()},
    }
    table = {}
    for name, chosen in groups.items():
        e0, infant = (rows[chosen & (rows["quantity"] == own)] for own in ("e0", "1q0"))
        table[name] = {
            "tables": len(e0),
            "e0 covered": e0["covered"].mean(),
            "1q0 covered": infant["covered"].mean(),
            "RMSE": np.sqrt(e0["square"].mean()),
            "width": e0["width"].mean(),
            "score": e0["score"].mean(),
        }
    return pd.DataFrame(table).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", default="log-quad")
    parser.add_argument("--folds", type=int, default=10)
    parser.add_argument("--every", type=int, default=1)
    chosen = vars(parser.parse_args())
    warnings.simplefilter("ignore", mlt.InputNotice)
    for title, settings in STUDIES.items():
        for reference in ("world", "regional"):
            scores = summarise(predict(reference=reference, **chosen, **settings))
            print(f"\n### {reference}, from {title}\n\n| tables of |", " | ".join(scores), "|")
            print("|---" * (1 + scores.shape[1]) + "|")
            for group, row in scores.iterrows():
                print(f"| {group} |", " | ".join(f"{x:.4g}" for x in row.round(1)), "|")
