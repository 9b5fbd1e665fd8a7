"""The datasets of a population's women, men and both sexes, as one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesmlt.lifetable.sex import SEXES
from bayesmlt.observations.account import lost
from bayesmlt.observations.families import EXACT, NORMAL
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.observation import JOINT, Dataset, Observation, as_independent
from bayesmlt.observations.overlap import counts_deaths, nesting_correlation
from bayesmlt.observations.regroup import combination

_HALF_THE_DEATHS = 0.62
"""The correlation between an estimate for both sexes and the same for one. It is kept below the
root of a half, since each sex's exact weight in the whole is not known."""

SEXES_APART = "With under-reported neonatal deaths, each sex is fitted alone."

_FOLLOWS = "it is for both sexes, and follows from the rows by sex"


def joined(
    datasets: list[Dataset], is_asked: bool, is_possible: Callable[[], bool]
) -> list[Dataset]:
    """One dataset for each population: for all if `is_asked`, else where `needs_joining`.

    A dataset that cannot be used stays apart, and so fails alone.
    """
    units: dict[Dataset, list[Dataset]] = {}
    for parts in grouped(datasets, lambda dataset: dataset.population).values():
        first, *others = parts
        # A table for the sex that failed, made from the other's rows, would hide the failure.
        if any(part.problem for part in parts):
            continue
        if is_asked or (others and needs_joining(parts) and is_possible()):
            units |= {other: [] for other in others} | {first: join(parts, parts, is_asked)}
    return [unit for dataset in datasets for unit in units.get(dataset, [dataset])]


def needs_joining(series: Sequence[Dataset]) -> bool:
    """Whether a row for both sexes says something that a sex's own rows do not.

    The datasets are those of one population, at one time or several.
    """
    sexes = {dataset.sex for dataset in series} - {"both"}
    return any(
        not row.is_parameter and not _follows(row, dataset, sex, series)
        for dataset in series
        if dataset.sex == "both"
        for row in dataset.observations
        for sex in sexes
    )


def join(parts: list[Dataset], series: Sequence[Dataset], is_asked: bool) -> list[Dataset]:
    """One dataset from the sexes of a population at one time of its `series`.

    It gives tables for women and men if `is_asked`, and otherwise those that the parts would.
    """
    if any(part.reported_neonatal for part in parts):
        return [replace(part, notices=(*part.notices, SEXES_APART)) for part in parts]
    doubts = dict.fromkeys(doubt for part in parts for doubt in part.doubts)
    joint = replace(parts[0], sex=JOINT, doubts=tuple(doubts))
    if not is_asked:
        joint = replace(joint, given=tuple(part.sex for part in parts), parts=tuple(parts))
    parts = sorted(parts, key=lambda part: SEXES.index(part.sex))
    notices = [notice for part in parts for notice in part.notices]
    left_out = {entry: reason for part in parts for entry, reason in part.left_out.items()}
    if (both := parts[-1]).sex == "both":
        new = [
            position
            for position, row in enumerate(both.observations)
            if not all(_follows(row, both, sex, series) for sex in SEXES[:2])
        ]
        if len(new) < len(both.observations):
            notices.append("Rows for both sexes that follow from the rows by sex are left out.")
        if new:
            notices.append("Rows for both sexes inform the tables of women and of men.")
        parts[-1] = both.only(new)
        left_out |= lost(both.observations, parts[-1].observations, _FOLLOWS)
    # Each sex gets unknowns of its own, whose layers say what the sexes share.
    rows = [
        replace(row.with_unknowns_renamed(suffix=f", {part.sex}"), sex=part.sex)
        for part in parts
        for row in part.observations
    ]
    correlation = as_independent([(len(part.observations), part.correlation) for part in parts])
    rows = _with_shared_deaths(rows, correlation)
    serving = (entry for sex in SEXES[:2] for entry in _with_covariates(parts, sex).further_entries)
    joint = replace(
        joint,
        notices=tuple(dict.fromkeys(notices)),
        covariates=_covariates_by_sex(parts),
        left_out=left_out,
        further_entries=tuple(serving),
    )
    return [joint.with_rows(rows, correlation)]


