"""Time and memory of `bayesmlt survey`, start-up included, on Linux.

python benchmarks/survey_speed.py [BIRTHS WOMEN]

Fits a million simulated births, and first any files that are given.
"""

import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import Process
from pathlib import Path

BIRTHS = 1_000_000


def write_records(folder):
    import bayesmlt as mlt

    ages = [0, 7 / 365.25, 1 / 12, 0.5, 1, 2, 5, 15, 30, 50]
    survivors = [1, 0.977, 0.968, 0.948, 0.933, 0.915, 0.893, 0.875, 0.835, 0.73]
    births, women = mlt.simulate_survey(ages, survivors, clusters=21_000, seed=1)
    assert len(births) >= BIRTHS
    births[:BIRTHS].to_stata(folder / "births.dta", write_index=False)
    births[:BIRTHS].to_csv(folder / "births.csv", index=False, float_format="%g")
    women.astype("float32").to_stata(folder / "women.dta", write_index=False)


def measure(label, folder, *arguments):
    command = [sys.executable, "-m", "bayesmlt", "survey", *arguments, "--out", folder / "out"]
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    methods = [row.split(",")[2] for row in (folder / "out/diagnostics.csv").open()][1:]
    print(
        f"{label}: {wall:.1f} s, {cpu:.1f} s of CPU, {usage.ru_maxrss / 2**20:.2f} GB, "
        f"by {', '.join(methods)}, exit status {os.waitstatus_to_exitcode(status)}"
    )


def main(births=None, women=None):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if births:
            measure("The given files", folder, births, "--siblings", women)
        # In a process of its own, or the commands would inherit its peak of memory.
        writer = Process(target=write_records, args=[folder])
        writer.start()
        writer.join()
        measure("A million births, Stata", folder, folder / "births.dta")
        measure("A million births, CSV", folder, folder / "births.csv")
        with_siblings = folder / "births.dta", "--siblings", folder / "women.dta"
        measure("A million births and 525,000 women, Stata", folder, *with_siblings)


if __name__ == "__main__":
    main(*sys.argv[1:])
