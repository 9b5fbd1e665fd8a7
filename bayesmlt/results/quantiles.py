"""Quantiles of many rows of draws, which is much of the time that a fit takes."""

from functools import lru_cache

import numpy as np

_WORTH_SELECTING = 40_000  # numbers; fewer are sorted sooner than three selections are set up


def quantiles(draws: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """What `np.quantile` gives for each row, along a new last axis. Reorders `draws` in place.

    Give the median first: each share splits the draws, and the next searches only its own part.
    """
    lower, upper, weight = _ranks(draws.shape[-1], shares)
    if draws.size < _WORTH_SELECTING:
        draws.sort(axis=-1)
        below = draws[..., lower]
    else:
        below = _select(draws, lower.tolist(), upper.tolist())
    return below + (draws[..., upper] - below) * weight


@lru_cache(maxsize=32)
def _ranks(count: int, shares: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ranks on either side of each share, and the weight of the upper one."""
    position = np.array(shares) * (count - 1)
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1


def _select(draws: np.ndarray, lower: list[int], upper: list[int]) -> np.ndarray:
    """Put the `upper` ranks where a sort would put them, and return the values of the `lower`."""
    settled = {-1, draws.shape[-1]}

    def start_of(rank: int) -> int:
        return max(other for other in settled if other < rank) + 1

    for rank in upper:
        if rank not in settled:
            start, end = start_of(rank), min(other for other in settled if other > rank)
            draws[..., start:end].partition(rank - start)
            settled.add(rank)
    parts = (draws[..., rank if rank in settled else start_of(rank) : rank + 1] for rank in lower)
    return np.stack([part.max(axis=-1) for part in parts], axis=-1)
