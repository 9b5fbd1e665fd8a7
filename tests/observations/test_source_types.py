"""Source types, covariates and joint sexes, against closed forms and on bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmlt as mlt

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
    pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning"),
]

SURVEY = {"5q0": (0.058, 0.004), "35q15": (0.159, 0.009)}


def fit(data=SURVEY, **options):
    return mlt.fit(data, seed=1, **{"sex": "female"} | options)


def rows(*cells, columns=("population", "sex", "indicator", "value", "se")):
    return pd.DataFrame(cells, columns=list(columns))


@pytest.mark.parametrize(
    "options",
    [{"source_type": "registration"}, {"source_type": "birth-history", "sampling_only": True}],
)
def test_nothing_is_added_unless_a_type_asks_for_it(options):
    pd.testing.assert_frame_equal(fit(**options).summary(), fit().summary())


def test_a_replaced_prior_divides_the_reported_hazard():
    sources = mlt.default_sources().replace(birth_history=mlt.LogNormal(-0.3, 0.1))
    post = fit({"5q0": 0.05}, source_type="birth-history", sources=sources, draws=4000)
    hazard = -np.log1p(-post.draws("5q0").to_numpy().ravel())
    bias = post.draws("bias").to_numpy().ravel()
    np.testing.assert_allclose(hazard * bias, -np.log1p(-0.05))
    # The prior of the level is 15 times as wide, and moves the bias by under a tenth of its SD.
    assert stats.kstest(np.log(bias), stats.norm(-0.3, 0.1).cdf).statistic < 0.07


def test_results_keep_the_users_errors_and_record_what_was_applied(tmp_path):
    plain, typed = fit(), fit(source_type="sibling-history")
    typed.save(tmp_path / "post.nc")
    loaded = mlt.load(tmp_path / "post.nc")
    errors = [[row.sd for row in one.datasets[0].observations] for one in (plain, loaded)]
    assert errors[0] == errors[1]
    assert "type sibling-history" in loaded.diagnostics()["message"].item()
    pd.testing.assert_frame_equal(loaded.unknowns(), typed.unknowns())


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"source_type": "hearsay"}, "no source type 'hearsay'"),
        ({"hiv": 12}, "per cent"),
        ({"hiv": 0.1, "art": 60}, "per cent"),
        ({"art": 0.5}, "art is given without hiv"),
    ],
)
def test_a_bad_cell_costs_only_its_own_population(cells, words):
    good = {"sex": "male", "indicator": "5q0", "value": 0.06, "se": 0.004}
    others = [good | {"population": name, "hiv": 0.1, "art": 0.3} for name in "bc"]
    found = mlt.fit(pd.DataFrame([good | cells | {"population": "a"}, *others])).diagnostics()
    assert found["status"].tolist() == ["failed", "ok", "ok"] and words in found["message"][0]


@pytest.mark.parametrize("model", ["log-quad", "combined", "svd-comp", "brass", "modified-logit"])
def test_hiv_raises_adult_mortality_and_treatment_lowers_it(model):
    def adults(**covariates):
        data = {"5q0": {"value": 0.07, "se": 0.004, **covariates}}
        return fit(data, model=model, draws=300).draws("35q15")

    none, untreated, treated = adults(), adults(hiv=0.15, art=0), adults(hiv=0.15, art=0.8)
    np.testing.assert_allclose(adults(hiv=0, art=0), none)
    assert 1.2 * none.median() < treated.median() < untreated.median() / 1.1


def test_a_figure_for_both_sexes_holds_for_their_mixture():
    post = mlt.fit({"5q0": 0.08}, sex="both", joint_sexes=True, seed=1)
    women, men = (post.draws("5q0", sex=sex).to_numpy() for sex in ("female", "male"))
    np.testing.assert_allclose((100 * women + 105 * men) / 205, 0.08)
    assert np.mean(men > women) > 0.8


def test_womens_adult_mortality_informs_mens():
    def men(adult):
        data = rows(("a", "both", "5q0", 0.06, 0.003), ("a", "female", "45q15", adult, 0.005))
        return mlt.fit(data, joint_sexes=True, seed=1).draws("45q15", sex="male")

    assert men(0.35).quantile(0.25) > men(0.15).quantile(0.75)


def test_each_sex_keeps_its_own_prior_when_they_are_joined(assert_same_distribution):
    data = rows(("a", "female", "5q0", 0.06, 0.003))
    joint, apart = (mlt.fit(data, joint_sexes=x, seed=1, draws=3000) for x in (True, False))
    sizes = [post.diagnostics()["ess"].min() for post in (joint, apart)]
    assert_same_distribution(joint.draws("e0", sex="female"), apart.draws("e0"), *sizes)
