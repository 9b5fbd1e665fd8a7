"""UN IGME's source series as the sources of a country."""

import pandas as pd
import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions, read_table, read_tables
from bayesmlt.io.agencies.igme_series import DEFAULT_CV

HEADER = (
    "Geographic area,Indicator,Sex,Series Name,Series Method,Age Group of Women,Interval,"
    "Reference Date,Observation Value,Standard Error,Observation Status\n"
)
FULL, SUMMARY = (f"Survey/Census with {kind} Birth Histories" for kind in ("Full", "Summary"))
POINTS = [
    "UN IGME estimate,,,1,2005.5,90,5,Normal value",
    f"DHS 2008 (Direct),{FULL},,5,2005.5,95,6,Included in IGME",
    f"DHS 2008 (Direct),{FULL},,5,2005.5,95,,Included in IGME",
    f"DHS 2008 (Indirect),{SUMMARY},25-29,,2004.2,99,8,Included in IGME",
    f"Census 2002 (Indirect),{SUMMARY},30-34,,1996,120,0,Included in IGME",
    f"Census 2002 (Indirect),{SUMMARY},20-24,,2000.4,150,,Excluded from IGME",
    "VR (VR),Vital Registration,,1,2005.5,50,1,Included in IGME",
    "VR (VR),Vital Registration,,1,2018.5,40,1,Included in IGME",
    "SRS (VR),Sample Vital Registration,,1,2010.5,70,2,Included in IGME",
]


@pytest.fixture
def series(file_of):
    lines = (f"Utopia,Under-five mortality rate,Total,{point}\n" for point in POINTS)
    path = file_of(HEADER + "".join(lines))
    return lambda **options: read_tables([path], ReadOptions(**options), "year")


def test_series_become_typed_sources(series):
    table = series()
    assert table.frame[["population", "source", "source_type", "se"]].to_numpy().tolist() == [
        ["Utopia 2003.0-2008.0", "DHS 2008 direct", "birth-history", 6],
        ["Utopia 1996.0", "Census 2002 indirect", "summary-birth-history", 19.2],
        ["Utopia 2005", "VR incomplete", "incomplete-registration", 1],
        ["Utopia 2018", "VR", "registration", 1],
        ["Utopia 2010", "SRS", "birth-history", 2],
    ]
    assert table.frame["respondent_age"].dropna().tolist() == [30]
    assert table.labels == ["country", "year"] and set(table.frame["country"]) == {"Utopia"}
    reasons = dict(table.left_out.to_numpy())
    assert list(reasons) == [2, 4, 5, 7] and "own estimate" in reasons[2]
    assert any("16% for summary-birth-history (1)" in notice for notice in table.notices)


def test_the_users_options_come_first(series):
    assert series(default_cv=0.1).frame["se"][1] == 12
    excluded = series(where={"Observation Status": "Excluded from IGME"}).frame
    assert excluded["population"].tolist() == ["Utopia"] and excluded["year"].tolist() == ["2000.4"]
    assert len(series(where={"country": "utopia", "year": "2010..2020"}).frame) == 2


def test_only_excluded_points(series):
    with pytest.raises(InputError, match="UN IGME excludes"):
        series(where={"Reference Date": 2000.4})


def test_every_country_of_the_source_file(files):
    path = files / "igme_source_data.csv"
    table = read_tables([path], ReadOptions(), "year")
    frame, raw = table.frame, pd.read_csv(path, decimal=",", low_memory=False)
    assert frame["country"].nunique() == 200 and not any(frame["problem"])
    assert len(frame) + len(table.left_out) == len(raw) and (frame["se"] > 0).all()
    assert not frame.duplicated(["population", "source"]).any()
    used = raw.loc[frame["row"] - 2].reset_index()
    assert (used["Inclusion"] == 1).all()
    assert frame["respondent_age"][used["Indirect.method.based.on.TSFB"] == 1].isna().all()
    series = used["Series.Name"] + used["Series.Year"] + used["Series.Type"]
    assert series.groupby([frame["country"], frame["source"]]).nunique().max() == 1
    types = frame.groupby("country")["source_type"].agg(set)
    assert types["Sweden"] == {"registration"} and "incomplete-registration" in types["Azerbaijan"]


def test_default_errors_are_the_upper_quartiles_of_the_source_file(files):
    raw = pd.read_csv(files / "igme_source_data.csv", decimal=",", low_memory=False)
    raw = raw[(raw["Standard.Error.of.Estimates"] > 0) & (raw["Estimates"] > 0)]
    cv, method = (
        raw["Standard.Error.of.Estimates"] / raw["Estimates"],
        raw["Data.Collection.Method"],
    )
    chosen = {
        "birth-history": cv[(method == "Full Birth Histories") & (raw["Interval"] == 5)],
        "summary-birth-history": cv[method == "Summary Birth Histories"],
        "household-deaths": cv[method == "Household Deaths"],
        "registration": cv[method == "Vital Registration"],
        "other": cv,
    }
    assert {name: round(own.quantile(0.75), 2) for name, own in chosen.items()} == DEFAULT_CV


def test_without_a_trend_each_series_stays_apart(files):
    options = ReadOptions(where={"country": "Rwanda"}, default_cv=0.1)
    table = read_table(files / "igme_source_data.csv", options)
    assert len(table.frame) == 311 and table.frame["population"].is_unique
    assert table.frame["population"].str.startswith("Rwanda ").all()
    assert any("--trend year makes one country" in notice for notice in table.notices)
