"""Importance weights: their effective size, and the draws that they choose."""

import numpy as np

from bayesmlt.results.fit import Sampling

WANTED = 0.8
"""The effective sample size that will do, as a share of the draws asked for."""

FEWEST_PROPOSALS = 500
"""The fewest proposals that are drawn, since fewer would say too little about the weights."""


def choose_draws(
    weights: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, Sampling]:
    """The positions of the proposals that are kept, and the diagnostic of their weights."""
    size, problem = effective_size(weights), ""
    if size < WANTED * max(draws, FEWEST_PROPOSALS):
        problem = f"the importance weights have an effective size of {size:.0f} in {len(weights)}"
    chosen = resample(weights, draws, rng)
    # Repeats left by resampling count against the effective size that is reported.
    return chosen, Sampling("fast", min(size, effective_size(np.bincount(chosen))), problem=problem)


def weights_from_logs(batches: list[np.ndarray]) -> np.ndarray:
    """The weights of several batches of proposals, scaled so that the largest is 1."""
    log_weight = np.concatenate(batches)
    return np.exp(log_weight - max(log_weight.max(), -1e300))


def effective_size(weights: np.ndarray) -> float:
    """How many draws of equal weight would be worth as much as those with these weights."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def resample(weights: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, which repeats as few draws as the weights allow."""
    cumulative = np.cumsum(weights)
    points = (np.arange(draws) + rng.random()) / draws * cumulative[-1]
    return np.minimum(np.searchsorted(cumulative, points), len(weights) - 1)
