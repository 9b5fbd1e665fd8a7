import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayesmlt as mlt


def test_predictions_match_svdcomp5q0(shared):
    cases = pd.read_csv(shared / "expected/svd_comp_qx.csv").fillna({"q45_15": 0})
    cases = cases.groupby(["sex", "smoothed", "q5", "q45_15"])
    assert len(cases) == 16
    for (sex, smoothed, child, adult), wanted in cases:
        data = {"5q0": child, "45q15": adult} if adult else {"5q0": child}
        tables = mlt.fit_classic(data, model=mlt.SVDComp(sex, smoothed=smoothed))
        ours = tables.life_table().query("quantity == 'qx' and age < 110")["estimate"]
        np.testing.assert_allclose(ours, wanted["qx"], rtol=1e-6)


def test_the_smoothed_components_are_the_default():
    roughness = [
        np.abs(np.diff(model.components[1:], 2)).sum()
        for model in (mlt.SVDComp("male"), mlt.SVDComp("male", smoothed=False))
    ]
    assert roughness[0] < roughness[1]


def test_a_prediction_far_from_its_input_carries_a_warning():
    with pytest.warns(mlt.FitWarning, match="45q15 is over 20% away"):
        tables = mlt.fit_classic({"5q0": 0.05, "45q15": 0.45}, sex="female", model="svd-comp")
    adult = tables.summary().set_index("quantity").loc["45q15", "estimate"]
    assert adult == pytest.approx(0.35, abs=0.01)


@pytest.mark.parametrize("names", [("e0",), ("5q0", "35q15"), ("1q0", "45q15"), ("1q0", "e0")])
def test_other_inputs_lead_to_the_prediction_that_returns_them(names, solved):
    model, regressors = mlt.SVDComp("male"), {"5q0": np.array([0.01, 0.1]), "45q15": None}
    if len(names) == 2:
        regressors["45q15"] = np.array([0.15, 0.35])
    truth = model.predict(*regressors.values())
    data = {name: regressors.get(name, truth.indicator(name)) for name in names}
    np.testing.assert_allclose(solved(model, data).schedule.qx, truth.qx, rtol=1e-6)


def test_an_incomplete_schedule_is_fitted_by_ols_without_a_constant(solved):
    model, ages = mlt.SVDComp("female"), np.array([0, 1, 2, 7, *range(20, 60, 3), 80])
    noise = np.random.default_rng(0).normal(scale=0.2, size=len(ages))
    observed = logit(model.predict(0.08).qx[ages]) + noise
    weights = np.linalg.lstsq(model.components[:, ages].T, observed - 10)[0]
    found = solved(model, {f"1q{age}": q for age, q in zip(ages, expit(observed), strict=True)})
    np.testing.assert_allclose(
        found.schedule.qx[0, :-1], expit(weights @ model.components + 10), rtol=1e-5
    )


def test_weights_are_recovered_from_rates_in_wide_groups(solved):
    model = mlt.SVDComp("both")
    truth = model.schedule(model.predict_weights(0.05, 0.2) + np.array([1, -0.5, 0.5, 0.3]))
    names = ["1m0", "4m1", "10m5", "15m15", "20m30", "20m50", "m(70+)"]
    found = solved(model, {name: truth.indicator(name) for name in names}).schedule
    np.testing.assert_allclose(found.qx[0], truth.qx, rtol=1e-5)


def test_both_sexes_lie_between_women_and_men():
    women, both, men = (
        mlt.SVDComp(sex).predict(np.array([0.01, 0.05, 0.2])).indicator("45q15")
        for sex in ("female", "both", "male")
    )
    assert np.all((women < both) & (both < men))


def test_three_inputs_are_too_many_to_predict_from_and_too_few_to_regress_on(solved):
    with pytest.raises(mlt.InputError, match="4 or more ages"):
        solved(mlt.SVDComp("male"), {"5q0": 0.05, "45q15": 0.2, "20q60": 0.6})
