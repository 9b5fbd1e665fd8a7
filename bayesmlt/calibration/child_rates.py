"""Under-5 tables from surveys that publish only NMR, IMR and U5MR."""

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors.priors import Priors

_COPIES = 10
_BENDS = 30
_LOW_MORTALITY_SHARE = 0.3


def complete(
    surveys: Schedule, countries: np.ndarray, registration: Priors
) -> tuple[Schedule, np.ndarray]:
    """Tables on the model's ages that return each survey's three rates, and their countries.

    The detail within each of the three groups is drawn from the registration priors at the
    survey's level. Tables drawn from those priors also stand in below the lowest surveyed 5q0,
    where deaths are registered, so that the surveys' pattern is not carried there.
    """
    ages, observed = registration.model.ages, np.repeat(surveys.hazard, _COPIES, axis=0)
    h = np.log(-np.expm1(-observed.sum(axis=1)))
    hazard = registration.sample(len(h), seed=0, h=h).hazard
    hazard = _bend(hazard, ages, surveys.ages.membership(ages), observed)
    if (lowest := np.log(registration.child_range[0])) < h.min():
        low = np.linspace(lowest, h.min(), int(_LOW_MORTALITY_SHARE * len(h)))
        hazard = np.vstack([hazard, registration.sample(len(low), seed=1, h=low).hazard])
    stand_ins = np.arange(len(hazard) - len(h)).astype(str)
    names = np.concatenate([np.repeat(countries, _COPIES), stand_ins])
    return Schedule(ages, hazard, registration.model.sex), names


def _bend(hazard: np.ndarray, ages: Ages, groups: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Meet each group's total with a factor that changes gradually with age.

    One factor a group would put a step at 12 months into every table, as heaping does.
    """
    position = np.log(ages.starts + ages.widths / 2)
    knots = groups @ position / groups.sum(axis=1)
    ramps = np.array([np.interp(position, knots, row) for row in np.eye(len(knots))])
    for _ in range(_BENDS):
        hazard = hazard * np.exp(np.log(totals / (hazard @ groups.T)) @ ramps)
    return hazard * (totals / (hazard @ groups.T) @ groups)


def for_sex(surveys: Schedule, both: Priors, one_sex: Priors) -> Schedule:
    """Both-sex tables with the difference that the published model puts between the sexes."""
    h = np.log(surveys.indicator("5q0"))
    own, pooled = (p.model.schedule_at({"h": h}).regroup(surveys.ages) for p in (one_sex, both))
    hazard = surveys.hazard * own.hazard / pooled.hazard
    hazard *= (surveys.hazard.sum(axis=1) / hazard.sum(axis=1))[:, None]
    return Schedule(surveys.ages, hazard, one_sex.model.sex)
