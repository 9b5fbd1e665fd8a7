"""The deaths that two counts of a population imply, beside those that were recorded.

Above any age, entries less growth equal deaths less net migration. That is a matter of accounting,
so a row is predicted from the recorded deaths and their completeness, and reads no life table. The
deaths have their likelihood once, in their own rows; these rows add that of the counts given them.
"""

from collections.abc import Sequence

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option, saveable
from bayesmlt.lifetable.backend import Array, namespace
from bayesmlt.observations.latents import Latent
from bayesmlt.observations.measures.base import Measure
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.row_measure import Seen
from bayesmlt.observations.source import Source
from bayesmlt.observations.sources import COMPLETENESS_AGES
from bayesmlt.priors.distributions import Bounded, LogNormal, Normal

INDICATOR = "growth_balance"

# These are assumptions: no collection of populations with known answers exists to estimate them.
COVERAGE_SD = 0.05
"""The prior SD of the log of the second count's coverage over the first's."""

OLD_COMPLETENESS_SD = 0.075
"""The prior SD of the log of completeness from 65 over that before. It is half of `old_age_bias`,
which also holds misreported ages and the errors of the tables that it was measured against."""

MIGRATION_SHARES = {"net_migration": 1.0, "later_migration": 0.4, "old_migration": 0.2}
"""The SD of each age pattern of migration, as a share of that of the first."""

_ERROR_REACH = 10.0  # years of age; neighbouring rows follow some of the same cohorts


def error_correlation(ages: np.ndarray) -> np.ndarray:
    """The correlation of the errors that miscounted ages put into the rows from these ages."""
    return np.exp(-np.abs(ages - ages[:, None]) / _ERROR_REACH)


class GrowthBalance(Measure):
    """Yearly entries less growth, for each person above `from_age`. `census` makes its rows.

    `recorded` and `recorded_old` are the recorded deaths under and over 65 on the same scale, and
    each migration column is what one unit of that pattern would take away. `migration_sd` is the
    prior SD of the first, and `greatest_factor` one SD above what the balance alone makes of true
    deaths over recorded ones.
    """

    name = "growth balance"
    indicators = (INDICATOR,)
    columns = dict.fromkeys(
        (
            "from_age",
            "interval",
            "recorded",
            "recorded_old",
            "migration_sd",
            "greatest_factor",
            *MIGRATION_SHARES,
        ),
        float,
    )
    ages = None
    is_rate = False

    def correlation(self, rows: Sequence[Observation]) -> np.ndarray:
        for row in (row for row in rows if self.columns.keys() - row.details.keys()):
            raise InputError(f"{row} lacks its columns. Give the two counts to `census` instead.")
        return error_correlation(np.array([row.details["from_age"] for row in rows]))

    def latents(self, rows: Sequence[Observation], source: Source) -> list[tuple[Latent, ...]]:
        is_alone = all(
            x.source == source.label for x in source.population if self.owns(x.indicator)
        )
        named = str if is_alone else source.named
        sd = rows[0].details["migration_sd"]
        unknowns = (
            _completeness(source),
            Latent(named("old_over_young_completeness"), LogNormal(0.0, OLD_COMPLETENESS_SD)),
            Latent(named("relative_coverage"), LogNormal(0.0, COVERAGE_SD), reported=True),
            *(
                Latent(named(name), Normal(0.0, share * sd), reported=share == 1)
                for name, share in MIGRATION_SHARES.items()
            ),
        )
        return [unknowns] * len(rows)

    def doubts(self, rows: Sequence[Observation], source: Source) -> list[str]:
        prior = _completeness(source).prior
        if not isinstance(prior, Bounded) or rows[0].details["greatest_factor"] * prior.upper > 1:
            return []
        return [
            saveable(
                lambda: (
                    "More deaths are recorded than the two counts imply. Completeness is held "
                    f"under {prior.upper:g} by its prior, so its interval may be too narrow. "
                    f"To lift that limit, give {option('--source-type', 'household-deaths')}."
                )
            )
        ]

    def predict(self, seen: Seen) -> Array:
        (completeness, old, coverage, *migration), cells = seen.latents, seen.columns
        deaths = (cells["recorded"] + cells["recorded_old"] / old) / completeness
        arrivals = sum(x * cells[name] for name, x in zip(MIGRATION_SHARES, migration, strict=True))
        return deaths - arrivals - namespace(coverage).log(coverage) / cells["interval"]


def _completeness(source: Source) -> Latent:
    """The unknown that the source's type gives its adult deaths; 1 if it gives none."""
    factors = (x for row in source.population if row.source == source.label for x in row.factors)
    adult = (x for x in factors if x.reported and x.ages == COMPLETENESS_AGES["completeness"])
    return next(adult, Latent(source.named("taken_as_complete"), LogNormal(0.0, 0.0)))
