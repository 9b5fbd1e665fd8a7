"""How far misreported ages move death rates, and what mortality sound tables have at old ages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmlt.calibration.source_data import SourceData, incomplete_registers
from bayesmlt.observations.misreporting import (
    EXCESS,
    HEAPING_AGE,
    OLD_AGE_GROUPS,
    OLD_AGE_TERMS,
    Excess,
    excess_of,
    old_age_terms,
)
from bayesmlt.observations.sources import INCOMPLETE

_JUDGES = ("JPN", "ISL", "RUS", "ESP", "AUS")  # the warning is measured on their counts
_NOT_SOUND = ("NZL_MA",)
_FEWEST_DEATHS = 30


def old_age_rule(data: SourceData) -> pd.DataFrame:
    """By sex, the regression of ln (1 / e80) in the HMD, and the SD of its residuals."""
    rows = []
    for sex, tables in data.hmd[~data.hmd["iso3"].isin(_JUDGES + _NOT_SOUND)].groupby("sex"):
        qx = tables[[f"q{age}" for age in range(110)]].to_numpy()
        alive = np.cumprod(np.c_[np.ones(len(qx)), 1 - qx[:, :-1]], axis=1)
        groups = [slice(start, int(min(end, 110))) for start, end in OLD_AGE_GROUPS]
        deaths, lived = alive * qx, alive * (1 - qx / 2)
        rates = np.transpose([deaths[:, x].sum(axis=1) / lived[:, x].sum(axis=1) for x in groups])
        level, terms = old_age_terms(rates[(rates > 0).all(axis=1)])
        weights = np.linalg.lstsq(terms, level)[0]
        rows.append((*weights, np.std(level - terms @ weights), sex))
    return pd.DataFrame(rows, columns=[*OLD_AGE_TERMS, "sd", "sex"]).round(5)


def misreporting_factors(
    data: SourceData, rule: pd.DataFrame
) -> Iterator[tuple[str, float, float]]:
    """The name of each factor, and the mean and SD of its logarithm."""
    registers = data.registered[data.registered["iso3"].isin(incomplete_registers(data).index)]
    overstatement = _overstatement(data.registered.query("usable == 1"), rule.set_index("sex"))
    # A study may hold out the one country whose household deaths we have.
    household = registers if data.household.empty else data.household
    for kind, counts in zip(INCOMPLETE, (household, registers), strict=True):
        excess = _excess(counts)
        for name, compared in (("age_error", np.less), ("heaping", np.greater_equal)):
            at_ages = excess.at(compared(excess.ages, HEAPING_AGE))
            # Errors are heavy-tailed, so the SD is that which puts 95% within their bounds.
            variance = np.quantile((at_ages.value / 1.96) ** 2 - at_ages.variance, 0.95)
            yield (
                f"{kind} {name}",
                0.0,
                max(np.sqrt(variance / (EXCESS @ EXCESS)), at_ages.roughness),
            )
        yield f"{kind} overstatement", *overstatement


def _excess(counts: pd.DataFrame) -> Excess:
    """The excess of each five-year rate over its neighbours, from age 25, in all the tables."""
    excesses = []
    for _, table in counts.query("age >= 25 and width == 5").groupby(["population", "sex"]):
        deaths = table["deaths"].where(table["deaths"] >= _FEWEST_DEATHS)
        columns = table["age"], np.log(deaths / table["exposure"]), 1 / deaths
        excesses.append(excess_of(*(column.to_numpy() for column in columns)))
    return Excess(*map(np.concatenate, zip(*excesses, strict=True)))


def _overstatement(complete: pd.DataFrame, rule: pd.DataFrame) -> tuple[float, float]:
    """How far old-age mortality lies from the rule in complete registers outside the HMD.

    An incomplete register cannot show it, since the rule reads the level of mortality.
    """
    complete = complete[complete.groupby(["population", "sex"])["age"].transform("max") == 85]
    gaps = []
    for (_, sex), rows in complete.groupby(["iso3", "sex"]):
        groups = [rows[rows["age"].between(*ages, inclusive="left")] for ages in OLD_AGE_GROUPS]
        deaths, exposure = np.array([x[["deaths", "exposure"]].sum() for x in groups]).T
        if deaths.min() >= _FEWEST_DEATHS:
            level, terms = old_age_terms(deaths / exposure)
            gaps.append(level - terms @ rule.loc[sex, OLD_AGE_TERMS].to_numpy(float))
    return float(np.mean(gaps)), float(np.std(gaps))
