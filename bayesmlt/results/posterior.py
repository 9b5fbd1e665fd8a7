"""Posterior life tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.results import frames, questions
from bayesmlt.results.fit import Fit
from bayesmlt.results.records import described
from bayesmlt.results.summary import COMPLETENESS, Reporting, Summary, reported_unknowns
from bayesmlt.results.tables import Tables

if TYPE_CHECKING:
    import xarray as xr

Selector: TypeAlias = str | tuple[str, str]
"""A population's name, a sex, or (population, sex)."""


class Posterior(Tables):
    """Draws of the whole life table for one or more populations.

    Estimates are posterior medians and intervals are equal-tailed. Probabilities are on the 0-1
    scale, also for names such as `U5MR`.

    Attributes:
        fits: One for each population and sex, failed ones included.
        reporting: The model, and what is reported by default.
        settings: How it was fitted: `reference`, `model_error`, `seed` and so on.
        priors: The priors for each sex. Empty for a posterior that was loaded from a file.

    Example:
        >>> import bayesmlt as mlt
        >>> post = mlt.fit({"5q0": (0.058, 0.004)}, sex="female", seed=1)
        >>> post.summary("e65")["quantity"].tolist()
        ['h', 'k', 'e0', '1q0', '5q0', '35q15', '45q15', '20q60', 'e65']
        >>> post.draws("e0").shape
        (1, 1000)
    """

    def __init__(
        self,
        fits: Sequence[Fit],
        reporting: Reporting,
        settings: Mapping[str, Any],
        priors: dict[str, Priors] | None = None,
    ) -> None:
        self.fits, self.reporting, self.settings = list(fits), reporting, settings
        self.datasets, self.priors = [fit.dataset for fit in fits], priors or {}

    @cached_property
    def summaries(self) -> Sequence[Summary]:
        return [self.reporting.summarise(fit) for fit in self.fits]

    def summary(self, report: Sequence[str] = (), *, level: float | None = None) -> pd.DataFrame:
        """The model's parameters and the main indices.

        Args:
            report: Further indicators, such as `e65` or `q(28d)`.
            level: The probability inside each interval; by default that of the fit.

        Returns:
            `population`, `sex`, `quantity`, `estimate`, `lower` and `upper`.
        """
        extra = (*self.reporting.extra, *([report] if isinstance(report, str) else report))
        return frames.summary_frame(self._reported(extra=extra, level=level).summaries)

    def life_table(
        self,
        *,
        level: float | None = None,
        single_years: bool | None = None,
        open_age: int | None = None,
        radix: float | None = None,
    ) -> pd.DataFrame:
        """Every column of the life table. An argument that is left out is as in the fit.

        Args:
            level: The probability inside each interval.
            single_years: True for single years of age, False for the groups 0, 1-4, 5-9, ...
            open_age: The age in years at which the open group starts.
            radix: lx at age 0.

        Returns:
            `population`, `sex`, `age` and `width` in years, `quantity` (`mx`, `qx`, `ax`, `lx`,
                `dx`, `Lx`, `Tx` or `ex`), `estimate`, `lower` and `upper`.
        """
        layout = self._layout(single_years=single_years, open_age=open_age, radix=radix)
        view = self._reported(level=level, layout=layout)
        return frames.life_table_frame(view.summaries, view.reporting)

    def table(
        self,
        *,
        single_years: bool | None = None,
        open_age: int | None = None,
        radix: float | None = None,
    ) -> pd.DataFrame:
        """One life table for each population and sex, whose columns agree, as in table.csv.

        It has each age's median mortality, moved as little as will give the summary's e0 and
        child mortality, and very nearly its adult mortality. `life_table` has the intervals. An
        argument that is left out is as in the fit.

        Args:
            single_years: True for single years of age, False for the groups 0, 1-4, 5-9, ...
            open_age: The age in years at which the open group starts.
            radix: lx at age 0.

        Returns:
            A row for each age group: `population`, `sex`, `age` and `width` in years, `mx`, `qx`,
                `ax`, `lx`, `dx`, `Lx`, `Tx`, `ex`, and the survivorship ratio `Sx`.

        Example:
            >>> import bayesmlt as mlt
            >>> table = mlt.fit({"5q0": (0.058, 0.004)}, sex="female", seed=1).table(open_age=85)
            >>> len(table), round(float(table["dx"].sum()))
            (19, 100000)
        """
        layout = self._layout(single_years=single_years, open_age=open_age, radix=radix)
        return frames.table_frame(self.summaries, replace(self.reporting, layout=layout))

    def _layout(self, **asked: Any) -> TableLayout:
        return replace(self.reporting.layout, **_given(asked))

    def _reported(self, **changes: Any) -> "Posterior":
        changes = {k: v for k, v in _given(changes).items() if v != getattr(self.reporting, k)}
        if not changes:
            return self
        return Posterior(self.fits, replace(self.reporting, **changes), self.settings, self.priors)

    def select(self, population: str | None = None, sex: str | None = None) -> list[Fit]:
        """The successful fits with this population name and sex; by default all."""
        return [self.fits[position] for position in self._positions(population, sex)]

    def _is_fitted(self, position: int) -> bool:
        return self.fits[position].schedule is not None

    def schedule(self, population: str | None = None, sex: str | None = None) -> Schedule:
        """One population's life tables, one row for each draw."""
        first, *others = self.select(population, sex)
        if others:
            raise InputError(f"{len(others) + 1} tables match. Name one population and sex.")
        return first.tables

    def draws(
        self, indicator: str, population: str | None = None, sex: str | None = None
    ) -> "xr.DataArray":
        """Draws of any indicator or parameter, with the dimensions `table` and `draw`.

        `population` and `sex` are coordinates of `table`; the arguments select by them. An unknown
        of the sources, such as `completeness` or one that `unknowns()` lists, is NaN in tables that
        lack it.
        """
        return self._draws(indicator, self.select(population, sex))

    def _draws(self, indicator: str, fits: Sequence[Fit]) -> "xr.DataArray":
        import xarray as xr

        from bayesmlt.results.groups import table_coordinates

        unknowns = [{**_without_sex(fit), **fit.latents, **reported_unknowns(fit)} for fit in fits]
        if indicator == COMPLETENESS or any(indicator in of_fit for of_fit in unknowns):
            blank = np.full(len(fits[0].tables.hazard), np.nan)
            values = [of_fit.get(indicator, blank) for of_fit in unknowns]
        else:
            values = [fit.tables.indicator(self.reporting.model.resolve(indicator)) for fit in fits]
        coordinates = table_coordinates(fits)
        return xr.DataArray(np.array(values), coordinates, ("table", "draw"), name=indicator)

    def contrast(
        self, indicator: str, first: Selector, second: Selector, *, ratio: bool = False
    ) -> pd.DataFrame:
        """`first` minus `second`, or their ratio, with its interval. See `mlt.contrast`."""
        pairs = self._pairs(first, second)
        left, right = (self._draws(indicator, fits) for fits in zip(*pairs, strict=True))
        return questions.contrasts(list(zip(left, right, strict=True)), self.reporting, ratio)

    def decompose(
        self, first: Selector, second: Selector, *, ages: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """What each age adds to the e0 of `first` minus that of `second`. See `mlt.decompose`."""
        return questions.decompositions(self._pairs(first, second), self.reporting, ages)

    def _pairs(self, first: Selector, second: Selector) -> list[tuple[Fit, Fit]]:
        sides = [self._selected(selector) for selector in (first, second)]
        left, right = (self.select(*side) for side in sides)
        left_open = ["sex" if population else "population" for population, _ in sides]
        if not (pairs := questions.paired(left, right, left_open)):
            raise InputError(
                f"{first} and {second} have no tables to pair. Give (population, sex) for each."
            )
        return pairs

    def _selected(self, selector: Selector) -> tuple[str | None, str | None]:
        if isinstance(selector, tuple):
            return selector
        is_named = any(dataset.population == selector for dataset in self.datasets)
        return (selector, None) if is_named or selector.lower() not in SEXES else (None, selector)

    def probability(
        self,
        indicator: str,
        *,
        below: float | None = None,
        above: float | None = None,
        per: float | None = None,
    ) -> pd.DataFrame:
        """For each table, the probability that a target is met. See `mlt.probability`."""
        draws = self.draws(indicator)
        return questions.share_within(draws, self.reporting.model, below, above, per)

    def variance_shares(
        self, indicator: str = "e0", population: str | None = None, sex: str | None = None
    ) -> pd.DataFrame:
        """Where an indicator's variance comes from. See `mlt.variance_shares`."""
        if any(map(self.settings.get, ("pool", "trend", "joint_sexes"))):
            raise InputError(
                "Variance shares are for separate fits. "
                "Fit without pooling, a trend or joint sexes."
            )
        resolved = self.reporting.model.resolve(indicator)
        chosen = self.select(population, sex)
        return questions.variance_table(chosen, self.select(), resolved, self._priors_for)

    def _priors_for(self, sex: str) -> Priors:
        if sex in self.priors:
            return self.priors[sex]
        settings, model = self.settings, self.reporting.model.for_sex(sex)
        priors = default_priors(model, settings["reference"], model_error=settings["model_error"])
        if repr(priors) != settings["priors"][sex]:
            raise InputError(
                "This posterior was fitted with priors of your own. Fit it again to ask."
            )
        return priors

    def unknowns(self) -> pd.DataFrame:
        """What the rows brought besides the life table: sources' biases, completeness and growth.

        A bias or a completeness is reported over true mortality, and a growth is per year.

        Returns:
            `population`, `sex`, `quantity`, `estimate`, `lower`, `upper`, and the `prior`.
        """
        rows = [
            (
                fit.dataset.population,
                fit.dataset.sex,
                latent.name,
                *self.reporting.quantiles(fit.latents[latent.name].copy()),
                described(latent.prior),
            )
            for fit in self.select()
            for latent in fit.dataset.latents
        ]
        return pd.DataFrame(rows, columns=[*frames.HEADERS["summary"], "prior"])

    @cached_property
    def idata(self) -> Any:
        """ArviZ data: `InferenceData` under ArviZ 0.23 and a `DataTree` under ArviZ 1."""
        from bayesmlt.results.compat import inference_data
        from bayesmlt.results.groups import arviz_groups

        return inference_data(arviz_groups(self.select(), self.reporting, self.settings))

    def save(self, path: str | Path) -> None:
        """Write a netCDF file that `load` and ArviZ both open. It carries the coefficient set."""
        from bayesmlt.results.saving import save

        save(self.fits, self.reporting, self.settings, self._over_time, self._left_out, path)

    @classmethod
    def load(cls, path: str | Path) -> "Posterior":
        """Open a saved posterior. `mlt.load` is the same.

        Args:
            path: A netCDF file written by `save` or by `bayesmlt fit --save-draws`.

        Returns:
            The posterior, with all its draws.

        Example:
            >>> import bayesmlt as mlt
            >>> mlt.fit({"5q0": (0.058, 0.004)}, sex="female", draws=100).save("posterior.nc")
            >>> mlt.load("posterior.nc").draws("e0").shape
            (1, 100)
        """
        from bayesmlt.results.saving import load

        fits, reporting, settings, dated, left_out = load(path)
        posterior = cls(fits, reporting, settings)
        posterior._left_out = left_out
        if dated:
            posterior._follow(*map(list, zip(*dated, strict=True)))
        return posterior


def _without_sex(fit: Fit) -> dict[str, np.ndarray]:
    """The unknowns of a table that was fitted with the other sex, under their plain names."""
    ends = ", both", f", {fit.dataset.sex}"
    return {
        k.removesuffix(end): x for end in ends for k, x in fit.latents.items() if k.endswith(end)
    }


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
