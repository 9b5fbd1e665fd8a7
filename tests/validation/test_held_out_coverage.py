"""Thinned versions of the studies in benchmarks/validation.py, on real tables."""

import numpy as np
import pandas as pd
import pytest
from real_inputs import collection

import bayesmlt as mlt
from bayesmlt.calibration.rebuild import DHS, HMD, HMD_SINGLE, REGISTERED, U5MD, WHO, rebuild
from bayesmlt.models.coefficients import shipped

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("real life tables"),
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
]

TWO = ["5q0", "45q15"]


@pytest.fixture(scope="module")
def study(shared):
    def run(tables, base=None, band="all", **options):
        options = {"sex": "female", "folds": 5, "draws": 400, "progress": False} | options
        for name, file in (options | {"tables": tables, "base": base}).items():
            if file in (DHS, HMD, HMD_SINGLE, REGISTERED, U5MD, WHO):
                options[name] = collection(shared, file)
        scores = mlt.validate(**options)
        return scores[scores["band"] == band].set_index(["method", "quantity"]).sort_index()

    return run


def assert_covers(scores, quantities):
    """Coverage is 92-98%, to within two standard errors clustered by country."""
    rows = scores.loc["posterior"].loc[quantities]
    assert not rows["failed"].any()
    assert (abs(rows["coverage_95"] - 0.95) <= 0.03 + 2 * rows["coverage_95_se"]).all(), rows


@pytest.mark.parametrize("inputs", [["5q0"], TWO])
def test_registration_covers_and_is_no_less_accurate_than_the_classic_method(study, inputs):
    scores = study(HMD, inputs=inputs, every=2, folds=10)
    assert_covers(scores, ["e0", "1q0", "20q60", "mx"])
    e0 = scores.xs("e0", level="quantity")
    assert e0.loc["posterior", "rmse"] < e0.loc["classic", "rmse"] + e0.loc["classic", "rmse_se"]
    assert scores.loc[("no model error", "1q0"), "coverage_95"] < 0.05


def test_world_covers_and_scores_better_than_registration_on_who_tables(study):
    world, registration = (
        study(WHO, HMD, reference=name, inputs=TWO, every=7) for name in ("world", "registration")
    )
    assert_covers(world, ["e0", "1q0", "20q60", "mx"])
    key = ("posterior", "e0"), "interval_score_95"
    assert world.loc[key] < registration.loc[key]


def test_registration_covers_recent_tables_better_for_having_recent_ones(study):
    now, then = (
        study(HMD_SINGLE, HMD, later=HMD_SINGLE, since=2015, until=year, every=2, sex="male")
        for year in (None, 2000)
    )
    assert_covers(now, ["e0", "1q0", "20q60"])
    key = ("posterior", "e0"), "interval_score_95"
    assert now.loc[key] < then.loc[key]


def test_world_covers_registered_tables(study):
    scores = study(REGISTERED, HMD, reference="world", world=WHO, sex="male", every=2)
    assert_covers(scores, ["e0", "1q0", "10q5", "20q60"])


def test_hiv_prevalence_halves_the_error_of_e0_from_5q0(study):
    scores = study(WHO, HMD, "hiv > 0.02", reference="world", observed=REGISTERED, every=7)
    assert_covers(scores, ["e0"])
    assert scores.loc[("posterior", "e0"), "rmse"] < scores.loc[("classic", "e0"), "rmse"] / 2


@pytest.mark.parametrize(
    ("model", "tables", "every"),
    [("svd-comp", HMD_SINGLE, 61), ("brass", HMD, 4), ("modified-logit", HMD, 4)],
)
def test_the_other_models_cover(study, model, tables, every):
    assert_covers(study(tables, model=model, inputs=TWO, every=every), ["e0", "1q0", "20q60"])


def test_small_surveys_are_covered_and_give_a_better_k_than_k_star(study):
    scores = study(U5MD, model="under-5", births=2000, every=4)
    assert_covers(scores, ["q(28d)", "1q0", "5q0"])
    assert scores.loc[("posterior", "k"), "rmse"] < scores.loc[("classic", "k"), "rmse"]


def test_world_predicts_surveyed_infant_mortality(study):
    scores = study(DHS, U5MD, "5q0 > 0.02", model="under-5", reference="world", sex="both")
    assert_covers(scores, ["q(28d)", "1q0"])
    assert scores.loc[("posterior", "1q0"), "rmse_log"] <= 0.115


def test_the_shipped_coefficients_are_what_calibration_gives(shared):
    for rebuilt in rebuild(shared / "data"):
        kept = shipped(rebuilt.model)
        assert (set(kept.tables), kept.variant) == (set(rebuilt.tables), rebuilt.variant)
        for name, table in rebuilt.tables.items():
            numbers = table.select_dtypes(np.number).reset_index(drop=True)
            # The shapes come from an optimiser, whose last digits differ between machines.
            tolerance = 5e-3 if name.endswith("_shapes") else 1e-4
            pd.testing.assert_frame_equal(
                kept.tables[name][numbers.columns], numbers, check_dtype=False, atol=tolerance
            )


def test_neighbours_sharpen_e0_from_5q0(study, shared):
    options = {"world": WHO, "observed": REGISTERED, "since": 1990, "every": 7, "sex": "male"}
    places = {"later": HMD_SINGLE, "countries": shared / "data" / "countries.csv"}
    world = study(HMD_SINGLE, HMD, reference="world", **options)
    regional = study(HMD_SINGLE, HMD, reference="regional", **options, **places)
    assert_covers(regional, ["e0", "1q0"])
    key = ("posterior", "e0"), "interval_score_95"
    assert regional.loc[key] < 0.85 * world.loc[key]
