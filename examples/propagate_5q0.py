"""Propagate 5q0 uncertainty: one life table for each draw that another model has made."""

import numpy as np

import bayesmlt as mlt

# These stand in for the draws of a child-mortality model.
child = np.random.default_rng(1).lognormal(np.log(0.058), 0.07, size=1000)

post = mlt.from_draws(child, sex="female", seed=1)
life_expectancy = post.draws("e0").to_numpy()[0]  # in the order of `child`

# The published method, applied draw by draw, takes k = 0 and the model as true.
published = mlt.LogQuad("female").schedule(h=np.log(child)).indicator("e0")

for label, draws in [("5q0 alone", published), ("with shape and model error", life_expectancy)]:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    print(f"e0, {label}: {median:.1f} ({lower:.1f} to {upper:.1f})")
