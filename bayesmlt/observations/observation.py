"""One datum about one population, and the set of them behind one life table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import log1p, nan, sqrt
from typing import Any

import numpy as np

from bayesmlt.lifetable.backend import block_diagonal
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import EXACT, NORMAL, Count, Family
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.latents import Latent
from bayesmlt.observations.links import link, link_slope, unlink
from bayesmlt.observations.row_measure import LIFE_TABLE_INDICATOR, RowMeasure
from bayesmlt.observations.standard import Standard

EXACT_SD = 0.001
"""The error that stands for an exact value in a user's own model; see `Dataset.loosened`."""

_FEWEST_PUBLISHED = 8  # printed rows; with fewer, model error leaves e0 far more open than ax does

JOINT = "female and male"

FILE = "file"
"""The detail that names a row's file, where there are several."""


@dataclass(frozen=True, slots=True)
class Observation:
    """An estimate or a count.

    Attributes:
        indicator: The quantity that the row measures.
        name: The indicator as the user spelled it.
        family: The row's likelihood.
        value: The estimate, with probabilities on the 0-1 scale; for a count, deaths / size.
        sd: The standard error of an estimate on its link scale.
        size: Person-years or the number at risk, divided by the design effect.
        source: Observations from different sources are independent.
        row: The line in the user's file, or 0.
        tails: For lopsided bounds, their distances below and above the value on the link scale.
        details: The `exposure`, and the cells in columns such as `source_type`, where given.
        measure: The measurement that predicts the row.
        latents: The unknowns of that measurement.
        factors: Unknown factors on the hazards that its source sees.
        sex: Whom it describes, in a dataset that holds both sexes; else empty.
        entry: The row's position in the table that was read.
        merged: For a row made of several entries, each entry with its weight in the hazard.
    """

    indicator: Indicator
    name: str
    family: Family
    value: float
    sd: float = 0.0
    size: float = nan
    source: str = ""
    row: int = 0
    tails: tuple[float, float] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    measure: RowMeasure = LIFE_TABLE_INDICATOR
    latents: tuple[Latent, ...] = ()
    factors: tuple[Latent, ...] = ()
    sex: str = ""
    entry: int = field(default=-1, compare=False)
    merged: tuple[tuple[int, float], ...] = field(default=(), compare=False)

    @property
    def terms(self) -> tuple[tuple[int, float], ...]:
        """The entries of the input that the row rests on, each with its weight."""
        return self.merged or ((self.entry, 1),)

    @property
    def unknowns(self) -> tuple[Latent, ...]:
        """The factors of the row's source, and then the unknowns of its measurement."""
        return self.factors + self.latents

    def with_unknowns_renamed(self, prefix: str = "", suffix: str = "") -> "Observation":
        """A copy whose unknowns are apart from those of rows that are renamed otherwise."""
        factors, latents = (
            tuple(replace(latent, name=prefix + latent.name + suffix) for latent in unknowns)
            for unknowns in (self.factors, self.latents)
        )
        return replace(self, factors=factors, latents=latents)

    @property
    def is_count(self) -> bool:
        """Whether this is a number of deaths and not an estimate."""
        return self.family.rank > NORMAL.rank

    @property
    def is_printed(self) -> bool:
        """Whether the row is a figure whose only error comes from its rounding."""
        return self.details.get("rounding", 0) > 0 or self.details.get("lx_rounding", 0) > 0

    @property
    def has_flat_error(self) -> bool:
        """Whether the row is one printed figure, and so may lie anywhere within its last digit."""
        return self.family == NORMAL and self.is_printed and len(self.terms) == 1

    @property
    def is_parameter(self) -> bool:
        """Whether the row states a parameter of the model."""
        return not (self.indicator.is_of_table or self.measure.owns(self.indicator))

    @property
    def ages(self) -> tuple[float, float] | None:
        """The ages whose mortality the row reads, if it reads any."""
        return self.measure.ages_of(self.indicator)

    def reads(self, ages: tuple[float, float]) -> bool:
        """Whether the row depends on mortality at some of these ages."""
        span = self.ages
        return span is not None and span[0] < ages[1] and ages[0] < span[1]

    @property
    def link(self) -> str:
        """The scale of the row's prediction and error: `logit`, `log` or `identity`."""
        if isinstance(self.family, Count):
            return self.family.link
        return self.measure.link_of(self.indicator)

    @property
    def identity(self) -> tuple[Indicator, tuple[str, ...]]:
        """What two rows of one source have in common if one repeats the other."""
        return self.indicator, self.measure.cells_of(self.indicator, self.details)

    @property
    def deaths(self) -> float:
        """The effective number of deaths of a count."""
        return self.value * self.size

    @property
    def spans_ages(self) -> bool:
        """Whether the row measures the mortality of one closed interval of age."""
        return self.indicator.kind in ("q", "m") and self.indicator.end < np.inf

    @property
    def hazard(self) -> float:
        """The hazard over the row's interval; for a rate, as if the rate were constant."""
        if self.indicator.kind == "q":
            return -log1p(-min(self.value, 1 - 1e-12))
        return self.value * (self.indicator.end - self.indicator.start)

    @property
    def hazard_sd(self) -> float:
        """The standard error of an estimate's `hazard`."""
        return self.sd * (self.value if self.indicator.kind == "q" else self.hazard)

    @property
    def order(self) -> tuple:
        """A sort key that does not depend on the order of the user's rows."""
        at, cells = self.identity
        return self.family.rank, at.start, at.end, at.kind, self.sex, self.source, cells, self.value

    def restated(self, indicator: Indicator, **changes: Any) -> "Observation":
        """A copy that measures another indicator and is named after it, with other `changes`."""
        return replace(self, indicator=indicator, name=str(indicator), **changes)

    def as_estimate(self) -> "Observation":
        """A count with some deaths and survivors in its normal approximation."""
        assert isinstance(self.family, Count)
        se = sqrt(self.family.variance(self.value) / self.size)
        sd = se * link_slope(self.indicator, self.value)
        return replace(self, family=NORMAL, sd=sd, size=nan)

    def interval(self, z: float) -> np.ndarray:
        """The row's value, and its own bounds at `z` SDs."""
        if isinstance(self.family, Count):
            return np.array([self.value, *self.family.bounds(self.value, self.size, z)])
        centre = link([self.link], np.array([self.value]))
        below, above = 2 * np.array(self.tails) / sum(self.tails) if self.tails else (1, 1)
        steps = np.array([[0], [-below], [above]]) * z * self.sd
        return unlink([self.link], centre + steps)[:, 0]

    def __str__(self) -> str:
        file = f"{self.details[FILE]}, " if FILE in self.details else ""
        return f"{self.name} ({file}row {self.row})" if self.row else self.name


