"""Fitting one panel: who takes part, the size limits, and the order of the results."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.inference.checks import conflicting_rows, input_doubts
from bayesmlt.inference.pooling.sampling import fit_fewer, refuse_above, sample_jointly
from bayesmlt.inference.sampler import Sampler, with_warning
from bayesmlt.joint.hierarchy import Hierarchy
from bayesmlt.joint.linearise import linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.joint.padding import blanks
from bayesmlt.joint.panels import FITTED_ALONE, Panel, series_key
from bayesmlt.joint.pooling import Member, Pooling
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.observation import Dataset, group_by_shape
from bayesmlt.results.fit import Fit

MOST_OBSERVED = 2000
"""Populations with data in one model."""

MOST_MEMBERS = 5000
"""Populations in one model, counting the years that have no data."""

MOST_PAIRS = 10_000_000
"""Populations x pairs of kinds of observation, which one padded likelihood holds."""

_IMPROBABLE = "its inputs are improbable, and would distort the other places or years."
_NO_TREND = "the inputs of all the other years are too improbable to give a trend. Check them."


def check_size(panel: Panel) -> None:
    """Refuse, before anything slow is done, a panel whose models are too large."""
    for sex, members in grouped(panel.members, lambda member: member.dataset.sex).items():
        observed = [member.dataset for member in members if member.dataset.observations]
        refuse_above(MOST_OBSERVED, len(observed), f"{sex} populations", fit_fewer())
        refuse_above(MOST_MEMBERS, len(members), f"{sex} tables over all years", fit_fewer())
        pairs = len(observed) * len(blanks(observed)) ** 2
        refuse_above(MOST_PAIRS, pairs, "pairs of rows", f"{fit_fewer()} Or merge ages.")


def fit_panel(
    panel: Panel, sampler: Sampler, pooling: Pooling
) -> Iterator[tuple[Member | None, list[Fit]]]:
    """The fits of each population, in no order, with its member if it has a place in a series."""
    apart: list[tuple[Member | None, Dataset, str]] = [(None, *x) for x in panel.apart.items()]
    for members in grouped(panel.members, lambda member: member.dataset.sex).values():
        members, modes, screened_out = _screened(members, sampler, pooling)
        apart += [(member, member.dataset, reason) for member, reason in screened_out]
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
    separate = replace(sampler, method="fast" if sampler.method == "fast" else "auto")
    alone = iter(separate.fit([d for _, d, _ in apart if d.observations or d.problem]))
    for member, dataset, reason in apart:
        if dataset.observations or dataset.problem:
            fits_alone = list(islice(alone, len(dataset.table_sexes)))
            yield member, with_warning(fits_alone, FITTED_ALONE + reason) if reason else fits_alone
        else:
            yield member, Fit.none_of(dataset, f"This year has no data of its own, and {reason}")


def _screened(
    members: list[Member], sampler: Sampler, pooling: Pooling
) -> tuple[list[Member], dict[Dataset, np.ndarray], list[tuple[Member, str]]]:
    """The members to fit jointly, those with data first; their modes; and the rest, with reasons.

    Improbable inputs are kept out, unless only chosen years are wanted: no table would then show
    that they are missing. They stay in with a doubt instead.
    """
    observed = [member for member in members if member.dataset.observations]
    modes, kept, screened_out = {}, {}, []
    for positions in group_by_shape([member.dataset for member in observed]):
        group = [observed[position] for position in positions]
        model = JointModel.of(sampler.priors, [member.dataset for member in group])
        linear, reasons = linearise(model)
        for i, member in enumerate(group):
            dataset, must_stay = member.dataset, pooling.years_for(member.series)
            if reasons[i] or (not must_stay and conflicting_rows(model, dataset, linear[i])):
                screened_out.append((member, _IMPROBABLE))
                continue
            kept[dataset] = replace(dataset, doubts=tuple(input_doubts(model, dataset, linear[i])))
            modes[kept[dataset]] = linear.mode[i]
    fitted = [m._replace(dataset=kept[m.dataset]) for m in observed if m.dataset in kept]
    with_data = set(map(series_key, fitted))
    for member in (member for member in members if not member.dataset.observations):
        if series_key(member) in with_data:
            fitted.append(member)
        else:
            screened_out.append((member, _NO_TREND))
    return fitted, modes, screened_out
