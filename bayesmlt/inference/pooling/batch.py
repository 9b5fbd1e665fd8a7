"""Fitting one panel: who takes part, the size limits, and the order of the results."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.inference.checks import conflicting_rows, input_doubts
from bayesmlt.inference.pooling.sampling import fit_fewer, refuse_above, sample_jointly
from bayesmlt.inference.sampler import Sampler
from bayesmlt.joint.hierarchy import Hierarchy
from bayesmlt.joint.linearise import linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.joint.padding import blanks
from bayesmlt.joint.panels import FITTED_ALONE, Panel, grouped, series_key
from bayesmlt.joint.pooling import Member, Pooling
from bayesmlt.observations.observation import Dataset, group_by_shape
from bayesmlt.results.fit import Fit

MOST_OBSERVED = 2000
"""Populations with data in one model."""

MOST_MEMBERS = 5000
"""The same with gaps and projections."""

MOST_PAIRS = 10_000_000
"""Populations x pairs of kinds of observation, which one padded likelihood holds."""

_IMPROBABLE = "its inputs are improbable, and would distort the other places or years."


def check_size(panel: Panel) -> None:
    """Refuse, before anything slow is done, a panel whose models are too large."""
    for sex, members in grouped(panel.members, lambda member: member.dataset.sex).items():
        observed = [member.dataset for member in members if member.dataset.observations]
        refuse_above(MOST_OBSERVED, len(observed), f"{sex} populations", fit_fewer())
        refuse_above(MOST_MEMBERS, len(members), f"{sex} tables with added years", fit_fewer())
        pairs = len(observed) * len(blanks(observed)) ** 2
        refuse_above(MOST_PAIRS, pairs, "pairs of observations", f"{fit_fewer()} Or merge ages.")


def fit_panel(
    panel: Panel, sampler: Sampler, pooling: Pooling
) -> Iterator[tuple[Member | None, list[Fit]]]:
    """The fits of each population, in no order, with its member if it has a place in a series."""
    apart: list[tuple[Member | None, Dataset, str]] = [(None, *x) for x in panel.apart.items()]
    for members in grouped(panel.members, lambda member: member.dataset.sex).values():
        members, modes, doubtful = _screened(members, sampler, pooling)
        apart += [(member, member.dataset, reason) for member, reason in doubtful]
        if not members:
            continue
        try:
            fits = sample_jointly(Hierarchy.of(sampler.priors, members), modes, sampler)
            yield from zip(members, fits, strict=True)
        except (RuntimeError, np.linalg.LinAlgError) as error:
            reason = f"the pooled model could not be sampled ({error})."
            apart += [(member, member.dataset, reason) for member in members]
        except InputError as error:
            yield from ((member, Fit.none_of(member.dataset, str(error))) for member in members)
    single = replace(sampler, method="fast" if sampler.method == "fast" else "auto")
    alone = iter(single.fit([d for _, d, _ in apart if d.observations or d.problem]))
    for member, dataset, reason in apart:
        if not (dataset.observations or dataset.problem):
            yield member, Fit.none_of(dataset, f"It has no data, and {reason}")
            continue
        message = FITTED_ALONE + reason
        yield (
            member,
            [
                replace(fit, messages=(*fit.messages, message)) if reason and fit.schedule else fit
                for fit in islice(alone, len(dataset.table_sexes))
            ],
        )


def _screened(
    members: list[Member], sampler: Sampler, pooling: Pooling
) -> tuple[list[Member], dict[Dataset, np.ndarray], list[tuple[Member, str]]]:
    """The members that are fitted jointly, their separate modes, and why each other one is not.

    Improbable inputs are kept out, unless only chosen years are wanted: no table would then show
    that they are missing. They stay in with a doubt instead.
    """
    observed = [member for member in members if member.dataset.observations]
    modes, kept, doubtful = {}, {}, []
    for positions in group_by_shape([member.dataset for member in observed]):
        group = [observed[position] for position in positions]
        model = JointModel.of(sampler.priors, [member.dataset for member in group])
        linear, reasons = linearise(model)
        for i, member in enumerate(group):
            dataset, must_stay = member.dataset, pooling.years_for(member.series)
            if reasons[i] or (not must_stay and conflicting_rows(model, dataset, linear[i])):
                doubtful.append((member, _IMPROBABLE))
                continue
            kept[dataset] = replace(dataset, doubts=tuple(input_doubts(model, dataset, linear[i])))
            modes[kept[dataset]] = linear.mode[i]
    fitted = [m._replace(dataset=kept[m.dataset]) for m in observed if m.dataset in kept]
    with_data = set(map(series_key, fitted))
    for member in (member for member in members if not member.dataset.observations):
        if series_key(member) in with_data:
            fitted.append(member)
        else:
            doubtful.append((member, "the estimates of its series are too improbable to fit."))
    return fitted, modes, doubtful
