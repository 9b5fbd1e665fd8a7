"""From draws of u to every member's life tables. What no datum reads is drawn from its prior."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from bayesmlt.inference.pooling.conditioning import Block, Draw
from bayesmlt.inference.pooling.effects import Effect, Spread
from bayesmlt.inference.pooling.hierarchy import Hierarchy, State
from bayesmlt.inference.pooling.panel import Member
from bayesmlt.lifetable.schedule import Schedule


def member_schedules(
    hierarchy: Hierarchy, state: State, rng: np.random.Generator
) -> Iterator[tuple[Member, Schedule]]:
    """Each member's life tables, one for each draw of `state`, series by series."""
    members, count = hierarchy.members, len(state.log_weight)
    spreads = dict.fromkeys(effect.spread for effect in hierarchy.effects if effect.spread)
    scores = {spread: rng.standard_normal((count, 1)) for spread in spreads} | state.scores
    sampled = {b.effect: (b, draw) for b, draw in zip(hierarchy.blocks, state.draws, strict=True)}
    terms = [_Term(effect, sampled.get(effect), scores, count, rng) for effect in hierarchy.effects]
    # In this order a unit's members are adjacent, so only one unit of each term is kept.
    for row in sorted(range(len(members)), key=lambda row: members[row][1:]):
        latent = np.zeros((count, hierarchy.priors.size))
        for term in terms:
            latent[:, term.columns] += term.at(row)
        with np.errstate(all="ignore"):
            schedule = hierarchy.priors.schedule(latent)
        yield members[row], schedule


class _Term:
    """The draws of one effect."""

    def __init__(
        self,
        effect: Effect,
        sampled: tuple[Block, Draw] | None,
        scores: Mapping[Spread, np.ndarray],
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.effect, self.sampled, self.scores = effect, sampled, scores
        self.count, self.rng = count, rng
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
        effect, unit = self.effect, self.effect.units[number]
        values = self.rng.standard_normal((self.count, unit.path.shape[1], len(effect.columns)))
        if not (self.sampled and unit.seen):
            factor = effect.factor(self.rng.standard_normal((self.count, 1)))
            return values * (effect.sd(self.scores, unit.shared) * factor)[..., None]
        block, draw = self.sampled
        position = sum(bool(earlier.seen) for earlier in effect.units[:number])
        first, size = sum(block.sizes[:position]), block.sizes[position]
        values *= draw.sd[..., position, None, None]
        own = draw.values[:, first : first + size].reshape(self.count, unit.seen, -1)
        values[:, : unit.seen, np.array(block.columns) - effect.columns.start] = own
        return values
