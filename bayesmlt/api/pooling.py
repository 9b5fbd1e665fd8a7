"""Pooled fits, trends and source errors."""

from dataclasses import replace

from bayesmlt.api import plan
from bayesmlt.api.inputs import Loaded
from bayesmlt.errors import InputError
from bayesmlt.inference.pooling.added_errors import add_source_error, loosen_exact
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.inference.sampler import Sampler
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting

_LARGEST_SOURCE_ERROR = 1.0  # more is surely a percentage


def with_added_errors(loaded: Loaded, pooling: Pooling, source_error: float) -> Loaded:
    """The input with its sources' error, and with no exact values if it is to be pooled."""
    if not 0 <= source_error <= _LARGEST_SOURCE_ERROR:
        raise InputError(
            f"The source error is {source_error:g}. Give a relative error from 0 to "
            f"{_LARGEST_SOURCE_ERROR:g}, such as 0.1 for 10%."
        )
    if source_error:
        datasets = [add_source_error(dataset, source_error) for dataset in loaded.datasets]
    elif pooling:
        datasets = [loosen_exact(dataset) for dataset in loaded.datasets]
    else:
        return loaded
    notices = [*loaded.notices, *_structure(loaded, pooling)]
    if source_error:
        notices.append(f"Each source is given a non-sampling error of {100 * source_error:g}%.")
    return replace(loaded, datasets=datasets, notices=notices)


def _structure(loaded: Loaded, pooling: Pooling) -> list[str]:
    """Notices of the series that were found, and of a pool or trend that joins nothing."""
    members = []
    for dataset in loaded.datasets if pooling else ():
        try:
            members.append(pooling.place(dataset))
        except InputError:
            continue  # its own fit says why
    series = {(member.dataset.sex, member.pool, member.series) for member in members}
    notices = []
    if series and pooling.pool and len({key[:2] for key in series}) == len(series):
        notices.append(f"No two places of one sex share a {pooling.pool}, so nothing is pooled.")
    if series and pooling.trend and len(series) == len(members):
        notices.append(
            f"No population has more than one {pooling.trend}. To follow one over time, give its "
            "rows the same `population`."
        )
    elif series and pooling.trend:
        count = len({key[1:] for key in series})
        notices.append(
            f"Series followed over {pooling.trend}: {count:,}, the first being "
            f"{members[0].series!r}. Rows with the same `population` form one series."
        )
    return notices


def pooled_posterior(
    loaded: Loaded,
    sampler: Sampler,
    reporting: Reporting,
    resources: plan.Resources,
    pooling: Pooling,
) -> Posterior:
    """Fit the populations of each sex jointly. `loaded` comes from `with_added_errors`."""
    # Imported here because SciPy and PyTensor would slow the start of every other command.
    from bayesmlt.inference.pooling.batch import PooledBatch

    if resources.client is not None:
        raise InputError("A pooled fit is one model and runs on one machine. Drop the scheduler.")
    batch = PooledBatch.of(loaded.datasets, replace(sampler, cores=resources.workers), pooling)
    plan.check_memory(len(batch.members) + len(batch.apart), sampler, reporting)
    fits, spreads = batch.fit()
    settings = plan.settings_of(sampler) | {
        "pool": pooling.pool,
        "trend": pooling.trend,
        "project": list(pooling.project),
        "spreads": spreads,
    }
    return Posterior(fits, reporting, settings, dict(sampler.priors))
