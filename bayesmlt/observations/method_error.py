"""Counting the method error of an indirect estimate as noise of its row.

A census has next to no sampling error. As an unknown, the method error must then cancel every
move of the life table almost exactly, and a sampler of many tables at once cannot follow that.
"""

from collections.abc import Container
from dataclasses import replace
from math import hypot

import numpy as np

from bayesmlt.observations.families import NORMAL
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.priors.distributions import LogNormal

STATED_SD = "stated_sd"
"""The detail under which a row with a widened error keeps the error that it came with."""


def with_method_error_as_noise(dataset: Dataset, shared: Container[str]) -> Dataset:
    """The dataset with each method error moved into its row's SD. Its median stays a factor.

    That is the same model to first order. Errors that are `shared` with other rows stay unknowns.
    """
    rows = [_widened(row, shared) for row in dataset.observations]
    if all(new is old for new, old in zip(rows, dataset.observations, strict=True)):
        return dataset
    correlation = dataset.correlation
    if correlation is not None:  # only sampling errors are correlated
        pairs = zip(rows, dataset.observations, strict=True)
        share = np.array([1.0 if new is old else old.sd / new.sd for new, old in pairs])
        correlation = np.where(np.eye(len(rows)), 1.0, correlation * np.outer(share, share))
    return dataset.with_rows(rows, correlation)


def _widened(row: Observation, shared: Container[str]) -> Observation:
    if row.is_count or row.indicator.kind != "q":
        return row
    for position, factor in enumerate(row.factors):
        is_own = factor.kind == "method_error" and factor.name not in shared
        if is_own and isinstance(prior := factor.prior, LogNormal):
            name = factor.name.replace(factor.kind, "method_bias", 1)
            known = replace(factor, name=name, prior=LogNormal(prior.mu, 0.0), layers=())
            factors = (*row.factors[:position], known, *row.factors[position + 1 :])
            by_log_hazard = row.hazard / row.value  # the slope of logit q
            sd = hypot(row.sd, prior.sigma * by_log_hazard)
            row = replace(row, details={**row.details, STATED_SD: row.sd}) if sd else row
            return replace(row, family=NORMAL, sd=sd, tails=None, factors=factors) if sd else row
    return row
