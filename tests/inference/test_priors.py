import numpy as np
import pytest

import bayesmlt as mlt
from bayesmlt.priors.estimate import estimate_reference
from bayesmlt.priors.priors import assemble
from bayesmlt.priors.variables import whitener


@pytest.fixture
def priors():
    return mlt.default_priors(mlt.LogQuad("female"))


def test_printing_lists_every_prior(priors):
    lines = str(priors.replace(k=mlt.Normal(2, 0.5))).splitlines()
    assert [line.split(":")[0].strip() for line in lines[1:]] == ["h", "k", "model error"]
    assert "Normal(mu=2, sigma=0.5)" in lines[2]


def test_a_replaced_prior_is_sampled_and_fitted(priors):
    own = priors.replace(k=mlt.Normal(2, 0.5))
    fitted = mlt.fit({"5q0": (0.05, 0.004)}, priors=own, draws=4000, seed=1)
    for k in (own.sample(4000, seed=1).parameters["k"], fitted.draws("k")):
        assert abs(k.mean() - 2) < 4 * 0.5 / np.sqrt(3000)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"alpha": mlt.Normal(0, 1)}, "Choose from h, k"), ({"k": 3}, "such as mlt.Normal")],
)
def test_a_bad_replacement_is_explained(priors, change, message):
    with pytest.raises(mlt.InputError, match=message):
        priors.replace(**change)


def test_model_error_leaves_the_parameters_their_published_meaning(priors):
    tables = priors.sample(200, seed=1)
    published = priors.model.schedule(**tables.parameters)
    anchors = ["5q0", "45q15"]
    np.testing.assert_allclose(tables.indicators(anchors), published.indicators(anchors))
    assert np.log(tables.indicator("5q20") / published.indicator("5q20")).std() > 0.05


def test_estimation_recovers_the_priors_that_made_the_tables(priors):
    count = 4000
    source = priors.sample(count, seed=1, h=np.linspace(-5, -1.5, count))
    reference = estimate_reference(priors.model, "world", source, recentre=False)
    recovered = assemble(priors.model, "world", [reference])
    truth, copy = (p.sample(count, seed=2, h=np.full(count, -3.0)) for p in (priors, recovered))
    for quantity in ("k", "1q0", "20q60", "e0"):
        low, high = np.quantile(copy.indicator(quantity), [0.025, 0.975])
        inside = (truth.indicator(quantity) > low) & (truth.indicator(quantity) < high)
        # Three samples err: the source, which is thin at any one level, the copy and the truth.
        assert abs(inside.mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 * (3 + 1 + 1) / count)


def test_errors_under_5_have_heavier_tails_and_no_wider_middle(priors):
    (pattern,), table = priors.error.patterns, priors.model.schedule(h=np.full(4, -3.0))
    z = np.outer([0, 0.5, 1, 3], np.ones(len(table.ages))) @ whitener(priors)[2:, 2:]
    _, half, one, three = (errors := pattern.log_ratio(table, z)) - errors[0]
    assert (half[:2] < one[:2] / 2).all() and (three[:2] > 3.3 * one[:2]).all()
    np.testing.assert_allclose(three[2:], 3 * one[2:])
    np.testing.assert_allclose(pattern.scores(table, errors)[3], 3)


def test_the_tail_of_epidemics_is_not_stretched_beyond_them(priors):
    e0 = priors.sample(4000, seed=1, h=np.full(4000, np.log(0.15))).indicator("e0")
    lower, median, upper = np.quantile(e0, [0.025, 0.5, 0.975])
    assert 10 < median - lower < 17 and upper - median > 5


def test_draws_of_5q0_keep_their_values_and_order():
    child = np.random.default_rng(0).lognormal(np.log(0.06), 0.1, 500)
    post = mlt.from_draws(child, sex="male", seed=1)
    np.testing.assert_allclose(post.draws("5q0")[0], child)
    assert np.corrcoef(post.draws("e0")[0], child)[0, 1] < -0.1


def test_draws_of_5q0_per_thousand_are_refused():
    with pytest.raises(mlt.InputError, match="per 1,000"):
        mlt.from_draws([55.0, 60.0], sex="male")
