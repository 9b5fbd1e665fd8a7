"""Choosing the age groups that feed the posterior."""

from itertools import groupby, pairwise

import numpy as np

from bayesmlt.survey.hazards import Hazards

# With fewer people than this, one death would set the level of the whole age range.
_FEWEST_FOLLOWED = 5


def observed_edges(hazards: Hazards) -> list[int]:
    """The edges of the longest run of segments with enough exposure; empty if none has any."""
    known = np.isfinite(hazards.cumulative)
    well_known = known & (hazards.followed >= _FEWEST_FOLLOWED)
    usable = well_known if well_known.any() else known
    runs = [list(run) for kept, run in groupby(range(len(usable)), usable.__getitem__) if kept]
    if not runs:
        return []
    longest = max(runs, key=len)
    return list(hazards.edges[longest[0] : longest[-1] + 2])


def merge_heaping(edges: list[int], heaping: tuple[int, int] | None) -> list[int]:
    """Remove the edges inside the heaped ages, so that it is no matter where deaths fall there."""
    if heaping is None:
        return edges
    inner = [edge for edge in edges[1:-1] if not heaping[0] < edge < heaping[1]]
    return [edges[0], *inner, edges[-1]]


def merge_sparse(edges: list[int], hazards: Hazards, min_deaths: float) -> list[int]:
    """Join the group with the fewest deaths to its smaller neighbour until all have enough."""
    edges = list(edges)
    while len(edges) > 2:
        # Rounded, so that the order in which shares of deaths were added cannot break a tie.
        deaths = [round(hazards.deaths[hazards.span(*ages)].sum(), 6) for ages in pairwise(edges)]
        fewest = int(np.argmin(deaths))
        if deaths[fewest] >= min_deaths:
            break
        younger, _, older = [np.inf, *deaths, np.inf][fewest : fewest + 3]
        del edges[fewest if younger < older else fewest + 1]
    return edges
