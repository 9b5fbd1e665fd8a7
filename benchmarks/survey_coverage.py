"""How often the 95% posterior intervals of simulated surveys hold the true life table.

python benchmarks/survey_coverage.py [SURVEYS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayesmlt as mlt

NAMES = ["q(28d)", "1q0", "4q1", "5q0", "35q15", "e0"]


def one_survey(seed):
    """A table of its own, from the priors at 5q0 = 0.1, and its survey's direct estimates."""
    priors = mlt.default_priors(mlt.Combined("female"))
    table = priors.sample(1, seed=seed, h=np.log([0.1]))[0]
    survivors = np.exp(-np.append(0, np.cumsum(table.hazard[:-1])))
    rng = np.random.default_rng([seed, 1])
    records = mlt.simulate_survey(table.ages.starts, survivors, seed=rng)
    truth = {name: float(table.indicator(name)) for name in NAMES}
    return truth, mlt.direct_estimates(*records, sexes="female")


def main(surveys=500):
    warnings.simplefilter("ignore")
    truths, directs = zip(*map(one_survey, range(surveys)), strict=True)
    table, covariance = (
        pd.concat(getattr(one, part).assign(population=str(i)) for i, one in enumerate(directs))
        for part in ("table", "covariance")
    )
    posterior = mlt.fit(table, covariance=covariance, model="combined", method="fast", seed=1)
    rows = posterior.summary("4q1").query("quantity in @NAMES")
    truth = np.array([truths[int(row.population)][row.quantity] for row in rows.itertuples()])
    scores = rows.assign(
        coverage=rows["lower"].le(truth) & rows["upper"].ge(truth),
        bias=np.log(rows["estimate"] / truth),
    )
    print(100 * scores.groupby("quantity")[["coverage", "bias"]].mean().loc[NAMES].round(3))
    error = 100 * np.sqrt(0.95 * 0.05 / surveys)
    print(f"Per cent, of {len(rows) // len(NAMES)} surveys. Monte Carlo error {error:.1f} points.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
