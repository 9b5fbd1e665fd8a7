"""Every held-out study behind the manual's figures, printed as Markdown tables.

    python benchmarks/validation.py DATA --out results/validation [--only log-quad ...]

DATA is the folder that `bayesmlt calibrate --shipped` reads, with coale_demeny_un.csv.gz too.
Each study's full scores are kept in --out, and a study that is already there is not run again.
"""

import argparse
from functools import cache
from pathlib import Path

import pandas as pd

import bayesmlt as mlt
from bayesmlt.calibration.collections import without
from bayesmlt.calibration.rebuild import DHS, HMD, HMD_SINGLE, IMPLAUSIBLE, U5MD, WHO

FAMILIES = "coale_demeny_un.csv.gz"
INPUTS = {"5q0": ["5q0"], "5q0, 45q15": ["5q0", "45q15"]}
# WHO's 17 tables for a country are nearly alike, so every third one says as much.
WORLD = {"tables": WHO, "reference": "world", "folds": 20, "every": 3}


def studies():
    """The model, setting and inputs of each study, with its arguments for `mlt.validate`."""
    for model in ("log-quad", "svd-comp", "brass", "modified-logit", "log-linear"):
        source = HMD_SINGLE if model == "svd-comp" else HMD
        home = {"tables": source} | ({"folds": 20, "every": 5} if model == "svd-comp" else {})
        # The default Brass standard is the mean of WHO's tables.
        world = WORLD | {"base": WHO if model == "brass" else source}
        for label, inputs in INPUTS.items():
            common = {"model": model, "inputs": inputs}
            if model == "log-quad":
                abroad = world | {"reference": "registration"}
                yield (model, "registration on WHO", label), common | abroad
                yield (model, "world, 7% noise", label), common | world | {"noise": 0.07}
                common["baselines"] = FAMILIES
            yield (model, "registration", label), common | home
            yield (model, "world", label), common | world
    for births in (2000, 6000):
        survey = {"model": "under-5", "tables": U5MD, "births": births}
        yield ("under-5", "registration", f"{births} births"), survey
    yield ("under-5", "world", "5q0"), {
        "model": "under-5", "tables": DHS, "reference": "world", "base": U5MD,
    }  # fmt: skip
    for name in ("general", "hmd"):
        given = {"model": "brass", "inputs": INPUTS["5q0, 45q15"], "variant": name}
        yield ("brass", f"world, {name} standard", "5q0, 45q15"), given | WORLD


@cache
def collection(path):
    return without(mlt.read_collection(path), IMPLAUSIBLE if path.name == HMD_SINGLE else set())


def run(options):
    for key, arguments in studies():
        path = options.out / f"{' - '.join(key)}.csv"
        if options.only and key[0] not in options.only:
            continue
        if not path.exists():
            for name in {"tables", "base", "baselines"} & set(arguments):
                arguments[name] = collection(options.data / arguments[name])
            scores = mlt.validate(**arguments, workers=options.workers, progress=False)
            scores.to_csv(path, index=False)
        yield key, pd.read_csv(path)


def show(key, scores):
    rows = scores[(scores["band"] == "all") & ~scores["quantity"].str.match(r"[\d.]+m\d|m\(")]
    print(f"\n### {'; '.join(key)}\n")
    print("| sex | quantity | method | RMSE | of logs | 50% | 80% | 95% | width | score | failed |")
    print("|---" * 11 + "|")
    for row in rows.sort_values(["sex", "quantity"], kind="stable").itertuples():
        cells = [
            f"{row.rmse:.4g} ({row.rmse_se:.2g})",
            f"{row.rmse_log:.3f}",
            f"{100 * row.coverage_50:.0f}",
            f"{100 * row.coverage_80:.0f}",
            f"{100 * row.coverage_95:.1f} ({100 * row.coverage_95_se:.1f})",
            f"{row.width_95:.3g}",
            f"{row.interval_score_95:.3g} ({row.interval_score_95_se:.2g})",
        ]
        cells = ["-" if "nan" in cell else cell for cell in cells]
        print("|", " | ".join([row.sex, row.quantity, row.method, *cells, str(row.failed)]), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/validation"))
    parser.add_argument("--only", nargs="+", metavar="MODEL")
    parser.add_argument("--workers", type=int, default=1)
    chosen = parser.parse_args()
    chosen.out.mkdir(parents=True, exist_ok=True)
    for study in run(chosen):
        show(*study)
