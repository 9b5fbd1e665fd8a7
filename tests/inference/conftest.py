import numpy as np
import pytest
from scipy import stats

POINTS = np.array([0.025, 0.5, 0.975])


@pytest.fixture(scope="session")
def assert_same_distribution():
    """Compares the 2.5, 50 and 97.5% points of two samples, given their effective sizes.

    The share of one sample below a quantile of the other has the variance p (1 - p) (1/n + 1/m).
    The limit allows one false alarm in 10,000 comparisons.
    """

    def check(first, second, first_ess, second_ess):
        shares = (np.ravel(first)[:, None] < np.quantile(second, POINTS)).mean(axis=0)
        error = np.sqrt(POINTS * (1 - POINTS) * (1 / first_ess + 1 / second_ess))
        limit = stats.norm.isf(1e-4 / 2 / len(POINTS))
        assert np.all(np.abs(shares - POINTS) < limit * error), shares

    return check
