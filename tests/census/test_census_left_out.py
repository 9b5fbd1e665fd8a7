"""Every row of a census's files is fitted, or listed with a reason that is true."""

import numpy as np
import pandas as pd
import pytest
from test_two_counts import stable

import bayesmlt as mlt
from bayesmlt.cli.main import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning"
)

COLUMNS = {
    "children born": "born",
    "children dead": "dead",
    "mothers alive": "mother_alive",
    "fathers alive": "father_alive",
}
FIGURES = [*COLUMNS.values(), "value", "hiv", "pop1", "deaths_per_year"]


def fit(files, **options):
    quick = {"date": 2010.5, "method": "fast", "draws": 100, "seed": 1, "workers": 1}
    return mlt.fit_census(files, progress=False, **quick | options).posterior


def reasons(posterior, file="the table"):
    lines = posterior.left_out().query("file == @file")
    return lines.groupby("row")["reason"].agg(" | ".join).to_dict()


def survey(population="Norland", year=2005, value=0.09):
    cells = {"population": population, "sex": "both", "year": year, "indicator": "5q0"}
    return pd.DataFrame([cells | {"value": value, "se": 0.006}])


def test_teenagers_lose_their_dead_children_but_their_births_are_fitted(children):
    assert reasons(fit(children)) == {
        1: "children dead: the estimate 1q0 is not fitted, because teenagers' children are at "
        "unusual risk"
    }


def test_the_oldest_respondents_still_serve_the_estimate_of_the_fathers_before(parents):
    listed = reasons(fit(parents))
    assert list(listed) == [1, 8] and listed[1].startswith("fathers alive: the estimate 10q35")
    assert listed[8].startswith("mothers alive: the estimate 45q25") and "|" not in listed[8]


def test_an_age_group_of_fathers_with_no_neighbour_is_listed(parents):
    listed = reasons(fit(parents.drop(columns="mother_alive").iloc[[1, 2, 5]]))
    assert list(listed) == [3] and "two adjacent age groups" in listed[3]


def test_all_rows_of_a_rival_series_say_that_another_is_fitted(parents):
    fathers = parents.drop(columns="mother_alive")[1:4]
    listed = reasons(fit(pd.concat(fathers.assign(sex=sex) for sex in ("both", "male"))))
    assert list(listed) == [4, 5, 6] and all("another series" in x for x in listed.values())


def test_totals_other_ages_and_filtered_rows_are_listed_once(children):
    further = children[:3].assign(age=["50+", None, "20-24"], population=["Norland", "Total", "B"])
    listed = reasons(
        fit(pd.concat([children, further]), where={"population": ["Norland", "Total"]})
    )
    assert listed[8] == "not in a whole age group from 15-19 to 45-49"
    assert listed[9] == "a total" and listed[10].startswith("not chosen")


def test_a_row_that_serves_one_of_two_questions_names_the_other(children, parents):
    listed = reasons(fit(parents.merge(children, how="left")))
    assert "children born: not in a whole" in listed[2] and "alive" not in listed[2]


def test_a_faulty_census_takes_the_other_sources_of_its_population_with_it(children):
    census = pd.concat([children, children.assign(population="Bad", dead=10**6)])
    posterior = fit([census, pd.concat([survey(), survey("Bad")])])
    listed, others = reasons(posterior, "table 1"), reasons(posterior, "table 2")
    assert list(listed) == [1, *range(8, 15)] and list(others) == [2]
    assert others[2] == listed[14] and "table 1, row 8: more children are dead" in others[2]


def test_a_series_too_far_from_the_year_is_listed(children):
    census = pd.concat([children, children.assign(population="Old", date=1930)])
    listed = reasons(fit(census, year=2005))
    assert all("Cannot project to 2005" in listed[row] for row in range(8, 15))


def test_a_model_of_childhood_lists_the_older_estimates(children):
    listed = reasons(fit(children, model="under-5"))
    assert list(listed) == [1, 5, 6, 7] and listed[5] == "the under-5 model ends at age 5"


def test_estimates_from_records_have_no_row(women):
    listed = fit(women).left_out()
    assert set(listed["row"]) == {0} and all(listed["reason"].str.startswith("1q0 of all"))


def test_records_that_lack_an_answer_are_listed(women):
    women = women.reset_index(drop=True).astype(dict.fromkeys(["v012", "v201", "v206"], float))
    mothers = np.flatnonzero(women["v201"] > 0)[:3]
    for row, column in zip(mothers, ["v012", "v201", "v206"], strict=True):
        women.loc[row, column] = np.nan
    listed = fit(women).left_out().query("row > 0")
    assert listed["row"].tolist() == (mothers + 1).tolist()
    assert listed["reason"].tolist() == [
        "no age",
        "children born and dead: no number of children",
        "children dead: no usable number",
    ]


