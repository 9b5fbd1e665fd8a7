from functools import cache

import numpy as np
import pandas as pd
import pytest

from bayesmlt.survey import direct_estimates, simulate_survey


class KnownTable:
    """A life table whose hazard falls steeply in infancy and is lower for women."""

    ages = np.array([0, 7 / 365.25, 1 / 12, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 15, 25, 35, 50])
    rates = np.array([1300, 150, 70, 55, 45, 35, 28, 20, 14, 8, 2, 3, 5, 9]) / 1000

    def survivors(self, sex):
        hazards = self.rates * np.diff(self.ages) * {"female": 0.9, "male": 1.1}[sex]
        return np.exp(-np.r_[0, hazards.cumsum()])

    @cache  # noqa: B019 (the one table lives for the session)
    def value(self, indicator, sex):
        grid = np.linspace(indicator.start, indicator.end, 2001)
        alive = np.exp(np.interp(grid, self.ages, np.log(self.survivors(sex))))
        at_risk = alive[0] if indicator.kind == "q" else np.trapezoid(alive, grid)
        return (alive[0] - alive[-1]) / at_risk

    def survey(self, **options):
        by_sex = {sex: self.survivors(sex) for sex in ("female", "male")}
        return simulate_survey(self.ages, by_sex, **options)


@pytest.fixture(scope="session")
def known_table():
    return KnownTable()


@pytest.fixture(scope="session")
def _simulated(known_table):
    return known_table.survey(clusters=80, women_per_cluster=25, seed=1)


@pytest.fixture
def births(_simulated):
    return _simulated[0].copy()


@pytest.fixture
def women(_simulated):
    return _simulated[1].copy()


@pytest.fixture(scope="session")
def baseline(_simulated):
    return direct_estimates(*_simulated)


@pytest.fixture
def hundred_births():
    """Born 10 months before the interview; deaths at 0, 0, 0 and 5 months."""
    frame = pd.DataFrame({"v008": 1400, "b3": 1390, "b4": [1, 2] * 50, "b5": 1, "b7": np.nan})
    frame.loc[:3, "b5"] = 0
    frame.loc[:3, "b7"] = [0, 0, 0, 5]
    return frame.assign(v005=1_000_000, v021=np.arange(100) % 10)
