"""Collections, standards, coefficients and covariances, as people save and type them."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.io import read_covariance, read_grid
from bayesmlt.models.coefficients import shipped

AGES = [0, 1, *range(5, 90, 5)]
RATES = 0.0004 * np.exp(0.07 * np.array(AGES)) + 0.05 * (np.array(AGES) == 0)
CHILD_RATES = "country,year,nmr,imr,u5mr\nChad,2004,39,102,191\nChad,2014,34,72,133\n"
INDICES = [("5q0", 0.05), ("45q15", 0.2)]
PAIRS = "population,sex,indicator_1,indicator_2,covariance\n"


def by_age(ages=AGES):
    return pd.DataFrame({"country": "A", "year": 1990, "sex": "F", "age": ages, "mx": RATES})


def test_worded_ages_and_those_turned_into_dates(file_of):
    worded = ["<1", "04-Jan", "09-May", "Oct-14", *(f"{a} to {a + 4}" for a in AGES[4:-1]), "85+"]
    tables = mlt.read_collection(file_of(by_age(worded).to_csv(index=False)))["female"]
    assert tables.schedule.ages.starts.tolist() == AGES
    np.testing.assert_allclose(tables.schedule.mx[0], RATES)


def test_headers_in_words_and_years_with_a_point(file_of):
    text = CHILD_RATES.replace("year", "Survey Year").replace("2004", "2004.0")
    names = mlt.read_collection(file_of(text))["both"].labels["name"]
    assert [name[:10] for name in names] == ["Chad 2004 ", "Chad 2014 "]


def test_single_year_columns_in_any_order():
    qx = {f"q{age}": 0.0005 * np.exp(0.07 * age) for age in range(90)}
    frame = pd.DataFrame([{"sex": "male", **dict(reversed(qx.items()))}])
    schedule = mlt.read_collection(frame)["male"].schedule
    np.testing.assert_allclose(schedule.qx[0, :90], list(qx.values()))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Total,,73,174,324", "row 4 is a total"),
        ("CHAD,2019,33,70,120", "'Chad' in row 2 and 'CHAD' in row 4"),
        (",2019,33,70,120", "row 4: The country is blank"),
        ("Chad,2019,,70,120", "row 4 has no nmr"),
    ],
)
def test_a_bad_row_of_a_collection_is_named(file_of, row, words):
    with pytest.raises(mlt.InputError, match=f"input.csv.*{words}"):
        mlt.read_collection(file_of(CHILD_RATES + row))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,lx\n0,1000\n1,900\n5,950\n60,500\n65,400", "lx rises with age in row 4"),
        ("age,qx\n0,52\n1,20\n5,1000", "row 2 has qx = 52"),
        ("age,lx\n1,90000\n5,85000\n60,50000", "first age is 1"),
        ("sex,age,lx\nmale,0,1\nmael,1,0.9", "row 3: The sex 'mael'"),
    ],
)
def test_a_bad_standard_is_explained(file_of, text, words):
    with pytest.raises(mlt.InputError, match=words):
        mlt.load_standard(file_of(text))


def test_a_standard_as_printed_without_age_0_and_ending_in_no_survivors(shared):
    path = shared / "expected" / "brass_general_standard.csv"
    table = mlt.Brass("male", mlt.load_standard(path)).schedule(alpha=0.0, beta=1.0)
    printed = pd.read_csv(path).set_index("age")["lx"]
    for age in (1, 5, 60, 80):
        assert 1 - table.indicator(f"{age}q0") == pytest.approx(printed[age], abs=1e-6)


def test_coefficients_from_a_spreadsheet(file_of):
    model = mlt.UnderFive("female")
    table = shipped("under-5").rows("coefficients", "female")[["sex", "age_days", *"abcv"]]
    table.columns = ["Sex", "Age Days", *"ABCV"]
    loaded = mlt.load_coefficients(file_of(table.to_csv(index=False, sep=";", decimal=",")))
    np.testing.assert_allclose(mlt.UnderFive("female", loaded).terms, model.terms)


def test_text_among_coefficients_is_named(file_of):
    with pytest.raises(mlt.InputError, match=r"input.csv, row 3 has a = \(2.56\)"):
        mlt.load_coefficients(file_of("sex,age,a,b,c,v\nf,0,-0.6,1,0,0\nf,5,(2.56),1,0,0\n"))


def test_an_exponent_shows_the_decimal_point(file_of):
    frame = read_grid(file_of("start,end\n1.826E+03,60.875\n7.0E+00,91.3125\n"))
    assert frame.values.tolist() == [[1826, 60.875], [7, 91.3125]]


def test_two_spellings_of_a_population_do_not_lose_covariances(file_of):
    with pytest.raises(mlt.InputError, match="'North' in row 2 and 'NORTH' in row 3"):
        read_covariance(file_of(PAIRS + "North,f,1q0,4q1,1e-6\nNORTH,f,1q0,5q5,1e-6\n"))


def test_a_table_that_the_covariance_file_lacks_is_reported():
    rows = [(name, *row, 0.01) for name in ("North", "South") for row in INDICES]
    data = pd.DataFrame(rows, columns=["population", "indicator", "value", "se"])
    pairs = pd.read_csv(StringIO(PAIRS + "North,f,5q0,45q15,1e-5\nSuoth,f,5q0,45q15,1e-5\n"))
    with pytest.warns(mlt.InputNotice, match="nothing for 1 of the tables.*South, female"):
        mlt.fit(data, sex="female", covariance=pairs, method="fast", seed=1)


def test_spaces_after_commas_are_padding(file_of):
    text = by_age().assign(qx=0.1, ax=2.5, dx=1, Lx=1, Tx=1).to_csv(index=False)
    tables = mlt.read_collection(file_of(text.replace(",", ", ")))["female"]
    np.testing.assert_allclose(tables.schedule.mx[0], RATES)
