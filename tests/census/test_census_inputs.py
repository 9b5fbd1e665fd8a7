"""The layouts that are read, and the faults that are refused."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bayesmlt as mlt

DATE = 2010.5


def estimates(files, **options):
    return mlt.indirect_estimates(files, **{"date": DATE} | options)


def changed(table, row, **cells):
    table = table.astype(object)
    table.loc[row, list(cells)] = list(cells.values())
    return table


def in_single_years(table):
    counts = table.drop(columns=["population", "age"]) / 5
    starts = table["age"].str.split("-").str[0].astype(int)
    return pd.concat(counts.assign(age=starts + i, population="Norland") for i in range(5))


CHILD_LAYOUTS = {
    "surviving": lambda t: t.assign(surviving=t["born"] - t["dead"]).drop(columns="dead"),
    "starts": lambda t: t.assign(age=range(15, 50, 5)),
    "to the birthday": lambda t: t.assign(age=[f"{a}-{a + 5}" for a in range(15, 50, 5)]),
    "single years": in_single_years,
    "any order": lambda t: t[::-1],
    "headings": lambda t: t.set_axis(["Country", "Age group", "Women", "CEB", "Died"], axis=1),
    "other ages": lambda t: pd.concat([t, t[:3].assign(age=["12-14", "50+", "Total"])]),
    "total": lambda t: pd.concat([t, t[:1].assign(population="Total", age=None)]),
    "own date": lambda t: t.assign(date="2010-07-02"),
}


@pytest.mark.parametrize("layout", CHILD_LAYOUTS)
def test_layouts_of_children_give_one_result(children, layout):
    assert_frame_equal(estimates(CHILD_LAYOUTS[layout](children)).table, estimates(children).table)


def test_layouts_of_parents_give_one_result(parents):
    expected, names = estimates(parents).table, ["mother_alive", "father_alive"]
    shares = parents.assign(**{name: parents[name] / parents["respondents"] for name in names})
    long = shares.melt(["population", "age", "respondents"], names, "parent", "alive")
    long["parent"] = long["parent"].str.removesuffix("_alive")
    for table in (shares, long, in_single_years(parents)):
        assert_frame_equal(estimates(table).table, expected)


def test_a_workbook_holds_both_tables(children, parents, tmp_path):
    with pd.ExcelWriter(tmp_path / "census.xlsx") as book:
        pd.DataFrame({"About": ["A made-up census"]}).to_excel(book, sheet_name="a", index=False)
        children.to_excel(book, sheet_name="b", index=False, startrow=2)
        parents.to_excel(book, sheet_name="c", index=False)
    found = estimates(tmp_path / "census.xlsx")
    assert_frame_equal(found.table, estimates([children, parents]).table)


def test_own_headers_and_divisions(children):
    table = pd.concat([children.assign(kind="urban"), children.assign(kind="rural")])
    table = table.rename(columns={"born": "issue"})
    with pytest.raises(mlt.InputError, match=r"no column 'born'"):
        estimates(table)
    with pytest.raises(mlt.InputError, match=r"rows 1 and 8 both hold the age 15"):
        estimates(table, columns={"born": "issue"})
    found = estimates(table, columns={"born": "issue"}, by="kind")
    assert set(found.table["population"]) == {"Norland urban", "Norland rural"}
    assert len(estimates(table, columns={"born": "issue"}, where={"kind": "rural"}).table) == 7


def test_a_table_with_no_name_joins_the_only_population(children, parents):
    unnamed = children.drop(columns="population")
    assert set(estimates([unnamed, parents]).table["population"]) == {"Norland"}
    assert set(estimates(unnamed).table["population"]) == {"all"}


def test_a_head_count_does_not_name_populations(parents):
    table = parents.assign(
        population=parents.pop("respondents"), mother_alive=0.9, father_alive=0.8
    )
    with pytest.raises(mlt.InputError, match="should name populations"):
        estimates(table)


def test_no_two_estimates_of_one_sex_share_a_date(parents):
    found = estimates(pd.concat(parents.assign(source=name) for name in "ab")).table
    found = found.query("use == 'yes'")
    first, second = (
        own["year"].dropna().to_numpy() for _, own in found.groupby(found["source"].str[-1])
    )
    assert np.allclose(first - second, 0.01)


def test_one_series_of_a_census_is_fitted(parents):
    table = pd.concat(parents.assign(sex=sex) for sex in ("male", "both", "female"))
    table.loc[table["sex"] != "both", "mother_alive"] -= 500
    used = estimates(table).table.query("use == 'yes'").reset_index(drop=True)
    assert_frame_equal(used, estimates(parents).table.query("use == 'yes'").reset_index(drop=True))


def test_the_order_of_two_equal_series_changes_nothing(parents):
    higher = parents.assign(series="b", mother_alive=parents["mother_alive"] - 500)
    for order in (1, -1):
        used = estimates(pd.concat([parents.assign(series="a"), higher][::order])).table
        of_mothers = "use == 'yes' and sex == 'female'"
        expected = estimates(higher).table.query(of_mothers)["value"]
        assert used.query(of_mothers)["value"].tolist() == expected.tolist()


CHILD_FAULTS = {
    r"row 3: more children are dead \(200000\) than": lambda t: changed(t, 2, dead=200000),
    "row 3: children born per woman fall from 1.50": lambda t: changed(t, 2, born=50000),
    "row 5: children born per woman fall from 4.20": lambda t: changed(t, 4, born=100000),
    "row 2: women is blank": lambda t: changed(t, 1, women=None),
    "row 2: dead is '-4'": lambda t: changed(t, 1, dead=-4),
    "row 2: born is 'many'": lambda t: changed(t, 1, born="many"),
    "row 1: the census has no date": lambda t: t.assign(date=None),
    "row 1: 10 is not a year": lambda t: t.assign(date=10),
    "no women aged 15-19": lambda t: t[1:],
    "not means": lambda t: t.assign(born=t.eval("born / women"), dead=t.eval("dead / women")),
    "row 4: the ages '30-39'": lambda t: changed(t, 3, age="30-39"),
    "hiv is 12, .* per cent": lambda t: t.assign(hiv=12),
}
PARENT_FAULTS = {
    r"row 2: mother_alive \(130000\) is more than": lambda t: changed(t, 1, mother_alive=130000),
    "row 1: mother_alive is 1.02, a share above 1": lambda t: t.assign(
        mother_alive=np.linspace(1.02, 0.6, 8)
    ),
    "row 1: mother_alive is only 98 .* per cent": lambda t: t.assign(
        mother_alive=np.linspace(98, 60, 8)
    ),
    "row 1: mother_alive is 98, a share above 1": lambda t: t.assign(
        mother_alive=np.linspace(98, 60, 8), respondents=None
    ),
    "prevalence is 7. Is it in per cent": lambda t: t.assign(hiv_antenatal=7),
    "row 1: 280 cannot be the mean age": lambda t: t.assign(mother_mean_age=280),
}


@pytest.mark.parametrize("message", [*CHILD_FAULTS, *PARENT_FAULTS])
def test_a_fault_is_named_and_costs_no_other_population(children, parents, message):
    good = (children if message in CHILD_FAULTS else parents).assign(date=DATE)
    bad = (CHILD_FAULTS | PARENT_FAULTS)[message](good.assign(population="Bad"))
    with pytest.raises(mlt.InputError, match=message) as alone:
        mlt.indirect_estimates(bad)
    found = mlt.indirect_estimates(pd.concat([bad, good]))
    assert found.failures == {"Bad": str(alone.value)}
    assert_frame_equal(found.table, mlt.indirect_estimates(good).table)


def test_a_small_fall_in_old_parities_is_only_noted(children):
    found = estimates(changed(children, 6, born=95000))
    assert not found.failures and any("left out children" in text for text in found.notices)


def test_a_fault_in_records_costs_only_its_group(women):
    row = women.index[women["v025"] == 2][5]
    found = mlt.indirect_estimates(changed(women, row, v206=20), by="v025")
    assert set(found.table["population"]) == {"1"}
    assert f"row {row + 1}, column v201" in found.failures["2"]


def test_records_need_only_four_columns_and_a_date(women):
    few = women[["v012", "v201", "v206", "v207"]].rename(columns={"v201": "CEB"})
    with pytest.raises(mlt.InputError, match="no date of interview"):
        mlt.indirect_estimates(few, columns={"v201": "CEB"})
    found = estimates(changed(few, 0, CEB=99), columns={"v201": "CEB"})
    assert found.dates == {"all": DATE} and len(found.table) == 7
    assert any("no number of children: 1 (first in row 1)" in text for text in found.notices)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "central"}, "no family 'central'"),
        ({"date": 10.5}, "10.5 is not a year"),
        ({"mother_age": 3}, "cannot be the mean age of mothers"),
        ({"columns": {"kids": "born"}}, "cannot name 'kids'"),
        ({"columns": {"born": "CEB"}}, "no file has the column 'CEB'"),
        ({"where": {"region": "North"}}, "No table has the column 'region'"),
    ],
)
def test_bad_options_are_refused(children, options, message):
    with pytest.raises(mlt.InputError, match=message):
        estimates(children, **options)


def test_one_population_may_be_spelled_in_several_ways(children, parents):
    expected = estimates([children, parents]).table
    found = estimates(
        [changed(children, 0, population="NORLAND"), parents.assign(population="norland")]
    )
    assert_frame_equal(found.table, expected)
    assert any("'NORLAND' as 'Norland'" in text for text in found.notices)


def test_two_whole_tables_stay_apart_however_alike_their_names(children):
    found = estimates(pd.concat([children, children.assign(population="NORLAND")]))
    assert set(found.table["population"]) == {"Norland", "NORLAND"}
    assert any("are taken as different populations" in text for text in found.notices)


@pytest.mark.parametrize(("separator", "mark"), [(",", ","), (";", "."), (";", " "), ("\t", ",")])
def test_counts_may_have_thousands_separators(children, tmp_path, separator, mark):
    counts = children.select_dtypes("number").map(lambda n: f"{n:,}".replace(",", mark))
    children.assign(**counts).to_csv(tmp_path / "a.csv", sep=separator, index=False)
    assert_frame_equal(estimates(tmp_path / "a.csv").table, estimates(children).table)


def test_weighted_counts_keep_their_decimal_comma(children, tmp_path):
    weighted = children.assign(**children.select_dtypes("number") / 1000)
    weighted.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    assert_frame_equal(estimates(tmp_path / "a.csv").table, estimates(weighted).table)


@pytest.mark.parametrize(
    "headers",
    [
        "Pays;Groupe d'âge;Nombre de femmes;Enfants nés vivants;Enfants décédés",
        "País;Edad de la madre;Mujeres;Hijos nacidos vivos;Hijos fallecidos",
        "País;Faixa etária;Mulheres;Filhos tidos nascidos vivos;Filhos mortos",
        "country;agegrp;women;child_born;child_dead",
        "Area;Age of mother;Total women;Number of children ever born;No. of dead children",
    ],
)
def test_headers_are_read_in_several_languages(children, tmp_path, headers):
    children.to_csv(tmp_path / "a.csv", sep=";", header=headers.split(";"), index=False)
    assert_frame_equal(estimates(tmp_path / "a.csv").table, estimates(children).table)


@pytest.mark.parametrize("header", ["Ever-married women", "Mothers", "Women with dead children"])
def test_a_part_of_the_women_is_not_taken_for_all(children, header):
    with pytest.raises(mlt.InputError, match="no column 'women'"):
        estimates(children.rename(columns={"women": header}))
