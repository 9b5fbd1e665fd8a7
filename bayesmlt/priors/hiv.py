"""HIV as a covariate of the priors, and its prevalence at times for which none is given."""

import numpy as np

from bayesmlt.models.coefficients import shipped
from bayesmlt.priors.registry import COVARIATES, Covariate

GENERALISED = 0.02
"""The prevalence from which an epidemic shapes a life table."""

LAG = 5
"""The years by which deaths follow prevalence."""

COURSE = "hiv_course"
"""The table of the `sources` set that holds the typical course of an epidemic."""

_HIGHEST = 0.5  # no country's prevalence has reached a half, so more is surely in per cent


def _terms(hiv: np.ndarray, art: np.ndarray) -> dict[str, np.ndarray]:
    """The predictors, from adult prevalence and the share of the infected who are in treatment."""
    return {
        "epidemic": hiv / (hiv + GENERALISED),
        "infected": np.log1p(hiv / GENERALISED),
        "untreated": np.log1p(hiv * (1 - art) / GENERALISED),
    }


COVARIATES["hiv"] = Covariate(("hiv", "art"), (_HIGHEST, 1.0), _terms)
COVARIATES["past_hiv"] = Covariate(("past_hiv", "art"), (_HIGHEST, 1.0), _terms, replaces=("hiv",))


def prevalence(times: np.ndarray, known_times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Adult prevalence at each time, from one or more known values in any order.

    It is interpolated between them and held after the last. Before the first it rises and falls
    in proportion to the typical epidemic of those calendar years. Times are decimal years, so that
    an annual figure is dated at mid-year.
    """
    order = np.argsort(known_times)
    known_times, known = np.asarray(known_times)[order], np.asarray(known)[order]
    held = np.interp(times, known_times, known)
    course = shipped("sources").tables[COURSE]
    then, at_first = (
        np.interp(t, course["year"], course["share"]) for t in (times, known_times[0])
    )
    carried = np.minimum(held * then / at_first, _HIGHEST) if at_first > 0 else 0.0
    return np.where(np.less(times, known_times[0]), carried, held)


def past_prevalence(times: np.ndarray, known_times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The `prevalence` `LAG` years before each time, which is the covariate `past_hiv`."""
    return prevalence(np.subtract(times, LAG), known_times, known)