def test_two_counts_list_their_totals_and_the_areas_that_are_refused():
    total = stable()[:1].assign(age="Total")
    listed = reasons(fit(pd.concat([stable(), total, stable("Bad").assign(date2=2030)])))
    assert list(listed) == list(range(19, 38)) and listed[19] == "a total of all ages"
    assert "1 to 20 years apart" in listed[37]


def test_a_faulty_census_is_reported_beside_sound_counts(children):
    census = pd.concat([children, children.assign(population="Isle", dead=10**6)])
    failed = fit([stable(), census]).diagnostics().query("status == 'failed'")
    assert failed["population"].tolist() == ["Isle"]


def test_a_filter_applies_to_the_counts_and_to_the_other_files(children):
    counts = pd.concat([stable(), stable("Norland")]).rename(columns={"area": "population"})
    census = pd.concat([children, children.assign(population="Isle")])
    posterior = fit([counts, census], where={"population": "Isle"})
    assert set(posterior.diagnostics()["population"]) == {"Isle 2010"}


def test_the_command_names_each_sheet_of_a_workbook(children, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        stable("Norland").to_excel(book, sheet_name="counts", index=False)
        children.to_excel(book, sheet_name="children", index=False)
    flags = ["--date", "2010.5", "--draws", "100", "--seed", "1", "--out", str(tmp_path / "out")]
    main(["census", str(tmp_path / "a.xlsx"), *flags])
    listed = pd.read_csv(tmp_path / "out/left_out.csv")
    assert listed[["file", "row"]].to_numpy().tolist() == [["a.xlsx (children)", 2]]


def test_the_order_of_single_years_changes_no_estimate(children):
    counts = children.drop(columns="age").assign(**children.select_dtypes("number") / 5)
    years = [counts.assign(age=range(15 + i, 50, 5), design_effect=1 + i) for i in range(5)]
    first, second = (mlt.indirect_estimates(pd.concat(x), date=2010) for x in (years, years[::-1]))
    pd.testing.assert_frame_equal(first.table, second.table)


def random_files(children, parents, rng):
    """A few tables of one population, each with some rows that may go unused."""
    children = pd.concat([children, children[-1:].assign(age="50-54")])
    files = [
        children[(np.arange(8) < 3) | (rng.random(8) < 0.5)],
        parents[rng.random(8) < 0.6],
        pd.concat([survey(), survey(year=2001, value=np.nan), survey("Bad", value=-1)]),
        pd.DataFrame({"population": ["Elsewhere"], "year": 2000, "hiv": 0.1}),
        pd.concat([stable("Norland"), stable("Norland")[:1].assign(age="Total")]),
    ]
    chosen = [files[0], *(file for file in files[1:] if len(file) and rng.random() < 0.7)]
    return [file.reset_index(drop=True) for file in chosen]


def listed_cells(files, posterior):
    """The file, label and column of each figure that is listed."""
    cells = set()
    for row, reason, name in posterior.left_out().to_numpy():
        assert "rests on it" not in reason  # what is said when no step gave a reason
        number = 0 if name == "the table" else int(name.split()[1]) - 1
        named = COLUMNS.get(reason.partition(":")[0])
        columns = [named] if named else files[number].columns.intersection(FIGURES)
        cells |= {(number, files[number].index[row - 1], column) for column in columns}
    return cells


def scaled(files, cells):
    files = [file.astype(dict.fromkeys(set(file) & set(FIGURES), float)) for file in files]
    for number, label, column in cells:
        files[number].loc[label, column] *= 0.99
    return files


def are_same(first, second):
    return np.allclose(first.summary()["estimate"], second.summary()["estimate"], rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_figure_is_listed_if_and_only_if_it_changes_no_table(children, parents, seed):
    rng = np.random.default_rng(seed)
    files = random_files(children, parents, rng)
    posterior = fit(files)
    listed = listed_cells(files, posterior)
    assert are_same(posterior, fit(scaled(files, listed)))
    fitted = [
        (number, label, column)
        for number, file in enumerate(files)
        for label in file.index
        for column in file.columns.intersection(FIGURES)
        if (number, label, column) not in listed
    ]
    for position in rng.choice(len(fitted), 2, replace=False):
        assert not are_same(posterior, fit(scaled(files, [fitted[position]])))
    shuffled = [file.sample(frac=1, random_state=rng) for file in files]
    again = fit(shuffled)
    assert listed_cells(shuffled, again) == listed and are_same(posterior, again)
