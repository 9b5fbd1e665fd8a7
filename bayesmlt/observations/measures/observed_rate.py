"""Deaths over a real population, in an age group within which mortality varies.

A life table's rate weights the ages by L(x). A population's weights them by how many people there
are: L(x) exp(-r x), for an uncertain growth r. In a growing population an open group is younger
than the table's, and its rate is lower.
"""

from collections.abc import Sequence

import numpy as np

from bayesmlt.flags import option, saveable
from bayesmlt.lifetable.backend import Array, dot, namespace, take
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import POISSON
from bayesmlt.observations.latents import TABLE, Latent, Layer
from bayesmlt.observations.measures.base import Measure
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.overlap import any_overlap
from bayesmlt.observations.row_measure import Seen
from bayesmlt.observations.source import Source
from bayesmlt.observations.sources import LIFE_TABLE, OBSERVED, parse_rate_type

_FEWEST_IN_A_SCHEDULE = 3
_MEMORY = 10.0  # years; it takes about this long for other cohorts to fill a wide age group


def is_wide(at: Indicator) -> bool:
    """Whether the age structure can move a rate by more than about 1%."""
    return at.kind == "m" and (at.end - at.start > 5 or at.start < 1 < at.end)


class ObservedRate(Measure):
    """A real population's rate: any wide one, and the five-year rates of a schedule of counts."""

    name = "observed rate"
    columns = {"rate_type": str}

    def claims(self, row: Observation, source: Source) -> bool:
        at = row.indicator
        if at.kind != "m" or at.end - at.start <= 1 or self._type(row, source) == LIFE_TABLE:
            return False
        in_schedule = sum("exposure" in other.details for other in source.given)
        return is_wide(at) or (at.start >= 1 and in_schedule >= _FEWEST_IN_A_SCHEDULE)

    def _type(self, row: Observation, source: Source) -> str | None:
        stated = row.details.get("rate_type") or source.assumptions.rate_type
        if stated:
            return parse_rate_type(stated)
        return OBSERVED if "exposure" in row.details else None

    def latents(self, rows: Sequence[Observation], source: Source) -> list[tuple[Latent, ...]]:
        counted = [r for r in source.given if r.family == POISSON and r.indicator.kind == "m"]
        starts = [row.indicator.start for row in counted if row.indicator.end == np.inf]
        counted = [row for row in counted if row.indicator.start <= min(starts, default=np.inf)]
        # With deaths missing, the rough life table behind the exposures would be wrong.
        if any_overlap(counted) or any(x.reported for row in rows for x in row.factors):
            counted = []
        priors = source.assumptions.age_structure.growth([row.indicator for row in rows], counted)
        names = (source.named(f"growth {row.indicator}") for row in rows)
        return [
            (Latent(name, prior, layers=(Layer(name, TABLE, 1.0, _MEMORY),)),)
            for name, prior in zip(names, priors, strict=True)
        ]

    def notices(self, rows: Sequence[Observation], source: Source) -> list[str]:
        if untyped := [r for r in rows if self._type(r, source) is None and is_wide(r.indicator)]:
            names = ", ".join(str(row.indicator) for row in untyped[:3])
            return [
                saveable(
                    lambda: (
                        f"{names}: taken as deaths over a real population, whose unknown age "
                        "structure widens the intervals. For the rates of a life table, give "
                        f"{option('--rate-type', 'life-table')}."
                    )
                )
            ]
        return []

    def predict(self, seen: Seen) -> Array:
        table = seen.truth
        inside = np.array([table.ages.within(*at.edges) for at in seen.indicators])
        row, group = np.nonzero(inside)
        total = (row[:, None] == np.arange(len(inside))).astype(float)
        xp, (growth,) = namespace(table.hazard, seen.latents[0]), seen.latents
        growth = take(growth, row)

        def weighted(amount: Array, within: Array) -> Array:
            since = table.ages.starts[group] - np.array([at.start for at in seen.indicators])[row]
            weight = xp.exp(-growth * (since + take(within, group)))
            return dot(take(amount, group) * weight, total)

        deaths = table.lx * table.qx
        if seen.factor is not None:
            deaths = deaths * seen.factor
        # Years are lived as early in a group as deaths would occur under a constant hazard.
        closed = table.ages.spans * (0.5 - table.hazard / (12 + table.hazard**2 / 5))
        lived_at = xp.where(np.isinf(table.ages.widths), table.ax, closed)
        return weighted(deaths, table.ax) / weighted(table.Lx, lived_at)
