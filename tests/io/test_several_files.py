"""Several files as one table."""

import pandas as pd
import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions, read_table, read_tables

HEADER = "population,sex,year,indicator,value,se\n"
CHILDREN = (
    f"{HEADER}Rwanda,female,2010,5q0,0.06,0.004\nRwanda,female,2015,5q0,0.045,0.004\n"
    "Malawi,female,2015,5q0,0.058,0.004\n"
)
ADULTS = "country,Year,sex,35q15,35q15_se,zone\nRWANDA,2015,female,0.11,0.01,East\n"


@pytest.fixture
def join(file_of):
    """Read texts as the files a.csv, b.csv and so on."""

    def read(*texts, trend="year", **options):
        paths = [file_of(text, f"{name}.csv") for name, text in zip("abc", texts, strict=False)]
        return read_tables(paths, ReadOptions(**options), trend)

    return read


def failed(table):
    return sorted(set(table.frame.loc[table.frame["problem"] != "", "population"]))


def test_one_file_without_a_trend_is_read_as_ever(file_of):
    path = file_of(CHILDREN)
    one, joined = read_table(path), read_tables([path], ReadOptions())
    pd.testing.assert_frame_equal(one.frame, joined.frame)
    assert (one.notices, one.description) == (joined.notices, joined.description)


def test_one_place_and_time_is_one_population(join):
    table = join(CHILDREN, ADULTS)
    assert table.frame[["population", "year", "source", "file", "zone"]].to_numpy().tolist() == [
        ["Rwanda 2010", "2010", "a", "a.csv", ""],
        ["Rwanda 2015", "2015", "a", "a.csv", "East"],
        ["Malawi 2015", "2015", "a", "a.csv", ""],
        ["Rwanda 2015", "2015", "b", "b.csv", "East"],
    ]
    assert table.labels == ["country", "zone", "year"] and not failed(table)
    assert list(table.left_out) == ["row", "reason", "file"]


def test_without_a_trend_the_time_is_in_a_name_only_where_needed(join):
    undated = "country,sex,e0\nmalawi,female,62\n"
    frame = join(CHILDREN, ADULTS, undated, trend=None).frame
    names = ["Rwanda 2010", "Rwanda 2015", "Malawi", "Rwanda 2015", "Malawi"]
    assert frame["population"].tolist() == names


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["2010.0", "2015.0"], ["2010", "2015"]),
        (["2010.0", "2015.5"], ["2010.0", "2015.5"]),
        (["2005-2009", "2014.0-2019.0"], ["2005-2009", "2014.0-2019.0"]),
        (["2005-2009", "2005.0-2010.0"], ["2005-2009", "2005-2009"]),
        (["2013-08-01", "2015"], ["2013.582", "2015"]),
    ],
)
def test_time_labels(join, given, expected):
    frame = join(f"country,sex,period,5q0\nMali,F,{given[0]},0.1\nMali,M,{given[1]},0.2\n").frame
    assert frame["year"].tolist() == expected and "file" not in frame
    assert frame["population"].tolist() == [f"Mali {label}" for label in expected]


def test_a_series_needs_a_time(join):
    assert join("population,sex,5q0\nMali (2010),F,0.1\n").frame["year"][0] == "2010"
    with pytest.raises(InputError, match=r"b\.csv has no label column 'year'"):
        join(CHILDREN, "population,sex,5q0\nMali,F,0.1\n")
    with pytest.raises(InputError, match="no label column 'yeer'"):
        join(CHILDREN, trend="yeer")


def test_a_file_that_names_no_place_takes_the_only_one(join):
    unnamed = "year,sex,45q15\n2010,female,0.3\n2015,female,0.25\n"
    table = join(CHILDREN, unnamed, where={"population": "Rwanda"})
    assert set(table.frame["population"]) == {"Rwanda 2010", "Rwanda 2015"}
    assert any("sources for 'Rwanda'" in notice for notice in table.notices)
    assert "b 2010" in set(join(CHILDREN, unnamed).frame["population"])


def test_frames_and_files_of_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / folder / "data.csv" for folder in "xy"]
    for path, text in zip(paths, (CHILDREN, ADULTS), strict=True):
        path.parent.mkdir()
        path.write_text(text)
    frame = read_tables(paths, ReadOptions()).frame
    assert set(frame["source"]) == {"data", "data (2)"} and frame["file"].nunique() == 2
    frame = read_tables(list(map(pd.read_csv, paths)), ReadOptions()).frame
    assert set(frame["file"]) == {"table 1", "table 2"}


