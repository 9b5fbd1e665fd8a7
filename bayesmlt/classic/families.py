"""One-parameter families of life tables, the yardstick of older systems."""

from collections.abc import Sequence

import numpy as np

from bayesmlt.classic.solution import ADULT, CHILD, Inputs, match
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import LogQuad

FAMILY_K = (-2, -1, 0, 1, 2)


def best_family(
    model: LogQuad,
    child: np.ndarray,
    adult: np.ndarray,
    given: str = "5q0",
    families: Sequence[float] = FAMILY_K,
) -> Schedule:
    """The best of five log-quadratic families, as in Table 4 of Wilmoth et al. (2012).

    Each family is set to the `given` index, `5q0` or `45q15`. The one that comes closest to the
    other index is chosen.
    """
    pair: list[tuple[Indicator, np.ndarray]] = [(CHILD, child), (ADULT, adult)]
    (level, values), (other, wanted) = pair if model.resolve(given) == CHILD else pair[::-1]
    inputs = Inputs((level,), values[:, None])
    tables = [match(model, inputs, {"k": np.full(len(values), float(k))}) for k in families]
    misses = np.array([np.abs(table.indicator(other) - wanted) for table in tables])
    best = np.nan_to_num(misses, nan=np.inf).argmin(axis=0)
    h = np.choose(best, [table.parameters["h"] for table in tables])
    return model.schedule(h, np.array(families)[best])


def interpolate_family(family: Schedule, child: np.ndarray) -> Schedule:
    """The tables of a printed family, such as Coale-Demeny West, at given values of 5q0."""
    family = family[family.indicator(CHILD) > 0]  # printed tables round their lowest rates to 0
    levels = np.log(family.indicator(CHILD))
    order = np.argsort(levels)
    columns = np.log(np.maximum(family.hazard[order], 1e-12)).T
    hazard = np.exp([np.interp(np.log(child), levels[order], column) for column in columns]).T
    return Schedule(family.ages, hazard, family.sex)
