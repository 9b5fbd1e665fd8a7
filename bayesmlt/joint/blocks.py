"""Effects laid out over the members of one model: a block of variables for each part of x."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.joint.effects import Effect, Mean, Scale, effects_of
from bayesmlt.joint.pooling import Member
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.backend import Array, logit
from bayesmlt.observations.nesting import unknowns_of
from bayesmlt.priors.priors import Priors

_NO_LENGTH = 1e-7  # rounding error in a path


@dataclass(frozen=True, eq=False)
class Block:
    """One effect on one part of x. Its variables run by unit, step and column.

    Attributes:
        effect: The term of the hierarchy.
        part: `level`, `shape`, `error` or `crisis`.
        target: The part of the tables' variables that it is added to.
        columns: The labels of the part's variables that it moves.
        units: The label of each country, pool or series.
        unit: For each member, the position of its unit; 0 for one that is in none.
        path: From its unit's steps to each member. Only the first steps move members with data.
        centre: The effect's prior mean for each member.
        scale: The SD of each unit.
        size: A step of 1 in x, in the units in which the effect is reported.
    """

    effect: Effect
    part: str
    target: str
    columns: list
    units: list[str]
    unit: np.ndarray
    path: np.ndarray
    centre: np.ndarray
    scale: Scale
    size: float

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of the block's units, steps and columns."""
        return len(self.units), self.path.shape[1], len(self.columns)

    def name(self, start: str = "") -> str:
        """The block's name, such as `level_pool_mean`; or one column's, such as `k_pool_mean`."""
        return f"{start or self.part}_{self.effect.whose}_{self.effect.form}"

    @property
    def named_columns(self) -> list[str]:
        """A name for the effect on the level or on each shape. Other parts have none."""
        if self.part == "shape":
            return [self.name(column) for column in self.columns]
        return [self.name()] if self.part == "level" else []

    @property
    def spread(self) -> str:
        """The name of the block's spread, such as `level_between_spread`; empty if none."""
        return f"{self.part}_{self.effect.spread}_spread" if self.scale.log_sd else ""

    def spread_at(self, spread_z: Array) -> Array:
        """The block's spread as it is reported, from the standard normal variable behind it."""
        plain = self.scale._replace(grows=1.0, shares=np.max(self.scale.shares))
        return self.size * (plain.common(spread_z) ** 2 + plain.floor**2) ** 0.5

    @property
    def matrix(self) -> np.ndarray:
        """The matrix from the steps of all the units, end to end, to each member."""
        owner = np.eye(len(self.units))[self.unit]
        return (owner[:, :, None] * self.path[:, None]).reshape(len(owner), -1)

    def read_by(self, members: int, columns: list) -> "Block":
        """The block cut to its first `members`, and to the steps and columns that they read."""
        path = self.path[:members]
        steps = np.flatnonzero(np.abs(path).max(axis=0) > _NO_LENGTH).max(initial=-1) + 1
        kept = [column for column in self.columns if column in columns]
        unit, centre = self.unit[:members], self.centre[:members]
        return replace(self, columns=kept, unit=unit, path=path[:, :steps], centre=centre)


def make_blocks(members: Sequence[Member], tables: TablePriors) -> list[Block]:
    """Every effect on every part, part by part."""
    series_counts = Counter(pool for pool, _ in {(m.pool, m.series) for m in members})
    has_series = np.array([series_counts[member.pool] > 1 for member in members])
    effects = effects_of(_pools_share_a_source(members))
    blocks = (
        _block(effect, part, members, has_series, tables)
        for part, columns in tables.labels.items()
        for effect in effects
        if columns and part in effect.parts and (effect.whose != "series" or has_series.any())
    )
    order = list(tables.labels)
    return sorted((b for b in blocks if b.path.size), key=lambda b: order.index(b.target))


def _pools_share_a_source(members: Sequence[Member]) -> bool:
    users = defaultdict(set)
    for member in members:
        for variable, _ in (x for _, shares in unknowns_of(member.site) for x in shares):
            users[variable].add(member.pool)
    return any(len(pools) > 1 for pools in users.values())


def _block(
    effect: Effect,
    part: str,
    members: Sequence[Member],
    has_series: np.ndarray,
    tables: TablePriors,
) -> Block:
    """One effect on one part. `has_series` marks the members whose pool has several series."""
    kinds = [member.dataset.standard.kind for member in members if member.dataset.standard]
    are_departures = bool(kinds) and isinstance(effect, Mean) and part != "level"
    rows = defaultdict(list)
    for row in np.flatnonzero(has_series | (effect.whose != "series")).tolist():
        member = members[row]
        names = {"country": member.country, "pool": member.pool, "series": member.site.place}
        names["table"] = member.dataset.standard.name if member.dataset.standard else ""
        # A departure from a standard is no guide to a population that has none.
        is_apart = are_departures and not member.dataset.standard
        rows[names[effect.whose] + " (no standard)" * is_apart].append(row)
    by_unit = [[members[row] for row in unit] for unit in rows.values()]
    paths = [_rotated(effect.path(in_unit, part), in_unit) for in_unit in by_unit]
    unit, centre = np.zeros(len(members), dtype=int), np.zeros(len(members))
    path = np.zeros((len(members), max(unit_path.shape[1] for unit_path in paths)))
    for number, at in enumerate(rows.values()):
        unit[at], centre[at] = number, effect.centre(by_unit[number])
        path[at, : paths[number].shape[1]] = paths[number]
    size = _level_size(tables.first) if part == "level" else 1.0
    scale = effect.scale(part, np.array([has_series[at].all() for at in rows.values()]))
    tail = tables.error_tail if part == "error" else scale.tail
    scale = scale._replace(typical=scale.typical / size, floor=scale.floor / size, tail=tail)
    if are_departures and isinstance(effect, Mean):
        scale = effect.of_departures(scale, kinds[0])
    target = tables.part_for_change(part) if effect.is_change else part
    columns = tables.labels[part]
    return Block(effect, part, target, columns, list(rows), unit, path, centre / size, scale, size)


def _rotated(path: np.ndarray, members: Sequence[Member]) -> np.ndarray:
    """A path with the same prior and the fewest steps, of which only the first meet data."""
    if path.shape[1] == 1:
        return path if np.abs(path).max() > _NO_LENGTH else path[:, :0]
    observed = np.array([bool(member.dataset.observations) for member in members])
    informed = list(_directions(path[observed]))
    rest = path - sum(np.outer(path @ direction, direction) for direction in informed)
    return path @ np.reshape([*informed, *_directions(rest)], (-1, path.shape[1])).T


def _directions(path: np.ndarray) -> Iterator[np.ndarray]:
    """Orthogonal directions among the steps that together give all that a path can."""
    _, lengths, directions = np.linalg.svd(path, full_matrices=False)
    return iter(directions[lengths > 1e3 * _NO_LENGTH])


def _level_size(priors: Priors) -> float:
    """Logits of 5q0 for a step of 1 in the variable behind h."""
    low, high = logit(np.exp(priors.distributions["h"].value(np.array([-0.01, 0.01]), None)))
    return max(float(high - low) / 0.02, 1e-6)


def check_level(priors: Priors) -> None:
    """Refuse priors that a hierarchy cannot be built on."""
    if "h" not in priors.distributions:
        raise InputError(
            f"Pooling needs priors on the level h. Leave out {option('--pool')} and "
            f"{option('--trend')}."
        )