def reunited(tables: Sequence[Dataset]) -> Dataset | None:
    """The joint dataset that a population's `tables` came from; None if they were fitted apart."""
    if not any(row.sex for table in tables for row in table.observations):
        return None
    rows = {row.order: row for table in tables for row in table.observations}
    places, correlation = {key: place for place, key in enumerate(rows)}, np.eye(len(rows))
    for table in (table for table in tables if table.correlation is not None):
        positions = [places[row.order] for row in table.observations]
        correlation[np.ix_(positions, positions)] = table.correlation
    joint = replace(tables[0], sex=JOINT, covariates=_covariates_by_sex(tables))
    return joint.with_rows(list(rows.values()), correlation)


def _covariates_by_sex(parts: Sequence[Dataset]) -> dict[str, float]:
    chosen = {sex: _with_covariates(parts, sex).covariates for sex in SEXES[:2]}
    return {f"{k} {sex}": x for sex, covariates in chosen.items() for k, x in covariates.items()}


def _with_covariates(parts: Sequence[Dataset], sex: str) -> Dataset:
    """The part whose covariates serve a sex: its own, else that for both, else the other's."""
    given = {part.sex: part for part in parts if part.covariates}
    return given.get(sex) or given.get("both") or next(iter(given.values()), parts[0])


def _follows(row: Observation, dataset: Dataset, sex: str, series: Sequence[Dataset]) -> bool:
    """Whether the source of a dataset's row for both sexes gives the same quantity for one sex."""
    age = row.details.get("respondent_age")  # such an estimate has another date for each sex
    peers = [
        peer
        for other in series
        if other.sex == sex and (age or other.population == dataset.population)
        for peer in other.observations
        if (peer.source == row.source or peer.family == EXACT or peer.is_printed)
        and peer.details.get("respondent_age") == age
    ]
    if any(peer.identity == row.identity for peer in peers):
        return True
    at, spans = row.indicator, [peer.indicator for peer in peers if peer.spans_ages]
    if row.spans_ages:
        return bool(spans) and combination(spans, at.start, at.end) is not None
    # An open group follows from an older open group and the ages before that.
    opened = [x.indicator.start for x in peers if x.indicator.is_of_table and not counts_deaths(x)]
    return at.kind in ("e", "m") and any(
        start == at.start
        or (spans and start > at.start and combination(spans, at.start, start) is not None)
        for start in opened
    )


def _with_shared_deaths(rows: list[Observation], correlation: np.ndarray) -> list[Observation]:
    """Correlate, in place, a source's rows for both sexes with its rows for one of them.

    Gives the rows, with such counts as estimates, since only those can be correlated.
    """
    rows = list(rows)
    for source in dict.fromkeys(row.source for row in rows if row.sex == "both"):
        *sexes, both = (
            [i for i, r in enumerate(rows) if (r.source, r.sex) == (source, sex) and _has_error(r)]
            for sex in SEXES
        )
        for single in (single for single in sexes if single and both):
            pair = [rows[i].as_estimate() if rows[i].is_count else rows[i] for i in single + both]
            shared = _as_if_one_sample(pair[: len(single)], pair[len(single) :])
            if not shared.any():
                continue
            for position, row in zip(single + both, pair, strict=True):
                rows[position] = row
            # Cut back to what keeps the whole a correlation matrix.
            left, right = (np.linalg.cholesky(correlation[np.ix_(x, x)]) for x in (single, both))
            largest = np.linalg.norm(np.linalg.solve(left, np.linalg.solve(right, shared.T).T), 2)
            correlation[np.ix_(single, both)] = _HALF_THE_DEATHS * shared / max(largest, 1)
            correlation[np.ix_(both, single)] = correlation[np.ix_(single, both)].T
    return rows


def _has_error(row: Observation) -> bool:
    return row.family == NORMAL or (row.is_count and 0 < row.value < 1)


def _as_if_one_sample(first: list[Observation], second: list[Observation]) -> np.ndarray:
    """The correlation between two sets of estimates, if both came from the same deaths."""
    same = np.array([[a.identity == b.identity for b in second] for a in first])
    if not any(row.spans_ages for row in first + second):
        return same.astype(float)
    # Their stated errors differ because the samples do, which is no sign of unshared error.
    nested = nesting_correlation([replace(row, sd=0.0) for row in first + second])
    return np.where(same, 1.0, nested[: len(first), len(first) :])
