"""How closely observed life tables follow their own past, and provinces their nation."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmlt.calibration.standard_pairs import Observed
from bayesmlt.models import CoefficientSet, LogQuad
from bayesmlt.priors.covariates import adjustment
from bayesmlt.priors.model_error import scale_factor
from bayesmlt.priors.persistence import KINDS, Fading, components, epidemic_size
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.priors.variables import normal_scores, scores, whitener

_REFERENCES = "world", "registration"
_COMPONENTS = 10  # the rest are chance, and the rule by which old ages were extended
_LIKE_A_NATION = 10
_SCALES = np.linspace(-3, 5, 17)
_FIRST_GUESS = Fading(0.05, 0.01, 0.05, 0.5, 0.5)


class _Pairs(NamedTuple):
    """The variables of one part in some tables and in their standards, a row for each pair."""

    table: np.ndarray
    standard: np.ndarray
    shares: np.ndarray
    gap: np.ndarray
    hiv_change: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Persistence:
    """Tables of women and of men, on the scale of one reference's priors.

    Attributes:
        observed: The tables of each sex.
        priors: The priors of each sex.
        variables: By sex and part, a row for each table.
    """

    observed: dict[str, Observed]
    priors: dict[str, Priors]
    variables: dict[str, dict[str, np.ndarray]]

    @classmethod
    def of(
        cls, observed: dict[str, Observed], reference: str, log_quad: CoefficientSet | None = None
    ) -> "Persistence":
        """The tables on the scale of the log-quadratic model, whose constants serve all."""
        priors = {sex: default_priors(LogQuad(sex, log_quad), reference) for sex in observed}
        return cls(observed, priors, {x: _variables(priors[x], observed[x]) for x in observed})

    def fadings(self, without: Collection[str] = ()) -> dict[str, dict[str, Fading]]:
        """The likeliest `Fading` of each kind and part, from all countries but some.

        The term for HIV comes from the adult shape in WHO's tables, since no other series spans an
        epidemic. Their age patterns are modelled and hardly change, so the error takes it too.
        """
        pairs, terms = partial(self._pairs, without=without), ["start", "yearly"]
        adults = {
            kind: _likeliest(Fading(0, 0), [*terms, "tail"], _shape_deviance, pairs(kind, "adult"))
            for kind in KINDS
        }
        hiv = _likeliest(
            adults["earlier"], ["hiv"], _shape_deviance, pairs("epidemic", "adult")
        ).hiv
        of_error = Fading(0, 0, hiv), [*terms, "roughness"], self._error_deviance
        return {
            kind: {
                "adult": adult._replace(hiv=hiv),
                "child": _likeliest(adult, terms, _shape_deviance, pairs(kind, "child")),
                "error": _likeliest(*of_error, pairs(kind, "error")),
            }
            for kind, adult in adults.items()
        }

    def _pairs(self, kind: str, part: str, without: Collection[str]) -> _Pairs:
        return _Pairs(*map(np.concatenate, zip(*self._by_sex(kind, part, without), strict=True)))

    def _by_sex(self, kind: str, part: str, without: Collection[str]) -> Iterator[_Pairs]:
        for sex, observed in self.observed.items():
            values, pairs = self.variables[sex][part], _learnt_from(observed, kind)
            is_finite = np.isfinite(values).all(axis=1)
            is_used = is_finite[pairs["table"]] & is_finite[pairs["standard"]]
            pairs = pairs[is_used & ~pairs["country"].isin(without)]
            table, standard = pairs["table"].to_numpy(), pairs["standard"].to_numpy()
            size = epidemic_size(observed.covariates)
            shares = components(self.priors[sex].error.patterns[0].correlation)[0]  # type: ignore[union-attr]
            yield _Pairs(
                values[table],
                values[standard],
                np.tile(shares[:_COMPONENTS], (len(table), 1)),
                pairs[["gap"]].to_numpy(),
                np.abs(size[table] - size[standard])[:, None],
                _weights(pairs),
            )

    def _error_deviance(self, fading: Fading, pairs: _Pairs) -> np.ndarray:
        """Minus the log density of each table's components, which share a random scale."""
        r = fading.correlation(pairs.gap, pairs.hiv_change, pairs.shares)
        squares = ((pairs.table - r * pairs.standard) ** 2 / (1 - r**2)).sum(axis=1, keepdims=True)
        tail = np.mean([priors.error.tail for priors in self.priors.values() if priors.error])
        scale = scale_factor(tail, _SCALES)
        given_scale = -(squares / scale**2 + _SCALES**2) / 2 - _COMPONENTS * np.log(scale)
        return np.log1p(-(r**2)).sum(axis=1) / 2 - np.logaddexp.reduce(given_scale, axis=1)


