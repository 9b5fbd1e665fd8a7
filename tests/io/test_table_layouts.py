import numpy as np
import pandas as pd
import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import COLUMNS, ReadOptions, read_table

LONG = "population,sex,indicator,value,se\n"


def cells(table, *columns):
    return table.frame[list(columns)].fillna(-1).values.tolist()


def test_a_dataframe_keeps_every_digit_and_gains_every_column():
    frame = pd.DataFrame({"year": [2013.0], "5q0": [0.1 + 0.2], "e0": [61.255]}, index=["Mali"])
    table = read_table(frame, ReadOptions(sex="women"))
    assert list(table.frame) == [*COLUMNS, "name", "year"]
    assert table.name == "the table"
    assert cells(table, "population", "sex", "value", "year") == [
        ["Mali", "female", 0.1 + 0.2, "2013"],
        ["Mali", "female", 61.255, "2013"],
    ]


def test_wide_columns_find_their_errors_scales_and_levels(read):
    table = read(
        'sex,5q0 (per 1000),se_5q0,45q15,45q15_lower90,45q15 upper 90%,"q(28d,5y)",'
        '"SE(q(28d,5y))",k\nm,58,4,0.2,0.1,0.3,0.03,0.002,0.5\n'
    )
    assert cells(table, "indicator", "value", "se", "lower", "upper", "level", "per") == [
        ["5q0", 58, 4, -1, -1, -1, 1000],
        ["45q15", 0.2, -1, 0.1, 0.3, 0.9, -1],
        ["q(28d,5y)", 0.03, 0.002, -1, -1, -1, -1],
        ["k", 0.5, -1, -1, -1, -1, -1],
    ]
    assert set(table.frame["population"]) == {"input"}


@pytest.mark.parametrize(
    "header",
    [
        "e0_male,e0_male_se,e0_female,e0_se_female",
        "Men e0,Men e0 SE,Women e0,Women e0 SE",
        "Male,,Female,\ne0,se,e0,se",
    ],
)
def test_headers_may_carry_the_sex(read, header):
    table = read(f"{header}\n60,1,65,2\n")
    assert cells(table, "sex", "value", "se") == [["male", 60, 1], ["female", 65, 2]]


def test_years_may_run_across_the_columns(read):
    table = read(
        'Country Name,Indicator Name,2000,2001\nMali,"Mortality rate, under-5 (per 1,000 live '
        'births)",187,180\n',
        sex="both",
    )
    assert cells(table, "population", "indicator", "value", "per", "year") == [
        ["Mali 2000", "U5MR", 187, 1000, "2000"],
        ["Mali 2001", "U5MR", 180, 1000, "2001"],
    ]


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        ("5q0\n0.1\n", {}, "--sex female"),
        ("sex,year,taux\nf,2000,0.1\n", {}, "--column NAME=HEADER"),
        ("sex,est\nf,0.1\n", {}, "Say what they are with --indicator"),
        ("sex,5q0,e0,se\nf,0.1,60,1\n", {}, "--column 5q0_se=se"),
        ("sex,5q0,5q0\nf,0.1,0.2\n", {}, "more than one column"),
        ("sex,age,deaths,N\nf,0,50,1000\nf,1+,90,8000\n", {}, "--column exposure=HEADER"),
        ("sex,leeftijd,mx\nf,0,0.1\nf,1,0.01\nf,5,0.002\n", {}, "--column age=HEADER"),
        ("sex,taux\nf,0.1\n", {"columns": {"5q0": "tau"}}, "Did you mean 'taux'"),
        ("sex,taux\nf,0.1\n", {"columns": {"taux": "5q0"}}, "NAME=HEADER"),
        ("sex,5q0\nf,0.1\n", {"where": {"yr": 1}}, "no column 'yr'"),
        ("sex,5q0,year\nf,0.1,2000\n", {"where": {"year": [2000, 1999]}}, "holds: 2000"),
        ("sex,5q0\nf,0.1\n", {"sex": "male"}, "sex male matches nothing"),
        ("sex,5q0,use\nf,0.1,maybe\n", {}, "row 2.*yes or no"),
        ("Deaths per 100\n\nsex\t5q0\nf\t0.3\n", {}, "--per 100 or --per 1,"),
        ("sex,5q0\nf,50\n", {}, "Is it per 1,000.*--per 1000"),
        ("sex,5q0,per\nf,9,100\n", {"per": 1000}, "per 100, but --per"),
        ("sex,5q0,5q0_se\nf,0.1,0.01\nm,0.1,\n", {}, "row 3.*--default-cv 0.1"),
        ("sex,5q0,5q0_se\nf,0.1,0.01\nm,0.1,0\n", {}, "--default-cv"),
        (LONG + "A,f,5q0,NA,\n", {}, "no usable rows"),
    ],
)
def test_an_error_shows_the_option_that_is_missing(read, text, options, remedy):
    with pytest.raises(InputError, match=remedy):
        read(text, **options)


