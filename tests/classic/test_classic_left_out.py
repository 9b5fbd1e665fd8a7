"""The rows that a paper's method skips are listed, and all others count."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning"
)

TRUTH = mlt.Combined("female").schedule(np.log(0.08))
UNDER_FIVE = ["q(7d)", "q(28d)", "q(6m)", "1q0", "2q0", "5q0"]
NEONATAL = {"underreported_neonatal": True}
CASES = {
    "two inputs": (["5q0", "45q15"], {}, []),
    "ages off the standard's": (
        ["1q0", "4q1", "5q5", "5q10", "2q15", "e20"],
        {"model": "brass"},
        ["2q15", "e20"],
    ),
    "a step between": (["1q0", "3q0", "5q0", "10q0"], {"model": "modified-logit"}, ["3q0"]),
    "parts of a group": (["1q0", "2q1", "2q3", "5q5"], {"model": "brass"}, []),
    "best fit": (UNDER_FIVE, {"model": "under-5"}, []),
    "after the neonatal period": (
        UNDER_FIVE,
        {"model": "under-5"} | NEONATAL,
        ["q(7d)", "q(6m)", "1q0", "2q0"],
    ),
    "with an adult": (
        ["q(28d)", "1q0", "5q0", "45q15"],
        {"model": "combined"} | NEONATAL,
        ["1q0"],
    ),
}


def rows(indicators):
    values = [float(TRUTH.indicator(name)) for name in indicators]
    return pd.DataFrame({"indicator": indicators, "value": values, "sex": "female"})


def listed(data, results):
    return sorted(data["indicator"].iloc[results.left_out()["row"] - 1])


@pytest.mark.parametrize("case", CASES)
def test_a_row_is_listed_if_and_only_if_it_changes_no_table(case):
    indicators, options, expected = CASES[case]
    data = rows(indicators)
    results = mlt.fit_classic(data, **options)
    assert listed(data, results) == sorted(expected)

    def is_same(other):
        tables = results.table(), mlt.fit_classic(other, **options).table()
        return np.allclose(*(table["qx"] for table in tables), rtol=1e-9, atol=0)

    for name in indicators:
        changed = data.assign(value=data["value"] * np.where(data["indicator"] == name, 1.01, 1))
        assert is_same(changed) == (name in expected), name
    shuffled = data.sample(frac=1, random_state=1)
    assert is_same(shuffled)
    assert listed(shuffled, mlt.fit_classic(shuffled, **options)) == sorted(expected)


@pytest.mark.parametrize(
    ("model", "indicators"),
    [("under-5", ["q(7d)", "q(7d,28d)", "q(28d,1y)", "4q1"]), ("svd-comp", None)],
)
def test_a_group_with_no_deaths_is_listed_only_if_no_sum_needs_it(model, indicators):
    data = rows(indicators or [f"1q{age}" for age in range(8)])
    counts = data.assign(deaths=(1e4 * data.pop("value")).round(), at_risk=1e4, population="A")
    empty = counts.assign(population="B")
    empty.loc[2, "deaths"] = 0
    lines = mlt.fit_classic(pd.concat([counts, empty]), model=model).left_out()
    assert lines["row"].tolist() == ([] if model == "under-5" else [len(data) + 3])


def test_a_comparison_lists_what_the_classic_method_alone_leaves_out():
    data = rows(["1q0", "4q1", "5q5", "2q10", "1q0"]).assign(se=lambda x: 0.05 * x["value"])
    both = mlt.compare(data, model="brass", draws=100, seed=1)
    assert listed(data, both.posterior) == ["1q0"] and listed(data, both.classic) == ["1q0", "2q10"]
    skipped, repeated = both._left_out()["reason"]
    assert skipped.startswith("classic method: the regression") and repeated.startswith(
        "it repeats"
    )
