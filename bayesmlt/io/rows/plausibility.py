"""Whether numbers could be human mortality. The limits are wide: they tell scales apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmlt.io.vocabulary.symbols import as_indicator

_AGES = np.array([0, 28 / 365.25, 1, 5, 15, 50, 65, 80, 130])
# Death rates between those ages: about half the lowest on record, and those of famine and war.
_RATES = [
    [0.004, 0.0003, 0.00003, 0.00002, 0.0002, 0.001, 0.004, 0.04],
    [2.5, 0.4, 0.15, 0.04, 0.06, 0.1, 0.2, 0.9],
]
_CUMULATIVE = np.c_[[0, 0], np.cumsum(_RATES * np.diff(_AGES), axis=1)]


def _spans(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's kind, and the ages at which it starts and ends."""
    codes, names = pd.factorize(rows["indicator"])
    indicators = [as_indicator(name) for name in names]
    kinds = np.array([x.kind if x else "" for x in indicators], dtype=object)
    ages = np.array([(x.start, x.end) if x else (0, 0) for x in indicators], dtype=float)
    return kinds[codes], *ages.reshape(-1, 2)[codes].T


def _limits(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest cumulative hazard between two ages."""
    low, high = (np.interp(end, _AGES, c) - np.interp(start, _AGES, c) for c in _CUMULATIVE)
    return low, high


def rates_are_plausible(
    rows: pd.DataFrame, scales: Sequence[float], table: np.ndarray
) -> np.ndarray:
    """For each scale and `table` number, whether the probabilities and rates together fit it."""
    kind, start, end = _spans(rows)
    given, is_open = rows["value"].to_numpy(), np.isinf(end)
    is_q, is_m, limits = kind == "q", kind == "m", _limits(start, end)

    def fit(value: np.ndarray) -> np.ndarray:
        # Ages past 100 are too noisy to judge, and an open group could have any age structure.
        counted = (is_q | is_m) & ~is_open & (start < 100) & ~np.isnan(value)
        counted &= ~(is_q & (value == 1) & (start > 60))
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = np.where(is_q, -np.log1p(-np.minimum(value, 1)), value * (end - start))
        total, low, high = (np.bincount(table, np.where(counted, x, 0)) for x in (hazard, *limits))
        is_excessive = np.bincount(table, is_m & is_open & (value >= 10)) > 0
        return (low <= total) & (total <= high) & ~is_excessive

    return np.array([fit(given / scale) for scale in scales])


def is_impossible(rows: pd.DataFrame, scale: float) -> np.ndarray:
    """Which rows hold a probability above 1, or a rate above 1 at an age when few die."""
    kind, start, end = _spans(rows)
    most = np.where((kind == "m") & ((end < 1) | (start >= 80)), 10, 1)
    return np.isin(kind, ("q", "m")) & (rows["value"].to_numpy() / scale > most)


def counts_are_plausible(rows: pd.DataFrame, table: np.ndarray) -> np.ndarray:
    """For each `table` number, whether so many deaths could befall those exposed."""
    _, start, end = _spans(rows)
    deaths, exposure, at_risk = (
        rows[name].to_numpy() for name in ("deaths", "exposure", "at_risk")
    )
    counted = (end > start) & ~np.isnan(deaths) & ~(np.isnan(exposure) & np.isnan(at_risk))
    is_open = np.isinf(end)
    low = _limits(start, np.where(is_open, start + 1, end))[0]
    end = np.minimum(end, _AGES[-1])
    high = _limits(start, end)[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = (
            np.where(np.isnan(at_risk), exposure * hazard / years, -np.expm1(-hazard) * at_risk)
            for hazard, years in ((low, np.where(is_open, 1, end - start)), (high, end - start))
        )
        total, fewest, most = (
            np.bincount(table, np.where(counted, x, 0)) for x in (deaths, *expected)
        )
    return (fewest - 3 * np.sqrt(np.abs(fewest)) <= total) & (total <= most + 5)
