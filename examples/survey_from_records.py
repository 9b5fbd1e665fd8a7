"""From birth and sibling histories to life tables, for a survey drawn from a known table."""

import warnings

import numpy as np

import bayesmlt as mlt

# The truth: hazards between exact ages, a little higher for men.
ages = np.array([0, 7 / 365.25, 1 / 12, 0.25, 0.5, 1, 1.5, 2, 3, 5, 15, 25, 35, 50])
per_1000 = np.array([1200, 140, 65, 45, 32, 22, 16, 11, 6, 1.5, 2.5, 4, 8])
hazard = np.append(0, np.cumsum(per_1000 / 1000 * np.diff(ages)))
survivors = {"female": np.exp(-0.9 * hazard), "male": np.exp(-1.1 * hazard)}

# Two files laid out like those of the DHS Program, with weights, clusters and heaping.
births, women = mlt.simulate_survey(ages, survivors, clusters=400, women_per_cluster=25, seed=1)
births.to_stata("births.dta", write_index=False)
women.to_stata("women.dta", write_index=False)

warnings.simplefilter("ignore", mlt.InputNotice)  # printed together below
survey = mlt.fit_survey("births.dta", "women.dta", sexes=["female", "male"], seed=1)
print(*survey.direct.notices, sep="\n", end="\n\n")

summary = survey.posterior.summary().set_index(["sex", "quantity"])
for sex, alive in survivors.items():
    for name, start, end in [("1q0", 0, 1), ("5q0", 0, 5), ("35q15", 15, 50)]:
        truth = 1 - np.interp(end, ages, alive) / np.interp(start, ages, alive)
        estimate, lower, upper = summary.loc[(sex, name), ["estimate", "lower", "upper"]]
        print(f"{sex:6} {name:5} {estimate:.3f} ({lower:.3f} to {upper:.3f}), truly {truth:.3f}")

survey.posterior.plot().savefig("survey.png")
