"""What one row is, who is in the sample, and the records of MICS and IPUMS."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayesmlt as mlt

QUICK = {"draws": 200, "seed": 1, "method": "fast", "workers": 1}

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")


@pytest.fixture(scope="module")
def expected(women):
    return mlt.indirect_estimates(women)


def both(found):
    return found.table.query("sex == 'both'").set_index("indicator")


def assert_same_estimates(found, expected, rtol=1e-9):
    assert_allclose(both(found)["value"][1:], both(expected)["value"][1:], rtol=rtol)
    assert_allclose(both(found)["year"], both(expected)["year"], atol=0.011 + 10 * rtol)
    assert not found.doubts


def test_the_women_of_the_model_survey(expected):
    assert_allclose(both(expected).loc[["2q0", "5q0"], "value"], [0.143, 0.192], atol=5e-4)
    assert not expected.doubts


def test_rows_that_are_births_or_mothers_are_refused(shared, women):
    for_each_birth = women.loc[women.index.repeat(women["v201"])]
    with_the_childless = women.loc[women.index.repeat(women["v201"].clip(1))]
    files = {
        "no childless women": [for_each_birth.drop(columns="caseid"), women.query("v201 > 0")],
        "repeat a woman": [with_the_childless],
        "one row a birth": [
            shared / "files/dhs_model_births.dta",
            shared / "files/ipums_dhs_births.csv",
        ],
    }
    for cause, own in files.items():
        for file in own:
            with pytest.raises(mlt.InputError, match=rf"{cause}.*Individual Recode \(IR\)"):
                mlt.indirect_estimates(file)


def ever_married(women, by=()):
    """Without four in five of the childless under 30, and with the factors that restore them."""
    is_kept = (women["v201"] > 0) | (women["v012"] >= 30) | (women.index % 5 == 0)
    keys = [women[name] for name in ("v012", *by)]
    totals = [
        weight.groupby(keys).transform("sum") for weight in (women["v005"], women["v005"] * is_kept)
    ]
    return women.assign(v020=1, awfactt=100 * (totals[0] / totals[1]))[is_kept]


def test_all_women_factors_restore_the_never_married(women, expected):
    sample = ever_married(women)
    assert_same_estimates(mlt.indirect_estimates(sample), expected)
    without = mlt.indirect_estimates(sample.drop(columns="awfactt"))
    assert both(without).loc["2q0", "value"] < 0.125
    assert "ever-married women only" in without.doubts["all"][0]


def test_groups_take_their_own_factors(women):
    sample = ever_married(women).assign(awfactu=ever_married(women, ["v025"])["awfactt"])
    assert_same_estimates(
        *(mlt.indirect_estimates(own, by="v025") for own in (sample, women)), 1e-9
    )


def test_a_table_of_ever_married_women_warns_in_every_year(shared):
    with pytest.warns(mlt.FitWarning):
        result = mlt.fit_census(
            shared / "cases/census_ever_married.csv", date=2010.5, year=[2005, 2016], **QUICK
        )
    outcomes = result.posterior.diagnostics()
    assert outcomes["status"].tolist() == ["warning"] * 2
    assert outcomes["message"].str.count("ever-married").tolist() == [1, 1]
    assert outcomes["message"].str.contains("1.13 children each.*look like ever-married").all()


def test_real_tables_of_all_women_raise_no_doubt(shared, women):
    cases = pd.read_csv(shared / "expected/brass_child_cases.csv").query("family == 'west'")
    given = cases[["survey", "date", "sex", "mother_age", "women", "born", "dead"]]
    assert not mlt.indirect_estimates(given, by="survey").doubts
    assert not mlt.indirect_estimates(women, by=["v024", "v025"]).doubts


@pytest.mark.parametrize("one_in", [1, 2])
def test_el_badry_finds_the_childless_among_the_blanks(women, expected, one_in):
    blanked = women.copy()
    blanked.loc[(women["v201"] == 0) & (women.index % one_in == 0), "v201":"v207"] = np.nan
    found = mlt.indirect_estimates(blanked)
    assert_same_estimates(found, expected)
    assert any("el-Badry" in text for text in found.notices)


def test_el_badry_leaves_out_those_who_truly_did_not_answer(women, expected):
    """A fifth of all women give no answer, and half of the other childless are blank."""
    silent = women.assign(v201=np.nan, v005=women["v005"] / 4)
    halves = [
        women.assign(v005=women["v005"] / 2, v201=x)
        for x in (women["v201"], women["v201"].replace(0, np.nan))
    ]
    found = mlt.indirect_estimates(pd.concat([silent, *halves]).drop(columns="caseid"))
    assert_allclose(both(found)["value"], both(expected)["value"])
    assert "of the women could not be used" in found.doubts["all"][0]


def as_mics(women, names):
    """Each pair of counts is blank unless the question before it was answered yes."""
    mics = women.rename(columns={"v008": "WDOI", "v005": "wmweight", "v021": "PSU"})
    mics = mics[["WDOI", "wmweight", "PSU"]].assign(HH7=women["v024"], HH6=women["v025"])
    age, born, *questions = names.split()
    mics[age], mics[born] = women["v012"], women["v201"]
    for position, first in enumerate((202, 204, 206)):
        counts = women[[f"v{first}", f"v{first + 1}"]]
        asked, sons, daughters = questions[3 * position : 3 * position + 3]
        mics[asked] = np.where(counts.sum(axis=1) > 0, 1, 2)
        mics[[sons, daughters]] = counts.where(mics[asked] == 1)
    not_interviewed = pd.DataFrame({"wmweight": [0] * 2000}).join(mics[["PSU", "HH6", "HH7"]])
    return pd.concat([mics, not_interviewed], ignore_index=True)


MICS_6 = "WB4 CM11 CM2 CM3 CM4 CM5 CM6 CM7 CM8 CM9 CM10"
MICS_5 = "WB2 CM10 CM4 CM5A CM5B CM6 CM7A CM7B CM8 CM9A CM9B"


@pytest.mark.parametrize("names", [MICS_6, MICS_5])
def test_the_women_of_mics_need_no_map(women, expected, names):
    found = mlt.indirect_estimates(as_mics(women, names))
    assert_frame_equal(found.table, expected.table)
    assert not found.doubts


def test_dropping_many_mothers_is_never_ok(women):
    skipped = as_mics(women, MICS_6)[["WDOI", "wmweight", "WB4", "CM11", "CM9", "CM10"]]
    with pytest.warns(mlt.FitWarning, match=r"\d\d% of the mothers could not be used"):
        result = mlt.fit_census(skipped, **QUICK)
    assert set(result.posterior.diagnostics()["status"]) == {"warning"}


def test_a_stated_date_needs_no_calendar(women):
    ethiopian = women.assign(v000="ET7", v008=women["v008"] - 92)
    for options in ({}, {"calendar": "ethiopian"}):
        found = mlt.indirect_estimates(ethiopian, date=2015.5, **options)
        assert found.dates == {"all": 2015.5}
        assert not any("calendar" in text for text in found.notices)


@pytest.fixture(scope="module")
def census(women):
    """The women, with as many men and boys, of whom a known share have a living mother."""
    rng = np.random.default_rng(1)
    columns = {"AGE": women["v012"], "PERWT": women["v005"] / 1e5, "CHBORN": women["v201"]}
    female = pd.DataFrame(columns).assign(SEX=2, CHSURV=women.eval("v201 - v206 - v207"))
    female["CHSURV"] = female["CHSURV"].mask(female["CHBORN"] == 0, 99)
    male = female.assign(SEX=1, CHBORN=99, CHSURV=99, AGE=rng.integers(0, 60, len(female)))
    people = pd.concat([female, male], ignore_index=True)
    is_dead = rng.random(len(people)) < people["AGE"] / 150
    answers = np.where(rng.random(len(people)) < 0.02, 8, 1 + is_dead)
    return people.assign(YEAR=2015, SERIAL=rng.permutation(len(people)) // 4, MORTMOT=answers)


def test_ipums_records_give_the_estimates_of_their_tables(census, women):
    known = census.query("MORTMOT < 3 and 5 <= AGE < 50")
    totals = known.assign(alive=known["PERWT"] * (known["MORTMOT"] == 1)).groupby(
        known["AGE"] // 5 * 5
    )
    parents = (totals["alive"].sum() / totals["PERWT"].sum()).rename("mother_alive").reset_index()
    plain = women.drop(columns=["v202", "v203", "v204", "v205"])
    expected = mlt.indirect_estimates([plain, parents], date=2015.5).table
    found = mlt.indirect_estimates(census)
    columns = ["sex", "year", "indicator", "value", "use"]
    assert_frame_equal(found.table[columns], expected[columns])
    assert not found.doubts


def test_ipums_labels_are_read_as_their_codes(census, tmp_path):
    def children(n):
        return {0: "No children", 1: "1 child", 99: "NIU (not in universe)"}.get(n, f"{n} children")

    labelled = census.assign(
        AGE=census["AGE"].map(lambda n: {0: "Less than 1 year", 1: "1 year"}.get(n, n)),
        SEX=census["SEX"].map({1: "Male", 2: "Female"}),
        CHBORN=census["CHBORN"].map(children),
        CHSURV=census["CHSURV"].map(children),
        MORTMOT=census["MORTMOT"].map({1: "Alive", 2: "Dead", 8: "Unknown/missing"}),
    )
    labelled.to_csv(tmp_path / "ipumsi.csv", index=False)
    found = mlt.indirect_estimates(tmp_path / "ipumsi.csv")
    assert_frame_equal(found.table, mlt.indirect_estimates(census).table)


def test_each_census_of_an_extract_has_its_own_date_and_questions(census):
    young = census["MORTMOT"].where(census["AGE"] < 18, 9)
    earlier = census.assign(YEAR=2005, CHBORN=np.nan, CHSURV=np.nan, MORTMOT=young)
    found = mlt.indirect_estimates(pd.concat([earlier, census]), date=2015.2)
    assert found.dates == {"2005": 2005.5, "2015": 2015.2} and not found.doubts
    assert found.table.query("population == '2005'")["indicator"].tolist() == ["10q25", "15q25"]


def test_five_ipums_records_are_tabulated(shared):
    found = mlt.indirect_estimates(shared / "cases/ipums_census_records.csv")
    rows = both(found)
    assert rows["deaths"].tolist() == [0, 1, 0] and found.dates == {"all": 2010.5}


def test_a_sample_of_the_ever_married_is_doubted_once(women):
    married = women[(women["v201"] > 0) | (women.index % 4 == 0)].assign(v020=1)
    (doubt,) = mlt.indirect_estimates(married).doubts["all"]
    assert "v020" in doubt
