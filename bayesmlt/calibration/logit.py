"""Standards for the logit models, and the corrections of the modified logit."""

import numpy as np
import pandas as pd

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import softplus
from bayesmlt.lifetable.collection import LifeTables
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models.brass import AT_5, AT_60, logits_of, standard_table
from bayesmlt.models.modified_logit import SIDE_TERMS, correction_terms

# Brass's general standard at ages 1, 5, 10, ..., 95 (Murray et al. 2000, Table 1).
_GENERAL = (
    *(-0.867, -0.602, -0.550, -0.513, -0.455, -0.383, -0.315, -0.250, -0.182, -0.107),
    *(-0.021, 0.082, 0.210, 0.3721, 0.5818, 0.8593, 1.2375, 1.772, 2.557, 3.742),
)


def general_standard(sex: str) -> pd.DataFrame:
    """Brass's general standard, which is the same for both sexes, closed by Kannisto from 95."""
    hazard = np.diff(softplus(2 * np.array(_GENERAL)), prepend=0)
    table = Schedule(Ages(Ages.abridged(95).edges[:-1]), hazard, sex)
    return standard_table(logits_of(table), sex)


def mean_table(tables: LifeTables) -> Schedule:
    """The table of the unweighted mean death rates, as the paper builds its regional standards."""
    schedule = tables.schedule
    return Schedule.from_mx(schedule.ages, schedule.mx.mean(axis=0), schedule.sex)


def average_standard(tables: LifeTables) -> pd.DataFrame:
    """The standard that `mean_table` gives."""
    return standard_table(logits_of(mean_table(tables)), tables.schedule.sex)


def fit_modified_logit(tables: LifeTables) -> dict[str, pd.DataFrame]:
    """The mean logits, gamma and theta by OLS at each age, and a quadratic for Y(60) in Y(5)."""
    tables.require_deaths("1q0")
    logits = logits_of(tables.schedule)
    standard = logits.mean(axis=0)
    beta = (logits[:, AT_60] - logits[:, AT_5]) / (standard[AT_60] - standard[AT_5])
    line = logits[:, [AT_5]] + np.outer(beta, standard - standard[AT_5])
    gamma, theta = np.linalg.lstsq(correction_terms(logits, standard), logits - line)[0].round(12)
    # A straight line misses the flattening of adult mortality at low 5q0, and raises the error
    # of 45q15 by 15 to 30%. A cubic extrapolates badly below the lowest 5q0 on record.
    side = np.polynomial.polynomial.polyfit(logits[:, AT_5], logits[:, AT_60], 2)
    return {
        "coefficients": standard_table(standard, tables.schedule.sex).assign(
            gamma=gamma, theta=theta
        ),
        "side_model": pd.DataFrame([side], columns=SIDE_TERMS),
    }
