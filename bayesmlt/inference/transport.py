"""From standard normal variables to posterior draws and their weights.

Both samplers work on the same variables u. The fast sampler draws them independently and
weights them; NUTS explores them with the log weight added to their density. Either way the life
tables follow the exact posterior, and the linear model only decides how efficiently.

1. u gives a draw x' from the linear model's posterior: a prior draw, moved to meet noisy data.
2. For tight or exact data, x' is then moved to the x that solves x + n(x) gain = x', where n is
   what the linear model leaves out. An exact value then holds in every draw.
"""

from dataclasses import dataclass
from typing import NamedTuple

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
            shift, log_volume = self._solve_tensor(x) if is_tensor(x) else self._solve_array(x)
            before, x = x, x - dot(shift, linear.gain)
            change = self._scale_errors(before**2 - x**2, scale**-2).sum(axis=-1)
            log_weight = log_weight + change / 2 - log_volume
        schedule = self.priors.schedule(x)
        fit = self.likelihood.log_density(self.likelihood.predict(schedule)).sum(axis=-1)
        return Draws(schedule, log_weight + fit)

    def _scale_errors(self, x: Array, factor: Array) -> Array:
        if not self.priors.error:
            return x
        count = len(self.priors.distributions)
        return join(x[..., :count], x[..., count:] * factor)

    def _residual(self, start: Array, shift: Array) -> Array:
        """Zero when `start` - `shift` gain solves step 2."""
        x = start - dot(shift, self.linear.gain)
        straight = self.linear.intercept + dot(x, self.linear.jacobian.T)
        return shift + straight - self.likelihood.predict(self.priors.schedule(x))

    def _solve_array(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        axes = np.eye(len(self.likelihood.indicators))
        shift = newton(
            lambda points, rows: self._residual(start[rows], points),
            np.zeros((len(start), len(axes))),
        )
        centre = self._residual(start, shift)
        slope = np.stack([self._residual(start, shift + _STEP * a) - centre for a in axes], axis=1)
        return shift, np.log(np.linalg.det(slope / _STEP))

    def _solve_tensor(self, start: Array) -> tuple[Array, Array]:
        import pytensor
        from pytensor.gradient import disconnected_grad

        xp, count = namespace(start), len(self.likelihood.indicators)
        offsets = _STEP * np.eye(count + 1, count, -1)

        def value_and_slope(start: Array, shift: Array) -> tuple[Array, Array]:
            values = self._residual(start, shift + offsets)
            return values[0], (values[1:] - values[0]).T / _STEP

        def improve(shift: Array, slope: Array, start: Array) -> tuple[Array, Array]:
            value, slope = value_and_slope(start, shift)
            step = xp.linalg.solve(slope, value, b_ndim=1, check_finite=False)
            shift = shift - step / xp.maximum(1, abs(step).max())
            return xp.specify_shape(shift, (count,)), xp.specify_shape(slope, (count, count))

        path = pytensor.scan(
            improve,
            outputs_info=[xp.constant(np.zeros(count)), xp.constant(np.eye(count))],
            non_sequences=[disconnected_grad(start)],
            n_steps=_SYMBOLIC_ITERATIONS,
            return_updates=False,
        )
        # One last step outside the loop carries the whole gradient (implicit function theorem).
        shift, slope = (disconnected_grad(values[-1]) for values in path)
        shift = shift - dot(xp.linalg.inv(slope), self._residual(start, shift))
        value, slope = value_and_slope(start, shift)
        unsolved = disconnected_grad(abs(value).max() > 1e-6)
        return shift, xp.where(unsolved, np.inf, xp.log(xp.linalg.det(slope)))
