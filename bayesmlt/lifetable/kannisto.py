"""Extending life tables to old ages with the Kannisto curve, logit m(x) = a + b x."""

import warnings

import numpy as np

from bayesmlt.errors import InputError, InputNotice
from bayesmlt.flags import option
from bayesmlt.lifetable.ages import Ages, format_age
from bayesmlt.lifetable.backend import expit, logit
from bayesmlt.lifetable.schedule import Schedule

_FITTED_YEARS = 20
_SLOPE_RANGE = (0.04, 0.20)  # per year; keeps a noisy table from falling or exploding with age
_RATE_RANGE = (1e-6, 0.95)  # a rate of 0, or of 1 and over, has no logit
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
    fitted = np.flatnonzero(ages.starts[:closed] >= last - _FITTED_YEARS)
    if last < _YOUNGEST_CLOSE or len(fitted) < 2:
        raise InputError(
            f"Tables whose closed groups end at {format_age(last)} cannot be extended to old ages: "
            f"they must reach age {_YOUNGEST_CLOSE}, with two or more groups in the last "
            f"{_FITTED_YEARS} years. Give fuller tables or, for children alone, "
            f"{option('--model', 'under-5')}."
        )
    middle = ages.starts[fitted] + ages.widths[fitted] / 2
    logits = logit(np.clip(schedule.mx[..., fitted], *_RATE_RANGE))
    centred = middle - middle.mean()
    free = (logits @ centred / (centred @ centred))[..., None]
    slope = np.clip(free, *_SLOPE_RANGE)
    if last < open_age and (held := np.count_nonzero(slope != free)):
        warnings.warn(
            f"In {held:,} of {slope.size:,} tables, mortality before age {last:g} rises too slowly "
            f"or too fast to extend. The Kannisto slope is held between {_SLOPE_RANGE[0]} and "
            f"{_SLOPE_RANGE[1]} a year. Check the rates at those ages.",
            InputNotice,
            stacklevel=2,
        )
    level = logits.mean(axis=-1, keepdims=True)

    starts = np.array([last, *range(5 * int(last // 5) + 5, open_age + 1, 5)])
    tail = Ages.from_starts(starts - last)
    offsets = starts + np.where(np.isinf(tail.widths), 3.0, tail.widths) / 2 - middle.mean()

    def tail_hazard(shift: np.ndarray) -> np.ndarray:
        return expit(level + shift + slope * offsets) * tail.spans

    shift = np.zeros_like(level)
    if ages.is_open:
        if np.any(schedule.hazard[..., -1] >= 1):
            raise InputError(
                f"The death rate at ages {last:g} and over is {schedule.hazard[..., -1].max():g}, "
                "and the Kannisto curve stays below 1. Check its scale, or leave that table out."
            )
        expectancy = 1 / schedule.hazard[..., -1:]
        for step in 4 * 0.5 ** np.arange(40):
            too_long = Schedule(tail, tail_hazard(shift), schedule.sex).ex[..., :1] > expectancy
            shift += np.where(too_long, step, -step)
    hazard = np.concatenate([schedule.hazard[..., :closed], tail_hazard(shift)], axis=-1)
    return Schedule(Ages.from_starts([*ages.starts[:closed], *starts]), hazard, schedule.sex)
