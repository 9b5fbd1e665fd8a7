"""Hold out each country's latest DHS survey, and predict its regional 5q0 from the others.

    python benchmarks/pooling_surveys.py DATA_FOLDER [--methods "pool, trend"]

The estimates are those of Li et al., from the DHS Program's surveys, typed as birth histories. The
prior of that type's bias is estimated again without the countries that are scored. Each country is
fitted on its own, by importance sampling.
"""

import argparse
import re
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import bayesmlt as mlt
from bayesmlt.calibration.source_data import SourceData
from bayesmlt.calibration.sources import calibrate_sources

METHODS = {
    "separate": {},
    "pool": {"pool": "national"},
    "pool, trend": {"pool": "country", "trend": "period", "project": 2012},
}
OTHER_NAMES = {"DRC": "COD", "Tanzania": "TZA"}


def read(path):
    """Regional estimates of the countries with several surveys, as input rows."""
    data = pd.read_csv(path).query("region != 'All' and `var.est` > 1e-6")
    data = data[data.groupby("country")["survey"].transform("nunique") > 1]
    start = data["years"].str[:2].astype(int)
    start += np.where(start < 50, 2000, 1900)
    period = start.astype(str) + "-" + (start + 4).astype(str)
    value = expit(data["logit.est"])
    columns = {
        "population": data["country"] + " " + data["region"] + " " + period,
        "country": data["country"],
        "period": period,
        "national": data["country"] + " " + period,
        "source": data["survey"],
        "value": value,
        "se": np.sqrt(data["var.est"]) * value * (1 - value),
    }
    return pd.DataFrame(columns).assign(sex="both", indicator="5q0")


def sources_without(countries, folder):
    """What other countries say of the bias of a birth history."""
    data = SourceData.read(folder)
    named = pd.concat([table[["country", "iso3"]] for table in (data.child, data.orphanhood)])
    codes = dict(named.dropna().to_numpy()) | OTHER_NAMES
    return mlt.Sources._from_set(calibrate_sources(data.without({codes[c] for c in countries})))


def scores(posterior, rows, bias_sd, rng):
    """For each held-out estimate: squared error, 95% interval score, coverage and width."""
    draws = posterior.draws("5q0").swap_dims(table="population").to_pandas()
    # The projection stands for its period, unless that has a table already.
    projected = draws[draws.index.str.endswith(" 2012")]
    draws = draws.combine_first(projected.rename(index=lambda name: f"{name[:-4]}2010-2014"))
    rows = rows[rows["population"].isin(draws.index)]
    truth, value = draws.loc[rows["population"]].to_numpy(), rows["value"].to_numpy()
    y, sd = logit(value), rows["se"].to_numpy() / (value * (1 - value))
    # The new survey has a bias of its own, on the hazard, and then its sampling error.
    reported = 1 - (1 - truth) ** rng.lognormal(0, bias_sd, truth.shape)
    new = logit(reported) + sd[:, None] * rng.standard_normal(truth.shape)
    lower, upper = np.quantile(new, [0.025, 0.975], axis=1)
    miss = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return rows[["country", "population"]].assign(
        squared=(logit(np.median(truth, axis=1)) - y) ** 2,
        score=upper - lower + 2 / 0.05 * miss,
        covered=miss == 0,
        width=upper - lower,
        noise=sd**2,
    )


def describe(scored):
    """The error of the coverage is taken over countries, since a survey's regions err together."""
    covered = scored["covered"].mean()
    by_country = (scored["covered"] - covered).groupby(scored["country"]).sum()
    error = by_country.sem() * len(by_country) / len(scored)
    return (
        f"n {len(scored)}, RMSE {scored['squared'].mean() ** 0.5:.3f}, interval score "
        f"{scored['score'].mean():.3f}, coverage {covered:.1%} +- "
        f"{error:.1%}, width {scored['width'].mean():.2f}"
    )


def study(data, methods, sources, source_type):
    year = data["source"].map(lambda name: int(re.search(r"\d{4}", name)[0]))
    hidden = year == year.groupby(data["country"]).transform("max")
    train, test = data[~hidden], data[hidden]
    bias_sd = sources.priors[source_type].sigma if source_type in sources.priors else 0.0
    print(f"\n{test['source'].nunique()} surveys held out, as {source_type}, bias SD {bias_sd}")
    typed, baseline = mlt.Specification(sources=sources, source_type=source_type), None
    for name in ["separate", *methods]:
        cpu = time.process_time()
        fit, rng = typed.replace(**METHODS[name]).fit, np.random.default_rng(1)
        parts, diagnostics = [], []
        for country, own in train.groupby("country"):
            posterior = fit(own, method="fast", seed=1, progress=False, workers=1)
            parts.append(scores(posterior, test[test["country"] == country], bias_sd, rng))
            diagnostics.append(posterior.diagnostics().assign(country=country))
        scored, tables, cpu = pd.concat(parts), pd.concat(diagnostics), time.process_time() - cpu
        seen = scored["population"].isin(train["population"])
        by_country = scored[seen].groupby("country")[["squared", "score"]].mean()
        print(f"{name}: {describe(scored[seen])}")
        if baseline is None:
            baseline = by_country
            print(f"  RMSE from sampling error alone: {scored['noise'].mean() ** 0.5:.3f}")
        else:
            wins = (by_country < baseline).sum()
            print(f"  better in {wins['squared']} and {wins['score']} of {len(baseline)} countries")
        if not seen.all():
            print(f"  periods with no data: {describe(scored[~seen])}")
        notes = tables["message"].fillna("")
        poor = tables[notes.str.contains("Poor convergence")].groupby("country")["ess"].min()
        print(
            f"  {len(notes)} tables, {notes.str.contains('Fitted alone').sum()} fitted alone; "
            f"ESS where poorly converged: {poor.round().to_dict() or 'none'}; {cpu:.0f} CPU-s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS)[1:])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mlt.FitWarning)
    warnings.simplefilter("ignore", mlt.InputNotice)
    rows = read(arguments.folder / "dhs_subnational_5q0.csv.gz")
    sources = sources_without(set(rows["country"]), arguments.folder)
    study(rows, [], sources, "estimate")
    study(rows, arguments.methods, sources, "birth-history")
