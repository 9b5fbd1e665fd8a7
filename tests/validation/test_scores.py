import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmlt as mlt
from bayesmlt.calibration import validate
from bayesmlt.calibration.scores import POINTS, Predictions, score
from bayesmlt.cli.main import main

COUNTRIES, TABLES = 8, 160


def test_scores_match_a_calculation_by_hand():
    tables = pd.DataFrame({"name": list("wxyz"), "country": list("AABB"), "child": 0.05})
    points = np.tile([-2, -1.5, -1, 0, 1, 1.5, 2.0], (4, 1, 1))
    truth = np.array([[0.5], [1.2], [3.0], [-4.0]])
    assert len(POINTS) == points.shape[-1]
    row = score([Predictions("male", ["k"], tables, truth, {"posterior": points})]).iloc[0]
    assert (row["coverage_50"], row["coverage_80"], row["coverage_95"]) == (0.25, 0.5, 0.5)
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(truth**2)))
    assert row["interval_score_95"] == pytest.approx(4 + 40 * (1 + 2) / 4)
    # One country is always covered and the other never: two observations, not four.
    assert row["coverage_95_se"] == pytest.approx(stats.sem([0, 1]))


@pytest.fixture
def simulated(tmp_path):
    priors = mlt.default_priors(mlt.LogQuad("female"), "registration")
    draws = priors.sample(TABLES, seed=1, h=np.linspace(-5, -1.5, TABLES))
    rows = pd.DataFrame(draws.mx, columns=draws.ages.starts)
    rows = rows.assign(country=[f"c{i % COUNTRIES}" for i in rows.index], year=rows.index, sex="f")
    path = tmp_path / "tables.csv"
    rows.melt(["country", "year", "sex"], var_name="age", value_name="mx").to_csv(path, index=False)
    return path


def test_no_table_of_a_scored_country_enters_its_calibration(simulated, monkeypatch):
    seen = []

    def watched(function, position):
        def call(*arguments):
            seen.append(set(arguments[position]["female"].countries))
            return function(*arguments)

        return call

    monkeypatch.setattr(validate, "fit_coefficients", watched(validate.fit_coefficients, 1))
    monkeypatch.setattr(validate, "add_reference", watched(validate.add_reference, 3))
    predict = validate._predict

    def checked(study, model, held):
        result = predict(study, model, held)
        for trained_on in (seen.pop(), seen.pop()):
            assert trained_on and not trained_on & set(result.tables["country"])
        return result

    monkeypatch.setattr(validate, "_predict", checked)
    assert mlt.validate(simulated, noise=0.05, folds=2, every=5, draws=50)["tables"].max() == 32


def test_the_command_finds_honest_intervals_honest_and_the_others_not(simulated, tmp_path):
    flags = [
        "--input",
        "5q0",
        "--input",
        "45q15",
        "--noise",
        "0.02",
        "--folds",
        "4",
        "--draws",
        "400",
        "--workers",
        "1",
    ]
    assert main(["validate", str(simulated), "--out", str(tmp_path), *flags]) == 0
    assert (tmp_path / "validation.png").stat().st_size > 10_000
    scores = pd.read_csv(tmp_path / "validation.csv").set_index(["band", "quantity", "method"])
    old = scores.sort_index().loc["all", "20q60"]
    for level in (50, 80, 95):
        lowest, highest = stats.binom.interval(0.999, TABLES, level / 100)
        assert lowest <= TABLES * old.loc["posterior", f"coverage_{level}"] <= highest
    assert old.loc["no model error", "coverage_95"] < 0.5
    assert old.loc["classic", "rmse"] > 0
