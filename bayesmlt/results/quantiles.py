"""Quantiles of many rows of draws, which is much of the time that a fit takes."""

from collections.abc import Sequence
from math import ceil

import numpy as np

_WORTH_SELECTING = 40_000  # numbers; fewer are sorted sooner than three selections are set up


def quantiles(draws: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """What `np.quantile` gives for each row, along a new last axis. Reorders `draws` in place.

    Give the median first: each share splits the draws, and the next searches only its own part.
    """
    position = np.array(shares) * (draws.shape[-1] - 1)
    if draws.size < _WORTH_SELECTING:
        draws.sort(axis=-1)
    else:
        _settle(draws, position)
    below = draws[..., np.floor(position).astype(int)]
    return below + (draws[..., np.ceil(position).astype(int)] - below) * (position % 1)


def _settle(draws: np.ndarray, positions: np.ndarray) -> None:
    """Put the draws on either side of each position where a sort would put them."""
    settled, rows = [-1, draws.shape[-1]], np.indices(draws.shape[:-1], sparse=True)
    for rank in map(ceil, positions):
        if rank not in settled:
            start, end = (
                max(x for x in settled if x < rank) + 1,
                min(x for x in settled if x > rank),
            )
            draws[..., start:end].partition(rank - start)
            settled.append(rank)
    for rank in sorted(settled[2:]):
        if rank - 1 not in settled:
            start = max(x for x in settled if x < rank) + 1
            highest = *rows, start + draws[..., start:rank].argmax(axis=-1)
            draws[highest], draws[..., rank - 1] = draws[..., rank - 1].copy(), draws[highest]
