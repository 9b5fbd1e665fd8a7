import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.calibration.calibrate import Settings, fit_coefficients
from bayesmlt.calibration.svd import cross_validate
from bayesmlt.models.svd_comp import OFFSET, closed_logits


@pytest.fixture(scope="module")
def fitted(hmd_single):
    return fit_coefficients(mlt.SVDComp, hmd_single)


@pytest.fixture(scope="module")
def women(hmd_single):
    return hmd_single["female"][np.arange(0, len(hmd_single["female"]), 8)]


def test_a_fresh_calibration_matches_svdcomp5q0(fitted, shared):
    cases = pd.read_csv(shared / "expected/svd_comp_qx.csv").fillna({"q45_15": 0})
    for (sex, smoothed, child, adult), rows in cases.groupby(["sex", "smoothed", "q5", "q45_15"]):
        table = mlt.SVDComp(sex, fitted, smoothed=smoothed).predict(child, adult or None)
        np.testing.assert_allclose(table.qx[:-1], rows["qx"], rtol=1e-7)


def test_the_shipped_set_for_both_sexes_predicts_tables_for_both_sexes(fitted, hmd_single):
    tables = hmd_single["both"]
    inputs = tables.schedule.indicators(["5q0", "45q15"]).T
    fresh, kept = (mlt.SVDComp("both", own).predict(*inputs) for own in (fitted, None))
    np.testing.assert_allclose(kept.qx, fresh.qx, rtol=1e-5)
    assert np.sqrt(np.mean((kept.indicator("e0") - tables.indicator("e0")) ** 2)) < 1


@pytest.mark.parametrize("count", [1, 3, 8])
def test_any_number_of_components_leaves_what_the_singular_values_say(count, women):
    coefficients = fit_coefficients(mlt.SVDComp, {"female": women}, Settings(components=count))
    model = mlt.SVDComp("female", coefficients, smoothed=False)
    logits = closed_logits(women.schedule) - OFFSET
    left = logits - logits @ model.components.T @ model.components
    assert (left**2).sum() == pytest.approx((np.linalg.svdvals(logits)[count:] ** 2).sum())
    summary = mlt.fit_classic({"5q0": 0.05}, model=model).summary()
    assert summary["quantity"].str.startswith("w").sum() == count


@pytest.mark.parametrize("count", [0, 111])
def test_an_impossible_number_of_components_is_refused(count, women):
    with pytest.raises(mlt.InputError, match="Ask for 1 to 110"):
        fit_coefficients(mlt.SVDComp, {"female": women}, Settings(components=count))


def test_cross_validation_shows_overfitting_in_tiny_samples_only(women):
    scores = cross_validate(women, fractions=(0.03, 0.5), samples=8)
    error = scores.set_index(["fraction", "sample"])["mean_absolute_error"]
    assert error[0.03, "out"] > 1.2 * error[0.03, "in"]
    assert error[0.5, "out"] == pytest.approx(error[0.5, "in"], rel=0.1)
    with pytest.raises(mlt.InputError, match="one to predict"):
        cross_validate(women, fractions=(1.0,))


def test_covariates_that_determine_the_weights_are_recovered(women):
    model = mlt.SVDComp("female")
    weights = model.describe(women.schedule)
    regression = mlt.WeightRegression.fit(
        model, women, pd.DataFrame({"income": 3 - 2 * weights[:, 0]})
    )
    assert regression.predict(income=303)[0] == pytest.approx(-150)
    with pytest.raises(mlt.InputError, match="Give the covariates income"):
        regression.predict(wealth=1)
