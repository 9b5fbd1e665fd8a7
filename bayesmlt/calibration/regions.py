"""The `regional` reference: kriging of life tables over places and years, and its effects."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.calibration.collections import Collection
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.ages import ABRIDGED
from bayesmlt.lifetable.collection import LifeTables, together
from bayesmlt.priors import covariates, hiv, regional
from bayesmlt.priors.distributions import level_features
from bayesmlt.priors.estimate import FEWEST_TABLES
from bayesmlt.priors.priors import Priors
from bayesmlt.priors.registry import COVARIATES
from bayesmlt.priors.variables import whitener

YEARS = (1950, 1960, 1970, 1980, 1990, 1995, 2000, 2005, 2010, 2015, 2020)
"""The years for which the predictors are stored."""

_REACH = 2000.0  # km over which the likeness of two countries falls by a factor e
_EARTH = 6371.0  # the Earth's radius in km
_PERIOD = 5  # years of one country's tables that count as one
_LEVEL = -4.0, 2.7  # the centre and width of ln 5q0, for the curve that the excesses are taken from
# Variances, as shares of that between regions.
_WORLDWIDE, _OWN, _MODELLED, _NOISE = 0.1, 0.4, 0.3, 0.05
_PEOPLE = {"RUS": (56.0, 46.0)}  # its central point lies in Siberia, far from most of them


def read_places(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    """The `latitude` and `longitude` of each country in degrees, with its `iso3` as the index."""
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
        places = frame.set_index("iso3")[["latitude", "longitude"]].astype(float).dropna()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{option('--countries')} needs a CSV file with the columns iso3, latitude and "
            f"longitude, in degrees: {error}."
        ) from error
    if places.index.has_duplicates or not (places.abs().to_numpy() <= (90, 360)).all():
        raise InputError(
            f"{option('--countries')} repeats a country, or has a point that is not on the globe. "
            "Give each country one latitude and longitude, in degrees."
        )
    places.update(pd.DataFrame(_PEOPLE, index=places.columns).T)
    return places


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The tables of one sex, as evidence on the age pattern at any place and time.

    Attributes:
        tables: One for each country, kind and period, with the labels `time`, `observed`, `hiv`
            and `art`.
        values: For each table, the excess in each of `regional.BANDS` and the size of its HIV.
        places: See `read_places`.
    """

    tables: LifeTables
    values: np.ndarray
    places: pd.DataFrame

    @classmethod
    def of(
        cls, sex: str, modelled: Collection, observed: list[Collection], places: pd.DataFrame
    ) -> "Neighbours":
        """The neighbours in a partly modelled collection and any number of observed ones."""
        parts = [
            _by_period(collection[sex], places, is_observed=collection is not modelled)
            for collection in (modelled, *observed)
            if collection.get(sex)
        ]
        if sum(map(len, parts)) < FEWEST_TABLES:
            raise InputError(
                f"The regional reference needs at least {FEWEST_TABLES} tables since {YEARS[0]}, "
                f"with a `year` and the ISO code of a country in {option('--countries')}."
            )
        tables = _with_hiv(together([part for part in parts if len(part)]))
        epidemic = COVARIATES["hiv"].design(tables.labels)
        level = level_features(np.log(tables.indicator("5q0")), _LEVEL)
        design = np.column_stack([*np.broadcast_arrays(*level), epidemic])
        hazards = np.log(-np.log1p(-tables.schedule.indicators(list(regional.BANDS.values()))))
        # The curve is that of the years of `world`, so that other periods show as an excess.
        usual = tables.labels["time"].to_numpy() >= tables.labels["time"].median()
        excess = hazards - design @ np.linalg.lstsq(design[usual], hazards[usual])[0]
        return cls(tables, np.column_stack([excess, epidemic[:, -1]]), places)

    def predictors(self) -> pd.DataFrame:
        """The predictors of every country in each of `YEARS`, from its and others' tables."""
        grid = pd.MultiIndex.from_product([self.places.index, YEARS], names=["country", "year"])
        wanted, labels = grid.to_frame(index=False), self.tables.labels
        between = self._covariance(wanted.assign(time=wanted["year"] + 0.5), labels)
        values = between @ np.linalg.solve(self._own_covariance(), self.values)
        # Its own tables move the centre, but they narrow nothing: a province may be unlike them.
        certainty = self._certainty(wanted.assign(time=wanted["year"] + 0.5))
        stored = _bounded(values, certainty, wanted["year"].to_numpy() + 0.5).round(3) + 0.0
        numbers = dict(zip(regional.TERMS, stored.T, strict=True))
        return wanted.assign(sex=self.tables.schedule.sex, **numbers)

    def held_out(self) -> np.ndarray:
        """The predictors of each of the tables, from those of other countries alone."""
        labels, precision = self.tables.labels, np.linalg.inv(self._own_covariance())
        weights, values = precision @ self.values, self.values.copy()
        for of_country in labels.groupby("country").indices.values():
            values[of_country] -= np.linalg.solve(
                precision[np.ix_(of_country, of_country)], weights[of_country]
            )
        return _bounded(values, self._certainty(labels), labels["time"].to_numpy())

    def _certainty(self, wanted: pd.DataFrame) -> np.ndarray:
        """The share of the regional variance that other countries' observed tables settle."""
        observed = self.tables.labels["observed"].to_numpy()
        labels, certainty = self.tables.labels[observed], np.zeros(len(wanted))
        precision = np.linalg.inv(self._own_covariance()[np.ix_(observed, observed)])
        between, countries = self._covariance(wanted, labels), labels["country"].to_numpy()
        for country, rows in wanted.groupby("country").indices.items():
            is_home = countries == country
            weights = between[rows] @ precision
            unseen = np.linalg.solve(precision[np.ix_(is_home, is_home)], weights[:, is_home].T).T
            certainty[rows] = (weights * between[rows]).sum(1) - (unseen * weights[:, is_home]).sum(
                1
            )
        return certainty / (1 + _WORLDWIDE)

    def _covariance(self, first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
        north, east = np.radians(self.places.to_numpy()).T
        points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        distance = _EARTH * np.arccos((points @ points.T).clip(-1, 1))
        in_space = _WORLDWIDE + np.exp(-distance / _REACH) + _OWN * np.eye(len(points))
        at = (
            self.places.index.get_indexer(pd.Index(labels["country"])) for labels in (first, second)
        )
        gap = np.subtract.outer(first["time"].to_numpy(), second["time"].to_numpy())
        return in_space[np.ix_(*at)] * np.exp(-np.abs(gap) / regional.MEMORY)

    def _own_covariance(self) -> np.ndarray:
        """The tables' covariance. A country's modelled ones share the error of their model."""
        labels, countries = self.tables.labels, self.tables.countries
        modelled = ~labels["observed"].to_numpy()
        shared = (countries[:, None] == countries) & modelled[:, None] & modelled
        return self._covariance(labels, labels) + _MODELLED * shared + _NOISE * np.eye(len(labels))


def _by_period(tables: LifeTables, places: pd.DataFrame, is_observed: bool) -> LifeTables:
    """The middle table of each country and period, of those that can be placed."""
    labels = tables.labels.assign(time=tables.years + 0.5, observed=is_observed)
    usable = labels[(labels["time"] > YEARS[0]) & labels["country"].isin(places.index)]
    periods = usable.sort_values("time").groupby(["country", usable["time"] // _PERIOD])
    chosen = np.array([rows[len(rows) // 2] for rows in periods.groups.values()], int)
    chosen = chosen[(tables.schedule[chosen].indicators(list(regional.BANDS.values())) > 0).all(1)]
    tables = replace(tables, labels=labels)[chosen]
    return tables.sloped().on(ABRIDGED) if len(tables) else tables


def _with_hiv(tables: LifeTables) -> LifeTables:
    """Tables that do not state their HIV take it from their country's that do, or have none."""
    labels = tables.labels.reindex(columns=["name", "country", "time", "observed", "hiv", "art"])
    for _, of_country in labels.groupby("country"):
        if len(known := of_country.dropna().sort_values("time")):
            labels.loc[of_country.index, "hiv"] = hiv.prevalence(
                of_country["time"], known["time"], known["hiv"]
            )
            labels.loc[of_country.index, "art"] = np.interp(
                of_country["time"], known["time"], known["art"]
            )
    return replace(tables, labels=labels.fillna(0.0))


def _bounded(values: np.ndarray, certainty: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The stored predictors. An epidemic is never negative, nor earlier than the typical one."""
    onset = hiv.prevalence(times - hiv.LAG, np.array([2000.0]), np.array([0.1])) / 0.1
    return np.column_stack([values[:, :-1], values[:, -1].clip(0) * onset, certainty])


def estimate_effects(world: Priors, neighbours: Neighbours) -> pd.DataFrame:
    """A model's regression on the predictors, from tables whose country those leave out.

    Each table counts twice: as if the user said nothing of HIV, and net of the HIV that it states.
    """
    tables, count = neighbours.tables.on(world.model.ages), len(world.distributions)
    labels, white, predictors = tables.labels, whitener(world), neighbours.held_out()
    gross = covariates.departures(world, tables.schedule)
    net, net_stretch = gross.copy(), np.ones_like(gross)
    if labels["hiv"].any():
        moves = covariates.adjustment(world, {name: labels[name] for name in ("hiv", "art")})
        assert moves is not None
        net[:, :count] -= moves.shift[:, :count]
        net[:, count:] -= moves.shift[:, count:] @ np.linalg.inv(white[count:, count:])
        net_stretch = moves.stretch
    used = np.isfinite(gross).all(axis=1)
    rows = np.tile(np.flatnonzero(used), 2)
    design = np.vstack([predictors[used], regional.without_hiv(predictors[used])])
    targets, observed = np.vstack([gross[used], net[used]]), labels["observed"].to_numpy()[rows]

    shift, log_stretch = np.zeros((2, len(regional.TERMS), world.size))
    shift[:-1], misses = covariates.held_out_ridge(design[:, :-1], targets, tables.countries[rows])
    if observed.any():  # modelled tables resemble their neighbours because one model made them
        certainty = design[observed, -1:]
        z = covariates.shape_scores(world, misses, np.log(tables.indicator("5q0"))[rows])
        z /= np.vstack([np.ones_like(gross[used]), net_stretch[used]])
        for position in range(1, count):
            log_stretch[-1:, position] = covariates.log_spread(certainty, z[observed, position])
        # The errors narrow only by as much as the shift explains of them.
        before, after = (((x @ white)[observed, count:] ** 2).mean(0) for x in (targets, misses))
        log_stretch[-1, count:] = np.log(after / before).clip(max=0) / 2 / certainty.mean()
    return covariates.Effects(shift, log_stretch).to_table(world.model, regional.TERMS)
