"""The priors' variables of populations that have a standard."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from bayesmlt.lifetable.backend import Array, dot, is_tensor, join, take, width_of
from bayesmlt.observations.standard import Standard
from bayesmlt.priors.persistence import KINDS, heavy_tailed, link
from bayesmlt.priors.priors import Adjustment, Priors


class Leaning(NamedTuple):
    """How one sex's variables follow from its departures and from its standard's error.

    Each field may have leading axes of populations.

    Attributes:
        centre: The mean that the standard gives the variables.
        matrix: Takes the departures, and then those behind the standard's error, to the variables.
        tails: The weight of the tails of each shape's departure; see `heavy_tailed`.
    """

    centre: Array
    matrix: Array
    tails: Array

    @classmethod
    def of(
        cls,
        priors: Priors,
        standards: Sequence[Standard | None],
        loading: np.ndarray | None,
        moves: Adjustment | None,
    ) -> "Leaning":
        """The leanings of some populations. `loading` takes two sexes' variables to this one's."""
        loading = np.eye(priors.size) if loading is None else loading
        loading = loading[len(loading) // priors.size :]  # a standard says nothing of the level
        size = len(loading)
        absent = Standard("", KINDS[0], inf, 0.0, np.zeros(size), np.zeros((size, size)))
        parts = []
        stretches = moves.stretch if moves else np.ones((len(standards), priors.size))
        for given, stretch in zip(standards, stretches.clip(max=1), strict=True):
            standard, errors = given or absent, stretch[len(priors.distributions) :]
            spreads = round(stretch[1], 2), round(errors.mean(), 2) if len(errors) else 1.0
            kept, fresh, tails = link(
                priors, standard.kind, standard.gap, standard.hiv_change, *spreads
            )
            kept = loading @ kept
            parts.append((standard.mean @ kept, np.vstack([fresh, standard.factor @ kept]), tails))
        return cls(*map(np.array, zip(*parts, strict=True)))

    def without_model_error(self, sexes: int) -> "Leaning":
        """The leaning of the level and the shapes alone."""
        shapes, size = self.tails.shape[-1], self.centre.shape[-1]
        rows = np.r_[: 1 + shapes, size : size + sexes * shapes]
        return Leaning(
            self.centre[..., : 1 + shapes], self.matrix[..., rows, : 1 + shapes], self.tails
        )

    def __call__(self, departures: Array, error: Array, shapes: int) -> Array:
        """The variables, for priors that have so many `shapes`."""
        parts = [
            take(departures, slice(1)),
            heavy_tailed(take(departures, slice(1, 1 + shapes)), self.tails),
            take(departures, slice(1 + shapes, None)),
            error,
        ]
        inputs = join(*(part for part in parts if width_of(part) != 0))
        if self.matrix.ndim == 2:
            return self.centre + dot(inputs, self.matrix)
        if is_tensor(inputs):
            return self.centre + (inputs[..., None] * self.matrix).sum(axis=-2)
        return self.centre + _by_population(inputs, self.matrix)


def _by_population(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each population's vectors times its matrix, in one product for all its draws or steps."""
    if vectors.ndim == 3 and matrices.ndim == 3:  # by draw and population
        return (vectors.swapaxes(0, 1) @ matrices).swapaxes(0, 1)
    if vectors.ndim == 3 and matrices.shape[1] == 1:  # by population and step
        return vectors @ matrices[:, 0]
    return (vectors[..., None, :] @ matrices)[..., 0, :]
