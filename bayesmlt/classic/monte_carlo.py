"""Plain propagation of the inputs' errors through a classic method."""

import numpy as np

from bayesmlt.classic.batch import solve_given
from bayesmlt.classic.solution import Inputs
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Model
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.observations.links import link
from bayesmlt.observations.observation import Dataset


def propagate(
    model: Model,
    dataset: Dataset,
    draws: int,
    rng: np.random.Generator,
    matched: Indicator | None = None,
) -> Schedule:
    """One classic table for each redraw of the inputs, as the WHO system gets its ranges.

    The model is taken as true. Redraws with no solution are left out.
    """
    likelihood = Likelihood.of([dataset])[0]
    values = np.array([row.value for row in dataset.observations])
    with np.errstate(all="ignore"):
        centre = np.nan_to_num(link(likelihood.links, values), neginf=-100, posinf=100)
        data = likelihood.simulate(np.tile(centre, (draws, 1)), rng)
        inputs = Inputs(
            tuple(row.indicator for row in dataset.observations),
            likelihood.natural(data, as_rates=True),
        )
        schedule = solve_given(model, dataset, inputs, matched).schedule
    return schedule[np.isfinite(schedule.hazard).all(axis=1)]
