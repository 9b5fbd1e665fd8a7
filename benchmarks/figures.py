"""Draw the manual's figures, and print its two cases: South Africa 2005 and Malawi 2018.

python benchmarks/figures.py SHARED

SHARED holds the folders data and files.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from real_inputs import grouped

import bayesmlt as mlt

ROOT = Path(__file__).resolve().parents[1]
MODELS = ["log-quad", "svd-comp", "brass", "modified-logit"]
AGES = mlt.Ages((0, 1, *range(5, 90, 5)))


def south_africa(path):
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    axes = figure.subplots(2, len(MODELS), sharex=True, sharey=True)
    print("| sex | model | classic error | posterior error | ages inside |")
    for row, sex in zip(axes, ("female", "male"), strict=True):
        truth = mlt.Schedule.from_qx(AGES, pd.read_csv(path)[sex].to_numpy()[: len(AGES)], sex)
        given = {name: float(truth.indicator(name)) for name in ("5q0", "45q15")}
        for panel, model in zip(row, MODELS, strict=True):
            draws = mlt.fit(given, sex=sex, model=model, seed=1).schedule().regroup(AGES)
            lower, median, upper = np.quantile(draws.qx, [0.025, 0.5, 0.975], axis=0)
            table = mlt.fit_classic(given, sex=sex, model=model, single_years=False).life_table()
            classic = table.query("quantity == 'qx'")["estimate"].to_numpy()[: len(AGES)]
            errors = [np.sqrt(np.mean(np.log(q / truth.qx) ** 2)) for q in (classic, median)]
            inside = np.sum((lower <= truth.qx) & (truth.qx <= upper))
            print(f"| {sex} | {model} | {errors[0]:.2f} | {errors[1]:.2f} | {inside} |")
            panel.fill_between(AGES.starts, lower, upper, alpha=0.25, label="Posterior, 95%")
            panel.plot(AGES.starts, median, label="Posterior median")
            panel.plot(AGES.starts, classic, "--", color="tab:green", label="Classic")
            panel.plot(AGES.starts, truth.qx, ".", color="tab:orange", label="WHO's table")
            panel.set(yscale="log", title=f"{model}, {sex}")
    figure.supxlabel("Start of age group")
    figure.supylabel("Probability of dying")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def malawi(shared):
    """The census's household deaths for the whole country: raw, typed, and with other sources."""
    deaths = pd.read_csv(shared / "files/malawi_2018_household_deaths.csv")
    deaths = grouped(deaths.assign(population="Malawi"), sorted(set(deaths["age"])))
    typed = deaths.assign(source="census", source_type="household-deaths")
    child = mlt.read_table(shared / "files/unicef_u5mr_2020.csv").frame
    child = child.query("population == 'Malawi 2020' and sex != 'both'")
    adult = pd.read_csv(shared / "data/surveys.csv")
    adult = adult.query("population == 'Malawi 2013' and indicator == '35q15'")
    others = pd.concat(
        [
            child[adult.columns].assign(source="UN IGME"),
            adult.assign(source="siblings", source_type="sibling-history"),
        ]
    ).assign(population="Malawi")
    cases = {"complete": deaths, "typed": typed, "with others": pd.concat([typed, others])}
    for name, rows in cases.items():
        summary = mlt.fit(rows.reset_index(drop=True), seed=1).summary()
        wanted = summary["quantity"].isin(["e0", "child_completeness", "completeness"])
        print(name, summary[wanted].round(2).to_string(), sep="\n")


def tutorial(images):
    rows = pd.DataFrame(
        [
            ("female", "5q0", 0.058, 0.004, "UN", "estimate"),
            ("female", "35q15", 0.159, 0.009, "DHS", "sibling-history"),
            ("male", "5q0", 0.069, 0.005, "UN", "estimate"),
        ],
        columns=["sex", "indicator", "value", "se", "source", "source_type"],
    )
    compared = mlt.compare(rows.assign(population="Malawi 2013"), seed=1)
    files = sorted((ROOT / "examples/malawi").glob("*.csv"))
    country = mlt.fit(files, trend="year", year="1990..2020", seed=1)
    country.plot_trend(pyplot=False).savefig(images / "trend.png", dpi=70)
    compared.plot(pyplot=False).savefig(images / "tutorial-compare.png", dpi=80)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mlt.FitWarning)
    warnings.simplefilter("ignore", mlt.InputNotice)
    images, examples, shared = ROOT / "docs/images", ROOT / "examples", Path(sys.argv[1])
    example = mlt.fit(examples / "surveys.csv", seed=1)
    example.plot(pyplot=False).savefig(images / "schedules.png", dpi=85)
    files = [examples / f"census_{name}.csv" for name in ("children", "parents")]
    census = mlt.fit_census(files, date=2010.5, seed=1)
    census.posterior.plot_trend(pyplot=False).savefig(images / "census-trend.png", dpi=70)
    tutorial(images)
    figure = south_africa(shared / "files/south_africa_2005_qx.csv")
    figure.savefig(images / "south-africa.png", dpi=90)
    malawi(shared)
