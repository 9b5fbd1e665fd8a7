"""How often the warnings of heaping and of overstatement fire, on clean and distorted counts.

    python benchmarks/misreported_ages.py ../shared

None of the clean populations had a part in the rule for old ages.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import POISSON
from bayesmlt.observations.misreporting import AgeReports
from bayesmlt.observations.observation import Observation

STARTS = np.array([0, 1, *range(5, 90, 5)])
SEXES = ("female", "male")


def japan(shared: Path, name: str) -> dict[str, pd.DataFrame]:
    """`Deaths` or `Exposures` for each sex, by year and single age."""
    table = pd.read_csv(shared / f"files/japan_{name}_1x1.txt", sep=r"\s+", skiprows=2)
    table["Age"] = table["Age"].astype(str).str.rstrip("+").astype(int)
    return {sex: table.pivot(index="Year", columns="Age", values=sex.title()) for sex in SEXES}


def heaped(counts: np.ndarray, share: float) -> np.ndarray:
    """Single ages from 30, with a share of each rounded to the nearest ten."""
    ages = np.arange(len(counts))
    moved = counts * share * (ages >= 30)
    return counts - moved + np.bincount((ages + 5) // 10 * 10, moved)[: len(counts)]


def overstated(counts: np.ndarray, share: float, years: int = 5) -> np.ndarray:
    """Single ages from 55, with a share of each made older."""
    ages = np.arange(len(counts))
    moved = counts * share * (ages >= 55)
    return counts - moved + np.bincount(np.minimum(ages + years, ages[-1]), moved)


def signs(starts: np.ndarray, deaths: np.ndarray, exposure: np.ndarray, sex: str) -> list[bool]:
    """Whether each warning fires, and whether either does."""
    groups = zip(starts, [*starts[1:], np.inf], deaths, exposure, strict=True)
    reports = AgeReports(
        [
            Observation(Indicator("m", float(a), float(b)), "", POISSON, dead / size, size=size)
            for a, b, dead, size in groups
            if size > 0
        ]
    )
    found = [bool(reports.heaping()), bool(reports.overstatement(sex))]
    return [*found, any(found)]


def cases(shared: Path) -> Iterator[tuple[str, list[bool]]]:
    """The name of each kind of counts, with the `signs` of one table."""
    deaths, exposures = japan(shared, "Deaths"), japan(shared, "Exposures")
    changes = {
        "Japan": lambda d, e: (d, e),
        "Japan, 10% of deaths heaped": lambda d, e: (heaped(d, 0.1), e),
        "Japan, 30% of deaths and 15% of people heaped": lambda d, e: (
            heaped(d, 0.3),
            heaped(e, 0.15),
        ),
        "Japan, 20% five years older": lambda d, e: (overstated(d, 0.2), overstated(e, 0.2)),
        "Japan, 30% ten years older": lambda d, e: (overstated(d, 0.3, 10), overstated(e, 0.3, 10)),
    }
    for sex in SEXES:
        for counts in zip(deaths[sex].to_numpy(), exposures[sex].to_numpy(), strict=True):
            yield "Japan, single years", signs(np.arange(111), *counts, sex)
            for name, change in changes.items():
                dead, lived = (np.add.reduceat(x, STARTS) for x in change(*counts))
                yield name, signs(STARTS, dead, lived, sex)
    regions = pd.read_csv(shared / "data/subnational_rates.csv.gz").dropna(subset="deaths")
    registers = pd.read_csv(shared / "data/registered_deaths.csv.gz").query("usable == 1")
    for name, table, keys in (
        ("Iceland", pd.read_csv(shared / "files/iceland_deaths.csv"), ["year"]),
        ("Australia's states", regions.query("iso3 == 'AUS'"), ["area", "year"]),
        ("Russia's regions", regions.query("iso3 == 'RUS'"), ["area", "year"]),
        ("complete registers outside the HMD", registers, ["population"]),
    ):
        for (*_, sex), rows in table.groupby([*keys, "sex"]):
            yield name, signs(*rows[["age", "deaths", "exposure"]].to_numpy(float).T, sex)


def firing(shared: Path) -> pd.DataFrame:
    """For each kind of counts, the number of tables and the share with each warning."""
    rows = [(name, *found) for name, found in cases(shared)]
    columns = ["counts", "heaping", "overstatement", "either"]
    groups = pd.DataFrame(rows, columns=columns).groupby("counts", sort=False)
    return groups.mean().assign(tables=groups.size())


if __name__ == "__main__":
    print(firing(Path(sys.argv[1])).round(3).to_string())
