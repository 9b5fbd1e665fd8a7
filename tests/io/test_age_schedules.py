import numpy as np
import pytest

from bayesmlt.errors import InputError


def schedule(ages, header="age,mx", value="0.01"):
    return header + "\n" + "".join(f"{age},{value}\n" for age in ages.split("|"))


@pytest.mark.parametrize(
    ("ages", "names"),
    [
        ("<1 year|1-4 years|5 to 9|10 years and over", "1m0 4m1 5m5 m(10+)"),
        ("0-1|1-5|5-10", "1m0 4m1 5m5"),
        ("0-1|1-4|5-9", "1m0 4m1 5m5"),
        ("0|2|5|10", "2m0 3m2 5m5 5m10"),
        ("0|1|5", "1m0 4m1 5m5"),
        ("80|75|85", "5m80 5m75 m(85+)"),
        ("0|04-Jan|9-May|Oct-14|15-19", "1m0 4m1 5m5 5m10 5m15"),
        ("0|2024-04-01|5/9/2024|2014-10-01", "1m0 4m1 5m5 5m10"),
        ("0-6 days|7-27 days|1-11 months|1-4", "m(0,7d) m(7d,28d) m(28d,1y) 4m1"),
        ("0-27 days|28-364 days", "m(0,28d) m(28d,1y)"),
        ("0|7d|14d|28d|2m|3m", "m(0,7d) m(7d,14d) m(14d,28d) m(28d,2m) m(2m,3m) m(3m,4m)"),
        ("0|1-4|5+|All ages", "1m0 4m1 m(5+)"),
        ("Infant|1-4 (1)|5 and over²", "1m0 4m1 m(5+)"),
        ("Moins d'un an|1 à 4 ans|De 5 à 9 ans|10 ans ou plus|Tous âges", "1m0 4m1 5m5 m(10+)"),
        ("Menores de un año|De 1 a 4 años|5 y más años|Todas las edades", "1m0 4m1 m(5+)"),
        ("Menor 1 ano|1 a 4 anos|5 anos e mais", "1m0 4m1 m(5+)"),
    ],
)
def test_ages_become_indicators(read, ages, names):
    frame = read(schedule(ages), sex="f").frame
    assert frame["indicator"].tolist() == names.split()
    assert not any(frame["problem"])


@pytest.mark.parametrize(
    ("header", "ages", "names"),
    [
        ("age_start,age_end", "0,0|1,4|5,9|10,Inf", "1m0 4m1 5m5 m(10+)"),
        ("age_start,age_end", "0,1|1,5|80,85|85,", "1m0 4m1 5m80 m(85+)"),
        ("age,width", "0,1|15,35", "1m0 35m15"),
        ("Age (months)", "0|1-11|12-59", "m(0,1m) m(1m,1y) 4m1"),
    ],
)
def test_ends_widths_and_units_in_other_columns(read, header, ages, names):
    frame = read(schedule(ages, f"{header},mx"), sex="f").frame
    assert frame["indicator"].tolist() == names.split()


def test_an_assumed_last_group_is_announced_and_can_be_changed(read):
    text = schedule("75|80")
    assert "--last-age closed" in read(text, sex="f").notices[0]
    assert read(text, sex="f", last_age="closed").frame["indicator"].tolist() == ["5m75", "5m80"]


@pytest.mark.parametrize(
    ("age", "cause"),
    [("15-50", "not clear"), ("young", "not understood"), ("45295", "--age-unit"), ("9-5", "ends")],
)
def test_a_doubtful_age_is_a_problem_of_its_row(read, age, cause):
    problems = read(schedule(f"<1|{age}"), sex="f").frame["problem"]
    assert problems[0] == ""
    assert cause in problems[1]


def test_leaving_an_age_out_does_not_widen_its_neighbour(read):
    text = "age,mx,use\n0,0.05,\n1,0.01,no\n5,0.002,\n10,.,\n15,0.003,\n70,0.1,\n75,0.2,\n"
    table = read(text, sex="f", where={"age": "0..70"})
    assert table.frame["indicator"].tolist() == ["1m0", "5m5", "55m15", "5m70"]
    assert table.left_out["row"].tolist() == [3, 5, 8]


def test_each_population_has_its_own_age_groups(read):
    text = "country,age,qx\nA,0,0.1\nA,1,0.02\nA,5,1\nB,0,0.1\nB,1,0.01\nB,2,0.01\n"
    assert read(text, sex="f").frame["indicator"].tolist() == ["1q0", "4q1", "1q0", "1q1", "1q2"]


def test_one_column_of_a_life_table_is_read(read):
    text = "age,mx,qx,Lx,lx\n0,0.11,0.1,930,1000\n1,0.05,0.2,3200,900\n5+,0.02,1,36000,720\n"
    table = read(text, sex="f")
    assert table.frame["indicator"].tolist() == ["1q0", "4q1", "m(5+)"]
    np.testing.assert_allclose(table.frame["value"], [0.1, 0.2, 0.02])
    assert "Values: lx by age, checked against mx, qx" in table.description[2]
    assert read(text, sex="f", indicator="mx").frame["value"].tolist() == [0.11, 0.05, 0.02]
    for column in ("qx", "lx"):
        table = read(text, sex="f", indicator=column)
        assert table.frame["indicator"].tolist() == ["1q0", "4q1"]
        np.testing.assert_allclose(table.frame["value"], [0.1, 0.2])
        assert table.left_out["row"].tolist() == [4]


