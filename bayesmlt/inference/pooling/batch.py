"""From datasets to pooled fits: who takes part, the size limits, and the order of the results."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.checks import conflicts
from bayesmlt.inference.pooling.fast import MOST_ROWS, MOST_VARIABLES
from bayesmlt.inference.pooling.hierarchy import Hierarchy
from bayesmlt.inference.pooling.padding import blanks
from bayesmlt.inference.pooling.panel import Member, Pooling
from bayesmlt.inference.pooling.sampling import FEWEST_DRAWS, sample_jointly
from bayesmlt.inference.sampler import Sampler
from bayesmlt.joint.linearise import linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.observations.observation import Dataset, group_by_shape
from bayesmlt.results.fit import Fit

MOST_OBSERVED = 2000
"""Populations with data, for each sex."""

MOST_MEMBERS = 5000
"""The same with gaps and projections."""

MOST_SAMPLED_VALUES = 100_000_000
"""Variables x draws that NUTS may keep: 0.8 GB."""

MOST_PAIRS = 10_000_000
"""Populations x pairs of kinds of observation, which one padded likelihood holds."""


@dataclass(frozen=True, eq=False)
class PooledBatch:
    """A pooled fit that has passed every check and is ready to sample.

    Attributes:
        datasets: The input, in order.
        sampler: The priors, draws and seed.
        hierarchies: The model of each sex.
        apart: Why each of the other populations is fitted alone; empty if its own fit says so.
    """

    datasets: list[Dataset]
    sampler: Sampler
    hierarchies: dict[str, Hierarchy]
    apart: dict[Dataset, str]

    @classmethod
    def of(cls, datasets: list[Dataset], sampler: Sampler, pooling: Pooling) -> "PooledBatch":
        """For datasets with no exact values. Raises `InputError` before anything slow is done."""
        apart = {dataset: "" for dataset in datasets if dataset.problem}
        by_sex: dict[str, list[Member]] = {}
        for dataset in (dataset for dataset in datasets if not dataset.problem):
            try:
                member = pooling.place(dataset)
                by_sex.setdefault(dataset.sex, []).append(member)
            except InputError as error:
                apart[dataset] = str(error)
        if not by_sex:
            raise InputError(next(filter(None, apart.values())))

        hierarchies = {}
        taken = {(table.population, table.sex) for d in datasets for table in d.tables}
        for sex, members in by_sex.items():
            _refuse_above(MOST_OBSERVED, len(members), f"{sex} populations", _fit_fewer())
            modes, doubtful = _screen([member.dataset for member in members], sampler)
            apart |= doubtful
            if not (members := [member for member in members if member.dataset in modes]):
                continue
            pairs = len(members) * len(blanks([member.dataset for member in members])) ** 2
            _refuse_above(
                MOST_PAIRS, pairs, "pairs of observations", f"{_fit_fewer()} Or merge ages."
            )
            start = np.array([modes[member.dataset] for member in members])
            members += [
                member
                for member in pooling.unobserved(members)
                if taken.isdisjoint((member.dataset.population, s) for s in member.dataset.sexes)
            ]
            _refuse_above(
                MOST_MEMBERS, len(members), f"{sex} tables with added years", _fit_fewer()
            )
            hierarchy = Hierarchy.of(sampler.priors, members, start)
            most = MOST_SAMPLED_VALUES // max(sampler.draws, FEWEST_DRAWS)
            remedy = (
                f"{_fit_fewer()} Or use a model with fewer ages, or at most {FEWEST_DRAWS} draws."
            )
            _refuse_above(most, hierarchy.size, "variables to sample", remedy)
            if sampler.method == "fast":
                what = "variables for the fast sampler"
                remedy = f"Use {option('--method', 'auto')}."
                _refuse_above(MOST_VARIABLES, hierarchy.size, what, remedy)
                rows = sum(len(dataset.observations) for dataset in hierarchy.datasets)
                _refuse_above(MOST_ROWS, rows, "rows for the fast sampler", remedy)
            hierarchies[sex] = hierarchy
        return cls(datasets, sampler, hierarchies, apart)

    @property
    def members(self) -> list[Member]:
        """Every population that is fitted jointly, added years included."""
        return [member for model in self.hierarchies.values() for member in model.members]

    def fit(self) -> tuple[list[Fit], dict[str, dict[str, float]]]:
        """The fits, with each series together and in order of time, and each sex's spreads."""
        fits: dict[Dataset, list[Fit]] = {}
        spreads, apart = {}, dict(self.apart)
        for sex, hierarchy in self.hierarchies.items():
            try:
                joint, spreads[sex] = sample_jointly(hierarchy, self.sampler)
                fits |= joint
            except (RuntimeError, np.linalg.LinAlgError) as error:
                reason = f"the pooled model could not be sampled ({error})."
                for dataset in (member.dataset for member in hierarchy.members):
                    if dataset.observations:
                        apart[dataset] = reason
                    else:
                        fits[dataset] = Fit.none_of(dataset, f"It has no data, and {reason}")
        method = "fast" if self.sampler.method == "fast" else "auto"
        alone = iter(replace(self.sampler, method=method).fit(list(apart)))
        for dataset, reason in apart.items():
            fits[dataset] = [
                replace(fit, messages=(*fit.messages, f"Fitted alone: {reason}"))
                if reason and fit.schedule is not None
                else fit
                for fit in islice(alone, len(dataset.sexes))
            ]
        return [fit for dataset in self._order() for fit in fits[dataset]], spreads

    def _order(self) -> list[Dataset]:
        places = {dataset: (i, 0.0) for i, dataset in enumerate(self.datasets)}
        starts: dict[tuple, int] = {}
        for dataset, pool, series, time, _ in self.members:  # observed members come first
            if (key := (dataset.sex, pool, series)) not in starts:
                starts[key] = places[dataset][0]
            places[dataset] = starts[key], time
        return sorted(places, key=places.__getitem__)


def _screen(
    datasets: list[Dataset], sampler: Sampler
) -> tuple[dict[Dataset, np.ndarray], dict[Dataset, str]]:
    """The separate modes of sound datasets, and why each other one is kept out of its pool."""
    modes, doubtful = {}, {}
    for positions in group_by_shape(datasets):
        group = [datasets[position] for position in positions]
        model = JointModel.of(sampler.priors, group)
        linear, reasons = linearise(model)
        for i, dataset in enumerate(group):
            if reasons[i] or conflicts(model, dataset, linear[i]):
                doubtful[dataset] = "its inputs are improbable, and would distort the others."
            else:
                modes[dataset] = linear.mode[i, : model.blocks["error"].stop]
    return modes, doubtful


def _refuse_above(most: int, count: int, what: str, remedy: str) -> None:
    if count > most:
        raise InputError(f"The pooled model has {count:,} {what}; the limit is {most:,}. {remedy}")


def _fit_fewer() -> str:
    return f"Fit fewer pools or series at a time, with {option('--where')}."
