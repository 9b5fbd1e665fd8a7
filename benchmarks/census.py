"""The time, coverage and reach of `bayesmlt census`.

python benchmarks/census.py speed
python benchmarks/census.py coverage DATA_FOLDER [CENSUSES]
python benchmarks/census.py inquiries DATA_FOLDER [EVERY_NTH]
python benchmarks/census.py fathers DATA_FOLDER [POPULATIONS]
"""

import re
import resource
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from census_simulation import BIRTH_AGES, DATE, FATHERS_OLDER, GROWTH, Population

import bayesmlt as mlt
from bayesmlt.calibration.source_data import SourceData, orphanhood_ratios, pairs
from bayesmlt.calibration.sources import calibrate_sources

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
YEARS = 2002, 2010
TARGET = 10  # seconds


def speed():
    """The whole command, from start-up to the files. CPU seconds do not depend on other work."""
    children, parents = (EXAMPLES / f"census_{name}.csv" for name in ("children", "parents"))
    cases = {"children": [children], "parents": [parents], "both": [children, parents]}
    for name, files in cases.items():
        seconds = []
        for seed in range(5):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            with tempfile.TemporaryDirectory() as out:
                flags = f"--date {DATE} --year 2002 --year 2010 --seed {seed} --out".split()
                command = [sys.executable, "-m", "bayesmlt", "census", *files, *flags, out]
                subprocess.run(command, check=True, capture_output=True)
            seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
        verdict = "under" if max(seconds) < TARGET else "NOT under"
        print(
            f"{name}: median {np.median(seconds):.1f} and at most {max(seconds):.1f} CPU seconds, "
            f"{verdict} {TARGET}"
        )


def real_errors(data):
    """For each real census or survey, its log ratios to full birth histories or to WHO's tables."""
    gaps = pairs(data, "Summary Birth Histories").groupby(["series", "age"])["gap"].mean().unstack()
    gaps = gaps[gaps.count(axis=1) >= 3]
    children = [row.fillna(row.mean()).to_dict() for _, row in gaps.iterrows()]
    ratios = orphanhood_ratios(data)
    inquiry = data.orphanhood.groupby("series")["inquiry"].first()
    keys = [ratios["series"].map(inquiry), ratios["age"].str.split().str[0]]
    parents = ratios.groupby(keys)["gap"].mean().unstack().dropna()
    return children, parents.to_dict("records")


def halves(folder):
    """For each half of the countries: its real errors, and source priors from the other half."""
    data = SourceData.read(folder)
    countries = sorted({*data.child["iso3"].dropna(), *data.orphanhood["iso3"].dropna()})
    parts = [data.without(set(countries[start::2])) for start in (0, 1)]
    priors = [mlt.Sources._from_set(calibrate_sources(part)) for part in parts]
    return [(real_errors(parts[0]), priors[1]), (real_errors(parts[1]), priors[0])]


def scores(population, files, seed, **options):
    fitted = mlt.fit_census(files, date=DATE, year=YEARS, draws=500, seed=seed, **options)
    rows = fitted.posterior.summary().query("quantity in ('5q0', '45q15', 'e0')")
    years = rows["population"].str[-4:].astype(int)
    cells = zip(rows["sex"], years, rows["quantity"], strict=True)
    truth = np.array([population.truth(sex, year)[name] for sex, year, name in cells])
    return rows.assign(
        year=years,
        covered=100 * (rows["lower"].le(truth) & rows["upper"].ge(truth)),
        bias=100 * np.log(rows["estimate"] / truth),
        width=100 * np.log(rows["upper"] / rows["lower"]),
        warned=100 * fitted.posterior.diagnostics()["status"].ne("ok").mean(),
    )


def coverage(folder, censuses=200):
    """Each census is fitted as it truly is, and again with the errors of some real inquiry."""
    folder = Path(folder)
    tables = pd.read_csv(folder / "coale_demeny_un.csv.gz")
    patterns, held_out = pd.read_csv(folder / "fertility_pattern.csv.gz"), halves(folder)
    found = []
    for seed in range(int(censuses)):
        rng = np.random.default_rng([seed, 13])
        population, size = Population.draw(tables, patterns, rng), 10 ** rng.uniform(3.3, 5)
        errors, sources = held_out[seed % 2]
        real = [own[rng.integers(len(own))] for own in errors]
        for reports, (of_children, of_parents) in {"faultless": (None, None), "real": real}.items():
            children = population.children(size, rng, of_children)
            parents = population.parents(4 * size, rng, of_parents)
            cases = {"children": [children], "both": [children, parents]}
            for questions, files in list(cases.items())[: 1 + (2 * seed < int(censuses))]:
                own = scores(population, files, seed, sources=sources, method="fast")
                found.append(own.assign(reports=reports, questions=questions))
    groups = pd.concat(found).groupby(["reports", "questions", "year", "quantity"])
    print(groups[["covered", "bias", "width", "warned"]].mean().round(1).to_string())
    error = 100 * np.sqrt(0.95 * 0.05 / int(censuses))
    print(f"Per cent, of {censuses} censuses; Monte Carlo error {error:.1f} points. Both: half.")


def inquiries(folder, every=1):
    """Each series of the UN's collection, as a population of its own."""
    table = pd.read_csv(Path(folder) / "orphanhood_inquiries.csv.gz")
    table = table[table["series"].isin(table["series"].unique()[:: int(every)])]
    fitted = mlt.fit_census(table, by="series", draws=500, seed=1, method="fast", progress=False)
    outcomes = fitted.posterior.diagnostics()
    reasons = [
        "" if status == "ok" else re.sub(r"-?\d[\d.e-]*", "#", message)[:110]
        for status, message in zip(outcomes["status"], outcomes["message"], strict=True)
    ]
    print(outcomes.assign(reason=reasons).groupby(["status", "reason"]).size().to_string())
    print(f"{len(outcomes):,} outcomes for {table['series'].nunique():,} series")


def fathers(folder, populations=60):
    """Estimates from faultless answers over the truth, where mortality is steady."""
    tables = pd.read_csv(Path(folder) / "coale_demeny_un.csv.gz")
    patterns, found = pd.read_csv(Path(folder) / "fertility_pattern.csv.gz"), []
    for seed in range(int(populations)):
        rng = np.random.default_rng(seed)
        population = replace(Population.draw(tables, patterns, rng), gain=0)
        births = population.fertility * np.exp(-GROWTH * BIRTH_AGES)
        age = np.average(BIRTH_AGES, weights=births) + FATHERS_OLDER
        answers = population.parents(1e8, rng).drop(columns="mother_alive")
        rows = mlt.indirect_estimates(answers, date=DATE, father_age=age).table
        truth = 1 - population.survival("male", 35, rows["respondent_age"] + 5)
        ratios = dict(zip(rows["indicator"], rows["value"] / truth, strict=True))
        found.append(ratios | {"10q35 as 15q35": rows["value"][0] / truth[1]})
    print(pd.DataFrame(found).agg(["mean", "min", "max"]).T.round(2).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mlt.FitWarning)
    warnings.simplefilter("ignore", mlt.InputNotice)
    studies = {study.__name__: study for study in (speed, coverage, inquiries, fathers)}
    studies[sys.argv[1]](*sys.argv[2:])
