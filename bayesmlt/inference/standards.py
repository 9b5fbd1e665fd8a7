"""Fitting the standards themselves, as the normal posterior at each one's mode."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesmlt.inference.checks import input_doubts
from bayesmlt.joint.linearise import LinearModel, linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.joint.tables import sex_loadings
from bayesmlt.observations.observation import EXACT_SD, Dataset, group_by_shape
from bayesmlt.priors.priors import Priors

_FINER_SD = 0.05  # single years scatter about the smooth curve through a model's wider groups
_AT_ONCE = 100
_JITTER = 1e-8
_DIGITS = 6  # Rounding keeps saved files small.


class Pattern(NamedTuple):
    """The mean and covariance of the variables behind a table's shapes and model error."""

    mean: np.ndarray
    covariance: np.ndarray
    doubt: str

    def of_sex(self, priors: Priors) -> "Pattern":
        """The pattern of the priors' sex, from the pattern of women and men together."""
        loading = sex_loadings(priors)[priors.model.sex == "male"][2:, 1:]
        return Pattern(self.mean @ loading, loading.T @ self.covariance @ loading, self.doubt)

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The `mean` and the `factor` of a `Standard`."""
        factor = np.linalg.cholesky(self.covariance + _JITTER * np.eye(len(self.mean))).T
        return self.mean.round(_DIGITS), factor.round(_DIGITS)

    @property
    def most_learnt(self) -> float:
        """The share of the prior's variance that the rows remove where they say most."""
        return float(1 - np.linalg.eigvalsh(self.covariance)[0])


def fit_standards(priors: Mapping[str, Priors], tables: Sequence[Dataset]) -> list[Pattern | str]:
    """The pattern of each table, or the reason why it has none."""
    first = next(iter(priors.values()))
    tables = [
        table.loosened(_FINER_SD if _is_finer(table, first) else EXACT_SD) for table in tables
    ]
    patterns: list[Pattern | str] = [table.problem for table in tables]
    for positions in group_by_shape(tables):
        for chunk in (positions[i : i + _AT_ONCE] for i in range(0, len(positions), _AT_ONCE)):
            model = JointModel.of(priors, [tables[position] for position in chunk])
            linear, reasons = linearise(model)
            for i, position in enumerate(chunk):
                patterns[position] = reasons[i] or _pattern(model, tables[position], linear[i])
    return patterns


def _is_finer(table: Dataset, priors: Priors) -> bool:
    """Whether some of a table's rows are single years inside the model's age groups."""
    edges = set(priors.model.ages.edges)
    return any(
        row.spans_ages
        and row.indicator.end - row.indicator.start <= 1
        and not edges.issuperset(row.indicator.edges)
        for row in table.observations
    )


def _pattern(model: JointModel, table: Dataset, linear: LinearModel) -> Pattern:
    variances = np.ones(model.size)
    # The mean square of the errors' log-normal scale, which is 1 if the rows say nothing of it.
    typical = linear.scale_mean + model.tables.error_tail * linear.scale_sd**2
    variances[model.blocks["error"]] = model.tables.error_scale(typical) ** 2
    whitened = linear.noise_whitener @ linear.jacobian
    covariance = np.linalg.inv(np.diag(1 / variances) + whitened.T @ whitened)
    variables = slice(len(table.sexes), model.blocks["error"].stop)
    # The model cannot follow single years, so they would always seem to conflict.
    is_finer = _is_finer(table, model.tables.first)
    doubts = table.doubts if is_finer else input_doubts(model, table, linear)
    return Pattern(linear.mode[variables], covariance[variables, variables], " ".join(doubts))
