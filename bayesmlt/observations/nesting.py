"""What the unknowns of several rows and tables have in common.

An error that several rows share is one variable, however many rows there are. Separate fits,
series, pools and users' own models all take their correlations from here.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from bayesmlt.observations.latents import COUNTRY, TABLE, Latent, Layer
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.distributions import LogNormal

_JITTER = 1e-10  # two unknowns may be one and the same variable


class Site(NamedTuple):
    """Where and when a dataset's rows were measured. `time` is a decimal year, or 0 for none."""

    dataset: Dataset
    country: str = ""
    place: str = ""
    time: float = 0.0


class Variable(NamedTuple):
    """One layer in one country, place or table; and at one time, if it has no memory."""

    name: str
    where: tuple[str, ...]
    memory: float

    def __str__(self) -> str:
        return f"{' '.join(filter(None, self.where))}: {self.name}"


def variable_of(layer: Layer, site: Site, sex: str) -> Variable:
    """The variable behind a layer of an unknown of one sex."""
    where: tuple[str, ...] = (
        ("all", site.country) if layer.scope == COUNTRY else (site.country, site.place)
    )
    where += (sex,) if layer.scope == TABLE else ()
    if layer.memory:
        return Variable(layer.name, where, layer.memory)
    return Variable(layer.name, (*where, f"{site.time:g}" if site.time else ""), inf)


def unknowns_of(site: Site) -> Iterator[tuple[Latent, list[tuple[Variable, float]]]]:
    """Each of a dataset's `latents`, with the variables that it shares and their shares."""
    dataset = site.dataset
    sexes = {x.name: row.sex for row in dataset.observations for x in row.unknowns}
    for latent in dataset.latents:
        sex = sexes[latent.name] or dataset.sex
        yield latent, [(variable_of(x, site, sex), x.share) for x in latent.layers if x.share]


def loadings(sites: Sequence[Site]) -> tuple[list[str], np.ndarray]:
    """Labels of independent standard normal variables, and the matrix from them to the unknowns.

    The matrix has a row for each of the datasets' `latents`, end to end.
    """
    uses: dict[Variable, list[tuple[int, float, float]]] = defaultdict(list)
    unknowns = [(site, *unknown) for site in sites for unknown in unknowns_of(site)]
    for row, (site, latent, shares) in enumerate(unknowns):
        unshared = Variable(latent.name, (site.dataset.label,), inf), 1 - sum(x for _, x in shares)
        for variable, share in (*shares, unshared):
            if share > _JITTER:
                uses[variable].append((row, site.time, sqrt(share)))
    labels, blocks = [], [np.zeros((len(unknowns), 0))]
    for variable, entries in uses.items():
        rows, times, weights = map(np.array, zip(*entries, strict=True))
        times, position = np.unique(times * (variable.memory < inf), return_inverse=True)
        drift = np.linalg.cholesky(np.exp(-np.abs(times - times[:, None]) / variable.memory))
        blocks.append(np.zeros((len(unknowns), len(times))))
        blocks[-1][rows] = weights[:, None] * drift[position]
        labels += (
            [f"{variable} at {time:g}" for time in times] if len(times) > 1 else [str(variable)]
        )
    return labels, np.hstack(blocks)


def drifts(latent: Latent) -> bool:
    """Whether an unknown is a factor that changes with time, and whose prior is not log-normal."""
    is_slow = any(0 < layer.memory < inf for layer in latent.layers)
    return is_slow and bool(latent.source_type) and type(latent.prior) is not LogNormal


def with_drift_apart(sites: Sequence[Site], matrix: np.ndarray) -> np.ndarray:
    """The `loadings` of each drifting unknown's mean over time, above those of the rest.

    The rest acts on the factor's logarithm. Passed through a prior with an upper bound, it would
    vanish near that bound, and a steady register would then seem to prove that it is complete.
    """
    series = defaultdict(list)
    unknowns = ((site, *unknown) for site in sites for unknown in unknowns_of(site))
    for row, (site, latent, shares) in enumerate(unknowns):
        if drifts(latent):
            series[site.place, *(variable for variable, _ in shares)].append(row)
    lasting = matrix.copy()
    for rows in series.values():
        lasting[rows] = matrix[rows].mean(axis=0)
    return np.vstack([lasting, matrix - lasting])


def mixing(sites: Sequence[Site]) -> np.ndarray | None:
    """The matrix that correlates one variable for each unknown; None if they share nothing."""
    names = [x.name for site in sites for latent in site.dataset.latents for x in latent.layers]
    if len(set(names)) == len(names):
        return None
    matrix = loadings(sites)[1]
    correlation = matrix @ matrix.T
    if not np.triu(correlation, 1).any():
        return None
    return np.linalg.cholesky(correlation + _JITTER * np.eye(len(matrix)))
