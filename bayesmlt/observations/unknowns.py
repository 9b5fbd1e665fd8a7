"""Giving each row of a dataset its measurement, and the unknowns that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayesmlt.observations.grouping import positions_by
from bayesmlt.observations.measures import MEASURES
from bayesmlt.observations.misreporting import misreporting_doubts
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.observations.source import Source
from bayesmlt.observations.sources import INCOMPLETE, UNBIASED, Sources


def with_unknowns(
    dataset: Dataset, given: Mapping[str, Sequence[Observation]], assumptions: Sources
) -> Dataset:
    """The dataset with its unknowns. `given` holds each source's rows before any were merged."""
    rows, notices = list(dataset.observations), list(dataset.notices)
    by_label = positions_by(row.source for row in rows)
    sources = (Source(label, given[label], rows, assumptions) for label in given)
    places = {source: by_label[source.label] for source in sources if source.label in by_label}
    incomplete = sum(
        source.type in INCOMPLETE and any(rows[i].ages for i in positions)
        for source, positions in places.items()
    )
    several = incomplete + bool(dataset.reported_neonatal) > 1
    doubts = list(dataset.doubts)
    for source, positions in places.items():
        changed = source.with_factors([rows[i] for i in positions], several)
        for position, row in zip(positions, changed, strict=True):
            rows[position] = row
        notices += source.notices
        if source.type in UNBIASED:
            doubts += misreporting_doubts(source.given, dataset.sex)
    for source, unclaimed in places.items():
        for measure in reversed(MEASURES.values()):
            if taken := [i for i in unclaimed if measure.claims(rows[i], source)]:
                claimed = [rows[i] for i in taken]
                notices += measure.notices(claimed, source)
                doubts += measure.doubts(claimed, source)
                if measure.ages is None and measure.is_rate and source.notices:
                    notices.append(f"A source's bias or error does not act on {claimed[0].name}.")
                for i, latents in zip(taken, measure.latents(claimed, source), strict=True):
                    rows[i] = replace(rows[i], measure=measure, latents=tuple(latents))
                unclaimed = [i for i in unclaimed if i not in taken]
    distinct = tuple(dict.fromkeys(notices))
    return replace(dataset, observations=tuple(rows), notices=distinct, doubts=tuple(doubts))
