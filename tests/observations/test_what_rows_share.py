"""The errors and covariates that rows share, read from the model before anything is sampled."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.api.specification import prepare_job
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.observations.families import NORMAL
from bayesmlt.observations.latents import PLACE, TABLE, Latent, Layer
from bayesmlt.observations.nesting import Site, loadings
from bayesmlt.observations.observation import Dataset, Observation


def job_of(columns, **options):
    data = pd.DataFrame(
        {"population": "Hills", "indicator": "5q0", "value": 0.08, "se": 0.005} | columns
    )
    return prepare_job(mlt.Specification(**options), data)


def test_a_row_for_both_sexes_is_correlated_with_one_sexs_nearly_as_in_a_cohort():
    girls, boys = np.random.default_rng(0).binomial(5000, 0.08, (2, 20_000))
    simulated = np.corrcoef(girls, girls + boys)[0, 1]
    (dataset,) = job_of({"sex": ["female", "both"]}, joint_sexes=True).loaded.datasets
    assert 0.8 * simulated < dataset.correlation[0, 1] < simulated


def test_a_sexs_own_covariate_comes_before_that_of_both():
    columns = {"sex": ["female", "both"], "hiv": [0.12, 0.1]}
    (dataset,) = job_of(columns, joint_sexes=True).loaded.datasets
    assert [dataset.covariates_of(sex)["hiv"] for sex in ("female", "male")] == [0.12, 0.1]


def correlation_of(layer, *tables):
    """Between the unknowns, which have one layer, of two tables given as (sex, time)."""
    latent = Latent("bias", mlt.LogNormal(0, 0.1), layers=(layer,))
    row = Observation(Indicator("q", 0, 5), "5q0", NORMAL, 0.08, 0.1, factors=(latent,))
    sites = [Site(Dataset(f"Hills {time}", sex, (row,)), "", "Hills", time) for sex, time in tables]
    matrix = loadings(sites)[1]
    covariance = matrix @ matrix.T
    np.testing.assert_allclose(np.diag(covariance), 1)
    return covariance[0, 1]


@pytest.mark.parametrize(("scope", "expected"), [(PLACE, 0.6), (TABLE, 0)])
def test_the_sexes_share_an_error_of_their_place_and_not_one_of_a_table(scope, expected):
    found = correlation_of(Layer("bias", scope, 0.6), ("female", 2010), ("male", 2010))
    assert found == pytest.approx(expected)


def test_a_shared_error_fades_by_a_factor_of_e_over_its_memory():
    found = correlation_of(Layer("bias", PLACE, 0.6, 20), ("female", 1990), ("female", 2010))
    assert found == pytest.approx(0.6 / np.e)


def test_a_completeness_acts_only_on_the_rows_of_its_own_ages():
    columns = {"sex": "female", "indicator": ["5q0", "45q15"]}
    (dataset,) = job_of(columns, source_type="incomplete-registration").loaded.datasets
    names = [[x.name for x in row.factors] for row in dataset.observations]
    assert names == [["child_completeness"], ["completeness"]]


@pytest.mark.parametrize(
    ("sex", "indicator", "parent"), [("female", "25q25", "mother"), ("male", "25q35", "father")]
)
def test_orphanhood_has_the_method_error_of_the_parent_that_it_is_about(sex, indicator, parent):
    columns = {"sex": [sex], "indicator": indicator, "respondent_age": 20}
    (dataset,) = job_of(columns, source_type="orphanhood").loaded.datasets
    (error,) = (x for x in dataset.latents if x.kind == "method_error")
    assert error.prior == mlt.default_sources().priors[f"orphanhood {parent} 20"]


def test_treatment_starts_from_none_in_2003_if_it_is_first_given_later():
    columns = {
        "sex": "female",
        "year": [2000, 2008, 2013],
        "hiv": 0.1,
        "art": [np.nan, np.nan, 0.6],
    }
    members = job_of(columns, trend="year").panels[0].members
    treated = [
        member.dataset.covariates["art"] for member in members if member.dataset.observations
    ]
    assert treated == pytest.approx([0, 0.6 * (2008.5 - 2003) / (2013.5 - 2003), 0.6])
