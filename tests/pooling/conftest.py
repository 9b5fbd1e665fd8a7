import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmlt as mlt


@pytest.fixture(scope="session")
def rows():
    """Input from (population, region, year, indicator, value, relative error) for women."""

    def build(*records):
        columns = ["population", "region", "year", "indicator", "value", "cv"]
        frame = pd.DataFrame(records, columns=columns)
        return frame.assign(sex="female", se=frame["cv"] * frame["value"]).drop(columns="cv")

    return build


@pytest.fixture(scope="session")
def fit():
    """`mlt.fit`, by default without compiling. Tests read its warnings from the diagnostics."""

    def run(data, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mlt.InputNotice)
            warnings.simplefilter("ignore", mlt.FitWarning)
            return mlt.fit(data, **{"method": "fast", "seed": 1, "progress": False, **options})

    return run


@pytest.fixture(scope="session")
def assert_quantiles():
    """Checks the share of draws below a reference's 5, 50 and 95% points.

    The limit is from both effective sizes, and allows one false alarm in 10,000 shares.
    """

    def check(draws, ess, reference, reference_ess):
        points = np.array([0.05, 0.5, 0.95])
        shares = (np.ravel(draws)[:, None] < np.quantile(reference, points)).mean(axis=0)
        error = np.sqrt(points * (1 - points) * (1 / ess + 1 / reference_ess))
        assert np.all(np.abs(shares - points) < stats.norm.isf(1e-4 / 2) * error), shares

    return check
