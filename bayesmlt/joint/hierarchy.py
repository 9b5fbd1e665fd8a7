"""The joint model of pooled populations and series, as named standard normal variables z.

Every effect is non-centred: a spread, times a factor of each unit's own, times its variables.
First in z come the variables behind those scales. The others are `scaled` to give v, in which
each member's x and the unknowns of its rows are linear.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from bayesmlt.joint.blocks import Block, check_level, make_blocks
from bayesmlt.joint.effects import Scale
from bayesmlt.joint.pooling import Member
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.backend import Array, dot, is_tensor, join, namespace, packed, width_of
from bayesmlt.observations.nesting import drifts, loadings, with_drift_apart
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors

SOURCES = "sources_z"


def tables_of(priors: Mapping[str, Priors], datasets: Sequence[Dataset]) -> TablePriors:
    """The priors of some members' tables, which change over time if the members are dated."""
    return TablePriors.of(priors, datasets, over_time=datasets[0].span is not None)


class _Part(NamedTuple):
    """The blocks of one part of x: their `place` in v, and the `matrix` from their steps."""

    place: slice
    matrix: np.ndarray
    centre: np.ndarray
    columns: int


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The pooled model of one sex, or of women and men together.

    Attributes:
        priors: For each sex, the priors of a population that is fitted alone.
        members: The populations with data, and then any with none.
        blocks: The terms of the hierarchical prior, part by part.
    """

    priors: Mapping[str, Priors]
    members: Sequence[Member]
    blocks: list[Block]

    @classmethod
    def of(cls, priors: Mapping[str, Priors], members: Sequence[Member]) -> "Hierarchy":
        """The whole hierarchy, including the variables that no datum reads."""
        tables = tables_of(priors, [member.dataset for member in members])
        check_level(tables.first)
        return cls(priors, members, make_blocks(members, tables))

    def read_by_data(self, columns: Sequence[tuple[str, object]]) -> "Hierarchy":
        """The members with data, and only the variables that move these `columns` of them."""
        count = sum(bool(dataset.observations) for dataset in self.datasets)
        blocks = (
            block.read_by(count, [label for part, label in columns if part == block.target])
            for block in self.blocks
        )
        return replace(
            self, members=self.members[:count], blocks=[b for b in blocks if prod(b.shape)]
        )

    @cached_property
    def datasets(self) -> list[Dataset]:
        """The dataset of each member."""
        return [member.dataset for member in self.members]

    @cached_property
    def columns(self) -> list[tuple[str, object]]:
        """The part and the label of each column of `variables`."""
        return list(dict.fromkeys((b.target, label) for b in self.blocks for label in b.columns))

    @cached_property
    def spreads(self) -> dict[str, Block]:
        """The name of each spread, with a block that it scales."""
        return {block.spread: block for block in self.blocks if block.spread}

    @cached_property
    def sources(self) -> tuple[list[str], np.ndarray]:
        """The labels of the variables `SOURCES`, and the matrix from them to the `unknowns`."""
        sites = [member.site for member in self.members]
        labels, matrix = loadings(sites)
        return labels, with_drift_apart(sites, matrix) if self.has_drift else matrix

    @cached_property
    def has_drift(self) -> bool:
        """Whether some source's factor `drifts` within a series."""
        return any(dataset.span and any(map(drifts, dataset.latents)) for dataset in self.datasets)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each variable of z, in order."""
        shapes: dict[str, tuple[int, ...]] = {f"{name}_z": () for name in self.spreads}
        shapes |= {f"{b.name()}_factor_z": b.shape[:1] for b in self.blocks if b.scale.tail}
        shapes |= {f"{block.name()}_z": block.shape for block in self.blocks}
        return shapes | ({SOURCES: (len(self.sources[0]),)} if self.sources[0] else {})

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """The positions in z of each named variable, in its own shape."""
        ends = pairwise(accumulate(map(prod, self.shapes.values()), initial=0))
        return {
            name: np.arange(*limits).reshape(shape)
            for (name, shape), limits in zip(self.shapes.items(), ends, strict=True)
        }

    @property
    def size(self) -> int:
        """The length of z."""
        return sum(map(prod, self.shapes.values()))

    @property
    def scales(self) -> int:
        """How many variables at the start of z stand behind spreads and factors."""
        return int(self.places[f"{self.blocks[0].name()}_z"].min())

    @cached_property
    def _units(self) -> tuple[Scale, np.ndarray, np.ndarray]:
        """The `Scale` of every unit, and the positions in z of its spread and its factor."""
        # A spread or a factor that is absent has a log SD of 0, so any position serves.
        places = self.places
        fields = [
            [
                np.broadcast_to(field, len(block.units))
                for field in (
                    places.get(f"{block.spread}_z", 0),
                    places.get(f"{block.name()}_factor_z", 0),
                    *block.scale,
                )
            ]
            for block in self.blocks
        ]
        fields.append([np.array([field]) for field in (0, 0, *Scale(1.0))])
        spreads, factors, *scale = map(np.concatenate, zip(*fields, strict=True))
        return Scale(*scale), spreads, factors

    def unit_sds(self, z: Array) -> Array:
        """The SD of each unit of each block, and last that of the sources, which is 1."""
        scale, spreads, factors = self._units
        if width_of(z) == 0:  # A model with no scales still reads position 0.
            z = np.zeros((*z.shape[:-1], 1))
        return scale.sd(z[..., spreads], z[..., factors])

    def through_scales(self, scales: np.ndarray, by_log_sd: np.ndarray) -> np.ndarray:
        """Gradients in the scales' variables, from gradients in the log of each unit's SD."""
        scale, *places = self._units
        z, step, gradient = (
            [scales[:, place] for place in places],
            1e-6,
            np.zeros(scales.shape[::-1]),
        )
        for place, moved in zip(places, ((z[0] + step, z[1]), (z[0], z[1] + step)), strict=True):
            np.add.at(
                gradient, place, (by_log_sd * np.log(scale.sd(*moved) / scale.sd(*z)) / step).T
            )
        return gradient.T

    @cached_property
    def units(self) -> tuple[np.ndarray, np.ndarray]:
        """For each variable of v, the position of its unit in `unit_sds`, and its own weight."""
        units, weights, first = [], [], 0
        for block in self.blocks:
            count, steps, columns = block.shape
            units.append(np.arange(first, first := first + count).repeat(steps * columns))
            weights.append(np.tile(list(map(block.effect.weight, block.columns)), count * steps))
        sources = len(self.sources[0])
        return np.r_[*units, np.full(sources, first)], np.r_[*weights, np.ones(sources)]

    def sds(self, z: Array) -> Array:
        """The prior SD of each variable of v, from the scales at the start of z."""
        return self.unit_sds(z)[..., self.units[0]] * self.units[1]

    def scaled(self, z: Array) -> Array:
        """v: the variables after the scales, each times its SD."""
        return self.sds(z) * z[..., self.scales :]

    def _part(self, blocks: list[Block]) -> _Part:
        first, last = (self.places[f"{blocks[end].name()}_z"] - self.scales for end in (0, -1))
        place = slice(first.min(), last.max() + 1)
        matrix = packed(np.hstack([block.matrix for block in blocks]))
        centre = sum(block.centre for block in blocks)
        return _Part(place, matrix, np.asarray(centre)[:, None], len(blocks[0].columns))

    @cached_property
    def parts(self) -> list[_Part]:
        """The linear map behind each part of `variables`."""
        return [self._part(list(blocks)) for _, blocks in groupby(self.blocks, lambda b: b.target)]

    def variables(self, v: Array, only: Block | None = None, members: slice = slice(None)) -> Array:
        """The sum of the effects, or `only` one of them: by member and `columns`.

        Arrays may have leading axes of draws.
        """
        sums = []
        for place, matrix, centre, columns in [self._part([only])] if only else self.parts:
            matrix, centre = matrix[members], centre[members]
            batch = () if is_tensor(v) else v.shape[:-1]
            steps = v[..., place].reshape((*batch, matrix.shape[1], columns))
            product = namespace(v).dot(matrix, steps) if is_tensor(v) else matrix @ steps
            sums.append(product + centre if centre.any() else product)
        return join(*sums)

    def unknowns(self, v: Array) -> Array:
        """The standard normal variable behind each of the members' `latents`, end to end.

        If the hierarchy `has_drift`, a second half holds the part of each that changes with time.
        """
        labels, matrix = self.sources
        return dot(v[..., self.size - self.scales - len(labels) :], packed(matrix.T))

    @cached_property
    def first_unknown(self) -> np.ndarray:
        """The position among the `unknowns` of each member's first, and last their number."""
        return np.cumsum([0, *(len(dataset.latents) for dataset in self.datasets)])

    def completed(self, part: "Hierarchy", z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draws of z from those of a `read_by_data` part. What no datum reads follows its prior."""
        whole = rng.standard_normal((len(z), self.size))
        places = dict(self.places)
        wider = {block.name(): block for block in self.blocks}
        for block in part.blocks:
            columns = [wider[block.name()].columns.index(label) for label in block.columns]
            name = f"{block.name()}_z"
            places[name] = places[name][:, : block.shape[1], columns]
        whole[:, np.concatenate([places[name].ravel() for name in part.shapes])] = z
        return whole
