"""Life tables in the layouts that statistical offices print, with made-up figures."""

import csv
import io
import zipfile

import numpy as np
import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions, read_table

SINGLE_YEARS = tuple(range(91))


def cells(table, *columns):
    return table[list(columns)].astype(object).values.tolist()


def text(rows, separator=","):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerows(rows)
    return buffer.getvalue()


def beside(left, right):
    return [[*one, *other] for one, other in zip(left, right, strict=True)]


def two_blocks(women, men):
    names = ["Edad", "mx", "qx", "lx"]
    body = beside(*(cells(table, "age", "mx", "qx", "lx") for table in (men, women)))
    return [["Tabla de vida"], ["Hombres", "", "", "", "Mujeres"], names * 2, *body]


def centred_sexes(women, men):
    body = beside(cells(men, "age", "qx", "lx", "ex"), cells(women, "qx", "lx", "ex"))
    names = ["Quotient de mortalité Q(x, x+n)", "Survivants S(x)", "Espérance de vie E(x)"]
    return [["", "", "Sexe masculin", "", "", "Sexe féminin", ""], ["Âge", *names * 2], *body]


def stacked_under_titles(women, men):
    rows = []
    for title, table in (("Homens", men), ("Mulheres", women)):
        body = cells(
            table.assign(qx=(table["qx"] * 1000).round(3)), "age", "qx", "dx", "lx", "Lx", "ex"
        )
        body[-1][0] = "85 ou mais"
        header = [
            ["Idades", "Probabilidades de Morte", "Óbitos", "", "", "Expectativa de Vida"],
            ["Exatas", "entre Duas Idades Exatas", "", "l ( X )", "L (X, N)", "à Idade X"],
            ["(X)", "Q (X, N) (Por Mil)", "D (X, N)", "", "", "E(X)"],
        ]
        heading = [[f"Tábua de Mortalidade - {title} - 2020"], *header]
        rows += [
            *heading,
            *body[:9],
            ["(Continua)"],
            *heading,
            *body[9:],
            ["Fonte: Um instituto, 2021."],
        ]
    return rows


def functions_in_rows(women, men):
    names = {"Tasa de mortalidad": "mx", "Riesgo de muerte": "qx", "Supervivientes": "lx"}
    names |= {"Defunciones teóricas": "dx", "Esperanza de vida": "ex"}
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for sex, table in (("Hombres", men), ("Mujeres", women)):
        table = table.assign(mx=(table["mx"] * 1000).round(3), qx=(table["qx"] * 1000).round(3))
        for row in table.to_dict("records"):
            age = "85 y más años" if row["age"] == 85 else f"{row['age']} años"
            rows += [[sex, age, name, 2020, row[column]] for name, column in names.items()]
    return rows


def sexes_as_rows(women, men):
    rows = [
        ["Age", "l(x)", "Person-years", "Deaths", "Index", "e(x)"],
        ["", "(1)", "(2)", "(3)", "(4)", "(5)"],
    ]
    for sex, table in (("Males", men), ("Females", women)):
        body = cells(table.assign(index=range(7, 26)), "age", "lx", "Lx", "dx", "index", "ex")
        rows += [[sex], *body[:12], ["Figures for older men are smoothed"], *body[12:]]
    return rows


def sex_written_once(women, men):
    rows = [["Sex", "Age", "nMx", "lx", "ex"]]
    for sex, table in (("Men", men), ("Women", women)):
        body = cells(table, "age", "mx", "lx", "ex")
        rows += [[sex if position == 0 else "", *row] for position, row in enumerate(body)]
    return rows


def ages_across(women, men):
    rows = [["Taux de mortalité pour 1 000 habitants"], ["Sexe", *(f"{a} ans" for a in men["age"])]]
    return rows + [
        [sex, *(table["mx"] * 1000).round(3)] for sex, table in (("H", men), ("F", women))
    ]


LAYOUTS = [
    two_blocks,
    centred_sexes,
    stacked_under_titles,
    functions_in_rows,
    sexes_as_rows,
    sex_written_once,
    ages_across,
]


@pytest.fixture(scope="module")
def tables(life_table):
    return life_table("female"), life_table("male")


