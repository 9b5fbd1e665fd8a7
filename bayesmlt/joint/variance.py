"""Where the posterior variance of an indicator comes from."""

from collections.abc import Mapping

import numpy as np

from bayesmlt.joint.linearise import linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.slopes import with_slopes
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors

LEVEL, SHAPE, MODEL_ERROR = "unknown level", "unknown shape", "model error"
STANDARD = "the standard's own error"
PLACEMENT = "where deaths fall within age groups"


def variance_parts(
    priors: Mapping[str, Priors], dataset: Dataset, sex: str, indicator: Indicator
) -> dict[str, float]:
    """The variance due to each input's error, and to what the inputs leave unknown.

    In the linear model at the mode, the estimate's error is a weighted sum of the inputs' errors
    plus the part of each latent variable that the inputs do not reveal. These are independent,
    so their variances add. Correlated inputs share their covariance equally.
    """
    model = JointModel.of(priors, [dataset])
    linear, model = linearise(model)[0][0], model[0]
    slopes = with_slopes(
        lambda x: model.predict(x).table_of(sex).indicators([indicator]), linear.mode
    )
    gradient = slopes[1][0]
    weights = linear.gain @ gradient
    unrevealed = (gradient - weights @ linear.jacobian) ** 2

    parts: dict[str, float] = {}
    from_inputs = weights * (linear.noise @ linear.noise.T @ weights)
    for row, variance in zip(dataset.observations, from_inputs, strict=True):
        name = " ".join([row.name, *row.identity[1]]) + (f" ({row.source})" if row.source else "")
        parts[f"{name}, {row.sex}" if row.sex else name] = float(variance)
    by_block = {name: unrevealed[columns] for name, columns in model.blocks.items()}
    scale = model.tables.error_scale(linear.scale_mean + linear.scale_sd * np.array([-1.0, 1.0]))
    return (
        parts
        | {
            x.name: float(part)
            for x, part in zip(dataset.latents, by_block["measurement"], strict=True)
        }
        | {
            LEVEL: float(by_block["level"].sum()),
            SHAPE: float(by_block["shape"].sum()),
            MODEL_ERROR: float(by_block["error"].sum() * np.mean(scale**2)),
        }
        | ({STANDARD: float(by_block["standard"].sum())} if dataset.standard else {})
        | ({PLACEMENT: float(placed.sum())} if (placed := by_block["placement"]).size else {})
    )
