"""Reasons to doubt one population's part in a pooled fit."""

import numpy as np
from scipy.special import chdtrc

from bayesmlt.flags import option, saveable
from bayesmlt.inference.checks import is_explained
from bayesmlt.joint.effects import Mean
from bayesmlt.joint.hierarchy import Hierarchy
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.observation import Dataset

_MISFIT_BELOW = 0.001
_FURTHEST = 4.0  # SDs between the series of a pool
_IN_WORDS = {"level": "level", "shape": "age pattern"}


def misfits(dataset: Dataset, predicted: np.ndarray) -> list[str]:
    """A message if the fit misses a population's data by too much, and no doubt says why."""
    if not dataset.observations:
        return []
    likelihood = Likelihood.of([dataset])[0]
    fitted = np.median(predicted, axis=0)
    target, noise = likelihood.normal_approximation(fitted)
    residuals = np.linalg.solve(noise, target - fitted)
    if chdtrc(len(residuals), residuals @ residuals) > _MISFIT_BELOW:
        return []
    worst = dataset.observations[np.argmax(np.abs(residuals))]
    if is_explained(worst, dataset.doubts):
        return []
    return [
        saveable(
            lambda: (
                f"The pooled estimate is far from {worst}. Check that row. If sources differ by "
                f"more than their sampling errors, give {option('--source-type')} or a larger "
                f"{option('--source-error')}."
            )
        )
    ]


def outliers(hierarchy: Hierarchy, z: np.ndarray) -> dict[int, str]:
    """A message for the position of each member whose series is unlike the rest of its pool."""
    messages: dict[int, str] = {}
    for block in hierarchy.blocks:
        if block.effect == Mean("series") and block.part in _IN_WORDS and block.spread:
            spread_z = np.median(z[:, hierarchy.places[f"{block.spread}_z"]])
            means = np.median(hierarchy.variables(hierarchy.scaled(z), only=block), axis=0)
            message = (
                f"Its {_IN_WORDS[block.part]} of mortality is far from the rest of its pool, so "
                "pooling may pull its estimates too far. Check its inputs, or give it a pool of "
                "its own."
            )
            is_far = np.abs(means).max(axis=-1) > _FURTHEST * np.max(block.scale.common(spread_z))
            messages |= dict.fromkeys(np.flatnonzero(is_far).tolist(), message)
    return messages
