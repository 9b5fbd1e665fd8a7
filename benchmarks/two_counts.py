"""Completeness from two counts: coverage where the truth is known, Brazil's states, and speed.

    python benchmarks/two_counts.py ../shared [japan] [simulated] [real]

No truth comes from our models: it is Japan's own deaths, or a Coale-Demeny or UN table.
"""

import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from misreported_ages import SEXES, heaped, japan, overstated

import bayesmlt as mlt

AGES = np.arange(111)
STARTS = np.arange(0, 85, 5)


class Truth(NamedTuple):
    """A population as it really was. Arrays run over single years of age."""

    sex: str
    dates: tuple[int, int]
    first: np.ndarray
    second: np.ndarray
    deaths: np.ndarray
    lived: np.ndarray


def japan_truths(shared: Path, every: int = 2) -> Iterator[Truth]:
    """Intervals of ten and five years in turn. A year's exposure stands for its mid-year count."""
    deaths, people = japan(shared, "Deaths"), japan(shared, "Exposures")
    for number, start in enumerate(range(1950, 2014, every)):
        end = start + (10, 5)[number % 2]
        shares = np.r_[0.5, np.ones(end - start - 1), 0.5]
        for sex in SEXES:
            counts = people[sex].loc[[start, end]].to_numpy()
            totals = (shares @ x[sex].loc[start:end].to_numpy() for x in (deaths, people))
            yield Truth(sex, (start, end), *counts, *totals)


def simulated_truths(shared: Path, count: int, rng: np.random.Generator) -> Iterator[Truth]:
    """Projections over a century of falling mortality and uneven births, with migration."""
    tables = pd.read_csv(shared / "data/coale_demeny_un.csv.gz")
    for _ in range(count):
        sex, family = rng.choice(SEXES), rng.choice(tables["family"].unique())
        own = tables[(tables["sex"] == sex) & (tables["family"] == family)]
        logs = np.log(own.pivot(index="e0", columns="age", values="mx"))
        middles = logs.columns + np.diff(logs.columns, append=logs.columns[-1] + 5) / 2
        rates = np.exp([np.interp(AGES + 0.5, middles, row) for row in logs.to_numpy()])
        e0, gain, growth = rng.uniform(50, 72), rng.uniform(0.1, 0.4), rng.uniform(0, 0.03)
        # Movers' ages differ from place to place, and the old may move against the young.
        peak, fall = rng.uniform(17, 27), rng.uniform(0.06, 0.16)
        moving = np.exp(-fall * (AGES - peak) - np.exp(-rng.uniform(0.2, 0.6) * (AGES - peak)))
        moving += rng.uniform(0.1, 0.5) * np.exp(-0.1 * AGES) + rng.uniform(0, 0.15)
        moving += rng.normal(0, 0.08) * np.exp(-(((AGES - 65) / 7) ** 2))
        moving *= rng.normal(0, rng.choice([0.002, 0.01])) / moving[:60].mean()
        people, births, years = np.zeros(len(AGES)), 10 ** rng.uniform(3, 4.5), []
        for year in range(-110, 11):
            level = np.interp(e0 + gain * max(year - 5, -50), logs.index, range(len(logs)))
            mx = rates[int(level)] ** (1 - level % 1) * rates[int(np.ceil(level))] ** (level % 1)
            births *= np.exp(growth + rng.normal(0, 0.03))
            change = moving * (year > -20) - mx
            later = np.r_[births * np.exp(change[0] / 2), people[:-1]]
            later[1:] *= np.exp((change[:-1] + change[1:]) / 2)
            years.append((later, mx * (people + later) / 2, (people + later) / 2))
            people = later
        deaths, lived = np.sum(years[-10:], axis=0)[1:]
        yield Truth(str(sex), (2000, 2010), years[-11][0], people, deaths, lived)


