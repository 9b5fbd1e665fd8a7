"""Files from the field, each of which was once misread."""

import io
import zipfile

import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main
from bayesmlt.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.errors.InputNotice")


@pytest.fixture
def case(shared):
    def read(name, **options):
        if "exposures" in options:
            options["exposures"] = shared / "cases" / options["exposures"]
        return mlt.read_table(shared / "cases" / name, mlt.ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gbd_one_cause.csv", {"indicator": "mx", "per": 100_000}),
        ("eurostat_cause.tsv", {"exposures": "eurostat_pop.tsv"}),
    ],
)
def test_deaths_of_one_cause_are_refused(case, name, options):
    with pytest.raises(InputError, match="only some of the deaths"):
        case(name, **options)


def test_only_whole_years_are_read(case):
    table = case("wonder_partial.txt")
    assert set(table.frame["population"]) == {"2023", "2024 (provisional)"}
    assert "only a part of a year" in table.notices[-1]


@pytest.mark.parametrize(
    ("name", "options", "quantity", "truth"),
    [
        ("undata_deaths.csv", {"exposures": "undata_population.csv"}, "e0", 69.5),
        ("gbd_three_metrics.csv", {}, "e0", 69.5),
        ("ages_55_to_89.csv", {"sex": "female"}, "e65", 20.40),
    ],
)
def test_the_table_behind_the_file_is_covered(case, name, options, quantity, truth):
    fitted = mlt.fit(case(name, **options), method="fast", seed=1, workers=1, report=[quantity])
    found = fitted.summary().reset_index().set_index("quantity").loc[quantity]
    assert found["lower"] < truth < found["upper"] < found["lower"] + 2.5


@pytest.mark.parametrize(
    ("name", "options", "populations", "values"),
    [
        ("owid_e15.csv", {}, 1, {("both", "e15"): 50}),
        ("owid_e65.csv", {}, 1, {("both", "e65"): 13.3}),
        ("who_gho.csv", {}, 1, {("female", "U5MR"): 38.1, ("female", "IMR"): 28.4}),
        ("title_with_footnote_marks.csv", {}, 1, {("male", "e0"): 78, ("female", "e2"): 81.1}),
        ("eurostat_browser.xlsx", {}, 4, {("both", "e65"): 19.8}),
        ("statcompiler.xlsx", {}, 2, {("female", "35q15"): 182, ("both", "U5MR"): 63}),
        ("one_sex_code.csv", {"sex": "female"}, 1, {("female", "1q0"): 0.029}),
    ],
)
def test_values_are_read_as_their_publisher_means_them(case, name, options, populations, values):
    frame = case(name, **options).frame
    assert frame["population"].nunique() == populations and not any(frame["problem"])
    first = frame.groupby(["sex", "indicator"])["value"].first()
    assert {key: first[key] for key in values} == values


def test_a_series_of_the_type_period_gives_years_left(read):
    text = "Entity,Code,Year,life_expectancy__sex_total__age_65__type_period\nMali,MLI,2010,13.3"
    assert read(text).frame[["indicator", "value"]].values.tolist() == [["e65", 13.3]]


def test_counts_beside_rates_are_used_without_their_sum(case):
    frame = case("dhs_adult_table.csv", sex="female").frame
    assert frame["indicator"].tolist() == [f"5m{age}" for age in range(15, 50, 5)]
    assert frame[["deaths", "exposure"]].sum().tolist() == [350, 151_000]


@pytest.mark.parametrize(("last", "name"), [("4000,32000", "1m89"), ("30000,160000", "m(89+)")])
def test_counts_show_whether_the_last_age_is_open(read, last, name):
    frame = read(f"age,deaths,exposure\n87,4000,40000\n88,4000,36000\n89,{last}", sex="f").frame
    assert frame["indicator"].iloc[-1] == name


def test_two_columns_that_agree_outvote_a_third(read, life_table, e0_of):
    whole = life_table("female")
    table = whole[["age", "qx", "lx", "ex"]].assign(Mx=[0.5, 0.9] * 9 + [0.5])
    found = read(table.to_csv(index=False), sex="f")
    assert "The column Mx looks like mx" in found.notices[0]
    assert e0_of(found.frame, "female") == pytest.approx(whole["ex"][0], abs=0.01)


@pytest.mark.parametrize(
    ("name", "remedy", "first_row"),
    [
        ("undata_deaths.csv", "--exposures", "Norland 2015,Female,0 - 4,?,387"),
        ("person_years_only.csv", "mx, qx, lx or ex", "2019,male,<1 year,?"),
        ("weekly_deaths.csv", "whole year", "NOR 2019,f,?,?,?"),
    ],
)
def test_a_refusal_is_three_lines_and_our_own_layout(case, name, remedy, first_row):
    with pytest.raises(InputError) as refusal:
        case(name)
    _, advice, _, header, first, _ = str(refusal.value).splitlines()
    assert remedy in advice and "--indicator" not in advice and "--column" not in advice
    assert header.strip().startswith("population,sex,age,") and first.strip() == first_row


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ("A,height,170", 2),
        ("A,e0,120", 2),
        ("A,1q0,0.06\nA,5q0,0.05", 2),
        ("A,5q0,0.05\nB,e0,120", 1),
        ("A,q(7d),0.01\nB,w1,0.5", 0),
    ],
)
def test_read_refuses_what_no_model_would_fit(file_of, rows, code):
    path = file_of(f"population,indicator,value\n{rows}")
    assert main(["read", str(path), "--sex", "f"]) == code


def test_a_damaged_lzma_archive_is_called_damaged(file_of):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("a.csv", "sex,5q0\n" + "f,0.1\n" * 200)
    data = bytearray(packed.getvalue())
    data[44:54] = b"\xff" * 10
    with pytest.raises(InputError, match="damaged"):
        mlt.read_table(file_of(bytes(data), "a.zip"))


def test_a_sheet_by_age_that_has_lost_its_age_is_not_read_as_e0(workbook):
    titles = [["Data extracted from [ESTAT]"], ["Dataset:", "Life expectancy by age"], []]
    rows = [["TIME", "2018", "2019"], ["Norland", 19.8, 20.1], ["Sudland", 18.1, 18.3]]
    with pytest.raises(InputError, match="does not show its age"):
        mlt.read_table(workbook({"Sheet 1": titles + rows}))