@pytest.mark.parametrize(
    "options", [{"level": 0.05}, {"per": 0}, {"default_cv": 10}, {"decimal": ";"}, {"sex": "x"}]
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        ReadOptions(**options)


def test_a_bad_cell_spoils_only_its_row(read):
    rows = ["A,f,5q0,about 5,", "B,x,5q0,0.1,", "C,f,5q0,inf,", ",f,5q0,0.1,", "D,f,,0.1,"]
    problems = read(LONG + "\n".join([*rows, "E,f,gamma,0.1,"])).frame["problem"].tolist()
    for problem, cause in zip(problems, ["about 5", "'x'", "inf", "blank", "blank"], strict=False):
        assert cause in problem
    assert problems[5] == ""


def test_a_blank_error_is_exact_unless_its_indicator_has_errors_elsewhere(read):
    problems = read(LONG + "A,f,5q0,0.1,0.01\nA,f,45q15,0.2,\nB,f,5q0,0.1,\n").frame["problem"]
    assert ["--default-cv" in problem for problem in problems] == [False, False, True]


def test_default_cv_fills_only_estimates_without_an_error(read):
    text = LONG + "A,f,5q0,0.2,0.01\nA,f,e0,50,\nA,f,1q0,0.1,0\nA,f,k,1,\n"
    np.testing.assert_allclose(read(text, default_cv=0.1).frame["se"], [0.01, 5, 0.01, np.nan])
    np.testing.assert_allclose(read(text, default_cv=0).frame["se"], [0.01, 0, 0, np.nan])


def test_exact_rows_parameters_and_counts_need_no_default_cv(read):
    table = read(
        "sex,indicator,value,se,deaths,exposure\n"
        "f,5q0,0.2,0.01,,\nf,1q0,0.1,0,,\nf,k,1,,,\nf,5m20,,,4,900\n"
    )
    assert cells(table, "se", "deaths") == [[0.01, -1], [0, -1], [-1, -1], [-1, 4]]


def test_per_scales_probabilities_and_rates_only(read):
    table = read("5q0,5m20,e0,k\n58,3,60,1\n", sex="f", per=1000)
    assert cells(table, "value", "per") == [[58, 1000], [3, 1000], [60, -1], [1, -1]]


def test_levels_are_shares(read):
    text = "sex,5q0,lower,upper,level\n" + "".join(
        f"f,0.2,0.1,0.3,{level}\n" for level in ("95", "90%", "0.8", "")
    )
    assert read(text, level="99%").frame["level"].tolist() == [0.95, 0.9, 0.8, 0.99]


def test_rows_can_be_chosen_and_each_loss_is_reported(read):
    table = read(
        "country,year,sex,5q0,use\nA,2000,F,0.1,yes\nA,2005,F,0.2,no\nA,2010,M,0.3,1\n"
        "A,2015,F,0.4,\nB,2000,F,0.5,TRUE\n",
        where={"Year": "2000..2010", "sex": "female", "country": ["a", "B"]},
    )
    assert table.frame["value"].tolist() == [0.1, 0.5]
    assert table.left_out["row"].tolist() == [3, 4, 5]
    assert "Left out row 3: marked no in the column use." in table.notices


def test_years_and_windows_never_share_a_population(read):
    text = (
        "population,sex,indicator,value,year,window\nA,f,5q0,0.1,2000,0-4\nA,f,e0,60,2005,0-4\n"
        "B,f,5q0,0.1,2000,0-4\nB,f,5q0,0.2,2000,5-9\nC,f,5q0,0.1,2000,0-4\nC,f,k,0,,\n"
    )
    table = read(text)
    assert table.frame["population"].tolist() == ["A 2000", "A 2005", "B 0-4", "B 5-9", "C", "C"]
    assert table.frame["year"].tolist()[-1] == "2000"
    assert "--ignore" not in table.notices[0]  # B would have its 5q0 twice
    assert "--ignore year" in read("\n".join(text.split("\n")[:3])).notices[0]
    assert read(text, ignore="year").frame["population"].tolist()[:2] == ["A", "A"]


def test_a_label_splits_a_population_only_if_it_explains_repeats(read):
    table = read(
        "population,sex,indicator,value,residence,method,note,id\n"
        "A,f,5q0,0.1,urban,births,x,1\nA,f,45q15,0.2,urban,siblings,y,2\n"
        "A,f,5q0,0.3,rural,births,z,3\n"
        "B,f,5q0,0.1,all,births,x,4\nB,f,5q0,0.2,all,births,y,5\nB,f,e0,60,all,births,y,6\n"
    )
    assert table.frame["population"].tolist()[3:] == ["B"] * 3
    assert table.frame["population"].tolist()[:3] == ["A urban", "A urban", "A rural"]
    assert table.labels == ["residence"]
    assert any("not used: method, id" in notice for notice in table.notices)


def test_sources_of_one_population_stay_together(read):
    table = read("sex,indicator,value,source,agency\nf,5q0,0.1,DHS,a\nf,5q0,0.2,census,b\n")
    assert cells(table, "population", "source") == [["input", "DHS"], ["input", "census"]]


def test_row_names_from_r_name_populations(read):
    table = read('"","5q0"\n"Mali",0.1\n"Peru",0.02\n', sex="f")
    assert table.frame["population"].tolist() == ["Mali", "Peru"]


def test_a_column_map_reads_any_headers(read):
    columns = {"population": "Zone,Milieu", "sex": "S", "5q0": "Taux", "5q0_se": "ET"}
    table = read("Tableau 3\nZone;Milieu;S;Taux;ET\nNord;rural;F;0,1;0,01\n", columns=columns)
    assert cells(table, "population", "indicator", "value", "se", "Zone") == [
        ["Nord rural", "5q0", 0.1, 0.01, "Nord"]
    ]


def test_two_spellings_of_a_population_are_pointed_out(read):
    table = read("population,indicator,value\nNorth,5q0,0.05\nNORTH,45q15,0.2\n", sex="f")
    assert "both 'North' and 'NORTH'" in " ".join(table.notices)


def test_deaths_that_the_file_of_exposures_lacks_are_named(read, file_of):
    exposures = file_of("country,age,exposure\nChad,0,900\nChad,1+,8000\n", "exposures.csv")
    deaths = "country,age,deaths\nMali,0,70\nMali,1+,90\n"
    with pytest.raises(InputError, match=r"no row for 2 .* row 2: country Mali, age 0"):
        read(deaths, sex="f", exposures=exposures)
    table = read(deaths + "Chad,0,80\nChad,1+,95\n", sex="f", exposures=exposures)
    assert "exposures.csv has no row for 2" in " ".join(table.notices)
    assert (table.frame["problem"] == "").tolist() == [False, False, True, True]


@pytest.mark.parametrize("content", ["v008,b3,b5,b7\n1400,1390,0,3\n", b"\x72\x02\x01\x00\x12\x00"])
def test_survey_records_are_sent_to_their_own_command(read, content):
    with pytest.raises(InputError, match="bayesmlt survey"):
        read(content)
