from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import bayesmlt as mlt
from bayesmlt.cli.main import main

DISTRICTS = Path(__file__).parents[2] / "examples" / "districts.csv"
OPTIONS = {"pool": "region", "trend": "year", "project": 2025, "source_error": 0.05}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]

pytestmark = pytest.mark.xdist_group("pooling command")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pooled")
    files = ["--out", str(folder), "--save-draws", "--html", "--xlsx"]
    assert main(["fit", str(DISTRICTS), *FLAGS, "--method=fast", "--seed=1", *files]) == 0
    return folder


def test_the_command_the_saved_file_and_python_agree(out, fit):
    written, loaded = pd.read_csv(out / "summary.csv"), mlt.load(out / "posterior.nc")
    direct = fit(DISTRICTS, **OPTIONS)
    assert "Lakeside 2025" in set(written["population"])
    for posterior in (loaded, direct):
        pd.testing.assert_frame_equal(posterior.summary(), written, check_dtype=False)
    assert loaded.settings["spreads"] == direct.settings["spreads"]


def test_the_saved_effects_add_up_to_each_level(out):
    saved = mlt.load(out / "posterior.nc").idata["posterior"]
    terms = ("pool_mean", "pool_drift", "pool_walk", "series_mean", "series_walk")
    level = mlt.default_priors(mlt.LogQuad("female")).distributions["h"]
    total = sum(saved[f"level_{term}"].fillna(0) for term in terms).to_numpy()
    # Effects are in logits at the centre of the level's prior, which bends far below it.
    low, high = logit(np.exp(level.value(np.array([-0.01, 0.01]), None)))
    expected = np.exp(level.value(total * 0.02 / (high - low), None))
    np.testing.assert_allclose(expected, saved["5q0"], rtol=1e-5)
    assert saved["level_between_spread"].dims == ("chain", "draw", "pooled_sex")


def test_a_contrast_cancels_what_two_tables_share(out):
    posterior = mlt.load(out / "posterior.nc")
    names = "Lakeside 2025", "Hilltop 2025"
    paired = mlt.contrast(posterior, "e0", *names).iloc[0]
    first, second = (posterior.schedule(name).indicator("e0") for name in names)
    unpaired = np.quantile(first - np.random.default_rng(0).permutation(second), [0.025, 0.975])
    assert paired["upper"] - paired["lower"] < 0.8 * np.ptp(unpaired)


def test_the_report_states_the_model_and_shows_added_years(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    for words in (
        "5 time series are fitted",
        "same region borrow",
        "smoothed over year",
        "error of 5%",
        "Lakeside 2025",
    ):
        assert words in page


def test_exit_statuses(tmp_path, capsys):
    data, path = pd.read_csv(DISTRICTS).query("year == 2015"), tmp_path / "in.csv"
    data.assign(se=np.where(data["population"] == "Hilltop", -1, data["se"])).to_csv(
        path, index=False
    )
    command = ["fit", str(path), "--method=fast", "--seed=1", "--out", str(tmp_path / "out")]

    assert main([*command, "--pool", "province"]) == 2
    assert "no label column 'province'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    assert main([*command, "--pool", "region"]) == 1
    status = pd.read_csv(tmp_path / "out" / "diagnostics.csv").set_index("population")["status"]
    assert status.pop("Hilltop") == "failed"
    assert set(status) == {"ok"}
