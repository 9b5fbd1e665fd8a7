"""The form of every classic method, and the general one: match the inputs exactly."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import TypeAlias

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.backend import softplus
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Model
from bayesmlt.models.matching import newton
from bayesmlt.observations.links import link
from bayesmlt.observations.regroup import combination

CHILD = Indicator("q", 0.0, 5.0)
ADULT = Indicator("q", 15.0, 60.0)

# Given k and an adult index, the quadratic has a second root at an absurdly low 5q0. Starting
# from a high level finds the plausible one.
FIRST_LOGIT = -2.0

# The Coale-Demeny rules jump at m0 = 0.107, so e0 skips about 0.0002 years there. An input in that
# gap gets the table at its edge.
NEAR_ENOUGH = 1e-5

Skipped: TypeAlias = Mapping[tuple[Indicator, str], np.ndarray]
"""For an input and a reason not to use it, a flag for each population to which that applies."""


@dataclass(frozen=True)
class Inputs:
    """The inputs of populations that share their indicators. `values` has a row for each."""

    indicators: tuple[Indicator, ...]
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.indicators)

    def __getitem__(self, indicator: Indicator) -> np.ndarray:
        return self.values[:, self.indicators.index(indicator)]

    def __str__(self) -> str:
        names = [str(at) for at in self.indicators]
        return ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])

    def where(self, wanted: Callable[[Indicator], bool]) -> "Inputs":
        """These inputs with only the `wanted` indicators."""
        kept = [i for i, indicator in enumerate(self.indicators) if wanted(indicator)]
        return Inputs(tuple(self.indicators[i] for i in kept), self.values[:, kept])

    def cumulative(self, start: float = 0.0) -> "Inputs | None":
        """The inputs as probabilities of dying from the age `start`, if they can be put so.

        A rate is taken as constant over its ages, so none may span the first months.
        """
        for at in self.indicators:
            steep = at.kind == "m" and at.start == 0 and at.end > 0.1
            if at.kind not in ("q", "m") or np.isinf(at.end) or steep:
                return None
        ages = sorted({edge for at in self.indicators for edge in at.edges} - {start})
        mixes = [combination(self.indicators, start, age) for age in ages]
        if any(mix is None for mix in mixes):
            return None
        # The limit keeps a group in which everyone died from spoiling the younger ages.
        hazards = [
            np.minimum(-np.log1p(-values), 1e3) if at.kind == "q" else values * (at.end - at.start)
            for at, values in zip(self.indicators, self.values.T, strict=True)
        ]
        dead = -np.expm1(-(np.array(mixes) @ hazards).T)
        return Inputs(tuple(Indicator("q", start, age) for age in ages), dead)

    def skipped(self, derived: "Inputs", is_used: np.ndarray | bool, reason: str) -> Skipped:
        """The inputs on which none of the `derived` figures that a method used depends.

        Each derived figure is an input, or a probability that follows from the inputs' hazards.
        `is_used` has a flag for each population and derived figure.
        """
        spans = [at for at in self.indicators if at.kind in ("q", "m") and at.end < np.inf]
        needs = np.zeros((len(derived), len(self)), dtype=bool)
        for row, at in zip(needs, derived.indicators, strict=True):
            if at in self.indicators:
                row[self.indicators.index(at)] = True
            else:
                row[list(map(self.indicators.index, spans))] = combination(spans, *at.edges)
        is_skipped = ~(np.broadcast_to(is_used, derived.values.shape) @ needs)
        flags = zip(self.indicators, is_skipped.T, strict=True)
        return {(at, reason): rows for at, rows in flags if rows.any()}


@dataclass(frozen=True, eq=False)
class Solution:
    """Classic estimates, one row a population; NaN where there is none.

    Attributes:
        schedule: The point estimates.
        bounds: Schedules at the two ends of the paper's 95% interval, if it has one.
        statistics: Further figures, such as Var[k*].
        notice: What the user should know of the method.
        doubt: Why these inputs suit the method badly, if they do.
        cautions: Warnings that hold for some populations only, each with a flag for every row.
        skipped: The inputs that the method did not use.
    """

    schedule: Schedule
    bounds: Sequence[Schedule] = ()
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    notice: str = ""
    doubt: str = ""
    cautions: Mapping[str, np.ndarray] = field(default_factory=dict)
    skipped: Skipped = field(default_factory=dict)


@singledispatch
def solve(model: Model, inputs: Inputs, matched: Indicator | None = None) -> Solution:
    """A model's own deterministic method. `matched` is the input to return exactly, of many."""
    require_two_at_most(model, inputs)
    return Solution(match(model, inputs))


def require_two_at_most(model: Model, inputs: Inputs) -> None:
    """Refuse inputs that cannot fix a level and one shape."""
    if len(inputs) > 2:
        raise InputError(
            f"The classic {model.name} method takes one or two inputs, and there are "
            f"{len(inputs)}. Choose among them with {option('--where')}, or use `fit`, which takes "
            "any number."
        )
    if len(inputs) == 2 and model.ages.is_open:
        spans = [at for at in inputs.indicators if not at.is_parameter or at.kind == "h"]
        young = all(at.kind == "h" or at.end <= 5 for at in spans)
        if len(spans) == 2 and (young or all(at.start >= 15 and at.end <= 60 for at in spans)):
            raise InputError(
                f"{inputs} say nothing of {'adult' if young else 'child'} mortality, so the "
                "classic method cannot solve for both parameters. Keep one of them, or use `fit`."
            )


def match(
    model: Model,
    inputs: Inputs,
    fixed: Mapping[str, np.ndarray] | None = None,
    tied: Callable[[np.ndarray], Mapping[str, np.ndarray]] | None = None,
) -> Schedule:
    """The schedules that return the inputs.

    The level and then the shapes are solved for, one for each input, passing over coordinates
    that are `fixed`. Shapes that are left stay at the typical pattern, unless `tied` gives them
    as a function of the level h.
    """
    fixed, count = dict(fixed or {}), len(inputs.values)
    free = [name for name in ("h", *model.shapes) if name not in fixed][: len(inputs)]
    if len(inputs) == 1 and free == ["h"] and inputs.indicators[0].kind in model.shapes:
        raise InputError(f"{inputs} alone does not fix the level of mortality. Add 5q0 or e0.")
    target = link(inputs.indicators, inputs.values)

    def schedule(points: np.ndarray, rows: np.ndarray) -> Schedule:
        moved = dict(zip(free, points.T, strict=True))
        departures = np.array([moved.get(name, np.zeros(len(rows))) for name in model.shapes])
        coordinates = model.shapes_from(departures.T) | {k: v[rows] for k, v in fixed.items()}
        if "h" in moved:
            coordinates["h"] = -softplus(-moved["h"])
        if tied:
            coordinates |= tied(coordinates["h"])
        return model.schedule_at(coordinates)

    def residual(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values = schedule(points, rows).indicators(inputs.indicators)
        return link(inputs.indicators, values) - target[rows]

    start = np.zeros((count, len(free)))
    if "h" in free:
        given = CHILD in inputs.indicators
        start[:, 0] = target[:, inputs.indicators.index(CHILD)] if given else FIRST_LOGIT
    return schedule(newton(residual, start, NEAR_ENOUGH), np.arange(count))
