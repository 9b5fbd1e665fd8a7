"""From schedules and the rows' unknowns to a prediction of every row."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import numpy as np

from bayesmlt.lifetable.backend import Array, dot, join, namespace, take, times
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.mixture import both_sexes
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.grouping import positions_by
from bayesmlt.observations.latents import Latent
from bayesmlt.observations.links import link
from bayesmlt.observations.nesting import Site, drifts, mixing
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.observations.row_measure import RowMeasure, Seen


class _RowGroup(NamedTuple):
    """Rows that one call of one measurement predicts. Numbers are positions among the latents."""

    measure: RowMeasure
    sex: str
    rows: np.ndarray
    indicators: tuple[Indicator, ...]
    factors: np.ndarray
    latents: np.ndarray


@dataclass(frozen=True, eq=False)
class Measurements:
    """How the rows of one population, or of several of one shape, follow from their schedules.

    Attributes:
        links: The scale of each row's prediction.
        latents: The rows' unknowns, as the first population has them.
        terms: The rows, in groups.
        arrays: By population: the `location` and `scale` of the normal variable behind each
            unknown, their `mixing` if they share anything, and the rows' cells in each numeric
            column that a measurement reads.
    """

    links: tuple[str, ...]
    latents: tuple[Latent, ...]
    terms: tuple[_RowGroup, ...]
    arrays: dict[str, Array]

    @classmethod
    def of(
        cls, datasets: Sequence[Dataset], is_mixed: bool = False, has_drift: bool = False
    ) -> "Measurements":
        """The measurements of datasets of one shape.

        If `is_mixed`, the caller correlates the unknowns itself. With `has_drift`, it gives a
        second variable for each, which moves its logarithm; see `with_drift_apart`.
        """
        rows, latents = datasets[0].observations, datasets[0].latents
        place = {latent.name: position for position, latent in enumerate(latents)}
        # A factor on one row's ages alone need not part that row from the others.
        groups = positions_by(
            (r.measure, r.sex, tuple(x.name for x in r.factors if not _is_of_one_row(x, r, rows)))
            for r in rows
        )
        terms = tuple(
            _RowGroup(
                measure,
                sex,
                np.array(positions),
                tuple(rows[i].indicator for i in positions),
                np.unique([place[x.name] for i in positions for x in rows[i].factors]).astype(int),
                np.array(
                    [[place[x.name] for x in rows[i].latents] for i in positions], dtype=int
                ).T,
            )
            for (measure, sex, _), positions in groups.items()
        )
        arrays = {
            name: np.array([[r.details.get(name, nan) for r in d.observations] for d in datasets])
            for term in terms
            for name in _numeric_columns(term.measure)
        }
        if latents:
            numbers = np.array([[x.standard_form[1:] for x in d.latents] for d in datasets])
            arrays |= {"location": numbers[..., 0], "scale": numbers[..., 1]}
            if has_drift:
                arrays["drift"] = np.array([list(map(_log_sd, d.latents)) for d in datasets])
            mixings = [] if is_mixed else [mixing([Site(dataset)]) for dataset in datasets]
            if any(matrix is not None for matrix in mixings):
                identity = np.eye(len(latents))
                arrays["mixing"] = np.array([identity if x is None else x for x in mixings])
        return cls(tuple(row.link for row in rows), tuple(latents), terms, arrays)

    def map(self, change: Callable[[str, Array], Array]) -> "Measurements":
        """A copy in which each array that differs between populations is `change(name, array)`."""
        return replace(self, arrays={name: change(name, x) for name, x in self.arrays.items()})

    @property
    def size(self) -> int:
        """The number of standard normal variables behind the unknowns."""
        return len(self.latents) * (1 + ("drift" in self.arrays))

    def values(self, z: Array) -> Array:
        """The unknowns, along a last axis, from standard normal variables."""
        if not self.latents:
            return z
        if "drift" not in self.arrays:
            return self._lasting(z)
        count = len(self.latents)
        lasting, passing = take(z, slice(count)), take(z, slice(count, None))
        return self._lasting(lasting) * namespace(z).exp(self.arrays["drift"] * passing)

    def _lasting(self, z: Array) -> Array:
        if "mixing" in self.arrays:
            z = times(self.arrays["mixing"], z)
        z = self.arrays["location"] + self.arrays["scale"] * z
        forms = positions_by(latent.standard_form[0] for latent in self.latents)
        if len(forms) == 1:
            return next(iter(forms)).value(z, None)
        parts = [
            form.value(take(z, np.array(positions)), None) for form, positions in forms.items()
        ]
        return _in_order(parts, list(forms.values()))

    def predict(self, schedules: Mapping[str, Schedule], values: Array = None) -> Array:
        """Each row's prediction on its link scale, given the `values` of the unknowns."""
        tables = {sex: self._table(schedules, sex) for sex in {term.sex for term in self.terms}}
        parts = [t.measure.predict(self._seen(t, tables[t.sex], values)) for t in self.terms]
        return link(self.links, _in_order(parts, [term.rows for term in self.terms]))

    def _table(self, schedules: Mapping[str, Schedule], sex: str) -> Schedule:
        """The schedule that the rows of one sex read, cut once at every age that they need."""
        if sex == "both":
            table = both_sexes(schedules["female"], schedules["male"])
        else:
            table = schedules[sex] if sex else next(iter(schedules.values()))
        if len(self.terms) == 1 and not self.latents:
            return table
        edges = [age for t in self.terms if t.sex == sex for at in t.indicators for age in at.edges]
        edges += [age for x in self.latents for age in x.ages if age < table.ages.edges[-1]]
        return table.regroup(table.ages.with_edges(edges))

    def _seen(self, term: _RowGroup, schedule: Schedule, values: Array) -> Seen:
        factor = None
        if len(term.factors):
            xp = namespace(values)
            ages = np.array([schedule.ages.within(*self.latents[i].ages) for i in term.factors])
            factor = xp.exp(dot(xp.log(take(values, term.factors)), ages))
        latents = [take(values, positions) for positions in term.latents]
        columns = {k: self.arrays[k][..., term.rows] for k in _numeric_columns(term.measure)}
        return Seen(term.indicators, schedule, factor, latents, columns)


def _is_of_one_row(factor: Latent, row: Observation, rows: Sequence[Observation]) -> bool:
    """Whether a factor acts on this row alone, of those that share its source's first factor."""
    alike = (x for x in rows if x is not row and x.factors[:1] == row.factors[:1])
    return factor is not row.factors[0] and not any(x.reads(factor.ages) for x in alike)


def _log_sd(latent: Latent) -> float:
    """The prior SD of the logarithm of a factor that drifts; 0 for any other unknown."""
    if not drifts(latent):
        return 0.0
    z, weights = np.polynomial.hermite_e.hermegauss(9)
    return float(np.sqrt(np.cov(np.log(latent.prior.value(z, None)), aweights=weights, ddof=0)))


def _numeric_columns(measure: RowMeasure) -> list[str]:
    return [name for name, kind in measure.columns.items() if kind is float]


def _in_order(parts: list[Array], positions: Sequence) -> Array:
    """Join blocks whose columns belong at these positions."""
    order = np.argsort(np.concatenate(positions))
    return join(*parts) if np.all(np.diff(order) > 0) else take(join(*parts), order)
