"""From standard normal variables to posterior draws and their weights.

Both samplers work on the same variables u. The fast sampler draws them independently and
weights them; NUTS explores them with the log weight added to their density. Either way the life
tables follow the exact posterior, and the linear model only decides how efficiently.

1. u gives a draw x' from the linear model's posterior: a prior draw, moved to meet noisy data.
2. For tight or exact data, x' is then moved to the x that solves x + n(x) gain = x', where n is
   what the linear model leaves out. An exact value then holds in every draw.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from bayesmlt.inference.broyden import TOLERANCE, near_identity
from bayesmlt.inference.linearise import (
    LinearModel,
    error_scale,
    rotated_variance,
    scale_log_density,
    with_more_noise,
)
from bayesmlt.lifetable.backend import Array, dot, is_tensor, join
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.priors.priors import Priors

_STEP = 1e-6
_GRADIENT_STEP = 1e-4  # large enough that the tolerance of step 2 does not show
_TRIAL_DRAWS = 500
_ONE_CALL = 400  # evaluations that together cost about as much as one
_QUICK_STEPS = 8

Evaluation: TypeAlias = tuple[Schedule, Array]
"""A schedule, and what it predicts of the data."""


class Draws(NamedTuple):
    """Life tables and the logs of their importance weights, up to a constant."""

    schedule: Schedule
    log_weight: Array


@dataclass(frozen=True, eq=False)
class Transport:
    """The map for one population. `solve` turns on step 2, which exact values need."""

    priors: Priors
    likelihood: Likelihood
    linear: LinearModel
    solve: bool

    @property
    def size(self) -> int:
        """The length of u: the scale, the latent variables, and the noise of each datum."""
        return 1 + self.priors.size + len(self.likelihood.indicators)

    def __call__(self, u: Array) -> Draws:
        """Draws from rows of u: an array with a row for each, or a tensor that is one row."""
        if self.solve and is_tensor(u):
            from bayesmlt.inference.numeric_op import through_numpy

            values = through_numpy(self.with_slopes, u)
            return Draws(self.priors.schedule(values[1:]), values[0])
        return self._move(u)[1]

    def with_slopes(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log weight of one u followed by its x, and their slopes: a row for each axis of u.

        By finite differences, since a symbolic gradient of step 2 takes minutes to compile.
        """
        with np.errstate(all="ignore"):
            x, draws = self._move(u + _GRADIENT_STEP * np.eye(self.size + 1, self.size, -1))
            values = np.column_stack([draws.log_weight, x])
            slopes = (values[1:] - values[0]) / _GRADIENT_STEP
        if not np.isfinite(slopes).all():
            return np.append(-np.inf, self.linear.mode), np.zeros_like(slopes)
        return values[0], slopes

    def _move(self, u: Array) -> tuple[Array, Draws]:
        linear, size = self.linear, self.priors.size
        z = linear.scale_mean + linear.scale_sd * u[..., 0]
        scale = error_scale(self.priors, z)[..., None]
        variance = rotated_variance(scale, linear.share)
        gap = linear.target - linear.intercept
        log_weight = (
            scale_log_density(z, dot(gap, linear.rotation.T), variance) + u[..., 0] ** 2 / 2
        )

        prior = self._scale_errors(u[..., 1 : 1 + size], scale)
        miss = gap - dot(prior, linear.jacobian.T) - dot(u[..., 1 + size :], linear.noise.T)
        pull = dot(dot(miss, linear.rotation.T) / variance, dot(linear.rotation, linear.jacobian))
        x = prior + self._scale_errors(pull, scale**2)
        linear_misfit = dot(gap - dot(x, linear.jacobian.T), linear.noise_whitener.T)
        log_weight = log_weight + (linear_misfit**2).sum(axis=-1) / 2

        if self.solve:
            shift, (schedule, predicted), log_volume = self._solve(x)
            start, x = x, x - dot(shift, linear.gain)
            change = self._scale_errors(start**2 - x**2, scale**-2)
            log_weight += change.sum(axis=-1) / 2 - log_volume
        else:
            schedule, predicted = self._evaluate(x)
        return x, Draws(schedule, log_weight + self.likelihood.log_density(predicted).sum(axis=-1))

    def widened(self, factor: float, rng: np.random.Generator) -> "Transport":
        """A map whose draws reach further, for a posterior that curves away from its mode.

        Its linear model counts `factor` times what it leaves out as noise in the data.
        """
        linear = self.linear
        prior = rng.standard_normal((_TRIAL_DRAWS, self.priors.size))
        x = linear.mode + prior - prior @ linear.jacobian.T @ linear.gain
        left_out = np.nan_to_num(self._residual(x, np.zeros((len(x), len(linear.gain))))[0])
        left_out = factor * left_out.clip(-5, 5)
        covariance = left_out.T @ left_out / len(x)
        wider = with_more_noise(self.priors, self.likelihood, linear, covariance)
        return replace(self, linear=wider, solve=False)

    def _scale_errors(self, x: Array, factor: Array) -> Array:
        if not self.priors.error:
            return x
        count = len(self.priors.distributions)
        return join(x[..., :count], x[..., count:] * factor)

    def _evaluate(self, x: Array) -> Evaluation:
        schedule = self.priors.schedule(x)
        return schedule, self.likelihood.predict(schedule)

    def _residual(self, start: Array, shift: Array) -> tuple[Array, Evaluation]:
        """What is zero when x = `start` - `shift` gain solves step 2, and the model at that x."""
        x = start - dot(shift, self.linear.gain)
        evaluation = self._evaluate(x)
        straight = self.linear.intercept + dot(x, self.linear.jacobian.T)
        return shift + straight - evaluation[1], evaluation

    def _solve(self, start: np.ndarray) -> tuple[Array, Evaluation, Array]:
        """The shift, the model there, and the log of the volume that step 2 squeezes into 1."""
        axes = np.eye(len(self.likelihood.indicators))
        shift = np.zeros((len(start), len(axes)))
        if shift.size <= _ONE_CALL and (quick := self._solve_few(start, shift)):
            return quick
        shift = near_identity(lambda points, rows: self._residual(start[rows], points)[0], shift)
        centre, evaluation = self._residual(start, shift)
        slope = [self._residual(start, shift + _STEP * axis)[0] - centre for axis in axes]
        return shift, evaluation, np.log(np.linalg.det(np.stack(slope, axis=1) / _STEP))

    def _solve_few(
        self, start: np.ndarray, shift: np.ndarray
    ) -> tuple[Array, Evaluation, Array] | None:
        """`_solve` by Newton steps of one call each. For few rows, the calls are the whole cost."""
        rows, count = shift.shape
        starts = np.tile(start, (1 + count, 1))
        offsets = _STEP * np.eye(1 + count, count, -1).repeat(rows, axis=0)
        for _ in range(_QUICK_STEPS):
            values, (tables, predicted) = self._residual(
                starts, np.tile(shift, (1 + count, 1)) + offsets
            )
            centre = values[:rows]
            slope = (values[rows:].reshape(count, rows, count) - centre).transpose(1, 2, 0) / _STEP
            volume = np.linalg.det(slope)
            if not (volume > 0).all():
                break
            if np.abs(centre).max() < TOLERANCE:
                return shift, (tables[:rows], predicted[:rows]), np.log(volume)
            shift = shift - np.linalg.solve(slope, centre[..., None])[..., 0]
        return None