def test_typed_rows_of_two_files_are_two_sources(join):
    typed = "country,year,sex,35q15,source_type\nMali,2010,F,{},sibling-history\n"
    assert join(typed.format(0.1), typed.format(0.2)).frame["source"].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    "where", [{"country": "Rwanda"}, {"population": "rwanda"}, {"iso3": "RWA"}]
)
def test_a_filter_on_places_chooses_the_place_in_every_file(join, where):
    hiv = "iso3,country,year,hiv\nRWA,Rwanda,2010,0.03\nMWI,Malawi,2010,0.1\n"
    table = join(CHILDREN, ADULTS, hiv, where=where)
    assert set(table.frame["population"]) == {"Rwanda 2010", "Rwanda 2015"}
    assert table.left_out[["file", "row"]].to_numpy().tolist() == [["a.csv", 4], ["c.csv", 3]]


def test_other_filters_apply_where_they_can(join):
    assert len(join(CHILDREN, ADULTS, where={"zone": "East"}).frame) == 4
    assert join(CHILDREN, ADULTS, where={"year": 2010}).frame["file"].tolist() == ["a.csv"]
    assert len(join(CHILDREN, ADULTS, where={"country": ["Rwanda", "Malawi"]}).frame) == 4
    assert len(join(CHILDREN, ADULTS, where={"country": "Malawi"}).frame) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"district": "North"}}, "no column 'district'"),
        ({"where": {"round": 2}}, "no column 'round'"),
        ({"where": {"country": "Chad"}}, "matches country=Chad"),
        ({"where": {"year": 1900}}, "matches year=1900"),
        ({"ignore": "gdp"}, "no column 'gdp'"),
        ({"indicator": "e0"}, "e0 matches nothing"),
        ({"exposures": "pop.csv"}, "single file of deaths"),
    ],
)
def test_an_option_that_suits_no_file_is_an_error(join, options, message):
    with pytest.raises(InputError, match=message):
        join(CHILDREN, ADULTS, **options)


def test_options_that_name_a_column_are_for_the_file_that_has_it(join):
    other = "country,year,sex,Taux,gdp\nRwanda,2010,F,0.2,5\n"
    table = join(CHILDREN, other, columns={"value": "Taux"}, indicator="35q15", ignore="gdp")
    assert table.frame["indicator"].tolist() == ["5q0", "5q0", "5q0", "35q15"]


def test_similar_spellings_are_pointed_out(join):
    def notes(*names):
        texts = (HEADER + "".join(f"{n},F,2010,e0,6{len(n)},1\n" for n in own) for own in names)
        return [notice for notice in join(*texts).notices if "spell them alike" in notice]

    assert "'Rwanda' and b.csv has 'Ruanda'" in notes(["Rwanda"], ["Ruanda"])[0]
    assert notes(["Tanzania"], ["Rep. of Tanzania"])
    assert not notes(["Niger", "Nigeria"], ["Nigeria"]) and not notes(["Zone 11"], ["Zone 12"])


@pytest.mark.parametrize(
    "copy",
    [
        "country,year,sex,5q0,5q0_se,source\nRwanda,2010,F,0.06,0.004,DHS\n",
        "country,year,sex,U5MR,U5MR_se\nRwanda,2010,F,60,4\n",
    ],
)
def test_repeated_rows_fail_their_own_population(join, copy):
    table = join(CHILDREN, copy)
    assert failed(table) == ["Rwanda 2010"]
    assert "a.csv (row 2) and b.csv (row 2)" in table.frame["problem"][0]


def test_one_file_given_twice(file_of):
    table = read_tables([file_of(CHILDREN)] * 2, ReadOptions())
    assert (table.frame["problem"] != "").all()
    assert "input.csv (row 2) and input.csv (2) (row 2)" in table.frame["problem"][0]


def test_equal_values_with_other_errors_are_no_repeat(join):
    assert not failed(join(CHILDREN, f"{HEADER}Rwanda,female,2010,5q0,0.06,0.007\n"))


@pytest.mark.parametrize("row", ["2010,5q0,0.0061,0.0004", "2012,5q0,0.55,0.03"])
def test_files_that_disagree_on_a_scale(join, row):
    table = join(CHILDREN, f"{HEADER}Rwanda,female,{row}\nMalawi,female,2014,5q0,0.06,0.01\n")
    assert {name.split()[0] for name in failed(table)} == {"Rwanda"}
    problem = table.frame["problem"][0]
    assert "a.csv (row 2)" in problem and "b.csv (row 2)" in problem and "`per`" in problem


def test_crises_and_incomplete_registers_are_not_wrong_scales(join):
    peace = f"{HEADER}Bosnia,male,1990,5m20,0.001,0.0001\nBosnia,male,1990,5q0,0.02,0.001\n"
    war = f"{HEADER}Bosnia,male,1992,5m20,0.022,0.001\nBosnia,male,1992,5q0,0.05,0.001\n"
    register = "country,year,sex,5q0,source_type\nBosnia,1990,M,0.002,incomplete-registration\n"
    assert not failed(join(peace, war, register))


def test_a_file_that_cannot_be_read(join):
    with pytest.raises(InputError, match=r"b\.csv"):
        join(CHILDREN, "just,words\nand,more\n")
