"""The time and memory that whole countries and hard single tables take on one core.

    python benchmarks/country_speed.py SHARED_FOLDER tables|country|many|nuts

Each figure is that of a whole command in a new process. `nuts` compares the samplers instead.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import country_data
import numpy as np
import pandas as pd

import bayesmlt as mlt
from bayesmlt.inference.pooling import fast

ONE_CORE = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
OVER_TIME = "--trend", "year", "--year", "1990..2020"


def command(*arguments):
    """CPU seconds, megabytes, tables and failures."""
    with tempfile.TemporaryDirectory() as out:
        flags = "--seed", "1", "--workers", "1", "--out", out
        call = [sys.executable, "-m", "bayesmlt", *map(str, arguments), *flags]
        quiet = subprocess.DEVNULL
        used = os.wait4(subprocess.Popen(call, env=ONE_CORE, stdout=quiet, stderr=quiet).pid, 0)[2]
        outcomes = pd.read_csv(Path(out) / "diagnostics.csv")
    return {
        "seconds": round(used.ru_utime + used.ru_stime, 1),
        "MB": used.ru_maxrss // 1024,
        "tables": len(outcomes),
        "failed": (outcomes["status"] == "failed").sum(),
        "methods": " ".join(outcomes["method"].dropna().unique()),
    }


def tables(shared, scratch):
    file = shared / "cases/mozambique_alone.csv"
    for model in ("log-quad", "combined", "svd-comp", "brass"):
        yield f"household deaths alone, {model}", command("fit", file, "--model", model)


def country(shared, scratch):
    for iso3 in ("MWI", "ZWE", "PER"):
        rows = country_data.everything(shared / "data", iso3)
        rows.to_csv(scratch / "rows.csv", index=False)
        yield (
            f"{iso3}, {rows['value'].count()} rows",
            command("fit", scratch / "rows.csv", *OVER_TIME),
        )


def many(shared, scratch):
    rows = country_data.children(shared / "data").query("population == 'KEN'")
    for count in (1, 10, 100):
        copies = pd.concat(rows.assign(population=f"copy{number}") for number in range(count))
        copies.to_csv(scratch / "rows.csv", index=False)
        yield f"{count} copies of Kenya", command("fit", scratch / "rows.csv", *OVER_TIME)


def nuts(shared, scratch):
    """The worst gap to NUTS in any table: of medians in its SDs, and as a ratio of widths."""
    cases = {
        "Zimbabwe's surveys": ("zimbabwe_surveys.csv", {"year": "1990..2020"}),
        "Jordan's register": ("jordan_register.csv", {}),
        "Rwanda with a crisis": ("rwanda_with_1994.csv", {"year": "1990..2000", "crisis": 1994}),
    }
    for name, (file, options) in cases.items():
        options |= {"trend": "year", "draws": 4000, "seed": 1, "workers": 1, "progress": False}
        chains = mlt.fit(shared / "cases" / file, method="nuts", **options)
        for most in (fast._MOST_PROPOSALS, 0):
            with mock.patch.object(fast, "_MOST_PROPOSALS", most):
                quick = mlt.fit(shared / "cases" / file, method="fast", **options)
            yield f"{name}, {quick.fits[0].sampling.method}", gaps(quick, chains)


def gaps(quick, chains):
    ours, theirs = (
        np.hstack(
            [
                np.quantile(x.draws(name), [0.025, 0.5, 0.975], axis=1)
                for name in ("e0", "5q0", "45q15")
            ]
        )
        for x in (quick, chains)
    )
    width, ratio = theirs[2] - theirs[0], (ours[2] - ours[0]) / (theirs[2] - theirs[0])
    sampling = chains.fits[0].sampling
    return {
        "median, SDs": round(np.abs(3.92 * (ours[1] - theirs[1]) / width).max(), 2),
        "widths": f"{ratio.min():.2f} to {ratio.max():.2f}",
        "NUTS": f"ESS {sampling.ess:.0f} {sampling.problem}",
    }


STUDIES = {study.__name__: study for study in (tables, country, many, nuts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    chosen = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for name in chosen.studies:
            for title, figures in STUDIES[name](chosen.shared, Path(scratch)):
                print(title, figures, flush=True)
