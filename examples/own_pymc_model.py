"""Use the components in your own PyMC model: here, 5q0 falls along a line in time.

Three surveys measured child mortality, and only one of them adult mortality. PyMC takes a minute or
two to compile the model the first time.
"""

import numpy as np
import pandas as pd
import pymc as pm

import bayesmlt as mlt

observations = pd.DataFrame(
    [
        ("2000", "5q0", 0.110, 0.008),
        ("2008", "5q0", 0.078, 0.006),
        ("2016", "5q0", 0.052, 0.005),
        ("2016", "35q15", 0.150, 0.012),
    ],
    columns=["population", "indicator", "value", "se"],
)
decades = np.array([-0.8, 0.0, 0.8])
model = mlt.LogQuad("female")

with pm.Model(coords={"year": [2000, 2008, 2016]}):
    level, slope = pm.Normal("level", -2.5, 1), pm.Normal("slope", 0, 0.5)
    k = pm.Normal("k", 0, 1.5)
    schedule = model.schedule(h=level + slope * decades, k=k)
    schedule = mlt.add_model_error(schedule, mlt.default_priors(model))
    mlt.observe(schedule, observations)
    pm.Deterministic("e0", schedule.indicator("e0"), dims="year")
    trace = pm.sample(500, tune=500, nuts_sampler="nutpie", random_seed=1, progressbar=False)

for name in ("slope", "e0"):
    print(trace["posterior"][name].quantile([0.025, 0.5, 0.975], ["chain", "draw"]).to_pandas())
