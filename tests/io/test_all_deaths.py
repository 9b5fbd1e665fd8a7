"""Rows that are not all the deaths of a whole period are refused, whoever published them."""

import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import read_table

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
        ("category", "Suicide", "Total", "only some of the deaths"),
        ("chapter", "Diseases of the circulatory system", "All", "only some of the deaths"),
        ("type", "Deaths involving COVID-19", "All deaths", "only some of the deaths"),
        ("cause", "All cancers", "All-cause mortality", "only some of the deaths"),
        ("Todesursache", "Neubildungen", "Alle Todesursachen", "only some of the deaths"),
        ("measure", "Prevalence of asthma", "Deaths", "not deaths"),
        ("kind", "Incidence", "Mortality", "not deaths"),
        ("year", "2025 (partial)", "2024 (provisional)", "only a part of a year"),
        ("period", "2020-Q1", "2020", "only a part of a year"),
        ("period", "Jan-Jun 2020", "Jan-Dec 2020", "only a part of a year"),
        ("period", "2020-03", "2010-11", "only a part of a year"),
        ("period", "October 2019 to March 2020", "July 2019-June 2020", "only a part of a year"),
        ("period", "2020-01-01 to 2020-06-30", "2019-07-01 to 2020-06-30", "only a part of a year"),
        ("periodo", "enero-junio 2020", "enero-diciembre 2020", "only a part of a year"),
        ("year", "2024 (6 months)", "2023 (12 months)", "only a part of a year"),
        ("week_ending", "2020-04-03", "Total", "only a part of a year"),
        ("season", "Winter 2020", "2019/20", "only a part of a year"),
        ("list", "I20-I25", "A00-Y98", "only some of the deaths"),
        ("week", "7", "Total", "only a part of a year"),
    ],
)
def test_a_label_refuses_its_own_rows_and_no_others(read, header, part, whole, reason):
    with pytest.raises(InputError, match=f"{header} is .*which is {reason}"):
        read(table(header, part))
    both = read(table(header, part, whole))
    assert both.frame["row"].tolist() == [5, 6, 7]
    assert both.left_out["reason"].str.endswith(reason).tolist() == [True] * 3


def test_two_columns_of_dates_give_one_period(read):
    both = read(table("start_date,end_date", "2020-01-01,2020-03-31", "2019-01-01,2019-12-31"))
    assert both.frame["row"].tolist() == [5, 6, 7]
    assert "'2020-01-01 to 2020-03-31', which is only a part" in both.left_out["reason"][0]


@pytest.mark.parametrize(
    ("name", "is_noted"),
    [("cancer_deaths", True), ("deaths_2020_q1", True), ("malaria_survey_deaths", False)],
)
def test_the_name_of_a_file_only_gives_a_note(file_of, name, is_noted):
    notices = read_table(file_of(table("country", "Mali"), f"{name}.csv")).notices
    assert any("By its name" in notice for notice in notices) == is_noted


@pytest.mark.parametrize(
    "title",
    [
        "Cancer deaths by area",
        "Cause of death: Suicide",
        "Road traffic deaths by age",
        "Décès par cancer selon l'âge",
        "Period: 2025 (year to date)",
        "Deaths registered January to June 2020",
    ],
)
def test_a_title_refuses_the_table(read, title):
    with pytest.raises(InputError, match="gives no life table"):
        read(f"{title}\n\n{table('country', 'Mali')}")


@pytest.mark.parametrize(
    "text",
    [
        f"Malaria Indicator Survey 2015\n\n{table('country', 'Mali')}",
        f"Mortality and HIV prevalence\n\n{table('country', 'Mali')}",
        f"Deaths by age during the COVID-19 pandemic\n\n{table('country', 'Mali')}",
        f"Mortality in these years was raised by COVID-19.\n\n{table('country', 'Mali')}",
        f"Deaths before the census of June to August 2015\n\n{table('country', 'Mali')}",
        table("census date", "August 2010"),
        table("quarter", "Old Town"),
        table("county", "Spring"),
        table("cohort", "Diabetes patients"),
        table("zone", "Malaria-endemic"),
        table("series", "Maternal Mortality Survey"),
        table("setting", "high HIV prevalence"),
        table("cause_id,cause_name", "294,All causes"),
        "month,sex,indicator,value\n3,f,1q0,0.05\n3,f,5q0,0.08\n3,f,45q15,0.2",
    ],
)
def test_labels_that_only_resemble_those_are_let_through(read, text):
    assert len(read(text).frame) == 3
