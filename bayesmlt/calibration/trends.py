"""How fast mortality falls, and how far it wanders from that course, in real series.

    logit 5q0(t) = mean + drift t + walk(t)

Each country has its own drift, which is normal, and its own size of walk, which is log-normal.
The shapes and the model error walk too, but do not drift.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesmlt.calibration.collections import Collection, read_collection, without
from bayesmlt.lifetable.backend import logit
from bayesmlt.lifetable.collection import paired
from bayesmlt.models import CoefficientSet, LogQuad
from bayesmlt.priors.between_sexes import sex_correlation
from bayesmlt.priors.priors import default_priors
from bayesmlt.priors.variables import scores, variable_names, whitener

_FIRST_YEAR = 1950
_NOISY = {"ISL", "LUX"}  # their tables are mostly chance
_STEP = 10  # years; UN IGME smooths its series, so that shorter changes are too small
_CRISIS_WINDOW = 5  # years
_GAPS = np.arange(5, 16)  # years
_FEWEST_YEARS = 30
_OLDEST = 85  # from here the `world` reference rests on extrapolated tables
_NODES = 31


@dataclass(frozen=True, eq=False)
class TrendData:
    """Annual series since 1950.

    Attributes:
        child: UN IGME's 5q0 for both sexes, in the columns `iso3`, `year` and `value`. A year is
            dated at its middle.
        variables: The standard normal variables behind the log-quad `world` priors, in the Human
            Mortality Database. The index has `iso3`, `series` and `year`. The columns have the
            `side` (`female`, `male` or the `gap` between them) and the variable's name.
    """

    child: pd.DataFrame
    variables: pd.DataFrame

    FILES: ClassVar[dict[str, str]] = {
        "../files/igme_u5mr_2019.xlsx": "UN IGME: its under-5 estimates of 2019",
        "hmd_single_year.csv.gz": "Human Mortality Database: period tables by single year of age",
    }

    @classmethod
    def read(cls, folder: Path, log_quad: CoefficientSet | None = None) -> "TrendData":
        """Read the `FILES` in a folder, under the priors of `log_quad` or the shipped ones."""
        workbook, hmd = (folder / name for name in cls.FILES)
        rows = pd.read_csv(hmd).query("year >= @_FIRST_YEAR")
        tables = without(read_collection(rows), _NOISY)
        return cls(_child_series(workbook), _variables(tables, log_quad))

    def without(self, countries: set[str]) -> "TrendData":
        """The data less some countries."""
        return TrendData(
            self.child[~self.child["iso3"].isin(countries)],
            self.variables[~self.variables.index.isin(countries, level="iso3")],
        )


def _child_series(workbook: Path) -> pd.DataFrame:
    sheet = pd.read_excel(workbook, header=None, engine="openpyxl")
    header = sheet[sheet[0] == "ISO Code"].iloc[0]
    medians = sheet[sheet[2] == "Median"].set_index(0).iloc[:, 2:]
    medians = medians.set_axis(header.iloc[3:].astype(float), axis=1).astype(float) / 1000
    rows = medians.rename_axis(index="iso3", columns="year").stack()
    return rows.dropna().rename("value").reset_index()


def _variables(tables: Collection, log_quad: CoefficientSet | None) -> pd.DataFrame:
    sides = {}
    for of_sex in paired(tables["female"], tables["male"]):
        priors = default_priors(LogQuad(of_sex.schedule.sex, log_quad), "world")
        schedule = of_sex.sloped().on(priors.model.ages).schedule
        sides[schedule.sex] = scores(priors, schedule) @ whitener(priors)
    sides["gap"] = (sides["female"] - sides["male"]) / np.sqrt(2 - 2 * sex_correlation(priors))
    series = of_sex.labels["name"].str.split().str[0]
    index = pd.MultiIndex.from_arrays(
        [of_sex.countries, series, of_sex.years.astype(int)], names=["iso3", "series", "year"]
    )
    names = variable_names(priors.model)
    oldest = [f"error {age:g}" for age in priors.model.ages.starts if age >= _OLDEST]
    frames = {side: pd.DataFrame(x, index, names).drop(columns=oldest) for side, x in sides.items()}
    return pd.concat(frames, axis=1, names=["side", "variable"])


def calibrate_trends(data: TrendData) -> pd.DataFrame:
    """The table `trends` of the `sources` set, with the columns `name`, `value` and `sex`.

    `drift_mean` and `drift_sd` are of the yearly change in logit 5q0. Walks are those of the median
    country, per square root of a year: `level_walk` in logits, and `shape_walk` and `error_walk` in
    SDs of the priors. `walk_log_sd` is the SD between countries of the log of a walk's size. The
    gap between the sexes walks `gap_walk` times as far as a shape or an error, and in the level
    `level_gap_walk` times as far as a shape.
    """
    values = level_trend(data.child) | pattern_walks(data.variables)
    table = pd.DataFrame(values.items(), columns=["name", "value"])
    return table.round(4).assign(sex="both")


def level_trend(child: pd.DataFrame) -> dict[str, float]:
    """The drift and the walk of logit 5q0, by maximum likelihood from its ten-year changes."""
    from scipy import optimize, special

    count, mean, squares = _decades(child).T[:, :, None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)

    def misfit(x: np.ndarray) -> float:
        drift_mean, (drift_sd, walk, walk_log_sd) = x[0], np.exp(x[1:])
        within = (walk * np.exp(walk_log_sd * nodes)) ** 2 / _STEP
        of_mean = drift_sd**2 + within / count
        deviance = (count - 1) * np.log(within) + squares / within
        deviance += np.log(of_mean) + (mean - drift_mean) ** 2 / of_mean
        return -special.logsumexp(-deviance / 2, b=weights, axis=1).mean()

    start = np.r_[mean.mean(), np.log([0.01, 0.05, 0.5])]
    best = optimize.minimize(misfit, start, method="Nelder-Mead", tol=1e-8).x
    names = ("drift_mean", "drift_sd", "level_walk", "walk_log_sd")
    return dict(zip(names, [best[0], *np.exp(best[1:])], strict=True))


def _decades(child: pd.DataFrame) -> np.ndarray:
    """The count, mean and sum of squares of yearly changes, for each way to cut a series."""
    moments = []
    for _, rows in child.sort_values("year").groupby("iso3"):
        # A running median takes out a year of crisis, and leaves a steady fall as it is.
        steady = rows["value"].rolling(_CRISIS_WINDOW, center=True).median().dropna()
        for first in range(_STEP):
            changes = np.diff(logit(steady.to_numpy()[first::_STEP])) / _STEP
            if len(changes):
                moments.append((len(changes), changes.mean(), len(changes) * changes.var()))
    return np.array(moments)


def pattern_walks(variables: pd.DataFrame) -> dict[str, float]:
    """The walks of the shape, of the model error and of the gap between the sexes."""
    by_series = {
        key: _yearly_variance(rows.droplevel(["iso3", "series"]))
        for key, rows in variables.groupby(["iso3", "series"])
        if len(rows) >= _FEWEST_YEARS
    }
    by_country = pd.DataFrame(by_series).T.groupby(level=0).mean()
    sides, names = (by_country.columns.get_level_values(n) for n in ("side", "variable"))
    gap, level, error = sides == "gap", names == "h", names.str.startswith("error")

    def walk(columns: np.ndarray) -> float:
        return max(by_country.loc[:, columns].mean(axis=1).median(), 0) ** 0.5

    shape_walk = walk(~gap & ~level & ~error)
    return {
        "shape_walk": shape_walk,
        "error_walk": walk(~gap & error),
        "gap_walk": walk(gap & ~level) / walk(~gap & ~level),
        "level_gap_walk": walk(gap & level) / shape_walk,
    }


def _yearly_variance(series: pd.DataFrame) -> pd.Series:
    """How fast each column's mean squared change grows with the gap. Noise adds alike to all."""
    series = series.reindex(range(series.index.min(), series.index.max() + 1))
    squares = np.array([(series.diff(gap) ** 2).mean() for gap in _GAPS])
    return pd.Series(np.polyfit(_GAPS, squares, 1)[0], series.columns)
