"""Time posterior life tables beside a NumPy floor.

    python benchmarks/speed.py SURVEYS.csv [--parts models kinds shell scale]

SURVEYS.csv is any input file with 5q0 and 35q15 for a few hundred populations. Run it on an idle
machine. Every time includes reading the input, summarising the whole table and writing the files,
table.csv among them.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayesmlt as mlt
from bayesmlt.cli.main import main as bayesmlt
from bayesmlt.models import MODELS

DRAWS, REPEATS = 1000, 3


def floor(groups, populations=100):
    """Seconds a population for the array work that no sampler can avoid."""
    rng = np.random.default_rng(0)
    columns, start = rng.standard_normal((DRAWS, 8 * groups)), time.process_time()
    for _ in range(populations):
        normals = rng.standard_normal((DRAWS, groups + 2))
        np.exp(-np.cumsum(np.exp(normals), axis=1))
        np.sort(columns, axis=0)
    return (time.process_time() - start) / populations


def copies(surveys, populations, path):
    """Write that many populations, repeating those of `surveys` under new names."""
    groups = surveys.groupby(["population", "sex"], sort=False).ngroup()
    count = groups.max() + 1
    parts = [
        surveys[groups < populations - first].assign(
            population=lambda t, n=first: t.population + f" {n}"
        )
        for first in range(0, populations, count)
    ]
    pd.concat(parts).to_csv(path, index=False)
    return path


def in_process(*arguments):
    start = time.process_time()
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        status = bayesmlt([str(argument) for argument in arguments])
    assert status == 0, arguments
    return time.process_time() - start


def from_shell(*arguments):
    """Wall seconds, and the peak memory in MB of the largest process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "bayesmlt", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def models(surveys, folder):
    print("model           ms a population   floor   ratio")
    for name, model in MODELS.items():
        rows = surveys if model.ages.is_open else surveys[surveys["indicator"] == "5q0"]
        source = copies(rows, 500, folder / "input.csv")
        command = "fit", source, "--model", name, "--out", folder / "out", "--workers", 1
        with threadpool_limits(1):
            pairs = [(in_process(*command) / 500, floor(len(model.ages))) for _ in range(REPEATS)]
        ours, least = 1000 * np.min(pairs, axis=0)
        print(f"{name:<16}{ours:15.2f}{least:8.2f}{ours / least:8.2f}", flush=True)


def kinds(surveys, folder):
    """Other kinds of input, for log-quad, beside its ordinary one."""
    adult = surveys["indicator"] == "35q15"
    typed = surveys.assign(
        source=surveys["indicator"], source_type=np.where(adult, "sibling-history", "birth-history")
    )
    with warnings.catch_warnings(action="ignore", category=mlt.FitWarning):
        tables = mlt.fit_classic(surveys, progress=False)
    e0 = tables.summary().query("quantity == 'e0'")
    e0 = e0[["population", "sex"]].assign(indicator="e0", value=e0["estimate"], se=1.0)
    columns = tables.life_table().pivot(index=["population", "sex", "age"], columns="quantity")
    columns = columns["estimate"].reset_index()
    people = 0.4 * columns["Lx"] * np.exp(-0.02 * columns["age"])  # about a million
    counts = columns.assign(exposure=people, deaths=people * columns["mx"])
    counts = counts.groupby(["population", "sex", counts["age"].clip(upper=85)])
    counts = counts[["deaths", "exposure"]].sum().round().reset_index()
    cases = {
        "5q0 and 35q15": (surveys,),
        "with source types": (typed,),
        "with joint sexes": (surveys, "--joint-sexes"),
        "35q15 alone": (surveys[adult],),
        "e0 alone": (e0,),
        "19 counts by age": (counts,),
    }
    print("input                ms a table   against the first")
    times = []
    for name, (rows, *flags) in cases.items():
        source = copies(rows, 200, folder / "input.csv")
        command = "fit", source, "--method", "fast", "--out", folder / "out", "--workers", 1
        with threadpool_limits(1):
            times.append(min(in_process(*command, *flags) for _ in range(REPEATS)) / 200)
        print(f"{name:<20}{1000 * times[-1]:11.1f}{times[-1] / times[0]:20.1f}", flush=True)


def shell(surveys, folder):
    for populations in (1, surveys.groupby(["population", "sex"]).ngroups):
        source = copies(surveys, populations, folder / "input.csv")
        times = [from_shell("fit", source, "--out", folder / "out")[0] for _ in range(REPEATS)]
        print(f"{populations} from the shell: {np.median(times):.2f} s", flush=True)


def scale(surveys, folder):
    for populations in (10_000, 100_000):
        source = copies(surveys, populations, folder / "input.csv")
        seconds, memory = from_shell("fit", source, "--out", folder / "out")
        print(f"{populations:,} on all cores: {seconds:.0f} s, {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (models, kinds, shell, scale)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("surveys", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in options.parts:
            parts[chosen](pd.read_csv(options.surveys), Path(scratch))
