"""The files of MICS and IPUMS-DHS, women's files, archives and other calendars."""

import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayesmlt.errors import InputError
from bayesmlt.survey import direct_estimates

DATES = r"^(v008|b3|mm4_|mm8_)"


def same(result, expected):
    pd.testing.assert_frame_equal(result.table, expected.table)


def under_five(result):
    return result.table.query("sex == 'both' and indicator == '5q0'")["value"].iloc[0]


def moved(frame, months):
    return frame.assign(**frame.filter(regex=DATES) + months)


def as_mics(births):
    names = {
        "v008": "WDOI",
        "v005": "wmweight",
        "v021": "psu",
        "b3": "BH4C",
        "b4": "BH3",
        "b7": "BH9C",
    }
    return (
        births[list(names)]
        .rename(columns=names)
        .assign(
            BH5=2 - births["b5"],
            BH9U=births["b6"] // 100,
            BH9N=births["b6"] % 100,
            stratum=births["v024"] * 10 + births["v025"],
            HH6=1,
            HH7=1,
        )
    )


def test_mics_names_and_codes_need_no_map(births, tmp_path):
    expected, mics = direct_estimates(births), as_mics(births)
    same(direct_estimates(mics), expected)
    labels = {
        "BH5": {1: "OUI", 2: "NON"},
        "BH3": {1: "GARÇON", 2: "FILLE"},
        "BH9U": {1: "JOURS", 2: "MOIS", 3: "ANS"},
    }
    pyreadstat.write_sav(mics, str(tmp_path / "bh.sav"), variable_value_labels=labels)
    pyreadstat.write_sav(mics[["WDOI", "psu"]], str(tmp_path / "wm.sav"))
    with zipfile.ZipFile(tmp_path / "mics.zip", "w") as archive:
        for name in ("wm.sav", "bh.sav"):
            archive.write(tmp_path / name, f"Utopia MICS6/{name}")
    same(direct_estimates(tmp_path / "mics.zip"), expected)


def test_ipums_codes_for_the_living_and_its_own_calendars(births):
    names = {
        "v008": "INTDATECMC_ET",
        "b3": "KIDDOBCMC_ET",
        "v005": "PERWEIGHT",
        "v021": "IDHSPSU",
        "b4": "KIDSEX",
    }
    ipums = (
        moved(births, -92)[list(names)]
        .rename(columns=names)
        .assign(
            KIDAGEDIEDIMP=births["b7"].fillna(999),
            KIDAGEDEATH=births["b6"].fillna(999),
            IDHSSTRATA=births["v024"] * 10 + births["v025"],
        )
    )
    same(direct_estimates(ipums, years="2008-2012"), direct_estimates(births, years="2008-2012"))


@pytest.mark.parametrize(("estimator", "expected"), [("person-time", 0.1270), ("dhs", 0.1347)])
def test_ipums_births_with_no_survival_status(shared, estimator, expected):
    result = direct_estimates(shared / "files" / "ipums_dhs_births.csv", estimator=estimator)
    assert under_five(result) == pytest.approx(expected, abs=5e-5)
    assert "is taken as a survivor" in " ".join(result.notices)


def as_ipums(births, **dates):
    names = {"v005": "PERWEIGHT", "v021": "IDHSPSU", "b4": "KIDSEX", "b5": "KIDALIVE"}
    names |= {"b6": "KIDAGEDEATH", "b7": "KIDAGEDIEDIMP"}
    strata = births["v024"] * 10 + births["v025"]
    dates = dates or {"INTDATECMC": births["v008"], "KIDDOBCMC": births["b3"]}
    return births[list(names)].rename(columns=names).assign(IDHSSTRATA=strata, **dates)


def test_ipums_ethiopia_dates_births_and_interviews_in_different_calendars(shared):
    births = pd.read_stata(shared / "files" / "dhs_model_births.dta", convert_categoricals=False)
    ipums = as_ipums(births, INTDATECMC_ET=births["v008"] - 92, KIDDOBCMC=births["b3"])
    for options in ({}, {"calendar": "ethiopian"}, {"columns": {"v008": "INTDATECMC_ET"}}):
        result = direct_estimates(ipums, sexes="both", **options)
        assert under_five(result) == pytest.approx(0.141, abs=5e-4)


