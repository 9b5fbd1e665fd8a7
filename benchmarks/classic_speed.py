"""Time the classic log-quadratic method on many populations, from 5q0 and 45q15.

    python benchmarks/classic_speed.py [--tables 100000] [--workers 1]

The first line is the solver alone. Each later one adds what a user would also wait for. CPU time
is the fairer figure on a busy machine; it includes that of any worker processes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmlt as mlt
from bayesmlt.classic import Inputs, solve
from bayesmlt.lifetable.schedule import COLUMNS

INPUTS = ["5q0", "45q15"]


@contextmanager
def timed(name):
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    yield
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    print(f"{name:<44}{wall:7.1f} s wall{cpu:7.1f} s CPU", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()

    rng, model, count = np.random.default_rng(0), mlt.LogQuad("female"), options.tables
    truth = model.schedule(rng.uniform(np.log(0.005), np.log(0.3), count), rng.normal(size=count))
    values = truth.indicators(INPUTS)
    frame = pd.DataFrame(
        {
            "population": np.repeat([f"place {number}" for number in range(count)], len(INPUTS)),
            "sex": model.sex,
            "indicator": INPUTS * count,
            "value": values.ravel(),
        }
    )
    print(f"{count:,} tables")

    with timed("solve: arrays in, all eight columns out"):
        schedule = solve(model, Inputs(tuple(map(model.resolve, INPUTS)), values)).schedule
        columns = {name: schedule.column(name) for name in COLUMNS}
    np.testing.assert_allclose(columns["ex"], truth.ex, rtol=1e-7)

    with timed("fit_classic: a DataFrame in, tables out"), warnings.catch_warnings():
        warnings.simplefilter("ignore", mlt.FitWarning)
        tables = mlt.fit_classic(frame)
    assert all(one.status != "failed" for one in tables.summaries)
    del tables

    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "input.csv"), Path(folder, "out")
        frame.to_csv(source, index=False)
        command = [sys.executable, "-m", "bayesmlt", "classic", source]
        command += ["--workers", str(options.workers)]
        with timed("bayesmlt classic: a CSV file in"):
            subprocess.run(command, check=True, capture_output=True)
        with timed("bayesmlt classic --out: CSV files out too"):
            subprocess.run([*command, "--out", out], check=True, capture_output=True)
        print(f"The files hold {sum(path.stat().st_size for path in out.iterdir()) / 1e6:,.0f} MB.")


if __name__ == "__main__":
    main()