@dataclass(frozen=True, slots=True, eq=False)
class Dataset:
    """The observations behind one life table.

    Attributes:
        population: The population's name.
        sex: `female`, `male` or `both`; or `JOINT`, for women and men who are fitted together.
        observations: Sorted by `Observation.order`.
        correlation: Between the observations; None if they are independent.
        labels: Further columns of the input.
        notices: What was done to the rows.
        left_out: Why entries of the input were dropped, by their positions in the table read.
        further_entries: Entries that it rests on without an observation: its rows of covariates
            alone, or with a `problem` all its rows.
        doubts: Warnings about the rows, such as conflicts, that do not prevent a fit.
        problem: Why there can be no fit, if so.
        reported_neonatal: Neonatal mortality that was set aside as under-reported.
        unresolved: An indicator that the model cannot give, if that is the problem.
        covariates: The values that its priors depend on, such as `hiv`.
        given: For a joint dataset, the tables that it gives, if not those of women and of men.
        parts: The datasets that were joined into it unasked, to fall back on.
        span: In a series, the decimal years at which its period starts and ends.
        crisis: The share of that period which lies in a crisis.
        standard: What an earlier table or its nation's says of its age pattern.
    """

    population: str
    sex: str
    observations: tuple[Observation, ...] = ()
    correlation: np.ndarray | None = None
    labels: Mapping[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    problem: str = ""
    reported_neonatal: Observation | None = None
    unresolved: Indicator | None = None
    covariates: Mapping[str, float] = field(default_factory=dict)
    given: tuple[str, ...] = ()
    parts: tuple["Dataset", ...] = ()
    span: tuple[float, float] | None = None
    crisis: float = 0.0
    standard: Standard | None = None
    left_out: Mapping[int, str] = field(default_factory=dict)
    further_entries: tuple[int, ...] = ()

    @property
    def label(self) -> str:
        """Population and sex, for messages and plots."""
        return f"{self.population}, {self.sex}"

    @property
    def row_labels(self) -> list[str]:
        """A name for each observation that no other population's has."""
        repeats = Counter((row.identity, row.sex) for row in self.observations)
        return [
            f"{self.population}, {row.sex or self.sex}: "
            + " ".join([str(row.indicator), *row.identity[1]])
            + (f" [{row.source}]" if repeats[row.identity, row.sex] > 1 else "")
            for row in self.observations
        ]

    @property
    def is_joint(self) -> bool:
        """Whether the dataset holds the rows of women and of men together."""
        return self.sex == JOINT

    @property
    def published_limits(self) -> frozenset[float]:
        """The finite age limits of the rows, if they hold a column of a printed life table."""
        printed = [row for row in self.observations if row.is_printed]
        if len(printed) < _FEWEST_PUBLISHED:
            return frozenset()
        return frozenset(age for row in printed for age in row.indicator.edges if age < np.inf)

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes whose tables are fitted. One for both follows from women's and men's."""
        return ("female", "male") if self.is_joint else (self.sex,)

    @property
    def table_sexes(self) -> tuple[str, ...]:
        """The sexes that get a life table in the results."""
        return self.given or self.sexes

    def label_in(self, column: str) -> str | None:
        """The value in a label column, found in any letter case; None without that column."""
        matches = (x for name, x in self.labels.items() if name.lower() == column.lower())
        return next((str(value).strip() for value in matches), None)

    def covariates_of(self, sex: str) -> Mapping[str, float]:
        """The covariates of one of `sexes`. A joint dataset has the sex after each name."""
        if not self.is_joint:
            return self.covariates
        suffix = " female" if sex == "both" else f" {sex}"
        return {k.removesuffix(suffix): x for k, x in self.covariates.items() if k.endswith(suffix)}

    def rows_of(self, sex: str) -> list[int]:
        """The positions of the rows that describe one of `sexes`, alone or with the other."""
        return [i for i, row in enumerate(self.observations) if row.sex in ("", sex, "both")]

    @property
    def tables(self) -> list["Dataset"]:
        """A dataset for each of `table_sexes`, with the rows that describe it."""
        if not self.is_joint:
            return [self]
        whole = replace(self, given=(), parts=())
        return [
            replace(whole.only(self.rows_of(sex)), sex=sex, covariates=self.covariates_of(sex))
            for sex in self.table_sexes
        ]

    def only(self, positions: list[int]) -> "Dataset":
        """A copy with some of the observations."""
        correlation = self.correlation
        if correlation is not None:
            correlation = correlation[np.ix_(positions, positions)]
        rows = tuple(self.observations[position] for position in positions)
        return replace(self, observations=rows, correlation=correlation)

    @property
    def latents(self) -> list[Latent]:
        """The unknowns that the rows bring, each once."""
        return list({x.name: x for row in self.observations for x in row.unknowns}.values())

    @property
    def source_factors(self) -> list[tuple[str, Latent]]:
        """Each bias and completeness of a source, with the sex of the rows that it acts on."""
        named = {x.name: (row.sex or self.sex, x) for row in self.observations for x in row.factors}
        # A posterior that was saved in format 2 has no types, and its biases may be in two parts.
        typed = (pair for pair in named.values() if pair[1].source_type)
        return [x for x in typed if not x[1].kind.startswith(("method_", "age_error"))]

    @property
    def shape(self) -> tuple:
        """What datasets must share to be fitted together or by one compiled model."""
        latents = self.latents
        at = {latent.name: position for position, latent in enumerate(latents)}
        rows = tuple(
            (r.indicator, r.family.rank, r.measure.name, r.sex, *(at[x.name] for x in r.unknowns))
            for r in self.observations
        )
        unknowns = tuple((x.standard_form[0], x.ages) for x in latents)
        printed = self.published_limits, *(row.has_flat_error for row in self.observations)
        return self.sex, bool(self.crisis), bool(self.standard), rows, unknowns, printed

    def with_rows(self, rows: Sequence[Observation], correlation: np.ndarray | None) -> "Dataset":
        """A copy with other observations, which are sorted together with their correlation."""
        order = sorted(range(len(rows)), key=lambda position: rows[position].order)
        return replace(self, observations=tuple(rows), correlation=correlation).only(order)

    def loosened(self, sd: float) -> "Dataset":
        """A copy whose exact values are estimates with the error `sd`, on their link scale.

        It is for samplers that move many parameters at once, and so cannot solve for them.
        Values whose rounding is less than that error count as exact.
        """
        exact = np.array(
            [r.family == EXACT or (r.is_printed and 0 < r.sd < sd) for r in self.observations]
        )
        if not exact.any():
            return self
        rows = [
            replace(row, family=NORMAL, sd=sd) if is_exact else row
            for row, is_exact in zip(self.observations, exact, strict=True)
        ]
        correlation = self.correlation
        if correlation is not None:
            correlation = np.where(exact | exact[:, None], np.eye(len(rows)), correlation)
        return self.with_rows(rows, correlation)


def as_independent(parts: Sequence[tuple[int, np.ndarray | None]]) -> np.ndarray:
    """The correlation of sets of rows, end to end, from each one's size and own correlation."""
    return block_diagonal([np.eye(count) if block is None else block for count, block in parts])


def group_by_shape(datasets: Sequence[Dataset]) -> list[list[int]]:
    """The positions of the usable datasets, in groups of one shape."""
    usable = (position for position, dataset in enumerate(datasets) if not dataset.problem)
    return list(grouped(usable, lambda position: datasets[position].shape).values())
