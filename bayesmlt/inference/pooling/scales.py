"""The spreads and factors of a hierarchy, with all that is linear integrated out.

Their posterior is near normal. Hamiltonian chains follow that normal exactly and the rest by
leapfrog steps, so each short trajectory gives a nearly independent draw.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from bayesmlt.inference.pooling.linear import Linear
from bayesmlt.lifetable.slopes import with_slopes

_LONGEST_STEP = 1.0  # prior SDs
_FURTHEST = 10.0  # beyond it a scale has no probability, and would overflow
_WARM_UP = 4
_MOST_LEAPS = 6
_WANTED_ACCEPTANCE = 0.6


class Scales:
    """The posterior of the scales' variables in a linear model."""

    def __init__(self, linear: Linear) -> None:
        self.linear, self.hierarchy = linear, linear.rows.hierarchy
        units = linear.covariances[1]
        # The sources are the last unit, and every row is in it, so the matrix has all the columns.
        self._sum_by_unit = sparse.csr_array(
            (np.ones(units.size), (np.arange(units.size), units.ravel()))
        )

    def deviance(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row of scales: minus its log density, its gradient and the precision."""
        target, (covariances, units) = self.linear.target, self.linear.covariances
        scales = scales.clip(-_FURTHEST, _FURTHEST)
        precision, log_determinant = self.linear.precision(scales)
        solved = precision @ target
        excess = (precision - solved[:, :, None] * solved[:, None]).transpose(1, 2, 0)
        by_row = (covariances @ excess).transpose(2, 0, 1)
        by_row *= self.hierarchy.unit_sds(scales)[:, units] ** 2
        by_log_sd = by_row.reshape(len(scales), -1) @ self._sum_by_unit
        value = (scales**2).sum(axis=1) - log_determinant + solved @ target
        return value / 2, scales + self.hierarchy.through_scales(scales, by_log_sd), precision

    def curvature(self, scales: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """The expected second derivatives of `deviance` at one set of scales."""
        covariances, units = self.linear.covariances
        log_sd, slopes = with_slopes(lambda x: np.log(self.hierarchy.unit_sds(x)), scales)
        learnt = [block for block in range(units.shape[1]) if slopes[units[:, block]].any()]
        shares = {
            b: precision @ (np.exp(2 * log_sd[units[:, b], None]) * covariances[:, b])
            for b in learnt
        }
        by_row = {block: sparse.csr_array(slopes[units[:, block]]) for block in learnt}
        information = np.zeros((len(scales), len(scales)))
        for first, second in combinations_with_replacement(learnt, 2):
            part = 2 * by_row[second].T @ (shares[first] * shares[second].T) @ by_row[first]
            information += part if first == second else part + part.T
        return np.eye(len(scales)) + information

    def chains(
        self, mode: np.ndarray, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """Endless draws of `count` chains, with their precisions and the share accepted."""
        precision = self.linear.precision(mode[None])[0]
        while not len(mode):
            yield np.zeros((1, 0)), precision, 1.0
        factor = np.linalg.inv(np.linalg.cholesky(self.curvature(mode, precision[0])))

        def state(u: np.ndarray) -> list[np.ndarray]:
            """u, the energy, the force beyond the normal's, and the precision."""
            value, gradient, precision = self.deviance(mode + u @ factor)
            return [u, value, u - gradient @ factor.T, precision]

        current, leaps, iterations = state(rng.standard_normal((count, len(mode))) / 2), 2, 0
        while True:
            start_momentum = momentum = rng.standard_normal((count, len(mode)))
            angle, new = rng.uniform(0.8, 1.2, (count, 1)) * np.pi / 2 / leaps, current
            for _ in range(leaps):
                u, momentum = new[0], momentum + angle / 2 * new[2]
                new = state(u * np.cos(angle) + momentum * np.sin(angle))
                momentum = momentum * np.cos(angle) - u * np.sin(angle) + angle / 2 * new[2]
            gained = current[1] - new[1] + (start_momentum**2 - momentum**2).sum(axis=1) / 2
            chance = np.nan_to_num(np.exp(gained.clip(max=0)))
            moves = rng.random(count) < chance
            for old, proposed in zip(current, new, strict=True):
                old[moves] = proposed[moves]
            if (iterations := iterations + 1) > _WARM_UP:
                yield mode + current[0] @ factor, current[3], float(chance.mean())
            elif chance.mean() < _WANTED_ACCEPTANCE:
                leaps = min(leaps + 1, _MOST_LEAPS)


def improved(linear: Linear, scales: np.ndarray) -> np.ndarray:
    """The scales after one step of Fisher scoring towards their mode."""
    if not len(scales):
        return scales
    posterior = Scales(linear)
    (value,), (gradient,), (precision,) = posterior.deviance(scales[None])
    step = -np.linalg.solve(posterior.curvature(scales, precision), gradient)
    step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
    for _ in range(3):
        if posterior.deviance((scales + step)[None])[0][0] <= value:
            return scales + step
        step /= 3
    return scales
