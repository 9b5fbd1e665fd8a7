"""Sampling a hierarchy with the sampler that it needs, and making its members' life tables."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.checks import unidentified
from bayesmlt.inference.nuts import compile_model, diagnosed, run_nuts, thinned
from bayesmlt.inference.pooling import fast
from bayesmlt.inference.pooling.checks import misfits, outliers
from bayesmlt.inference.pooling.linear import Rows
from bayesmlt.inference.pooling.named import sampled_model
from bayesmlt.inference.sampler import Sampler, population_rng
from bayesmlt.joint.groups import arranged, bounded_shapes, group_of, groups_of
from bayesmlt.joint.hierarchy import Hierarchy, tables_of
from bayesmlt.joint.prediction import Prediction
from bayesmlt.joint.tables import TablePriors
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.observation import Dataset
from bayesmlt.progress import announce, stage_reporter
from bayesmlt.results.compat import quiet_libraries
from bayesmlt.results.fit import Fit, Sampling

FEWEST_DRAWS = 4000
"""NUTS makes at least so many. With fewer, one R-hat among hundreds is too high by chance."""

MOST_SAMPLED_VALUES = 100_000_000
"""Variables x draws that NUTS may keep: 0.8 GB."""

_ACCEPTANCE = 0.9, 0.97, 0.995  # each takes shorter steps, and is tried only after divergences
_NEAR = 0.1  # prior SDs by which the start of the chains may miss the separate modes
_MOST_AT_ONCE = 5_000_000  # values of x that are held in memory together


def sample_jointly(
    whole: Hierarchy, modes: Mapping[Dataset, np.ndarray], sampler: Sampler
) -> Iterator[list[Fit]]:
    """The fits of each member in turn. All members share each draw of the hierarchy.

    `modes` holds the variables of each observed member's tables, as a separate fit finds them.
    """
    name, sex = min(member.pool for member in whole.members), whole.datasets[0].sex
    rng, report = population_rng(sampler.seed, Dataset(name, sex)), stage_reporter(f"{name}, {sex}")
    groups = groups_of(whole)
    informed = whole.read_by_data([("level", "h"), *(x for g in groups for x in g.read_columns())])
    rows, start = Rows(informed, groups), _start(informed, modes)
    z, sampling = _sample(rows, start, sampler, rng, report)
    outlier_messages, z = outliers(informed, z), whole.completed(informed, z, rng)
    spreads = {
        k: whole.spreads[k].spread_at(z[:, whole.places[f"{k}_z"]]) for k in informed.spreads
    }
    pools = grouped(whole.members, lambda member: member.pool)
    for position, (draws, effects) in enumerate(_member_draws(whole, whole.scaled(z))):
        report(f"{position:,} of {len(whole.members):,} tables")
        dataset, pool = whole.members[position][:2]
        if not draws.is_finite.all():
            reason = "Some draws are not valid life tables. Project less far, or check the inputs."
            yield Fit.none_of(dataset, reason)
            continue
        doubts = [
            *dataset.doubts,
            *misfits(dataset, draws.rows),
            *([outlier_messages[position]] if position in outlier_messages else []),
            *unidentified(dataset, [member.dataset for member in pools[pool]]),
        ]
        fits = Fit.each(dataset, draws, sampling, doubts, sampler.priors)
        yield [replace(fit, effects=effects, spreads=spreads) for fit in fits]


def _start(hierarchy: Hierarchy, modes: Mapping[Dataset, np.ndarray]) -> np.ndarray:
    """The separate modes as a hierarchy's `variables`, with each crisis at its prior median."""
    columns = TablePriors.of(hierarchy.priors, hierarchy.datasets[:1]).columns
    by_member = (dict(zip(columns, modes[dataset], strict=False)) for dataset in hierarchy.datasets)
    return np.array(
        [
            [row.get(column, 0) * (column[0] != "crisis") for column in hierarchy.columns]
            for row in by_member
        ]
    )