def as_reported(truth: Truth, is_faulty: bool, rng: np.random.Generator) -> tuple:
    """The table that a user would have, with the true completeness at 5-64 and 45q15.

    Faulty counts each miss up to 6% of people, and more of the young. Ages are heaped and
    overstated, those of the dead more, and completeness drifts with age.
    """
    recorded = np.full(len(AGES), rng.uniform(0.5, 1.0))
    counts = [truth.first, truth.second]
    if is_faulty:
        recorded = np.minimum(recorded * np.exp(rng.normal(0, 0.08) * (AGES - 45) / 40), 1)
        young = (AGES < 5) + np.exp(-(((AGES - 25) / 8) ** 2))
        counts = [x * (1 - rng.uniform(0, 0.06) - rng.uniform(0, 0.04) * young) for x in counts]
    recorded[:5] *= rng.uniform(0.6, 1.0)
    deaths = rng.poisson(truth.deaths * recorded).astype(float)
    # The completeness that matters is that beside the people who were counted.
    counted = np.sqrt(
        counts[0][5:65].sum() * counts[1][5:65].sum() / truth.first[5:65].sum()
    ) / np.sqrt(truth.second[5:65].sum())
    completeness = np.average(recorded[5:65], weights=truth.deaths[5:65]) / counted
    if is_faulty:
        heaping, older = rng.uniform(0, 0.2), rng.uniform(0, 0.15)
        counts = [heaped(overstated(x, older), heaping * rng.uniform(0.7, 1.3)) for x in counts]
        deaths = heaped(overstated(deaths, older * rng.uniform(1, 1.5)), 1.5 * heaping)
    pop1, pop2, deaths = (np.add.reduceat(x, STARTS) for x in (*counts, deaths))
    table = pd.DataFrame({"age": STARTS, "pop1": pop1, "pop2": pop2, "deaths": deaths}).round()
    table = table.assign(sex=truth.sex, date1=truth.dates[0], date2=truth.dates[1])
    adult = -np.expm1(-(truth.deaths / np.maximum(truth.lived, 1e-9))[15:60].sum())
    return table, {"completeness": completeness, "45q15": adult}


def scores(truths: Iterable[Truth], is_faulty: bool, rng: np.random.Generator) -> pd.DataFrame:
    """For each population and quantity: whether it is covered, the error, and the log width."""
    rows = []
    for number, truth in enumerate(truths):
        table, true = as_reported(truth, is_faulty, rng)
        result = mlt.fit_census(table, seed=number, draws=500, workers=1, progress=False)
        found = result.posterior.summary().set_index("quantity")
        for name, value in true.items():
            middle, lower, upper = found.loc[name, ["estimate", "lower", "upper"]]
            rows.append((name, lower < value < upper, middle / value - 1, np.log(upper / lower)))
        for name, value in result.completeness().iloc[0][["ggb", "seg", "hybrid"]].items():
            rows.append((name, np.nan, value / true["completeness"] - 1, np.nan))
    return pd.DataFrame(rows, columns=["quantity", "covered", "error", "width"])


def summarised(found: pd.DataFrame) -> pd.DataFrame:
    """By quantity."""
    found = found.assign(covered=found["covered"].astype(float), size=found["error"].abs())
    return found.groupby("quantity", sort=False).agg(
        tables=("error", "size"),
        covered=("covered", "mean"),
        bias=("error", "mean"),
        mean_error=("size", "mean"),
        worst=("size", "max"),
        width=("width", "median"),
    )


def real(shared: Path) -> None:
    """The time for one area and for Brazil, and the intervals by how much a state migrates."""
    for wanted in (["Moz"], ["ZA"], ["BrasilMales", "BrasilFemales"]):
        start = time.process_time()
        path, where = shared / "data/two_censuses.csv", {"dataset": wanted}
        post = mlt.fit_census(path, where=where, seed=1, workers=1, progress=False).posterior
        statuses = post.diagnostics()["status"].value_counts().to_dict()
        print(f"{wanted}: {time.process_time() - start:.1f} CPU seconds, {statuses}")
        found = post.summary().pivot(index="population", columns="quantity")
        own = pd.DataFrame(
            {
                "migration": found["estimate", "net_migration"],
                "completeness": found["estimate", "completeness"],
                "width": np.log(found["upper", "completeness"] / found["lower", "completeness"]),
            }
        ).astype(float)
        if len(own) > 1:
            sizes = pd.cut(own["migration"].abs(), [0, 0.003, 0.01, 1])
            own = own.groupby(sizes, observed=True)["width"].agg(["size", "median"])
        print(own.round(3).to_string())


def main(shared: Path, parts: list[str]) -> None:
    """Print each of the studies that are asked for."""
    warnings.simplefilter("ignore")
    for name in (name for name in ("japan", "simulated") if name in parts):
        for is_faulty in (False, True):
            rng = np.random.default_rng(2)
            truths = japan_truths(shared) if name == "japan" else simulated_truths(shared, 100, rng)
            print(f"\n{name}, {'faulty' if is_faulty else 'faultless'} counts")
            print(summarised(scores(truths, is_faulty, rng)).round(3).to_string())
    if "real" in parts:
        real(shared)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or ["japan", "simulated", "real"])