def test_each_sample_of_an_ipums_extract_is_a_population(births):
    fewer = births[births["v021"] % 2 == 0]
    ethiopia = as_ipums(
        fewer,
        INTDATECMC=9999,
        INTDATECMC_ET=fewer["v008"] - 92,
        KIDDOBCMC=fewer["b3"] + 1,  # a converted month can be one off
        KIDDOBCMC_ET=fewer["b3"] - 92,
    )
    extract = pd.concat([as_ipums(births).assign(SAMPLE=40406), ethiopia.assign(SAMPLE=23104)])
    found = direct_estimates(extract, years="2008-2012").table
    for name, own in {"40406": births, "23104": fewer}.items():
        expected = direct_estimates(own, years="2008-2012").table.assign(population=name)
        rows = found[found["population"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(rows[expected.columns], expected)
    parts = direct_estimates(extract, by="KIDSEX", sexes="both").table
    assert dict(parts[["population", "country"]].to_numpy()) == {
        f"{sample}, {sex}": sample for sample in ("23104", "40406") for sex in (1, 2)
    }
    assert set(direct_estimates(extract, by="SAMPLE").table["population"]) == {"23104", "40406"}


@pytest.mark.parametrize(
    "names", [("MM5", "MM6", "MM7C", "MM8C"), ("MM15", "MM16", "MM17C", "MM18C")]
)
def test_siblings_of_each_round_of_mics(births, women, baseline, names):
    long = pd.wide_to_long(women, ["mm1", "mm2", "mm4", "mm8"], "caseid", "slot", sep="_")
    long = long.dropna(subset="mm2").reset_index()
    mics = pd.DataFrame(
        dict(zip(names, (long["mm1"], 2 - long["mm2"], long["mm4"], long["mm8"]), strict=True))
    ).assign(
        WDOI=long["v008"],
        wmweight=long["v005"],
        HH1=long["v021"],
        HH7=long["v024"],
        HH6=long["v025"],
    )
    mics["MM8"] = (long["v008"] - long["mm8"]) // 12  # years since the death, and not its date
    same(direct_estimates(births, mics), baseline)
    with pytest.raises(InputError, match=f"no column '{names[3].lower()}'"):
        direct_estimates(births, mics.drop(columns=names[3]))


def test_births_inside_the_womens_file_and_its_archive(births, women, baseline, tmp_path):
    births["bidx"] = births.groupby("caseid").cumcount() + 1
    wide = births.pivot(index="caseid", columns="bidx", values=["b3", "b4", "b5", "b6", "b7"])
    wide.columns = [f"{name}_{slot:02}" for name, slot in wide.columns]
    women.join(wide.astype(float), on="caseid").to_stata(
        tmp_path / "UTIR71FL.DTA", write_index=False
    )
    with zipfile.ZipFile(path := tmp_path / "UTIR71DT.ZIP", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("UTIR71FL.DO", "label variable")
        archive.write(tmp_path / "UTIR71FL.DTA", "UTIR71FL.DTA")
    same(direct_estimates(path, path), baseline)


def test_an_archive_of_another_format_says_what_to_download(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "UTBR71FL.zip", "w") as archive:
        archive.writestr("UTBR71FL.DAT", "1 2 3")
    with pytest.raises(InputError, match=r"\.dta.*It holds: UTBR71FL\.DAT"):
        direct_estimates(path)


@pytest.mark.parametrize(
    ("country", "months", "calendar"),
    [
        ("ET7", -92, None),
        ("NP7", 681, None),
        ("NP3", -519, None),
        ("AF7", -255, None),
        ("AF7", 0, None),
        ("ET7", 0, "gregorian"),
        (None, 681, None),
        (None, -92, "Ethiopian"),
    ],
)
def test_calendar_years_are_gregorian(births, women, country, months, calendar):
    windows = {"years": "2008-2012", "sibling_years": "2006-2012", "sexes": "both"}
    files = [moved(frame, months) for frame in (births, women)]
    files = [frame.assign(v000=country) if country else frame for frame in files]
    result = direct_estimates(*files, calendar=calendar, **windows)
    same(result, direct_estimates(births, women, **windows))
    assert any("calendar" in notice for notice in result.notices) == bool(months)


def test_the_model_survey_with_ethiopian_dates(shared):
    births = pd.read_stata(shared / "files" / "dhs_model_births.dta", convert_categoricals=False)
    result = direct_estimates(
        moved(births, -92).assign(v000="ET7"), years="2000-2004", sexes="both"
    )
    assert under_five(result) == pytest.approx(0.2211, abs=5e-5)


def test_siblings_are_said_to_take_the_respondents_group(births, women):
    notices = direct_estimates(births, women, by="v025", sexes="both").notices
    assert any("Siblings take the respondent's group (v025)" in notice for notice in notices)


@pytest.mark.parametrize(
    ("written", "stated"),
    [("utf-8", "utf-8"), ("utf-8", None), ("cp1252", None), ("cp1250", "cp1250")],
)
def test_labels_of_an_old_stata_file(hundred_births, tmp_path, written, stated):
    label = "Plzeň" if written == "cp1250" else "Ségou"
    frame = hundred_births.assign(
        area=pd.Categorical([label.encode(written).decode("latin-1")] * 100)
    )
    frame.to_stata(tmp_path / "old.dta", version=114, write_index=False)
    result = direct_estimates(tmp_path / "old.dta", by="area", encoding=stated)
    assert set(result.table["population"]) == {label}


def test_statas_own_missing_values(hundred_births, tmp_path):
    hundred_births.to_stata(tmp_path / "b.dta", write_index=False)
    frame = pd.read_stata(tmp_path / "b.dta", convert_missing=True)
    assert not any(isinstance(value, float) and np.isnan(value) for value in frame["b7"])
    same(direct_estimates(frame), direct_estimates(hundred_births))
