"""The hierarchical prior on each of the standard normal variables x behind a population's tables.

    x = pool's mean + pool's drift t + pool's walk(t) + series' mean + series' walk(t)

The two means share a variance of 1, so a population's own prior stays close to that of a separate
fit. The other terms average zero over the observed times. Only the level drifts.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.pooling.panel import Member
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.backend import Array, dot, logit, namespace, take
from bayesmlt.priors.model_error import scale_factor
from bayesmlt.priors.priors import Priors

TYPICAL_SPREADS = {
    "level": {"between": 0.25, "pool walk": 0.04, "series walk": 0.02},
    "shape": {"between": 0.5, "pool walk": 0.08, "series walk": 0.04},
    "error": {"between": 0.75, "pool walk": 0.08, "series walk": 0.04},
}
"""Prior medians: for the level in logits of 5q0, and otherwise in SDs of a separate fit's prior.
Walks are per square root of a year."""

SPREAD_LOG_SD = 0.75

POOL_DRIFT = 0.04
"""The prior SD of a pool's yearly change in logit 5q0."""

SERIES_DRIFT = 0.5
"""That of a series' own, as a multiple of the SD of its walk."""

TAIL = 0.4
"""The SD of the log of a factor on each pool's or series' own spread. With it, one unusual
population is neither dragged to the others nor loosens the ties between them."""

SHAPE_LIMIT = 4.0
"""The bound on a shape's x. The factors and the walks give x heavier tails than a separate fit's,
and far out in them nobody survives to 60, which NUTS meets as a divergence."""

_SPREAD_OF = {
    "pool mean": "between",
    "pool drift": None,
    "pool walk": "pool walk",
    "series mean": "between",
    "series walk": "series walk",
}


class Unit(NamedTuple):
    """One pool's or series' share of an effect.

    Attributes:
        members: The positions of its members, rising.
        path: From its variables to those members.
        sampled: How many of the variables are sampled: the first, which move a member with data.
        has_series: Whether its pool holds several series.
    """

    members: np.ndarray
    path: np.ndarray
    sampled: int
    has_series: bool


class Scale(NamedTuple):
    """The SD of a unit's variables. Each field is a number, or an array over units.

    Attributes:
        typical: The prior median of the spread.
        log_sd: The prior SD of its logarithm.
        grows: 1 if the SD rises with the spread, as all do but that of a pool's mean; else 0.
        shares: 1 if it is one of the two means that share a variance of 1; else 0.
        tail: As `TAIL`.
    """

    typical: Array
    log_sd: Array
    grows: Array
    shares: Array
    tail: Array

    def common(self, spread_z: Array) -> Array:
        """The SD before a unit's own factor, from the standard normal variable behind a spread."""
        xp, log_spread = namespace(spread_z), np.log(self.typical) + self.log_sd * spread_z
        return xp.exp(self.grows * log_spread) / xp.sqrt(1 + self.shares * xp.exp(2 * log_spread))

    def sd(self, spread_z: Array, factor_z: Array) -> Array:
        """The SD with a unit's own factor, from the standard normal variables behind both."""
        return self.common(spread_z) * scale_factor(self.tail, factor_z)


@dataclass(frozen=True, eq=False)
class Effect:
    """One term of x. For each unit and column it is an SD times the path times normal variables.

    Attributes:
        kind: Which term.
        part: `level`, `shape` or `error`.
        columns: The positions of that part among a population's latent variables.
        units: The pools or series that it moves.
        typical: The prior median of its spread, on the scale of x.
        tail: As `TAIL`.
        size: That of a step of 1 in x, as `TYPICAL_SPREADS` measures it.
        names: Of its columns, unless they are those of the model error.
    """

    kind: str
    part: str
    columns: range
    units: list[Unit]
    typical: float
    tail: float
    size: float
    names: tuple[str, ...]

    @property
    def name(self) -> str:
        """Such as `level_pool_mean`."""
        return f"{self.part} {self.kind}".replace(" ", "_")

    @property
    def named_columns(self) -> dict[int, str]:
        """A name for its effect on the level or on each shape, such as `k_pool_mean`."""
        names = (self.name.replace(self.part, name, 1) for name in self.names)
        return dict(zip(self.columns, names, strict=False))

    @property
    def spread(self) -> str:
        """The name of the spread that scales it, such as `level_between_spread`; empty if none."""
        name = _SPREAD_OF[self.kind]
        if name is None or (name == "between" and not any(u.has_series for u in self.units)):
            return ""
        return f"{self.part} {name} spread".replace(" ", "_")

    @property
    def key(self) -> str:
        """The name of its standard normal variables."""
        return f"{self.name}_z"

    @property
    def spread_key(self) -> str:
        """The name of the one behind its spread."""
        return f"{self.spread}_z"

    @property
    def factor_key(self) -> str:
        """The name of those behind its units' own factors."""
        return f"{self.name}_factor_z"

    def spread_at(self, spread_z: Array) -> Array:
        """Its spread as `TYPICAL_SPREADS` measures it, from the variable behind that."""
        return self.size * self.scale()._replace(grows=1.0).common(spread_z)

    def scale(self, has_series: Array = True) -> Scale:
        """How the SD of one of its units follows from the spread."""
        grows = float(self.kind != "pool mean")
        shares = np.multiply(has_series, float(self.kind.endswith("mean")))
        return Scale(self.typical, SPREAD_LOG_SD * bool(self.spread), grows, shares, self.tail)


