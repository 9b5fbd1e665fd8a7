"""Covariance of linearised estimates under stratified cluster sampling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Enough for a stable covariance of the eight or so age groups that are fitted together.
AMPLE_DEGREES_OF_FREEDOM = 30

# No combination of fitted rows may claim over ten times the precision of independent records.
_LEAST_RELATIVE_VARIANCE = 0.1


@dataclass(frozen=True)
class Design:
    """The stratum of each cluster of the whole sample. Both are numbered from 0."""

    stratum_of_cluster: np.ndarray

    @cached_property
    def clusters_in_stratum(self) -> np.ndarray:
        """How many clusters each stratum holds."""
        return np.bincount(self.stratum_of_cluster)

    def without_strata(self) -> "Design":
        """This design with all its clusters in a single stratum."""
        return Design(np.zeros_like(self.stratum_of_cluster))

    def covariance(self, scores: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        """The with-replacement covariance of estimates (rows) with a score for each person.

        Clusters that hold none of these people still count in their stratum. A stratum with one
        cluster is measured from the mean of all clusters, which is zero for such scores.
        """
        present, position = np.unique(cluster, return_inverse=True)
        strata, stratum = np.unique(self.stratum_of_cluster[present], return_inverse=True)
        cluster_totals = _sum_by(scores, position)
        stratum_totals = _sum_by(cluster_totals, stratum)
        size = self.clusters_in_stratum[strata]
        centring = np.where(size > 1, 1 / np.maximum(size - 1, 1), 0.0)
        squares = (cluster_totals * (1 + centring)[stratum]) @ cluster_totals.T
        return squares - (stratum_totals * centring) @ stratum_totals.T

    def degrees_of_freedom(self, cluster: np.ndarray) -> int:
        """The clusters that hold these people, less one for each stratum that is centred."""
        present = np.unique(cluster)
        strata = np.unique(self.stratum_of_cluster[present])
        return len(present) - max(1, int((self.clusters_in_stratum[strata] > 1).sum()))


def steady_covariance(
    design: Design, scores: np.ndarray, cluster: np.ndarray, fitted: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The design's covariance, and whether few clusters made it lean on independent records.

    With d < 30 degrees of freedom the design gets the weight d / 30, and the covariance of
    independent records the rest. The rows marked `fitted` come out positive definite.
    """
    clustered = design.covariance(scores, cluster)
    independent = scores @ scores.T
    trust = min(1.0, design.degrees_of_freedom(cluster) / AMPLE_DEGREES_OF_FREEDOM)
    excess = (clustered - _LEAST_RELATIVE_VARIANCE * independent)[np.ix_(fitted, fitted)]
    if fitted.any() and np.linalg.eigvalsh(excess)[0] < 0:
        trust = min(trust, 1 - _LEAST_RELATIVE_VARIANCE)
    return trust * clustered + (1 - trust) * independent, trust < 1


def _sum_by(rows: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.array([np.bincount(unit, row) for row in rows])
