"""From draws of u to every member's life tables. What no datum reads is drawn from its prior."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bayesmlt.inference.pooling.effects import Effect, schedule_of
from bayesmlt.inference.pooling.hierarchy import Hierarchy, Sampled, State
from bayesmlt.lifetable.schedule import Schedule


def member_schedules(
    hierarchy: Hierarchy, state: State, rng: np.random.Generator
) -> Iterator[tuple[int, Schedule]]:
    """Each member's position and life tables, one for each draw of `state`, series by series."""
    members, count = hierarchy.members, len(state.scores)
    scores = {effect.spread: rng.standard_normal(count) for effect in hierarchy.effects}
    scores |= dict(zip(hierarchy.spreads, state.scores.T, strict=True))
    sampled: dict[Effect, dict[int, Sampled]] = {effect: {} for effect in hierarchy.effects}
    for effect, number, draws in hierarchy.by_unit(state):
        sampled[effect][number] = draws
    terms = [_Term(e, sampled[e], scores[e.spread], rng) for e in hierarchy.effects]
    # In this order a unit's members are adjacent, so only one unit of each term is kept.
    for row in sorted(range(len(members)), key=lambda row: members[row][1:]):
        latent = np.zeros((count, hierarchy.priors.size))
        for term in terms:
            latent[:, term.columns] += term.at(row)
        with np.errstate(all="ignore"):
            schedule = schedule_of(hierarchy.priors, latent)
        yield row, schedule


class _Term:
    """The draws of one effect."""

    def __init__(
        self,
        effect: Effect,
        sampled: dict[int, Sampled],
        score: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.effect, self.sampled, self.score, self.rng = effect, sampled, score, rng
        self.columns = slice(effect.columns.start, effect.columns.stop)
        self.paths = {
            row: (number, path)
            for number, unit in enumerate(effect.units)
            for row, path in zip(unit.rows, unit.path, strict=True)
        }
        self.variables = lru_cache(maxsize=1)(self._variables)

    def at(self, row: int) -> np.ndarray | float:
        """What it adds to a member's latents, by draw and column."""
        if row not in self.paths:
            return 0.0
        number, path = self.paths[row]
        return path @ self.variables(number)

    def _variables(self, number: int) -> np.ndarray:
        effect, unit, count = self.effect, self.effect.units[number], len(self.score)
        values = self.rng.standard_normal((count, unit.path.shape[1], len(effect.columns)))
        if number not in self.sampled:
            scale = effect.scale(unit.shared)
            sd = scale.common(self.score) * scale.factor(self.rng.standard_normal(count))
            return values * sd[:, None, None]
        columns, sd, own = self.sampled[number]
        values *= sd[:, None, None]
        read = np.array(columns) - effect.columns.start
        values[:, : unit.seen, read] = own.reshape(count, unit.seen, -1)
        return values
