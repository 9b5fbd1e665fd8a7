"""The likelihood of a population's rows, family by family, for arrays and tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bayesmlt.lifetable.backend import Array, join, take
from bayesmlt.observations.families import EXACT, Count, Data, Family, Figures
from bayesmlt.observations.links import link, unlink
from bayesmlt.observations.observation import Dataset


class _Block(NamedTuple):
    family: Family
    rows: slice
    data: Data


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The data of one population, or of several of one shape along a first axis.

    Predictions are on each row's link scale. `is_flat` marks the rows that `has_flat_error`.
    """

    links: tuple[str, ...]
    blocks: tuple[_Block, ...]
    is_flat: np.ndarray

    @classmethod
    def of(cls, datasets: Sequence[Dataset]) -> "Likelihood":
        """The likelihood of datasets of one shape."""
        first = datasets[0].observations
        links, identity = tuple(row.link for row in first), np.eye(len(first))
        fields = np.array(
            [
                [(r.value, r.sd, r.size, *(r.tails or (1, 1))) for r in d.observations]
                for d in datasets
            ]
        ).transpose(2, 0, 1)
        correlation = np.array(
            [identity if d.correlation is None else d.correlation for d in datasets]
        )
        with np.errstate(divide="ignore"):  # a count may have no deaths
            fields = np.array([*fields, link(links, fields[0])])
        blocks, start = [], 0
        for family, members in groupby(row.family for row in first):
            rows = slice(start, start := start + len(list(members)))
            figures = Figures._make([*fields[..., rows], correlation[:, rows, rows]])
            blocks.append(_Block(family, rows, family.pack(figures)))
        return cls(links, tuple(blocks), np.array([row.has_flat_error for row in first]))

    def map(self, change: Callable[[str, Array], Array]) -> "Likelihood":
        """A copy in which each array that differs between populations is `change(name, array)`."""
        blocks = (
            _Block(family, rows, {k: change(f"{family.name}_{k}", v) for k, v in data.items()})
            for family, rows, data in self.blocks
        )
        return Likelihood(self.links, tuple(blocks), self.is_flat)

    def __getitem__(self, index: object) -> "Likelihood":
        """Select populations."""
        return self.map(lambda _, values: values[index])

    @property
    def observed(self) -> np.ndarray:
        """Estimates on their link scale, and numbers of deaths."""
        return join(*(block.data["observed"] for block in self.blocks))

    @property
    def exact(self) -> slice | None:
        """The rows that are exact, if any are."""
        return next((block.rows for block in self.blocks if block.family == EXACT), None)

    @property
    def is_independent(self) -> bool:
        """Whether the rows are independent, so that `pointwise` equals `log_density`."""
        return not any(np.tril(b.data["noise"], -1).any() for b in self.blocks if "noise" in b.data)

    def log_density(self, predicted: Array) -> Array:
        """One term for each row. They sum to the joint log density; an exact value's is 0."""
        parts = zip(self.blocks, self._split(predicted), strict=True)
        return join(*(family.log_density(data, mean) for (family, _, data), mean in parts))

    def pointwise(self, predicted: Array, observed: Array = None) -> Array:
        """The log density of each row given all the others, as leave-one-out needs it."""
        stored = [block.data["observed"] for block in self.blocks]
        given = stored if observed is None else self._split(observed)
        parts = zip(self.blocks, self._split(predicted), given, strict=True)
        return join(
            *(
                family.pointwise({**data, "observed": values}, mean)
                for (family, _, data), mean, values in parts
            )
        )

    def _split(self, values: Array) -> list[Array]:
        return [values] if len(self.blocks) == 1 else [take(values, b.rows) for b in self.blocks]

    def simulate(self, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New data, in the form of `observed`."""
        return join(*(f.simulate(data, predicted[..., rows], rng) for f, rows, data in self.blocks))

    def natural(self, values: np.ndarray, *, as_rates: bool = False) -> np.ndarray:
        """Values in the form of `observed`, as estimates on their own scale and deaths or rates."""
        return join(
            *(
                values[..., rows] / (data["size"] if as_rates else 1)
                if isinstance(family, Count)
                else unlink(self.links[rows], values[..., rows])
                for family, rows, data in self.blocks
            )
        )

    def normal_approximation(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and a noise factor of normal data that match this likelihood near `predicted`."""
        target, noise = np.empty_like(predicted), np.zeros((*predicted.shape, predicted.shape[-1]))
        for family, rows, data in self.blocks:
            target[..., rows], noise[..., rows, rows] = family.normal_approximation(
                data, predicted[..., rows]
            )
        return target, noise