def assert_two_tables(table, tables, e0_of):
    assert table.frame["population"].nunique() == 1
    for sex, printed in zip(("female", "male"), tables, strict=True):
        assert e0_of(table.frame, sex) == pytest.approx(printed["ex"][0], abs=0.01)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_both_tables_with_their_own_e0(read, tables, e0_of, layout):
    assert_two_tables(read(text(layout(*tables))), tables, e0_of)


def with_decimal_commas(rows):
    return [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]


WAYS_TO_SAVE = {
    "semicolons in a code page": lambda rows: text(with_decimal_commas(rows), ";").encode("cp1252"),
    "tabs in utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "capitals": lambda rows: text(rows).upper(),
    "lower case": lambda rows: text(rows).lower(),
    "titles": lambda rows: "An office, its tables, and more\nExported,2024\n\n" + text(rows),
}


@pytest.mark.parametrize("layout", [two_blocks, stacked_under_titles, functions_in_rows])
@pytest.mark.parametrize("way", [*WAYS_TO_SAVE, "input.xlsx", "input.xls", "input.ods", "zip"])
def test_a_layout_reads_alike_however_it_is_saved(read, workbook, tmp_path, tables, layout, way):
    rows = layout(*tables)
    if way in WAYS_TO_SAVE:
        table = read(WAYS_TO_SAVE[way](rows))
    elif way == "zip":
        with zipfile.ZipFile(path := tmp_path / "input.zip", "w") as archive:
            archive.writestr("a/about.txt", "These tables\ncover 2 sexes and 19 ages.\n")
            archive.writestr("a/tables.csv", text(rows))
        table = read_table(path)
    else:
        cover = {
            "Contents": [["Contents"], [1, "Tables"], [2, "Notes"]],
            "Notes": [["qx"], ["A risk"]],
        }
        table = read_table(workbook(cover | {"Tables": rows}, way))
    expected = read(text(rows)).frame
    names = ["population", "sex", "indicator", "problem"]
    assert table.frame[names].values.tolist() == expected[names].values.tolist()
    np.testing.assert_allclose(table.frame[["value", "per"]], expected[["value", "per"]])


def test_a_sheet_for_each_sex_gives_both_or_the_one_asked_for(workbook, tables, e0_of):
    sheets = {
        f"Table {number}": [
            [f"Life table for {sex}"],
            ["x", "qx", "ex"],
            *cells(table, "age", "qx", "ex"),
        ]
        for number, sex, table in zip((1, 2), ("females", "males"), tables, strict=True)
    }
    path = workbook(sheets)
    assert_two_tables(read_table(path), tables, e0_of)
    men = read_table(path, ReadOptions(sex="male"))
    assert men.frame["value"][0] == tables[1]["qx"][0]
    assert men.description[0] == "File: book.xlsx, sheet 'Table 2'"


def test_a_table_may_go_on_in_a_second_block(read, life_table, e0_of):
    table = life_table("female", SINGLE_YEARS)
    body = cells(table, "age", "qx", "ex")
    rows = [["Females"], ["x", "qx", "ex"] * 2, *beside(body[:46], [*body[46:], [""] * 3])]
    assert e0_of(read(text(rows)).frame, "female") == pytest.approx(table["ex"][0], abs=0.01)


def test_groups_over_the_columns_are_populations(read, tables):
    body = beside(cells(tables[0], "age", "mx", "lx"), cells(tables[1], "mx", "lx"))
    frame = read(
        text([["", "Urban", "", "Rural", ""], ["Age", *["mx", "lx"] * 2], *body]), sex="f"
    ).frame
    first = frame.groupby("population", sort=False)["value"].first()
    assert first.to_dict() == {"Urban": tables[0]["mx"][0], "Rural": tables[1]["mx"][0]}


def test_a_table_that_just_stops_ends_in_its_last_ex(read, life_table):
    table = life_table("male", SINGLE_YEARS)[:81]
    frame = read(table.to_csv(index=False), sex="m").frame
    assert frame["indicator"].tolist()[-2:] == ["1q79", "e80"]
    chosen = read(table.to_csv(index=False), sex="m", where={"age": "0..60"}).frame
    assert chosen["indicator"].iloc[-1] == "1q60"


