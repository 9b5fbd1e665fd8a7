"""One source of a population's rows, and the unknown factors on the mortality that it reports.

A factor is made of nested errors: one that the source's type has in that country, one of the
source's own, and one for each table. Those of a completeness drift slowly in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot, inf, log, sqrt

from bayesmlt.errors import InputError
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.latents import COUNTRY, PLACE, TABLE, Latent, Layer
from bayesmlt.observations.misreporting import HEAPING_AGE, AgeReports, overstated_share
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.sources import (
    BIASED,
    COMPLETENESS_AGES,
    INCOMPLETE,
    OLD_AGE,
    REGISTER,
    Nesting,
    Sources,
    parse_source_type,
)
from bayesmlt.priors.distributions import Distribution, LogNormal, summarised

_FATHERS_FROM = 35  # the age from which orphanhood gives a father's survival; a mother's is 25
_METHOD_SHARE = 0.95  # of a method's error, for all districts: as measured for birth histories
_WIDEST_MISREPORTED = 10  # years; errors by age cancel inside a wider group


@dataclass(frozen=True, eq=False)
class Source:
    """A survey, census or register, as one population's table sees it.

    Attributes:
        label: The source's name, which may be empty.
        given: The source's rows as the user gave them, before any were merged.
        population: The rows of all the population's sources, with their `factors`.
        assumptions: What is assumed of sources.
    """

    label: str
    given: Sequence[Observation]
    population: Sequence[Observation]
    assumptions: Sources

    def named(self, unknown: str) -> str:
        """A name for an unknown that no other source shares."""
        return f"{unknown} ({self.label})" if self.label else unknown

    @cached_property
    def type(self) -> str:
        """One of `SOURCE_TYPES`, which any of its rows may state."""
        stated = stated_types(self.given)
        if len(stated) > 1:
            raise InputError(
                f"The source {self.label!r} has the types {' and '.join(stated)}, and a row with "
                "none. Give that row its `source_type`."
            )
        if self.assumptions.sampling_only:
            return "estimate"
        return stated[0] if stated else self.assumptions.source_type

    @property
    def notices(self) -> list[str]:
        """What is assumed of the source, in words."""
        kind, assumptions, notices = self.type, self.assumptions, []
        if kind in BIASED:
            notices.append(
                f"The estimates allow for bias in sources of the type {kind}, which are taken to "
                f"report {summarised(assumptions.priors[kind])} times the true mortality."
            )
        if kind in INCOMPLETE:
            notices.append(f"The completeness of each source of the type {kind} is estimated.")
            if heaping := self._reports.heaping():
                notices.append(f"{heaping} Each age's rate gets a wider error to allow for that.")
        if error := assumptions.error:
            notices.append(f"Each source is given a non-sampling error of {100 * error:g}%.")
        return notices

    def with_factors(self, rows: list[Observation], name_completeness: bool) -> list[Observation]:
        """The source's rows, each with the factors that act on its ages.

        With `name_completeness`, a completeness has the source's label in its name.
        """
        common = self._factors(name_completeness)
        if not common:
            return rows
        return [replace(row, factors=self._factors_on(row, common)) for row in rows]

    def _factors(self, name_completeness: bool) -> list[Latent]:
        """The factors that all the source's rows share."""
        kind, priors, factors = self.type, self.assumptions.priors, []
        if kind in BIASED:
            factors.append(self._factor("bias", priors[kind], self._bias_layers()))
        if kind in INCOMPLETE:
            for name, ages in (*COMPLETENESS_AGES.items(), ("old_age_bias", (OLD_AGE, inf))):
                factor = self._factor(name, priors[f"{kind} {name}"], self._drifting_layers(name))
                is_reported = name in COMPLETENESS_AGES
                shown = name if is_reported and not name_completeness else factor.name
                factors.append(replace(factor, name=shown, ages=ages, reported=is_reported))
        if error := self.assumptions.error:
            factors.append(self._factor("error", LogNormal(0.0, error), ()))
        return factors

    def _factor(self, name: str, prior: Distribution, layers: tuple[Layer, ...]) -> Latent:
        return Latent(
            self.named(name), prior, source=self.label, layers=layers, source_type=self.type
        )

    def _own_layer(self, name: str, scope: str, share: float, memory: float = inf) -> Layer:
        """A layer that no other source has. Without a label, each date is another survey."""
        label = self.label.removesuffix(self.type).removesuffix(", ")
        lasts = bool(label) or self.type == REGISTER
        return Layer(
            f"{name} ({typed_label(label, self.type)})", scope, share, memory if lasts else 0
        )

    def _bias_layers(self) -> tuple[Layer, ...]:
        shared = self.assumptions.shared[self.type]
        of_type = min(self.assumptions.nesting.get(self.type, Nesting()).country, shared)
        return (
            Layer(f"bias of {self.type}", COUNTRY, of_type),
            self._own_layer("bias", COUNTRY, shared - of_type),
        )

    def _drifting_layers(self, name: str) -> tuple[Layer, ...]:
        of_type, of_source, sexes, yearly, memory = self.assumptions.nesting.get(
            self.type, Nesting()
        )
        return (
            Layer(f"{name} of {self.type}", COUNTRY, of_type, memory),
            self._own_layer(name, COUNTRY, of_source, memory),
            self._own_layer(name, PLACE, 1 - of_type - of_source - sexes - yearly, memory),
            self._own_layer(name, TABLE, sexes, memory),
        )

    def _factors_on(self, row: Observation, common: list[Latent]) -> tuple[Latent, ...]:
        factors = [factor for factor in common if row.reads(factor.ages)]
        if row.indicator.is_of_table and (prior := self._method_error(row)):
            name, age = f"method_error {row.indicator}", row.details.get("respondent_age")
            # The same respondents give each district's estimate a slightly different date.
            whose, memory = (f"{name} at {age:g}", inf) if age else (name, 0)
            layer = self._own_layer(whose, COUNTRY, _METHOD_SHARE, memory)
            factors.append(self._factor(name, prior, (layer,)))
        start, end = row.indicator.start, row.indicator.end
        is_group = end - start <= _WIDEST_MISREPORTED or (end == inf and start >= HEAPING_AGE)
        if self.type in INCOMPLETE and row.indicator.kind in ("m", "q") and start >= 5 and is_group:
            factors.append(self._age_error(start, end))
        return tuple(factors)

    @cached_property
    def _reports(self) -> AgeReports:
        return AgeReports(self.given)

    @cached_property
    def _roughness(self) -> dict[tuple[int, bool], float]:
        """The roughness of the source's rates, by the groups' width and whether they are old."""
        return {
            (width, is_old): excess.at((excess.ages >= HEAPING_AGE) == is_old).roughness
            for width in (1, 5)
            for excess in [self._reports.excess(width)]
            for is_old in (False, True)
        }

    def _age_error(self, start: float, end: float) -> Latent:
        """The factor of one age group: an error of its own, and its part of any overstatement.

        The same people report ages in the same way, so both last over years and districts.
        """
        kind, is_old = self.type, start >= HEAPING_AGE
        mean, sd = _log_moments(
            self.assumptions.priors[f"{kind} {'heaping' if is_old else 'age_error'}"]
        )
        # Heaping differs too much between sources for one SD. The rates show it at no cost to
        # their level or slope, which the roughness does not read.
        if sd and end < inf:
            sd = max(sd, self._roughness[1 if end - start == 1 else 5, is_old])
            sd /= sqrt(max((end - start) / 5, 1))
        share = overstated_share(start, end)
        shift, spread = _log_moments(self.assumptions.priors[f"{kind} overstatement"])
        prior = LogNormal(mean + share * shift, hypot(sd, share * spread))
        name = f"age_error {start:g}" + ("+" if end == inf else f" to {end:g}")
        nesting = self.assumptions.nesting.get(kind, Nesting())
        of_group, lasting = (sd / (prior.sigma or 1)) ** 2, 1 - nesting.sexes - nesting.yearly
        layers = (
            self._own_layer(name, COUNTRY, of_group * lasting),
            self._own_layer("overstatement", COUNTRY, 1 - of_group),
        )
        return replace(self._factor(name, prior, layers), ages=(start, end))

    def _method_error(self, row: Observation) -> Distribution | None:
        """The prior of an indirect estimate's own error, which depends on who answered."""
        kind, priors = self.type, self.assumptions.priors
        if f"{kind} any age" not in priors:
            return None
        age = row.details.get("respondent_age")
        if age is None:
            return priors[f"{kind} any age"]
        if kind == "orphanhood":
            kind += " mother" if row.indicator.start < _FATHERS_FROM else " father"
        ages = [name.removeprefix(f"{kind} ") for name in priors if name.startswith(kind)]
        if f"{age:g}" not in ages:
            raise InputError(
                f"{row} has respondent_age = {age:g}, for which no error is known. Give the start "
                f"of a five-year group: {', '.join(sorted(filter(str.isdigit, ages), key=int))}."
            )
        return priors[f"{kind} {age:g}"]


def _log_moments(prior: Distribution) -> tuple[float, float]:
    """The median of a factor's logarithm, and half the range of one SD either side."""
    low, middle, high = (log(prior.value(z, None)) for z in (-1.0, 0.0, 1.0))
    return middle, (high - low) / 2


def stated_types(rows: Sequence[Observation]) -> list[str]:
    """The different source types that some rows state."""
    stated = (row.details["source_type"] for row in rows if "source_type" in row.details)
    return sorted(set(map(parse_source_type, stated)))


def one_type_each(rows: Sequence[Observation]) -> list[Observation]:
    """The rows, with a label that stands on several types divided into a source for each.

    One survey, such as `DHS 2015`, holds both birth and sibling histories.
    """
    divided = {
        label
        for label, labelled in grouped(rows, lambda row: row.source).items()
        if len(stated_types(labelled)) > 1 and all("source_type" in x.details for x in labelled)
    }
    return [
        replace(row, source=typed_label(row.source, *stated_types([row])))
        if row.source in divided
        else row
        for row in rows
    ]


def typed_label(label: str, kind: str) -> str:
    """The label of the part of a source that has one type."""
    return f"{label}, {kind}" if label else kind
