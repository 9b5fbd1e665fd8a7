from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import logit

import bayesmlt as mlt
from bayesmlt.models import MODELS
from bayesmlt.results.compat import quiet_libraries

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning")

DATA = pd.DataFrame(
    [
        ("São Tomé", "female", "5q0", 0.058, 0.004),
        ("São Tomé", "female", "1q0", 0.04, 0.003),
        ("bad", "female", "5q0", 58, 4),
        ("a/b", "male", "5q0", 0.1, 0.01),
    ],
    columns=["population", "sex", "indicator", "value", "se"],
)
KEYS = ["population", "sex", "age", "quantity"]
STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("model", MODELS)
def test_a_saved_posterior_loads_whole(model, tmp_path):
    post = mlt.fit(DATA, model=model, draws=50, seed=1, report="4q1", level=0.8, radix=1)
    post.save(tmp_path / "post.nc")
    loaded = mlt.load(tmp_path / "post.nc")
    for table in ("summary", "life_table", "diagnostics"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(post, table)())
    assert loaded.diagnostics()["status"][1] == "failed"
    xr.testing.assert_allclose(loaded.draws("2q0"), post.draws("2q0"))
    pd.testing.assert_frame_equal(*(mlt.variance_shares(p, "1q0") for p in (loaded, post)))


def test_a_posterior_stored_in_format_1_still_opens():
    """The files were written by version 0.1.0. Never write them again."""
    post = mlt.load(STORED / "format_1.nc")
    pd.testing.assert_frame_equal(post.summary(), pd.read_csv(STORED / "format_1_summary.csv"))
    # Its coefficient set, priors included, must stay usable too.
    again = mlt.fit(DATA[:1], coefficients=post.reporting.model.coefficients, seed=1)
    assert again.diagnostics()["status"].tolist() == ["ok"]


def test_a_posterior_stored_in_format_1_keeps_its_table_in_single_years():
    stored = pd.read_csv(STORED / "format_1_single_years.csv")
    table = mlt.load(STORED / "format_1.nc").life_table(single_years=True)
    pd.testing.assert_frame_equal(
        stored[KEYS].merge(table)[stored.columns], stored, check_dtype=False
    )


def test_a_posterior_stored_in_format_2_still_opens():
    """It has joint sexes, source types, HIV and an observed rate. Never write it again."""
    post = mlt.load(STORED / "format_2.nc")
    for name in ("summary", "unknowns"):
        stored = pd.read_csv(STORED / f"format_2_{name}.csv")
        pd.testing.assert_frame_equal(getattr(post, name)(), stored)


def test_a_posterior_stored_in_format_3_still_opens():
    """It holds one year of a series with a crisis, and the trend behind that year."""
    post = mlt.load(STORED / "format_3.nc")
    pd.testing.assert_frame_equal(post.summary(), pd.read_csv(STORED / "format_3_summary.csv"))
    sources = post.sources().drop(columns="year")
    pd.testing.assert_frame_equal(sources, pd.read_csv(STORED / "format_3_sources.csv"), False)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_coefficient_set_gives_the_tables_that_it_gave(version):
    """Each folder was written, with its tables, by the first release that had its format."""
    model = mlt.LogLinear("female", mlt.load_coefficients(STORED / f"set_{version}"))
    for reference, stored in pd.read_csv(STORED / f"set_{version}.csv").groupby("reference"):
        priors = mlt.default_priors(model, reference)
        latent = np.outer(stored["z"], np.cos(np.arange(priors.size)))
        np.testing.assert_allclose(priors.schedule(latent).indicator("e0"), stored["e0"], 1e-9)


def test_arviz_opens_the_file_and_its_groups_hold_the_likelihood(tmp_path):
    with quiet_libraries():
        import arviz

    post = mlt.fit(DATA[-1:], seed=1)
    post.save(tmp_path / "post.nc")
    for data in (post.idata, arviz.from_netcdf(tmp_path / "post.nc")):
        child, sd = data["posterior"]["5q0"].to_numpy(), 0.01 / (0.1 * 0.9)
        expected = stats.norm.logpdf(logit(0.1), logit(child), sd)
        np.testing.assert_allclose(data["log_likelihood"]["y"], expected)
        noise = (logit(data["posterior_predictive"]["y"].to_numpy()) - logit(child)) / sd
        assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-4
        assert data["observed_data"]["y"].item() == pytest.approx(0.1)
        assert len(arviz.summary(data, var_names=["e0", "k"])) == 2


def test_a_newer_format_or_another_file_is_refused_in_words(tmp_path):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("population,sex")
    with pytest.raises(mlt.InputError, match="needs a newer bayesmlt"):
        mlt.load(tmp_path / "new.nc")
    with pytest.raises(mlt.InputError, match=r"Cannot open .*text\.nc"):
        mlt.load(tmp_path / "text.nc")
