"""Draw the manual's figures, and score every model on South Africa in 2005.

python benchmarks/figures.py SOUTH_AFRICA.csv

The file has WHO's nqx by age group, with the columns age, male and female.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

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


if __name__ == "__main__":
    warnings.simplefilter("ignore", mlt.FitWarning)
    warnings.simplefilter("ignore", mlt.InputNotice)
    images = ROOT / "docs/images"
    example = mlt.fit(ROOT / "examples/surveys.csv", seed=1)
    example.plot(pyplot=False).savefig(images / "schedules.png", dpi=85)
    south_africa(sys.argv[1]).savefig(images / "south-africa.png", dpi=90)
