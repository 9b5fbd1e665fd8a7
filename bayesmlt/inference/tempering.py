"""Sampling one population where importance weights are too uneven: sequential Monte Carlo.

The weights are brought in by steps. After each, the draws are resampled, and all of them take
Metropolis steps at once, which on arrays costs little more than one chain would.
"""

from collections.abc import Callable

import numpy as np

from bayesmlt.inference.weights import effective_size, resample

_KEPT_SHARE = 0.5  # of the effective size, at each step
_ACCEPTANCE = 0.35
_MOVES_BETWEEN = 3
_FORGOTTEN = 0.25  # the correlation of the draws with where they were last resampled
_REMEMBERED = 0.6

Weigh = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A function from rows of standard normal variables to log weights, and quantities to watch."""


def tempered(
    weigh: Weigh, u: np.ndarray, most_moves: int, rng: np.random.Generator
) -> tuple[np.ndarray, float, str]:
    """Standard normal draws `u`, moved to follow the density that their weights give them.

    Also gives their effective number, and a problem if they have not moved far enough.
    """
    log_weight, watched = weigh(u)
    if not np.isfinite(log_weight).any():
        return u, 0.0, "no draw has any weight"
    power, step, moves, memory = 0.0, 0.7, 0, 1.0
    while power < 1 and moves < most_moves:
        rise = _largest_rise(log_weight, 1 - power)
        power = 1.0 if rise == 1 - power else power + rise
        kept = resample(np.exp(rise * (log_weight - log_weight.max())), len(u), rng)
        u, log_weight, watched = u[kept], log_weight[kept], watched[kept]
        centre, start = u.mean(axis=0), watched.copy()
        for move in range(most_moves - moves if power == 1 else _MOVES_BETWEEN):
            # A step that leaves a standard normal around the draws' centre as it is.
            new = centre + np.sqrt(1 - step**2) * (u - centre) + step * rng.standard_normal(u.shape)
            new_weight, new_watched = weigh(new)
            gain = power * (new_weight - log_weight) - (new - u) @ centre
            taken = np.log(rng.random(len(u))) < gain
            for old, proposed in ((u, new), (log_weight, new_weight), (watched, new_watched)):
                old[taken] = proposed[taken]
            step, moves = min(step * np.exp(taken.mean() - _ACCEPTANCE), 1.0), moves + 1
            if (memory := _largest_correlation(start, watched)) < _FORGOTTEN and move:
                break
    if power < 1 or memory > _REMEMBERED:
        size = len(u) * (1 - memory) * power + 1
        return u, size, f"the draws had not settled after {moves} steps"
    return u, len(u) * (1 - memory**2) / (1 + memory**2), ""


def _largest_rise(log_weight: np.ndarray, most: float) -> float:
    """The power of the weights, up to `most`, that keeps a share of the draws effective."""
    wanted = _KEPT_SHARE * np.isfinite(log_weight).sum()
    rises = most * 0.7 ** np.arange(60)
    sizes = (effective_size(np.exp(rise * (log_weight - log_weight.max()))) for rise in rises)
    return float(
        next((x for x, size in zip(rises, sizes, strict=True) if size >= wanted), rises[-1])
    )


def _largest_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The largest correlation between the same columns of two arrays, of those that vary."""
    moving = second.std(axis=0) > 1e-6
    first, second = ((x - x.mean(axis=0))[:, moving] for x in (first, second))
    spread = np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0))
    return float(np.nan_to_num((first * second).sum(axis=0) / spread, nan=1.0).max(initial=0))
