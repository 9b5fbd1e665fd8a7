"""The fit of one population and sex."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import nan

import numpy as np

from bayesmlt.flags import option, saveable
from bayesmlt.joint.prediction import Prediction
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors
from bayesmlt.results.extrapolation import extrapolations

CHAINS = 4
APPROXIMATE = "approximate"
"""The method of a pooled fit whose draws follow the posterior to first order in its curvature."""

UNMET = "the inputs could not be met in many draws"
"""A problem that NUTS would share, since both samplers solve for exact inputs alike."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """How draws were made and how far they can be trusted.

    Attributes:
        method: `fast`, `approximate`, `nuts` or `classic`; empty if nothing ran.
        ess: The effective number of draws.
        rhat: The largest R-hat, for NUTS.
        problem: Why the sampler's diagnostic failed, if it did.
        diverging: For NUTS, whether each draw followed a divergence.
    """

    method: str = ""
    ess: float = nan
    rhat: float = nan
    problem: str = ""
    diverging: np.ndarray | None = None

    @property
    def warnings(self) -> list[str]:
        """The problem in words, with its remedy."""
        return [saveable(self._warning)] if self.problem else []

    def _warning(self) -> str:
        if self.problem == UNMET:
            remedy = "Check the inputs, or give them errors"
        elif self.method in ("fast", APPROXIMATE):
            remedy = f"Use {option('--method', 'auto')}"
        else:
            remedy = f"Raise {option('--draws')}, or check the inputs"
        return f"Poor convergence: {self.problem}. The intervals may be wrong. {remedy}."


@dataclass(frozen=True, eq=False)
class Fit:
    """A dataset with its life tables, one row a draw; or with none, and the reason.

    Attributes:
        latents: The draws of each unknown that the rows brought, by name.
        predicted: What each draw predicts of each row, on the link scale.
        effects: In a pooled fit, the draws of each effect on its level and shapes, by name.
        spreads: The draws of the spreads, which all the tables of its model share.
    """

    dataset: Dataset
    schedule: Schedule | None
    sampling: Sampling
    messages: tuple[str, ...] = ()
    latents: Mapping[str, np.ndarray] = field(default_factory=dict)
    predicted: np.ndarray | None = None
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    spreads: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def each(
        cls,
        unit: Dataset,
        draws: Prediction,
        sampling: Sampling,
        doubts: Iterable[str],
        priors: Mapping[str, Priors],
    ) -> list["Fit"]:
        """The fit of each of a dataset's `tables`, with the warnings that are due."""
        latents = dict(zip((x.name for x in unit.latents), draws.latents.T, strict=True))
        shared, fits = (*sampling.warnings, *doubts), []
        for dataset in unit.tables:
            schedule, sex = draws.table_of(dataset.sex), dataset.sex
            of_sex = priors[sex if sex in unit.sexes else unit.sexes[0]]
            messages = (*shared, *extrapolations(of_sex, schedule, dataset))
            own_latents = {latent.name: latents[latent.name] for latent in dataset.latents}
            rows = draws.rows[:, unit.rows_of(dataset.sex)] if unit.is_joint else draws.rows
            fits.append(cls(dataset, schedule, sampling, messages, own_latents, rows))
        return fits

    @classmethod
    def none_of(cls, unit: Dataset, reason: str) -> list["Fit"]:
        """A failed fit for each of a dataset's `tables`."""
        return [cls.failed(dataset, reason) for dataset in unit.tables]

    @classmethod
    def failed(cls, dataset: Dataset, reason: str) -> "Fit":
        """A fit that could not be made."""
        return cls(dataset, None, Sampling(), (reason,))

    @property
    def status(self) -> str:
        """`ok`, `warning` or `failed`."""
        return "failed" if self.schedule is None else "warning" if self.messages else "ok"

    @property
    def tables(self) -> Schedule:
        """The life tables of a fit that did not fail."""
        assert self.schedule is not None
        return self.schedule