def test_a_coarsely_rounded_column_gives_way(read, life_table, e0_of):
    table = life_table("female").round({"mx": 3, "qx": 3})
    read_back = read(table.to_csv(index=False), sex="f")
    assert "Values: lx by age" in read_back.description[2]
    assert e0_of(read_back.frame, "female") == pytest.approx(table["ex"][0], abs=0.01)


def test_exact_life_expectancies_are_thinned_only_if_rounding_hides_the_deaths(read, life_table):
    table = life_table("female", SINGLE_YEARS)[["age", "ex"]]
    adults = table[40:]  # whose deaths show in two decimals
    assert len(read(adults.to_csv(index=False), sex="f").frame) == len(adults)
    frame = read(table.round(1).to_csv(index=False), sex="f", default_cv=0).frame
    lived = frame["value"] + frame["indicator"].str[1:].astype(int)
    assert frame["indicator"][0] == "e0" and len(frame) > 10 and np.diff(lived).min() > 0.49
    abridged = life_table("female")[["age", "ex"]]
    assert len(read(abridged.to_csv(index=False), sex="f", default_cv=0).frame) == len(abridged)


def test_columns_that_disagree_are_pointed_out_or_refused(read, life_table):
    table = life_table("female")[["age", "mx", "qx"]]
    slip = table.assign(mx=table["mx"].where(table["age"] != 40, 0.03))
    assert "disagree at 1 of 18 ages (row 11)" in " ".join(
        read(slip.to_csv(index=False), sex="f").notices
    )
    other = table.assign(mx=table["mx"] * 3).to_csv(index=False)
    with pytest.raises(InputError, match=r"disagree at .* --indicator qx"):
        read(other, sex="f")
    assert read(other, sex="f", indicator="qx").frame["value"][0] == table["qx"][0]


@pytest.mark.parametrize("header", ["age,population,deaths,mx", "Edad,Población,Defunciones,Tasa"])
def test_a_population_that_counts_people_is_the_exposure(read, life_table, header):
    table = life_table("both")
    table = table.assign(people=table["Lx"] // 3, deaths=table["dx"] // 3)
    frame = read(
        text([header.split(","), *cells(table, "age", "people", "deaths", "mx")]), sex="both"
    ).frame
    assert set(frame["population"]) == {"input"}
    np.testing.assert_array_equal(frame[["exposure", "deaths"]], table[["people", "deaths"]])


def test_numbered_populations_stay_names_and_head_counts_never_are(read):
    rows = "".join(f"{name},{age},0.01\n" for age in (0, 1, 5) for name in (10001, 10002))
    assert set(read("population,age,mx\n" + rows, sex="f").frame["population"]) == {
        "10001",
        "10002",
    }
    frame = read("country,population,5q0\nMali,21904983,0.1\nPeru,33715471,0.01\n", sex="f").frame
    assert frame["population"].tolist() == ["Mali", "Peru"]


def test_nothing_makes_a_population_of_each_age(read, life_table):
    table = life_table("both")[["age", "mx"]]
    table = table.assign(**{"year of birth": 2020 - table["age"], "id": range(19)})
    assert read(table.to_csv(index=False), sex="f").frame["population"].nunique() == 1
    with pytest.raises(InputError, match="a population for each age"):
        read(table.to_csv(index=False), sex="f", columns={"population": "id"})


def test_exposures_in_finer_ages_are_summed(read, file_of):
    deaths = "Deaths by age\n,2020,\n,Male,Female\nInfant,9,8\n1-4 years,3,2\n5-9,1,1\n10+,90,80\n"
    people = "".join(
        f"2020,{sex},{age},{n}\n"
        for sex in "MF"
        for age, n in [*((a, 100) for a in range(5)), ("5+", 9000)]
    )
    exposures = file_of("year,sex,age,population\n" + people, "people.csv")
    frame = read(deaths, exposures=exposures, sex="male").frame
    assert cells(frame, "indicator", "deaths", "exposure") == [
        ["1m0", 9, 100],
        ["4m1", 3, 400],
        ["m(5+)", 91, 9000],
    ]
