"""Compare with analytic intervals: Finland 1933, and small surveys of the same population.

The two intervals answer different questions.

- The analytic interval of Guillot et al. (2022) comes from Var[k*]. It measures how well one k
  describes the observed curve, with 5q0 taken as known. It needs no sample size and no prior, and
  it does not narrow as the sample grows unless the curve also fits better.
- The posterior interval says where this population's own mortality lies. It allows for the number
  of deaths, for doubt about 5q0, and for real curves departing from the model. It relies on a
  reference collection for how large those departures are.
"""

import warnings

import numpy as np
import pandas as pd

import bayesmlt as mlt

# The share dead by each age in Finland in 1933, both sexes, rounded.
# Source: the Under-5 Mortality Database of Guillot et al. (2022), whose Figure 4 uses 22 ages.
FINLAND = pd.Series(
    {"q(7d)": 0.0195, "q(28d)": 0.0296, "q(3m)": 0.0441, "q(6m)": 0.0571}
    | {"1q0": 0.0745, "2q0": 0.0908, "5q0": 0.1087}
)
REGISTERED, SURVEYED = 65_000, 2_000  # births; the first is assumed, as a national cohort
SHOWN = ["q(28d)", "1q0", "5q0"]
rng = np.random.default_rng(1933)


def cohort(name, dead, births):
    """Input rows: of so many births, the number dead by each age."""
    rows = {"population": name, "indicator": FINLAND.index, "deaths": np.asarray(dead)}
    return pd.DataFrame({**rows, "at_risk": births})


def survey(name):
    """A simple random sample of births from Finland's curve."""
    deaths = rng.multinomial(SURVEYED, np.diff([0, *FINLAND, 1]))[:-1]
    return cohort(name, deaths.cumsum(), SURVEYED)


def compare(cohorts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlt.InputNotice)
        warnings.simplefilter("ignore", mlt.FitWarning)  # some samples put k above 1.5
        data = pd.concat(cohorts, ignore_index=True)
        return mlt.compare(
            data, sex="both", model="under-5", reference="registration", method="fast", seed=1
        )


registered = cohort("Finland 1933", (FINLAND * REGISTERED).round(), REGISTERED)
comparison = compare([registered, survey("A survey of 2,000 births")])
table = comparison.table().drop(columns="sex")
print(table[table["quantity"].isin(["k", *SHOWN])].round(4).to_string(index=False))
comparison.plot(pyplot=False).savefig("compare_with_analytic.png", dpi=130)

print(
    "\nWith a whole country's deaths, the posterior follows the data. The analytic band is wider"
    "\nat young ages, since it describes the model's misfit there. In the survey, the analytic"
    "\nband still has no width at age 5: it was not designed to carry the sampling error of 5q0."
)

repeats = compare([survey(f"survey {number}") for number in range(100)]).table()
repeats = repeats[repeats["quantity"].isin(SHOWN)]
truth = repeats["quantity"].map(FINLAND)
scores = repeats.assign(
    covers=(repeats["lower"] <= truth) & (truth <= repeats["upper"]),
    width=repeats["upper"] - repeats["lower"],
)
print("\nOver 100 such surveys, the share of 95% intervals that hold Finland's value:")
print(scores.groupby(["quantity", "method"], sort=False)[["covers", "width"]].mean().round(4))
print(
    "\nFinland is among the tables behind both methods. `bayesmlt validate --births` makes this"
    "\ncomparison with each country held out."
)
