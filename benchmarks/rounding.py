"""How often fits to rounded life tables cover the tables that were rounded.

    python benchmarks/rounding.py hmd719_abridged.csv.gz 1000
    python benchmarks/rounding.py hmd_single_year.csv.gz 200
    python benchmarks/rounding.py who_life_tables.csv.gz 500

Countries from A to F are left out, because they gave the error of a publisher's ax.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmlt as mlt

PRINTINGS = [{"ex": 1}, {"qx": 3}, {"lx": 3}, {"ex": 2}, {"qx": 4}, {"lx": 5}, {"qx": 5, "ex": 2}]
"""The decimals of each column. lx has a radix of 1, so 3 stands for whole survivors out of 1,000.
The last is a table as offices print it, whose qx are fitted and whose last ex closes it."""


def unrounded(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The table to age 85, with random digits in place of those that the HMD rounded off lx."""
    table = table[table["age"] <= 85]
    alive = (table["lx"] + rng.uniform(-0.5, 0.5, len(table)) * (table["age"] > 0)) / 100_000
    dying = 1 - alive.shift(-1, fill_value=0) / alive
    return table.assign(lx=alive, qx=dying, ex=table["Tx"] / table["lx"]).set_index("age")


def of_who(table: pd.DataFrame) -> pd.DataFrame:
    """One of WHO's tables, whose lx and ex have more digits than any printing."""
    alive = table["lx"] / 100_000
    return table.assign(lx=alive, qx=1 - alive.shift(-1, fill_value=0) / alive).set_index("age")


def in_single_years(row: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """One row of qx as a table to age 100, with random digits past the HMD's fifth."""
    printed = row["q0":"q109"].to_numpy(dtype=float)
    dying = np.clip(printed + rng.uniform(-5e-6, 5e-6, len(printed)), 1e-6, 1)
    alive = np.cumprod(np.r_[1, 1 - dying[:-1]])
    lived = alive * (1 - dying * np.r_[1 - row["a0"], np.full(len(dying) - 1, 0.5)])
    left = np.cumsum(lived[::-1])[::-1][:101] / alive[:101]
    table = {"sex": row["sex"], "lx": alive[:101], "qx": np.r_[dying[:100], 1], "ex": left}
    return pd.DataFrame(table).rename_axis("age")


def score(table: pd.DataFrame, printing: dict[str, int], path: Path, seed: int) -> dict[str, float]:
    """Whether each 95% interval holds the truth, whether the status is ok, and the CPU seconds."""
    alive = table["lx"]
    truth = {"5q0": 1 - alive[5], "45q15": 1 - alive[60] / alive[15], "e0": table["ex"][0]}
    truth["20q60"] = 1 - alive[80] / alive[60]
    table[list(printing)].round(printing).to_csv(path)
    start = time.process_time()
    fitted = mlt.fit(path, sex=table["sex"][0], method="fast", seed=seed, report=list(truth))
    seconds = time.process_time() - start
    found = fitted.summary().reset_index().set_index("quantity")
    covered = {name: found.lower[name] <= x <= found.upper[name] for name, x in truth.items()}
    return covered | {"ok": fitted.diagnostics()["status"].iloc[0] == "ok", "seconds": seconds}


def main(collection: str, count: str) -> None:
    """Print a line for each way of printing `count` tables of the collection."""
    warnings.simplefilter("ignore")
    rows = pd.read_csv(collection).rename(columns={"iso3": "country", "year": "period"})
    rows, rng = rows.query("country >= 'G'"), np.random.default_rng(1)
    if "q0" in rows:
        chosen = rows.query("q99 < 1").sample(int(count), random_state=1)
        tables = [in_single_years(row, rng) for _, row in chosen.iterrows()]
    else:
        every = [table for _, table in rows.groupby(["country", "period", "sex"])]
        chosen = rng.choice(len(every), int(count), replace=False)
        tables = [of_who(every[i]) if "nLx" in rows else unrounded(every[i], rng) for i in chosen]
    with tempfile.TemporaryDirectory() as folder:
        for printing in PRINTINGS:
            # With one seed, every table would have the same Monte Carlo error.
            path = Path(folder, "t.csv")
            scores = pd.DataFrame(score(x, printing, path, seed) for seed, x in enumerate(tables))
            slowest = f"slowest {scores['seconds'].max():.1f} s"
            print(printing, scores.mean().round(3).to_dict(), slowest, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
