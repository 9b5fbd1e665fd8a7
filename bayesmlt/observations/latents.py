"""The unknowns that a row of data brings with it."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from bayesmlt.priors.distributions import Distribution, LogNormal, Normal

COUNTRY, PLACE, TABLE = "country", "place", "table"
"""Who has a layer in common: all of a country, the sexes of one place, or one place and sex."""


class Layer(NamedTuple):
    """A part of an unknown's prior variance that it has in common with other unknowns.

    Attributes:
        name: Unknowns share the layers that have the same name, within the `scope`.
        scope: `COUNTRY`, `PLACE` or `TABLE`.
        share: The layer's share of the variance of the normal variable behind the unknown.
        memory: Its correlation over a gap in time is exp(-gap / memory), in years.
    """

    name: str
    scope: str
    share: float
    memory: float = inf


@dataclass(frozen=True, slots=True)
class Latent:
    """An unknown, such as a source's bias. Rows of a population that give one name share it.

    Attributes:
        name: The name under which the draws are kept.
        prior: Its distribution, as for a model's parameter.
        shared: The share of its prior variance that is common to all the tables of a country
            that have an unknown of this name. It stands for one such layer in `layers`.
        source: For a source's factor, the label of the source.
        ages: For a factor on the hazards that a source sees, the ages at which it acts.
        reported: Whether the summary shows it.
        layers: What it shares with other unknowns. The rest of its variance is its own.
        source_type: The type of its source, for a factor.
    """

    name: str
    prior: Distribution
    shared: float = 0.0
    source: str = ""
    ages: tuple[float, float] = (0.0, inf)
    reported: bool = False
    layers: tuple[Layer, ...] = ()
    source_type: str = ""

    def __post_init__(self) -> None:
        if self.shared and not self.layers:
            object.__setattr__(self, "layers", (Layer(self.name, COUNTRY, self.shared),))

    @property
    def kind(self) -> str:
        """The first word of the unknown's name, such as `bias`."""
        return self.name.split()[0].rstrip(",")

    @property
    def standard_form(self) -> tuple[Distribution, float, float]:
        """A distribution, with the location and scale of the normal variable behind it.

        Populations whose priors differ only in those two numbers can be fitted together.
        """
        prior = self.prior
        if isinstance(prior, Normal) and type(prior) in _STANDARD:
            return _STANDARD[type(prior)], prior.mu, prior.sigma
        return prior, 0.0, 1.0


_STANDARD = {kind: kind(0.0, 1.0) for kind in (Normal, LogNormal)}
