"""Hold out each country's latest DHS survey, and predict its regional 5q0 from the others.

    python benchmarks/pooling_surveys.py ../shared/data/dhs_subnational_5q0.csv.gz

The estimates are those of Li et al., from the DHS Program's surveys.
"""

import argparse
import re
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import bayesmlt as mlt

METHODS = {
    "separate": {},
    "pool": {"pool": "national"},
    "pool, trend": {"pool": "country", "trend": "period"},
}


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


def on_logit_scale(rows):
    """Estimates, their sampling variances, and their response to a factor on the hazard."""
    q = rows["value"]
    return logit(q), (rows["se"] / (q * (1 - q))) ** 2, -np.log1p(-q) / q


def disagreement(rows):
    """The source error at which surveys of one region and period agree as well as they should."""
    y, variance, response = on_logit_scale(rows)
    cells = rows["population"]
    for error in np.arange(0, 0.5, 0.01):
        weight = 1 / (variance + (error * response) ** 2)
        mean = (weight * y).groupby(cells).transform("sum") / weight.groupby(cells).transform("sum")
        if (weight * (y - mean) ** 2).sum() <= len(rows) - cells.nunique():
            break
    return round(error, 2)


def scores(posterior, rows, source_error, rng):
    """For each held-out estimate: squared error, 95% interval score, coverage and width."""
    draws = logit(posterior.draws("5q0").swap_dims(table="population").to_pandas())
    rows = rows[rows["population"].isin(draws.index)]
    draws = draws.loc[rows["population"]].to_numpy()
    y, variance, response = on_logit_scale(rows)
    sd = np.sqrt(variance + (source_error * response) ** 2).to_numpy()
    new = draws + sd[:, None] * rng.standard_normal(draws.shape)
    lower, upper = np.quantile(new, [0.025, 0.975], axis=1)
    miss = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return rows[["country", "population"]].assign(
        squared=(np.median(draws, axis=1) - y) ** 2,
        score=upper - lower + 2 / 0.05 * miss,
        covered=miss == 0,
        width=upper - lower,
        noise=variance,
    )


def describe(scored):
    return (
        f"n {len(scored)}, RMSE {scored['squared'].mean() ** 0.5:.3f}, interval score "
        f"{scored['score'].mean():.3f}, coverage {scored['covered'].mean():.1%}, "
        f"width {scored['width'].mean():.2f}"
    )


def study(data, methods, with_source_error):
    year = data["source"].map(lambda name: int(re.search(r"\d{4}", name)[0]))
    hidden = year == year.groupby(data["country"]).transform("max")
    train, test = data[~hidden], data[hidden]
    error = disagreement(train) if with_source_error else 0.0
    print(f"\n{test['source'].nunique()} surveys held out, source error {error}")
    baseline = None
    for name in ["separate", *methods]:
        options = METHODS[name] | ({"project": [2012]} if "trend" in METHODS[name] else {})
        wall, cpu = time.perf_counter(), time.process_time()
        posterior = mlt.fit(train, source_error=error, seed=1, progress=False, **options)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        scored = scores(posterior, test, error, np.random.default_rng(1))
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
        notes = posterior.diagnostics()["message"].fillna("")
        divergences = [
            f.sampling.problem for f in posterior.fits if "diverged" in f.sampling.problem
        ]
        print(
            f"  {len(notes)} tables, {notes.str.contains('Fitted alone').sum()} fitted alone, "
            f"{notes.str.contains('Poor convergence').sum()} poorly converged, "
            f"{next(iter(divergences), 'no divergences')}; {wall:.0f} s, {cpu:.0f} CPU-s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS)[1:])
    parser.add_argument("--source-error", action="store_true", help="estimate it and use it")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mlt.FitWarning)
    warnings.simplefilter("ignore", mlt.InputNotice)
    study(read(arguments.file), arguments.methods, arguments.source_error)
