import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import bayesmlt as mlt

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")

DRAWS = 4000
NOISE = 4 * 0.5 / np.sqrt(0.7 * DRAWS)  # four Monte Carlo SEs of a share, at the usual ESS


@pytest.fixture(scope="module")
def post():
    rows = [
        ("A", "female", 0.026),
        ("A", "male", 0.027),
        ("B", "female", 0.05),
        ("B", "male", 0.06),
    ]
    frame = pd.DataFrame(rows, columns=["population", "sex", "value"])
    return mlt.fit(frame.assign(indicator="5q0", se=0.001), draws=DRAWS, seed=1)


def test_sexes_are_compared_within_each_population(post):
    result = mlt.contrast(post, "5q0", "male", "female")
    assert result["first"].tolist() == ["A, male", "B, male"]
    sd = 0.001 * np.sqrt(2)
    assert result["probability_higher"][0] == pytest.approx(stats.norm.cdf(0.001 / sd), abs=NOISE)
    shares = stats.norm.cdf(result.loc[1, ["lower", "estimate", "upper"]].astype(float), 0.01, sd)
    np.testing.assert_allclose(shares, [0.025, 0.5, 0.975], atol=NOISE)


def test_ratios_are_taken_draw_by_draw(post):
    result = mlt.contrast(post, "e0", ("A", "female"), ("B", "male"), ratio=True)
    ratios = post.draws("e0", "A", "female").values / post.draws("e0", "B", "male").values
    expected = np.quantile(ratios, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(result[["estimate", "lower", "upper"]].iloc[0], expected)


def test_a_target_is_met_with_the_probability_that_the_error_implies(post):
    result = mlt.probability(post, "U5MR", below=25)
    pd.testing.assert_frame_equal(result, mlt.probability(post, "5q0", below=0.025))
    expected = stats.norm.cdf(logit(0.025), logit(0.026), 0.001 / (0.026 * 0.974))
    assert result["probability"][0] == pytest.approx(expected, abs=NOISE)
    with pytest.raises(mlt.InputError, match="in doubt"):
        mlt.probability(post, "5q0", below=25)


def test_a_variance_share_is_what_an_exact_measurement_would_remove():
    given = {"5q0": (0.058, 0.01), "45q15": (0.22, 0.03)}
    post = mlt.fit(given, sex="female", reference="registration", draws=20_000, seed=1)
    shares = mlt.variance_shares(post).set_index("source")["share"]
    assert shares.sum() == pytest.approx(1)
    exact = {name: value for name, (value, _) in given.items()}
    known = mlt.fit(exact, sex="female", reference="registration", draws=20_000, seed=1)
    left = (known.draws("e0").var() / post.draws("e0").var()).item()
    # The shares rest on a linear approximation, which is good to a few points.
    assert shares["model error"] == pytest.approx(left, abs=0.03)


def test_without_an_adult_index_the_unknown_shape_leads(post):
    shares = mlt.variance_shares(post, "e0", "B", "male").set_index("source")["share"]
    assert shares.idxmax() == "unknown shape"


def test_files_hold_what_the_frames_hold_whatever_the_label(tmp_path):
    names = ['100% "rural", north', "two\nlines", "%s null"]
    rows = pd.DataFrame({"population": names, "indicator": "5q0", "value": 0.05, "se": 0.004})
    for tables in (mlt.fit(rows, sex="male", draws=50, seed=1), mlt.fit_classic(rows, sex="male")):
        tables.write(tmp_path)
        for name in ("summary", "life_table"):
            written = pd.read_csv(tmp_path / f"{name}.csv")
            pd.testing.assert_frame_equal(
                written, getattr(tables, name)(), check_dtype=False, rtol=1e-9, atol=0
            )
