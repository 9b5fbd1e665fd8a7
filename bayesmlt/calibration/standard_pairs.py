"""Real life tables, each beside a table that could have been its standard."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.calibration.collections import Collection, read_collection
from bayesmlt.lifetable.ages import ABRIDGED
from bayesmlt.lifetable.collection import LifeTables, together
from bayesmlt.priors.hiv import GENERALISED

PROVINCES = "subnational_rates.csv.gz"
CREDIT = (
    "Death rates of provinces: Center for Demographic Research (New Economic School), INE Spain, "
    "Australian Demographic Data Bank"
)

# The smaller parts of countries that the Human Mortality Database holds beside the whole.
_NATIONS = {"GBR_SCO": "GBR_NP", "GBR_NIR": "GBR_NP", "DEUTE": "DEUTNP", "NZL_MA": "NZL_NP"}
_FIRST_YEAR = 1950
_FEWEST_DEATHS = 1000  # in a smaller table, chance would pass for change
_AGE_GROUPS = 19
_GAPS = 1, 2, 5, 8, 9, 10, 20, 30, 40


def read_provinces(data: Path) -> Collection:
    """The provinces' and their nations' tables, named like `ESP Madrid 2003` and `ESP  2003`."""
    rows = pd.read_csv(data / PROVINCES, dtype={"area": str})
    table = rows.groupby(["iso3", "area", "year"])
    is_whole = table["mx"].transform("count") == 2 * _AGE_GROUPS
    deaths = rows.groupby(["iso3", "area", "year", "sex"])["deaths"].transform("sum")
    is_small = rows["deaths"].notna() & (deaths < _FEWEST_DEATHS)
    rows = rows[is_whole & ~is_small]
    period = rows["area"].where(rows["national"] == 0, "") + " " + rows["year"].astype(str)
    frame = rows[["sex", "age", "mx"]].assign(country=rows["iso3"], period=period)
    return read_collection(frame)


@dataclass(frozen=True, eq=False)
class Observed:
    """Tables of one sex, labelled by `collection`, `country`, `place` and `year`."""

    tables: LifeTables

    @classmethod
    def by_sex(cls, **collections: Collection) -> dict[str, "Observed"]:
        """Each sex's tables, from the collections `hmd`, `registers`, `provinces` and `who`."""
        return {
            sex: cls(together([_labelled(x[sex], name) for name, x in collections.items()]))
            for sex in ("female", "male")
        }

    @property
    def covariates(self) -> dict[str, np.ndarray]:
        """Each table's `hiv` and `art`; 0 where they are not known."""
        known = self.tables.labels.reindex(columns=["hiv", "art"]).fillna(0)
        return {name: known[name].to_numpy() for name in known}

    def pairs(self, kind: str) -> pd.DataFrame:
        """The labels of each `table`, with the position of its `standard` and the `gap` in years.

        The kinds are `earlier` and `national`, of observed tables, and `epidemic`: WHO's tables
        beside their earlier ones, where either has a generalised epidemic.
        """
        labels = self.tables.labels.filter(["collection", "country", "place", "year"])
        labels = labels.assign(table=np.arange(len(labels)))
        labels = labels[(labels["collection"] == "who") == (kind == "epidemic")]
        standards = labels[["collection", "place", "year", "table"]].set_axis(
            ["collection", "whose", "then", "standard"], axis=1
        )
        is_province = labels["collection"] == "provinces"
        nation = labels["country"].where(is_province, labels["place"].map(_NATIONS))
        labels = labels.assign(whose=nation if kind == "national" else labels["place"])
        pairs = labels[labels["place"] != nation].merge(standards)
        pairs = pairs.assign(gap=pairs["year"] - pairs["then"])
        wanted = pairs["gap"].isin((0, *_GAPS) if kind == "national" else _GAPS)
        if kind == "epidemic":
            is_large = self.covariates["hiv"] >= GENERALISED
            wanted &= is_large[pairs["table"]] | is_large[pairs["standard"]]
        return pairs[wanted].reset_index(drop=True)


def _labelled(tables: LifeTables, collection: str) -> LifeTables:
    recent = tables[tables.years >= _FIRST_YEAR].sloped().on(ABRIDGED)
    place = recent.labels["name"].str.replace(r"\s*\d{4}$", "", regex=True)
    labels = recent.labels.assign(collection=collection, place=place, year=recent.years)
    # A table with no deaths in some group is too small to show a pattern.
    has_deaths = (recent.schedule.hazard[:, :_AGE_GROUPS] > 1e-5).all(axis=1)
    return LifeTables(recent.schedule, labels, recent.mx)[has_deaths]
