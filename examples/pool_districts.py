"""Pool five invented districts within two regions, and follow them over time."""

import warnings
from pathlib import Path

import pandas as pd

import bayesmlt as mlt

warnings.simplefilter("ignore", mlt.InputNotice)
data = Path(__file__).with_name("districts.csv")

separate = mlt.fit(data, seed=1)
pooled = mlt.fit(data, pool="region", trend="year", project=2025, seed=1)

# Hilltop has two noisy estimates of 5q0, and none of adult mortality.
tables = pd.concat({"separate": separate.summary(), "pooled": pooled.summary()}, names=["fit"])
shown = tables.query("population.str.startswith('Hilltop') and quantity in ['5q0', 'e0']")
print(shown.droplevel(1).drop(columns="sex").sort_values("quantity", kind="stable").round(3))

# The draws of all tables are in step, so what two of them share cancels.
print(mlt.contrast(pooled, "5q0", "Hilltop 2015", "Hilltop 2005", ratio=True).round(2).T)
print(mlt.probability(pooled, "U5MR", below=25).query("population.str.endswith('2025')"))