def _member_draws(
    hierarchy: Hierarchy, v: np.ndarray
) -> Iterator[tuple[Prediction, dict[str, np.ndarray]]]:
    """The draws of each member in turn, and those of its named effects."""
    unknowns, count = hierarchy.unknowns(v), len(hierarchy.members)
    at_once = max(_MOST_AT_ONCE // (len(v) * len(hierarchy.columns)), 1)
    for chunk in (slice(first, first + at_once) for first in range(0, count, at_once)):
        x = hierarchy.variables(v, members=chunk)
        by_block = {
            b: b.size * hierarchy.variables(v, b, chunk)
            for b in hierarchy.blocks
            if b.named_columns
        }
        for position, row in enumerate(range(count)[chunk]):
            effects = {
                name: term[:, position, column].copy()
                for block, term in by_block.items()
                for column, name in enumerate(block.named_columns)
                if block.effect.whose == "pool" or block.path[row].any()
            }
            with np.errstate(all="ignore"):
                yield _draws_of(hierarchy, row, x[:, position], unknowns), effects


def _draws_of(hierarchy: Hierarchy, row: int, x: np.ndarray, unknowns: np.ndarray) -> Prediction:
    """One member's tables and predicted rows, from draws of its x and of all the unknowns."""
    dataset = hierarchy.datasets[row]
    if dataset.observations:
        group = group_of(hierarchy, [row], [dataset])
        x = arranged(x, hierarchy.columns, group.model.tables)
        points = np.hstack([x, unknowns[:, group.unknowns[0]]])
        return replace(group, model=group.model[0]).predict(np.asfortranarray(points))
    tables = tables_of(hierarchy.priors, [dataset])
    x = np.asfortranarray(arranged(x, hierarchy.columns, tables))
    return Prediction(tables.schedules(bounded_shapes(x, tables, x.shape[1])), x[:, :0], x[:, :0])


def _sample(
    rows: Rows,
    start: np.ndarray,
    sampler: Sampler,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> tuple[np.ndarray, Sampling]:
    """Draws of z, from the members' `variables` at their separate modes."""
    hierarchy, count = rows.hierarchy, len(rows.members)
    slopes = count * hierarchy.size
    if sampler.method == "fast":
        remedy = f"Use {option('--method', 'auto')}."
        refuse_above(fast.MOST_ROWS, count, "rows for the fast sampler", remedy)
        refuse_above(fast.MOST_SLOPES, slopes, "rows times variables for the fast sampler", remedy)
    if sampler.method != "nuts" and count <= fast.MOST_ROWS and slopes <= fast.MOST_SLOPES:
        unknowns = np.zeros(len(hierarchy.sources[1]))
        points = [group.points(hierarchy, start, unknowns) for group in rows.groups]
        z, sampling = fast.sample_uncompiled(rows, points, sampler.draws, rng, report)
        if sampler.method == "fast" or not sampling.problem:
            return z, sampling
    return _sample_nuts(hierarchy, start, sampler, int(rng.integers(2**31)))


def _sample_nuts(
    hierarchy: Hierarchy, start: np.ndarray, sampler: Sampler, seed: int
) -> tuple[np.ndarray, Sampling]:
    wanted, name = max(sampler.draws, FEWEST_DRAWS), hierarchy.members[0].pool
    remedy = f"{fit_fewer()} Or use a model with fewer ages, or at most {FEWEST_DRAWS} draws."
    refuse_above(MOST_SAMPLED_VALUES // wanted, hierarchy.size, "variables to sample", remedy)
    announce(f"{name}: compiling the pooled model and sampling it with NUTS may take minutes.")
    with quiet_libraries():
        compiled = compile_model(sampled_model(hierarchy), near_start(hierarchy, start))
    for acceptance in _ACCEPTANCE:
        chains, diverging = run_nuts(
            compiled, wanted, seed, sampler.cores, target_accept=acceptance
        )
        if not diverging.any():
            break
    z = chains["z"].reshape(-1, hierarchy.size)
    levels_and_shapes = [i for i, (part, _) in enumerate(hierarchy.columns) if part != "error"]
    watched = [
        hierarchy.variables(hierarchy.scaled(chunk))[..., levels_and_shapes].reshape(len(chunk), -1)
        for chunk in np.array_split(z, 40)
    ]
    sampling = diagnosed(
        np.hstack([np.vstack(watched), z[:, : len(hierarchy.spreads)]]), diverging, sampler.draws
    )
    return z[thinned(len(z), sampler.draws)], sampling


def near_start(hierarchy: Hierarchy, start: np.ndarray) -> np.ndarray:
    """A small z that brings the members' `variables` near `start`, with ordinary scales.

    A chain that begins far from the data can leap to extreme scales, and never return.
    """
    z = np.zeros(hierarchy.size)
    sds, first = hierarchy.sds(z), 0
    for part in hierarchy.parts:
        target = start[:, first : (first := first + part.columns)] - part.centre
        part_sds = sds[part.place].reshape(-1, part.columns)
        steps = [
            lsqr(part.matrix * part_sds[:, column], target[:, column], damp=_NEAR)[0]
            for column in range(part.columns)
        ]
        z[hierarchy.scales :][part.place] = np.transpose(steps).ravel()
    return z


def fit_fewer() -> str:
    """The remedy for a model that is too large."""
    return f"Fit fewer pools or series at a time, with {option('--where')}."


def refuse_above(most: int, count: int, what: str, remedy: str) -> None:
    """Raise `InputError` if a pooled model has more than `most` of `what`."""
    if count > most:
        raise InputError(f"The pooled model has {count:,} {what}; the limit is {most:,}. {remedy}")
