"""Rows that are not all the deaths of a whole period are refused, whoever published them."""

import pytest

from bayesmlt.errors import InputError

COUNTS = ("<1,150,5000", "1-4,30,19000", "5+,1200,180000")


def table(header, *labels):
    rows = (f"{label},female,{counts}" for label in labels for counts in COUNTS)
    return "\n".join([f"{header},sex,age,deaths,exposure", *rows])


@pytest.mark.parametrize(
    ("header", "part", "whole", "reason"),
    [
        ("Cause of death", "Malaria", "All causes", "only some of the deaths"),
        ("icd10", "C", "A-R_V-Y", "only some of the deaths"),
        ("Causa", "Tumores", "Todas las causas", "only some of the deaths"),
        ("series", "Deaths from breast cancer", "Registered deaths", "only some of the deaths"),
        ("measure", "Prevalence of asthma", "Deaths", "not deaths"),
        ("kind", "Incidence", "Mortality", "not deaths"),
        ("year", "2025 (partial)", "2024 (provisional)", "only a part of a year"),
        ("period", "2020-Q1", "2020", "only a part of a year"),
        ("period", "Jan-Jun 2020", "Jan-Dec 2020", "only a part of a year"),
        ("week", "7", "Total", "only a part of a year"),
    ],
)
def test_a_label_refuses_its_own_rows_and_no_others(read, header, part, whole, reason):
    with pytest.raises(InputError, match=f"{header} is .*which is {reason}"):
        read(table(header, part))
    both = read(table(header, part, whole))
    assert both.frame["row"].tolist() == [5, 6, 7]
    assert both.left_out["reason"].str.endswith(reason).tolist() == [True] * 3


@pytest.mark.parametrize(
    "title", ["Cancer deaths by age", "Cause of death: Suicide", "Period: 2025 (year to date)"]
)
def test_a_title_refuses_the_table(read, title):
    with pytest.raises(InputError, match="gives no life table"):
        read(f"{title}\n\n{table('country', 'Mali')}")


@pytest.mark.parametrize(
    "text",
    [
        f"Malaria Indicator Survey 2015\n\n{table('country', 'Mali')}",
        f"Mortality and HIV prevalence\n\n{table('country', 'Mali')}",
        table("series", "Maternal Mortality Survey"),
        table("setting", "high HIV prevalence"),
        table("cause_id,cause_name", "294,All causes"),
        "month,sex,indicator,value\n3,f,1q0,0.05\n3,f,5q0,0.08\n3,f,45q15,0.2",
    ],
)
def test_labels_that_only_resemble_those_are_let_through(read, text):
    assert len(read(text).frame) == 3
