"""How each type of source errs beyond sampling."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import inf
from typing import NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.models.coefficients import CoefficientSet, shipped
from bayesmlt.observations.age_structure import AgeStructure
from bayesmlt.priors.distributions import Bounded, Distribution, LogNormal, Normal, summarised

SET_NAME = "sources"
UNBIASED = ("estimate", "registration")
REGISTER = "incomplete-registration"
INCOMPLETE = ("household-deaths", REGISTER)
BIASED = ("birth-history", "sibling-history", "summary-birth-history", "orphanhood")
SOURCE_TYPES = (*UNBIASED, *BIASED, *INCOMPLETE)
OBSERVED, LIFE_TABLE = RATE_TYPES = ("observed", "life-table")
COMPLETENESS_AGES = {"child_completeness": (0.0, 5.0), "completeness": (5.0, inf)}
OLD_AGE = 65.0
"""The age from which an incomplete source errs in its own way, since ages are also misreported."""

_LARGEST_ERROR = 1.0  # more is surely a percentage


def parse_source_type(text: str) -> str:
    """One of `SOURCE_TYPES`, in any letter case and with spaces or underscores for hyphens."""
    return _parse_choice(text, SOURCE_TYPES, "source type")


def parse_rate_type(text: str) -> str:
    """One of `RATE_TYPES`, spelled as freely as a source type."""
    return _parse_choice(text, RATE_TYPES, "rate type")


def _parse_choice(text: str, choices: tuple[str, ...], what: str) -> str:
    name = "-".join(text.lower().replace("_", " ").split())
    if name not in choices:
        listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
        raise InputError(f"There is no {what} {text!r}. Give {listed}.")
    return name


class Nesting(NamedTuple):
    """How the variance behind a type's factor divides. What is left belongs to one place.

    Attributes:
        country: The share that all sources of the type in one country have in common.
        source: The further share that is common to the districts of one source.
        sexes: For a completeness, the share by which women and men differ.
        yearly: For a completeness, the share that is new in every year.
        memory: The years over which the rest of a completeness drifts away.
    """

    country: float = 0.0
    source: float = 0.0
    sexes: float = 0.0
    yearly: float = 0.0
    memory: float = inf


@dataclass(frozen=True, eq=False, repr=False)
class Sources:
    """What is assumed of the sources of data. Print it to read it, and `replace` parts of it.

    Each prior is for a factor: the mortality that a source reports, over the true mortality.

    Attributes:
        priors: By name. A type's own name is the factor on all of a source's hazards. With
            `completeness` or `child_completeness` after it, the factor from age 5 or before; with
            `old_age_bias`, a further one from age 65. With `age_error` or `heaping`, the least
            error of each five-year group under or over age 50; with `overstatement`, the factor
            at 80 and over, which sets in gradually from 55. With a respondents' age after it, a
            further factor on the one estimate from that age group.
        shared: For each type, the share of that factor's variance which a source has in common
            across its districts and years.
        age_structure: The prior for the age structure behind an observed rate.
        source_type: The type of rows that state none.
        rate_type: `observed` or `life-table`, for rates that do not say.
        error: The SD of the log of a further factor on each source, whatever its type.
        sampling_only: Whether to pass over the types, and so allow for sampling error alone.
        nesting: For each type, how much of its factor other sources, districts and years share.

    Example:
        >>> import bayesmlt as mlt
        >>> sources = mlt.default_sources().replace(sibling_history=mlt.LogNormal(0, 0.1))
        >>> sources.priors["sibling-history"]
        LogNormal(mu=0, sigma=0.1)
    """

    priors: Mapping[str, Distribution]
    shared: Mapping[str, float]
    age_structure: AgeStructure
    source_type: str = "estimate"
    rate_type: str | None = None
    error: float = 0.0
    sampling_only: bool = False
    nesting: Mapping[str, Nesting] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "source_type", parse_source_type(self.source_type))
        object.__setattr__(self, "rate_type", self.rate_type and parse_rate_type(self.rate_type))
        if not 0 <= self.error <= _LARGEST_ERROR:
            raise InputError(
                f"The source error is {self.error:g}. Give a relative error from 0 to "
                f"{_LARGEST_ERROR:g}, such as 0.1 for 10%."
            )

    def __repr__(self) -> str:
        lines = [f"Sources: rows with no type count as {self.source_type}"]
        if self.sampling_only:
            lines = ["Sources: types are passed over"]
        else:
            lines += [f"  {name}: factor {summarised(x)}" for name, x in self.priors.items()]
            lines += [
                f"  {name}, shared: {x.country:.0%} of the variance by a country's sources"
                + (f"; drifts over {x.memory:.0f} years" if x.memory < inf else "")
                for name, x in self.nesting.items()
            ]
        lines += [f"  every source: a further error of {self.error:.0%}"] if self.error else []
        return "\n".join([*lines, f"  age structure of observed rates: {self.age_structure}"])

    def replace(self, **priors: Distribution) -> "Sources":
        """A copy with other priors, such as `sibling_history=mlt.LogNormal(-0.1, 0.2)`.

        Names are those that are printed, with underscores for hyphens and spaces.
        """
        names, changed = {_keyword(name): name for name in self.priors}, dict(self.priors)
        for name, prior in priors.items():
            if _keyword(name) not in names:
                raise InputError(f"There is no prior {name!r}. Choose from {', '.join(names)}.")
            if not isinstance(prior, Distribution) or type(prior) is Normal:
                raise InputError(f"{name} is a positive factor. Give it an mlt.LogNormal.")
            changed[names[_keyword(name)]] = prior
        return replace(self, priors=changed)

    @classmethod
    def _from_set(cls, coefficients: CoefficientSet) -> "Sources":
        table = coefficients.tables["factors"]
        priors = {
            row.name: Bounded(row.mu, row.sigma, row.upper)
            if row.upper < inf
            else LogNormal(row.mu, row.sigma)
            for row in table.itertuples()
        }
        rows = coefficients.tables["nesting"].set_index("name")[list(Nesting._fields)]
        nesting = {name: Nesting(*map(float, shares)) for name, *shares in rows.itertuples()}
        shared = {name: nesting[name].country + nesting[name].source for name in BIASED}
        structure = coefficients.tables["age_structure"].drop(columns="sex").iloc[0]
        age_structure = AgeStructure(**structure.astype(float).to_dict())
        return cls(priors, shared, age_structure, nesting=nesting)


def _keyword(name: str) -> str:
    return name.lower().replace("-", "_").replace(" ", "_")


@cache
def default_sources() -> Sources:
    """The bias and non-sampling error of each source type, as estimated from real data.

    Example:
        >>> import bayesmlt as mlt
        >>> mlt.default_sources().priors["sibling-history"].mu < 0  # siblings' deaths are missed
        True
    """
    return Sources._from_set(shipped(SET_NAME))


def sources_with(
    sources: Sources | None = None,
    source_type: str | None = None,
    rate_type: str | None = None,
    source_error: float = 0.0,
    sampling_only: bool = False,
) -> Sources:
    """The user's own assumptions or else the default ones, with any of these that are given."""
    given = {
        "source_type": source_type,
        "rate_type": rate_type,
        "error": source_error,
        "sampling_only": sampling_only,
    }
    changes: dict = {name: value for name, value in given.items() if value}
    return replace(sources or default_sources(), **changes)