def bounded(x: Array, tables: TablePriors) -> Array:
    """The variables, with the shapes kept within `SHAPE_LIMIT`. Up to 3 they barely move."""
    shapes = slice(tables.sizes["level"], len(tables.coordinates))
    own = take(x, shapes)
    change = own / (1 + (own / SHAPE_LIMIT) ** 8) ** (1 / 8) - own
    return x + dot(change, np.eye(sum(tables.sizes.values()))[shapes])


def _level_size(priors: Priors) -> float:
    """Logits of 5q0 for a step of 1 in the variable behind h."""
    if "h" not in priors.distributions:
        raise InputError(
            f"Pooling needs priors on the level h. Leave out {option('--pool')} and "
            f"{option('--trend')}."
        )
    low, high = logit(np.exp(priors.distributions["h"].value(np.array([-0.01, 0.01]), None)))
    return max(float(high - low) / 0.02, 1e-6)


def make_effects(members: list[Member], tables: TablePriors) -> list[Effect]:
    """Every term for every part. A pool of one series has no terms of the series."""
    count, total = len(tables.coordinates), sum(tables.sizes.values())
    parts = {"level": range(1), "shape": range(1, count), "error": range(count, total)}
    names = {"level": ("level",), "shape": tuple(tables.coordinates[1:]), "error": ()}
    groups = _groups(members)
    effects = []
    for kind, spread in _SPREAD_OF.items():
        for part, columns in parts.items():
            if not columns or (kind == "pool drift" and part != "level"):
                continue
            units = [_unit(kind, part, members, *group) for group in groups[kind.split()[0]]]
            typical = TYPICAL_SPREADS[part][spread] if spread else POOL_DRIFT
            size = _level_size(tables.first) if part == "level" else 1.0
            tail = tables.error_tail if part == "error" else 0.0 if kind == "pool mean" else TAIL
            if units := [one for one in units if one.path.size]:
                effect = Effect(kind, part, columns, units, typical / size, tail, size, names[part])
                effects.append(effect)
    return effects


def _groups(members: list[Member]) -> dict[str, list[tuple[list[int], bool]]]:
    """The rows of each pool and of each series, and whether the pool has several series."""
    pools: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, member in enumerate(members):
        pools[member.pool][member.series].append(row)
    return {
        "pool": [(sorted(r for s in p.values() for r in s), len(p) > 1) for p in pools.values()],
        "series": [(rows, True) for p in pools.values() if len(p) > 1 for rows in p.values()],
    }


def _unit(kind: str, part: str, members: list[Member], rows: list[int], has_series: bool) -> Unit:
    if kind.endswith("mean"):
        return Unit(np.array(rows), np.ones((len(rows), 1)), 1, has_series)
    times, position = np.unique([members[row].time for row in rows], return_inverse=True)
    if len(times) == 1:
        return Unit(np.array(rows), np.zeros((len(rows), 0)), 0, has_series)
    drift = (times - times[0])[:, None]
    path = np.tri(len(times), len(times) - 1, -1) * np.sqrt(np.diff(times))
    if kind == "pool drift":
        path = drift
    elif kind == "series walk" and part == "level":
        path = np.hstack([path, SERIES_DRIFT * drift])
    observed = np.unique(position[[bool(members[row].dataset.observations) for row in rows]])
    path = path - path[observed].mean(axis=0)
    # A rotation of independent normal variables, after which only the first few touch the data.
    path = path @ np.linalg.svd(path[observed])[2].T
    return Unit(np.array(rows), path[position], min(len(observed) - 1, path.shape[1]), has_series)
