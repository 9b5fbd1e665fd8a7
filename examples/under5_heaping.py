"""Correct age heaping: half of the deaths at 9-11 months were reported as at 12 months."""

import numpy as np
import pandas as pd

import bayesmlt as mlt

months = [0, 1, 3, 6, 9, 12, 15, 18, 21, 24, 36, 48, 60]
names = [f"q({month}m)" for month in months[1:]]
truth = mlt.UnderFive("both").schedule(h=np.log(0.138), k=0.5)

dead = pd.Series(20_000 * truth.indicators(names), index=names)  # by each age, of 20,000 births
dead["q(12m)"] -= (dead["q(12m)"] - dead["q(9m)"]) / 2
rows = pd.DataFrame({"indicator": names, "deaths": dead.round().to_numpy(), "at_risk": 20_000})
rows["population"] = "Simulated survey"

# `registration` has no heaping, while `world` is partly built on heaped surveys.
post = mlt.fit(
    rows, sex="both", model="under-5", reference="registration", merge_ages="9m-21m", seed=1
)
print(f"1q0: true {truth.indicator('1q0'):.4f}, reported {dead['q(12m)'] / 20_000:.4f}")
print(post.summary().query("quantity in ['1q0', '5q0']").round(4).to_string(index=False))
