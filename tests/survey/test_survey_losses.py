"""Records that are left out, and the groups of one survey."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt

QUICK = {"sexes": "both", "draws": 200, "seed": 1, "workers": 1}

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")


def test_a_group_that_loses_many_births_gets_a_warning(births):
    births.loc[(births["v025"] == 1) & (births.index % 5 == 0), "b3"] = np.nan
    with pytest.warns(mlt.FitWarning, match=r"\d\d% of the births could not be used"):
        result = mlt.fit_survey(births, by="v025", **QUICK)
    status = result.posterior.diagnostics().set_index("population")["status"]
    assert status.to_dict() == {"1": "warning", "2": "ok"}


def test_each_record_that_is_dropped_is_listed_with_its_first_fault(births, women, tmp_path):
    births, women = births.reset_index(drop=True).assign(area=1.0), women.assign(area=1)
    births.loc[[3, 4], "b3"] = np.nan
    births.loc[[4, 5], "v005"] = 0
    births.loc[9, "area"] = np.nan
    first = int(np.flatnonzero(women["mm2_01"] == 0)[0])
    women.loc[women.index[first], "mm8_01"] = np.nan
    births.loc[20, ["area", "b3"]] = 3, 1000
    with pytest.warns(mlt.FitWarning, match="3, both failed"):
        mlt.fit_survey(births, women, by="area", **QUICK).write(tmp_path)
    lines = pd.read_csv(tmp_path / "left_out.csv")
    assert lines[lines["row"] > 0].to_numpy().tolist() == [
        [4, "a birth dropped for no date of birth (b3)", "The births table"],
        [5, "a birth dropped for no date of birth (b3)", "The births table"],
        [6, "a birth dropped for a weight of 0", "The births table"],
        [10, "a birth dropped for a blank in a column that divides the sample", "The births table"],
        [first + 1, "a sibling dropped for a death with no date (mm8)", "The siblings table"],
    ]
    assert lines["reason"].str.match("the records of 3, both: .* No one is exposed").sum() == 1


def test_losing_the_dead_is_a_doubt_though_they_are_few(births, women, baseline):
    women.loc[women.index % 3 == 0, women.filter(like="mm8_").columns] = np.nan
    assert not baseline.doubts
    assert "of the dead siblings" in mlt.direct_estimates(births, women).doubts["all"][0]


def test_many_rows_with_no_group_are_a_doubt_for_every_group(births):
    births["home"] = births["v025"].where(births.index % 4 > 0)
    assert set(mlt.direct_estimates(births, by="home", sexes="both").doubts) == {"1", "2"}


def test_the_groups_of_one_survey_carry_its_name(births):
    result = mlt.fit_survey(births, by="v025", **QUICK)
    assert [one.labels["country"] for one in result.posterior.datasets] == ["all", "all"]
    assert [one.population for one in result.posterior.datasets] == ["1", "2"]
    assert (
        "country"
        not in mlt.direct_estimates(births.assign(country=births["v025"]), by="country").table
    )


@pytest.mark.parametrize("mark", ["..", ":", "n.a.", "#NULL!", "None"])
def test_missing_values_are_those_of_any_table(hundred_births, mark):
    marked = hundred_births.assign(b7=hundred_births["b7"].astype(object).fillna(mark))
    pd.testing.assert_frame_equal(
        mlt.direct_estimates(marked).table, mlt.direct_estimates(hundred_births).table
    )


def test_none_can_still_name_a_group(hundred_births, tmp_path):
    hundred_births.assign(school=["None", "Some"] * 50).to_csv(tmp_path / "a.csv", index=False)
    found = mlt.direct_estimates(tmp_path / "a.csv", by="school", sexes="both")
    assert set(found.table["population"]) == {"None", "Some"}