def test_survivors_may_not_rise(read):
    assert "rises" in read("age,lx\n0,1\n1,0.9\n5,0.95\n", sex="f").frame["problem"][1]


def test_a_column_with_errors_is_preferred_and_a_replaced_one_takes_them_along(read):
    text = "age,mx,qx,qx_se,other\n0,0.11,0.1,0.01,0.3\n1,0.05,0.2,0.02,0.4\n"
    assert read(text, sex="f").frame["se"].tolist() == [0.01, 0.02]
    frame = read(text, sex="f", columns={"qx": "other"}).frame
    assert frame["value"].tolist() == [0.3, 0.4]
    assert frame["se"].isna().all()


def test_measures_in_rows_and_ages_in_columns(read):
    text = "indicator,<1,1-4,5+\nnqx,0.1,0.2,1\nnMx,0.11,0.05,0.02\nTx,9,8,7\n"
    frame = read(text, sex="f").frame
    assert dict(zip(frame["indicator"], frame["value"], strict=True)) == {
        "1m0": 0.11,
        "4m1": 0.05,
        "m(5+)": 0.02,
    }


@pytest.mark.parametrize(
    "text",
    [
        "sex,age,deaths,exposure\nf,0,30,900\nf,1+,10,800\nf,UNK,4,\nm,0+,5,700\n",
        "sex,indicator,deaths,exposure\nf,1m0,30,900\nf,m(1+),10,800\nf,unknown,4,\nm,m(0+),5,7\n",
    ],
)
def test_deaths_of_unknown_age_are_shared_within_their_schedule(read, text):
    table = read(text)
    np.testing.assert_allclose(table.frame["deaths"], [33, 11, 5])
    assert "4 deaths of unknown age" in table.notices[0]


def test_counts_at_risk_give_probabilities(read):
    table = read("age,deaths,at_risk\n0,9,100\n1-4,0,91\n5-9,0,0\n10-14,3,\n", sex="f")
    assert table.frame["indicator"].tolist() == ["1q0", "4q1", "5q10"]
    assert [bool(problem) for problem in table.frame["problem"]] == [False, False, True]
    assert table.left_out["row"].tolist() == [4]


def test_an_unreadable_count_fails_its_table(read):
    problems = read("age,deaths,exposure\n0,few,900\n1+,80,8000\n", sex="f").frame["problem"]
    assert "'few'" in problems[0]


def hmd(title, *rows):
    return f"{title}\tLast modified: 1 Jan 2020\n\n Year Age Female Male Total\n" + "\n".join(rows)


def test_hmd_deaths_meet_their_exposures_by_year_and_age(read, file_of):
    deaths = hmd("Utopia, Deaths (period 1x1)", "2000 0 1.5 2 3.5", "2000 1+ 4 . 4")
    title = "Utopia, Exposure to risk (period 1x1)"
    rows = ("2000 1+ 40.125 0 40.125", "2000 0 10 20 30")
    table = read(deaths, exposures=file_of(hmd(title, *rows), "e.txt"), sex="female")
    assert table.frame[
        ["population", "indicator", "deaths", "exposure", "year"]
    ].values.tolist() == [
        ["Utopia 2000", "1m0", 1.5, 10, "2000"],
        ["Utopia 2000", "m(1+)", 4, 40.125, "2000"],
    ]
    with pytest.raises(InputError, match=r"no row for .* country Utopia"):
        read(deaths, exposures=file_of(hmd(title.replace("Utopia", "Erewhon"), *rows), "e.txt"))
    with pytest.raises(InputError, match="deaths first"):
        read(hmd(title, *rows), exposures=file_of(deaths, "d.txt"))


def test_hmd_death_rates_name_their_own_measure(read):
    frame = read(
        hmd("Utopia, Death rates (period 1x1)", "2000 0 0.1 0.2 0.15", "2000 1+ 1 . 1")
    ).frame
    assert frame["indicator"].tolist() == ["1m0"] * 3 + ["m(1+)"] * 2
    assert frame["sex"].tolist() == ["female", "male", "both", "female", "both"]


def test_a_missing_row_is_pointed_out(read):
    notices = read(schedule("0|1|5|10|20|25|30+"), sex="f").notices
    assert [notice[:40] for notice in notices] == ["The age group 10 was taken to run to 20y"]


def test_a_last_group_with_hardly_anyone_in_it_stays_open(read):
    table = read("sex,age,deaths,exposure\nf,103,2,4\nf,104,1,2\nf,105,0,0.5\n")
    assert table.frame["indicator"].tolist()[-1] == "m(105+)"
