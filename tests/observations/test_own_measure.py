"""A user's own measure, written as the manual shows."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main
from bayesmlt.observations.columns import MEASURE_COLUMNS
from bayesmlt.observations.measures import MEASURES

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning"
)

MANUAL = (Path(__file__).parents[2] / "docs/code-map.md").read_text(encoding="utf-8")
CODE = re.search(r"```python\n(.*?class Widowed.*?)\n\n\ndata = ", MANUAL, re.DOTALL)[1]
CHILD = {"population": "A", "sex": "male", "indicator": "5q0", "value": 0.06, "se": 0.004}


def forget():
    MEASURES.pop("widowed", None)
    MEASURE_COLUMNS.pop("widowed", None)


@pytest.fixture(autouse=True)
def widowed():
    names = {"__name__": "not_importable"}
    exec(CODE, names)
    yield names["Widowed"]
    forget()


def table(*widows):
    row = {"population": "A", "sex": "male", "indicator": "widowed", "years": 20}
    return pd.DataFrame([CHILD, *(row | own for own in widows)])


def adults(data, **options):
    return np.log(mlt.fit(data, seed=1, **options).draws("20q30").to_numpy().ravel())


ONE = table({"value": 0.2, "se": 0.005})


def test_rows_that_differ_in_its_columns_are_all_used():
    data = table(*({"years": years, "value": 0.1, "se": 0.05} for years in (10, 20, 30)))
    posterior = mlt.fit(data, seed=1)
    assert len(posterior.datasets) == 1 and len(posterior.datasets[0].observations) == 4
    assert "A, male: widowed years=30" in posterior.idata["observed_data"]["observation"]


def test_a_sources_error_and_completeness_act_on_it():
    plain = adults(ONE)
    assert adults(ONE.assign(source=["x", "y"]), source_error=0.3).std() > 3 * plain.std()
    typed = adults(
        ONE.assign(source=["x", "y"], source_type=["estimate", "incomplete-registration"])
    )
    assert typed.std() > 2 * plain.std() and np.median(typed) > np.median(plain)


def test_one_that_takes_no_factors_says_so(widowed, monkeypatch):
    monkeypatch.setattr(widowed, "ages", None)
    message = mlt.fit(ONE, source_error=0.3, seed=1).diagnostics()["message"].item()
    assert "does not act on widowed" in message


@pytest.mark.parametrize(
    "cells", [{"value": 200, "se": 5, "per": 1000}, {"deaths": 1280, "at_risk": 6400}]
)
def test_it_takes_a_scale_and_counts(cells, assert_same_distribution):
    assert_same_distribution(adults(table(cells)), adults(ONE), 600, 600)


def test_it_reaches_workers():
    data = pd.concat(ONE.assign(population=f"p{number}") for number in range(101))
    here, there = (mlt.fit(data, seed=1, draws=20, workers=n, progress=False) for n in (1, 2))
    pd.testing.assert_frame_equal(here.summary(), there.summary())


def test_a_saved_posterior_opens_without_it_and_names_it_when_it_is_needed(tmp_path):
    posterior = mlt.fit(ONE, seed=1)
    posterior.save(tmp_path / "posterior.nc")
    shares = mlt.load(tmp_path / "posterior.nc").variance_shares()
    pd.testing.assert_frame_equal(shares, posterior.variance_shares())
    forget()
    loaded = mlt.load(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary())
    with pytest.raises(mlt.InputError, match="measure 'widowed', which is not defined"):
        loaded.variance_shares()


def test_an_unrelated_label_with_the_name_of_its_column_is_still_a_label():
    data = pd.DataFrame([CHILD | {"years": label} for label in ("0-4", "5-9")])
    defined = mlt.fit(data, seed=1).summary()
    forget()
    pd.testing.assert_frame_equal(defined, mlt.fit(data, seed=1).summary())
    assert defined["population"].nunique() == 2


def test_it_works_in_a_series():
    data = pd.concat([ONE.assign(year=2000), ONE.assign(year=2004)])
    assert np.exp(np.median(adults(data, trend="year", year=2002))) == pytest.approx(
        0.222, abs=0.02
    )


def test_a_command_loads_it_from_a_file(tmp_path, capsys):
    forget()
    ONE.to_csv(tmp_path / "in.csv", index=False)
    command = ["fit", str(tmp_path / "in.csv"), f"--measure={tmp_path / 'own.py'}"]
    for code, status, words in (
        ("x = 1", 2, "defines no measure"),
        ("1 /", 2, "SyntaxError"),
        (CODE, 0, ""),
    ):
        (tmp_path / "own.py").write_text(code)
        assert main(command) == status and words in capsys.readouterr().err
