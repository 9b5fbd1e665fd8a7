"""The bias and non-sampling error of each source type, and the age structure of populations.

Each function takes tables of data and gives rows of the `sources` set, so that a study can leave
countries out. A bias is measured against something that is itself an estimate: full birth
histories for children, and WHO's life tables for adults.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmlt.calibration.misreporting import misreporting_factors, old_age_rule
from bayesmlt.calibration.nesting import calibrate_nesting
from bayesmlt.calibration.source_data import (
    INCOMPLETE_BELOW,
    MOST_COMPLETE,
    SourceData,
    birth_history_ratios,
    incomplete_registers,
    orphanhood_ratios,
    pairs,
    register_ratios,
    sibling_ratios,
)
from bayesmlt.lifetable.backend import logit
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import CoefficientSet
from bayesmlt.observations.age_structure import AgeStructure
from bayesmlt.observations.misreporting import OLD_AGE_TABLE
from bayesmlt.observations.sources import INCOMPLETE, SET_NAME
from bayesmlt.version import __version__


class _Factor(NamedTuple):
    name: str
    mu: float
    sigma: float
    shared: float = 0.0
    upper: float = inf


def calibrate_sources(data: SourceData) -> CoefficientSet:
    """The set that `Sources` reads."""
    births, rule = _birth_histories(data), old_age_rule(data)
    factors = [
        births,
        _sibling_histories(data),
        *_summary_birth_histories(data, births.sigma),
        *_by_respondents("orphanhood", orphanhood_ratios(data)),
        *_completeness(data, births.sigma),
        *_old_ages(data),
        *(_Factor(*factor) for factor in misreporting_factors(data, rule)),
    ]
    tables = {
        "factors": pd.DataFrame(factors).round(4),
        "age_structure": pd.DataFrame([vars(age_structure(data.registered))]).round(6),
    }
    tables["nesting"] = calibrate_nesting(data, tables["factors"])
    provenance = {"made_by": f"bayesmlt {__version__}", "data": list(SourceData.FILES.values())}
    tables = {name: table.assign(sex="both") for name, table in tables.items()}
    return CoefficientSet(SET_NAME, tables | {OLD_AGE_TABLE: rule}, provenance)


def _further_sd(gaps: pd.Series, variances: pd.Series | float) -> float:
    """The SD to add to the known errors so that 95% of the gaps lie within their 95% bounds."""
    return float(np.sqrt(max(np.quantile((gaps / 1.96) ** 2 - variances, 0.95), 0)))


def _shared(gaps: pd.Series, groups: list[pd.Series], variances: pd.Series | float) -> float:
    """The share of the gaps' non-sampling variance that those of one group have in common."""
    gaps = gaps.clip(*gaps.quantile([0.01, 0.99]))
    by_group = gaps.groupby(groups)
    products = by_group.sum() ** 2 - (gaps**2).groupby(groups).sum()
    common = products.sum() / (by_group.size() * (by_group.size() - 1)).sum()
    return float(np.clip(common / max(np.mean(gaps**2 - variances), 1e-9), 0, 0.95))


def _birth_histories(data: SourceData) -> _Factor:
    both = pairs(data, "Full Birth Histories")
    shared = _shared(both["gap"], [both["series"], both["series_full"]], both["variance"])
    return _Factor(
        "birth-history", 0.0, _further_sd(both["gap"], both["variance"]) / 2**0.5, shared
    )


def _sibling_histories(data: SourceData) -> _Factor:
    ratios = sibling_ratios(data)
    gaps = ratios["gap"] - ratios["gap"].mean()
    shared = _shared(gaps, [ratios["population"]], ratios["variance"])
    sd = _further_sd(gaps, ratios["variance"])
    return _Factor("sibling-history", ratios["gap"].mean(), sd, shared)


def _summary_birth_histories(data: SourceData, full_sd: float) -> Iterator[_Factor]:
    """The factors of summary histories, against the mean of the full ones of their date."""
    ratios = birth_history_ratios(data, "Summary Birth Histories", ["age"], full_sd)
    ratios["age"] = ratios["age"].astype(int)
    return _by_respondents("summary-birth-history", ratios)


def _by_respondents(kind: str, ratios: pd.DataFrame) -> Iterator[_Factor]:
    """A factor for the source, and one for each estimate, from their `gap`, `series` and `age`."""
    medians = ratios.groupby("age")["gap"].median()
    gaps = ratios["gap"] - ratios["age"].map(medians)
    total = _further_sd(gaps, ratios["variance"])
    shared = _shared(gaps, [ratios["series"]], ratios["variance"])
    centre, unshared_sd = ratios["gap"].median(), total * (1 - shared) ** 0.5
    yield _Factor(kind, centre, total * shared**0.5, 1.0)
    yield _Factor(f"{kind} any age", 0.0, np.hypot(unshared_sd, medians.std()))
    for age, median in medians.items():
        yield _Factor(f"{kind} {age}", median - centre, unshared_sd)


def _completeness(data: SourceData, full_sd: float) -> Iterator[_Factor]:
    """Registers are set against WPP's deaths, and household deaths against birth histories."""
    ratios = incomplete_registers(data)
    for name, of_ages in ratios.items():
        shares = logit(of_ages / MOST_COMPLETE)
        full_name = f"incomplete-registration {name}"
        yield _Factor(full_name, shares.mean(), shares.std(), upper=MOST_COMPLETE)
    both = pairs(data, "Household Deaths")
    gaps = both["gap"] - both["gap"].median()
    sd = _further_sd(gaps, both["variance_full"] + full_sd**2)
    yield _Factor("household-deaths child_completeness", both["gap"].median(), sd)
    # Too few adult reports can be checked. They take the registers' mean and the children's doubt.
    yield _Factor("household-deaths completeness", np.log(ratios["completeness"]).mean(), sd)


def _old_ages(data: SourceData) -> Iterator[_Factor]:
    """How far old ages depart from younger ones in incomplete registers, beyond complete ones."""
    ratios = register_ratios(data)
    gaps, usable = ratios["old"] - ratios["younger"], ratios["usable"] == 1
    incomplete = ~usable & (ratios["younger"] < np.log(INCOMPLETE_BELOW))
    variance = max(gaps[incomplete].var() - gaps[usable].var(), 0)
    return (_Factor(f"{kind} old_age_bias", 0.0, variance**0.5) for kind in INCOMPLETE)


def age_structure(registered: pd.DataFrame) -> AgeStructure:
    """The prior of age structure, from growth between five-year groups in complete registers."""
    complete = registered.query("usable == 1")
    growth = []
    for (_, sex), rows in complete.groupby(["population", "sex"]):
        if rows["age"].max() == 85:
            lived = Schedule.from_mx(rows["age"], rows["mx"].to_numpy(), str(sex)).Lx
            sizes = [np.r_[x[:2].sum(), x[2:-1]] for x in (rows["exposure"].to_numpy(), lived)]
            growth.append(-np.diff(np.log(sizes[0] / sizes[1])) / 5)
    trend = AgeStructure.trend(np.arange(5, 85, 5))
    slope, at_birth = np.polyfit(trend, np.mean(growth, axis=0), 1)
    residuals = np.array(growth) - at_birth - slope * trend
    products = residuals.T @ residuals / len(residuals)
    level = products[np.triu_indices(len(trend), 2)].mean()
    # The means of a random walk over two five-year groups differ by 2/3 of 5 steps.
    walk = (np.diag(products).mean() - level) * 25 / (2 / 3 * 5)
    return AgeStructure(at_birth, slope, max(level, 0) ** 0.5, walk**0.5)
