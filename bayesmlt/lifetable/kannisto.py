"""Extending life tables to old ages with the Kannisto curve, logit m(x) = a + b x."""

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import expit, logit
from bayesmlt.lifetable.schedule import Schedule

_FITTED_YEARS = 20
_SLOPE_RANGE = (0.04, 0.20)  # per year; keeps a noisy table from falling or exploding with age
_YOUNGEST_CLOSE = 60


def extend(schedule: Schedule, open_age: int = 110) -> Schedule:
    """Carry a table on in five-year groups to `open_age` and over.

    The curve is fitted to the last 20 years of closed groups. If the table has an open group, the
    curve's level is then moved so that life expectancy at that group's start is kept.
    """
    ages = schedule.ages
    closed = len(ages) - ages.is_open
    last = ages.edges[closed]
    if ages.is_open and last >= open_age:
        return schedule
    if last < _YOUNGEST_CLOSE:
        raise InputError(f"A table must reach age {_YOUNGEST_CLOSE} to be extended to old ages.")
    fitted = np.flatnonzero(ages.starts[:closed] >= last - _FITTED_YEARS)
    middle = ages.starts[fitted] + ages.widths[fitted] / 2
    logits = logit(np.clip(schedule.mx[..., fitted], 1e-6, 0.95))
    centred = middle - middle.mean()
    slope = np.clip(logits @ centred / (centred @ centred), *_SLOPE_RANGE)[..., None]
    level = logits.mean(axis=-1, keepdims=True)

    starts = np.array([last, *range(5 * int(last // 5) + 5, open_age + 1, 5)])
    tail = Ages.from_starts(starts - last)
    offsets = starts + np.where(np.isinf(tail.widths), 3.0, tail.widths) / 2 - middle.mean()

    def tail_hazard(shift: np.ndarray) -> np.ndarray:
        return expit(level + shift + slope * offsets) * tail.spans

    shift = np.zeros_like(level)
    if ages.is_open:
        expectancy = 1 / schedule.hazard[..., -1:]
        for step in 4 * 0.5 ** np.arange(40):
            too_long = Schedule(tail, tail_hazard(shift), schedule.sex).ex[..., :1] > expectancy
            shift += np.where(too_long, step, -step)
    hazard = np.concatenate([schedule.hazard[..., :closed], tail_hazard(shift)], axis=-1)
    return Schedule(Ages.from_starts([*ages.starts[:closed], *starts]), hazard, schedule.sex)
