"""From standard normal variables to posterior draws and their weights.

Both samplers work on the same variables u. The fast sampler draws them independently and
weights them; NUTS explores them with the log weight added to their density. Either way the life
tables follow the exact posterior, and the linear model only decides how efficiently.

1. u gives a draw x' from the linear model's posterior: a prior draw, moved to meet noisy data.
2. For tight or exact data, x' is then moved to the x that solves x + n(x) gain = x', where n is
   what the linear model leaves out. An exact value then holds in every draw.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from bayesmlt.inference.linearise import (
    LinearModel,
    error_scale,
    rotated_variance,
    scale_log_density,
)
from bayesmlt.lifetable.backend import Array, dot, is_tensor, join, namespace
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models.matching import newton
from bayesmlt.observations.likelihood import Likelihood
from bayesmlt.priors.priors import Priors

_STEP = 1e-6
_SYMBOLIC_ITERATIONS = 6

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
            moved = self._solve_tensor(x) if is_tensor(x) else self._solve_array(x)
            shift, (schedule, predicted), log_volume = moved
            change = x**2 - (x - dot(shift, linear.gain)) ** 2
            log_weight += self._scale_errors(change, scale**-2).sum(axis=-1) / 2 - log_volume
        else:
            schedule, predicted = self._evaluate(x)
        return Draws(schedule, log_weight + self.likelihood.log_density(predicted).sum(axis=-1))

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

    def _solve_array(self, start: np.ndarray) -> tuple[Array, Evaluation, Array]:
        """The shift, the model there, and the log of the volume that step 2 squeezes into 1."""
        axes = np.eye(len(self.likelihood.indicators))
        shift = newton(
            lambda points, rows: self._residual(start[rows], points)[0],
            np.zeros((len(start), len(axes))),
        )
        centre, evaluation = self._residual(start, shift)
        slope = [self._residual(start, shift + _STEP * axis)[0] - centre for axis in axes]
        return shift, evaluation, np.log(np.linalg.det(np.stack(slope, axis=1) / _STEP))

    def _solve_tensor(self, start: Array) -> tuple[Array, Evaluation, Array]:
        """`_solve_array` for one symbolic draw.

        No gradient runs through the Newton loop, which would take minutes to compile. Its last
        pass also measures how the shift changes with the start, and that stands in.
        """
        import pytensor
        from pytensor.gradient import disconnected_grad

        xp, count, size = namespace(start), len(self.likelihood.indicators), self.priors.size
        offsets = _STEP * np.eye(1 + count + size, count + size, -1)
        of_shift, of_start = xp.constant(offsets[:, :count]), xp.constant(offsets[:, count:])

        def improve(rows: Array, shift: Array, start: Array) -> tuple[Array, Array]:
            values = self._residual(start + of_start[:rows], shift + of_shift[:rows])[0]
            slopes = xp.zeros((count + size, count))[: rows - 1].set(values[1:] - values[0]) / _STEP
            inverse = xp.linalg.inv(slopes[:count])
            step = dot(values[0], inverse)
            shift = xp.specify_shape(shift - step / xp.maximum(1, abs(step).max()), (count,))
            return shift, -dot(slopes[count:], inverse)

        fixed = disconnected_grad(start)
        path = pytensor.scan(
            improve,
            sequences=[xp.constant([1 + count] * (_SYMBOLIC_ITERATIONS - 1) + [len(offsets)])],
            outputs_info=[xp.constant(np.zeros(count)), None],
            non_sequences=[fixed],
            return_updates=False,
        )
        shift, sensitivity = (disconnected_grad(values[-1]) for values in path)
        shift = shift + dot(start - fixed, sensitivity)
        values, (schedules, predicted) = self._residual(start, shift + offsets[: 1 + count, :count])
        log_volume = xp.log(xp.linalg.det((values[1:] - values[0]) / _STEP))
        unsolved = abs(values[0]).max() > 1e-6
        return shift, (schedules[0], predicted[0]), xp.where(unsolved, np.inf, log_volume)
