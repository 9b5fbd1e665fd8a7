"""The log-quadratic posterior as one would write it in PyMC by hand, for `speed.py` to time.

It takes the coefficients from bayesmlt and nothing else. Its model error is simpler than ours.
"""

import time

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesmlt as mlt


def fit(child, adult):
    table = mlt.LogQuad("female").coefficients.rows("coefficients", "female")
    table = table[table["age"] >= 5]
    a, b, c, v, age = table[["a", "b", "c", "v", "age"]].to_numpy().T
    correlation = 0.8 ** (np.abs(age[:, None] - age) / 5)
    with pm.Model():
        h, k = pm.Normal("h", -3.5, 1.5), pm.Normal("k", 0, 1.5)
        error = 0.15 * np.linalg.cholesky(correlation) @ pm.Normal("error", shape=len(age))
        mx = pt.exp(a + b * h + c * h**2 + v * k + error)
        lx = (1 - pt.exp(h)) * pt.exp(5 * mx - pt.cumsum(5 * mx))
        pm.Deterministic("e5", pt.sum(lx * -pt.expm1(-5 * mx) / mx) / lx[0])
        pm.Normal("5q0", pt.exp(h), child[1], observed=child[0])
        pm.Normal("35q15", 1 - lx[9] / lx[2], adult[1], observed=adult[0])
        return pm.sample(250, chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)


def seconds_for_two_fits():
    """Wall seconds for a first population, and for a second one."""
    for child, adult in [((0.058, 0.004), (0.159, 0.009)), ((0.11, 0.007), (0.21, 0.015))]:
        start = time.perf_counter()
        fit(child, adult)
        yield time.perf_counter() - start
