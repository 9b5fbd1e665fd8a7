"""Where the posterior variance of an indicator comes from."""

import numpy as np

from bayesmlt.inference.linearise import error_scale, linearise
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors

LEVEL, SHAPE, MODEL_ERROR = "unknown level", "unknown shape", "model error"

_STEP = 1e-6


def variance_parts(priors: Priors, dataset: Dataset, indicator: Indicator) -> dict[str, float]:
    """The variance due to each input's error, and to what the inputs leave unknown.

    In the linear model at the mode, the estimate's error is a weighted sum of the inputs' errors
    plus the part of each latent variable that the inputs do not reveal. These are independent,
    so their variances add. Correlated inputs share their covariance equally.
    """
    linear = linearise(priors, Likelihood.of([dataset]))[0][0]
    offsets = _STEP * np.eye(priors.size + 1, priors.size, -1)
    values = priors.schedule(linear.mode + offsets).indicator(indicator)
    gradient = (values[1:] - values[0]) / _STEP
    weights = linear.gain @ gradient
    unknown = (gradient - weights @ linear.jacobian) ** 2

    parts: dict[str, float] = {}
    from_inputs = weights * (linear.noise @ linear.noise.T @ weights)
    for row, variance in zip(dataset.observations, from_inputs, strict=True):
        name = f"{row.name} ({row.source})" if row.source else row.name
        parts[name] = float(variance)
    level, count = int("h" in priors.distributions), len(priors.distributions)
    scale = error_scale(priors, linear.scale_mean + linear.scale_sd * np.array([-1.0, 1.0]))
    return parts | {
        LEVEL: float(unknown[:level].sum()),
        SHAPE: float(unknown[level:count].sum()),
        MODEL_ERROR: float(unknown[count:].sum() * np.mean(scale**2)),
    }