def _learnt_from(observed: Observed, kind: str) -> pd.DataFrame:
    """The pairs of tables from which a kind of standard is learnt.

    Few countries have provinces, and those differ widely in how alike their provinces are. So
    earlier tables, less `_LIKE_A_NATION` years, count as much again.
    """
    pairs = observed.pairs(kind)
    if kind != "national":
        return pairs
    past = observed.pairs("earlier")
    past = past.assign(collection="past", gap=past["gap"] - _LIKE_A_NATION)
    return pd.concat([pairs.assign(collection="parts"), past[past["gap"] >= 0]], ignore_index=True)


def _shape_deviance(fading: Fading, pairs: _Pairs) -> np.ndarray:
    """Minus the log density of each table's shape, whose departure is `heavy_tailed`."""
    r = fading.correlation(pairs.gap, pairs.hiv_change)
    tail = fading.tail_at(r)
    width = np.sqrt((1 - r**2) * 2 / np.expm1(2 * tail**2))
    sinh = (pairs.table - r * pairs.standard) / width
    return ((np.arcsinh(sinh) / tail) ** 2 / 2 + np.log(width * tail * np.hypot(1, sinh)))[:, 0]


def _likeliest(
    fading: Fading,
    names: list[str],
    deviance: Callable[[Fading, _Pairs], np.ndarray],
    pairs: _Pairs,
) -> Fading:
    """`fading` with the best positive values of some of its fields."""
    from scipy.optimize import minimize

    def at(logs: np.ndarray) -> Fading:
        return fading._replace(**dict(zip(names, np.exp(logs).tolist(), strict=True)))

    start = np.log([getattr(_FIRST_GUESS, name) for name in names])
    best = minimize(
        lambda logs: np.average(deviance(at(logs), pairs), weights=pairs.weight),
        start,
        bounds=[(-9, 0.5)] * len(names),
        tol=1e-12,
    )
    return at(best.x)


def _weights(pairs: pd.DataFrame) -> np.ndarray:
    """Weights by which the collections count alike, and so do the countries in each."""
    countries = pairs.groupby("collection")["country"].transform("nunique")
    return (
        1 / (countries * pairs.groupby(["collection", "country"])["gap"].transform("size")).values
    )


def _variables(priors: Priors, observed: Observed) -> dict[str, np.ndarray]:
    """What is left of each table's pattern once its covariates are allowed for.

    The error at age 0, which is the share of infants among children's deaths, stands for the shape
    of a model of childhood.
    """
    assert priors.error is not None
    tables, moves = observed.tables.schedule, adjustment(priors, observed.covariates)
    assert moves is not None
    located, plain = priors.model.locate(tables, priors.reference), scores(priors, tables)
    shape = normal_scores(priors.distributions["k"], located["k"] - moves.shift[:, 1], located["h"])
    errors = (plain @ whitener(priors) - moves.shift)[:, 2:]
    directions = components(priors.error.patterns[0].correlation)[1]
    return {
        "adult": (shape / moves.stretch[:, 1])[:, None],
        "child": errors[:, :1],
        "error": errors @ directions[:, :_COMPONENTS],
    }


def calibrate_standards(
    observed: dict[str, Observed], log_quad: CoefficientSet | None = None
) -> pd.DataFrame:
    """The table of every `Fading`, by reference, kind of standard and part."""
    rows = [
        {"sex": "both", "reference": reference, "kind": kind, "part": part, **fading._asdict()}
        for reference in _REFERENCES
        for kind, parts in Persistence.of(observed, reference, log_quad).fadings().items()
        for part, fading in parts.items()
    ]
    return pd.DataFrame(rows).round(4)
