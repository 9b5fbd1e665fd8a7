"""A user's own estimate of the share of deaths that a source records."""

from collections.abc import Sequence

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array
from bayesmlt.observations.latents import Latent
from bayesmlt.observations.measures.base import Measure
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.row_measure import Seen
from bayesmlt.observations.source import Source
from bayesmlt.observations.sources import COMPLETENESS_AGES, INCOMPLETE

_HIGHEST = 1.5


class Completeness(Measure):
    """A row that states a completeness, and so reads that unknown of its source."""

    name = "completeness"
    indicators = tuple(COMPLETENESS_AGES)
    ages = None
    is_rate = False

    def latents(self, rows: Sequence[Observation], source: Source) -> list[tuple[Latent, ...]]:
        return [(self._unknown(row, source),) for row in rows]

    def _unknown(self, row: Observation, source: Source) -> Latent:
        if not 0 < row.value < _HIGHEST:
            raise InputError(f"{row} is {row.value:g}. Give a share, such as 0.8 for 80%.")
        ages = COMPLETENESS_AGES[row.indicator.kind]
        candidates = {
            x for r in source.population for x in r.factors if x.reported and x.ages == ages
        }
        candidates = {x for x in candidates if x.source == row.source} or candidates
        if len(candidates) == 1:
            return candidates.pop()
        if candidates:
            raise InputError(f"{row} could describe several sources. Give it the `source` of one.")
        raise InputError(
            f"{row} describes no source. Give the deaths of those ages the source_type "
            f"{' or '.join(INCOMPLETE)}."
        )

    def predict(self, seen: Seen) -> Array:
        return seen.latents[0]
