"""Completeness from two counts: the classic methods, the posterior, and bad input."""

import numpy as np
import pandas as pd
import pytest
import two_counts as study
from scipy import stats

import bayesmlt as mlt
from bayesmlt.api.census_input import read_census
from bayesmlt.cli.main import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
    pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning"),
]

COMPLETENESS, COVERAGE = 0.7, 0.97


def stable(name="Isle", width=5):
    """A Makeham population that grows by 2% a year, whose second count misses 3%."""
    age = np.arange(0.05, 110, 0.1)
    mx = 0.002 + 5e-5 * np.exp(0.095 * age) + 0.06 * np.exp(-age)
    first = 5000 * np.exp(-0.02 * age - 0.1 * (np.cumsum(mx) - mx / 2))
    recorded = COMPLETENESS * COVERAGE**0.5 * mx * first * np.expm1(0.2) / 0.2
    table = pd.DataFrame(
        {"pop1": first, "pop2": COVERAGE * first * np.exp(0.2), "deaths_per_year": recorded}
    )
    table = table.groupby(np.minimum(age // width * width, 85).astype(int)).sum().round(1)
    table = table.reset_index(names="age")
    return table.assign(area=name, sex="female", date1=2000, date2=2010)


def fit(files, **options):
    return mlt.fit_census(files, seed=1, draws=500, workers=1, **options)


def interval(result, quantity):
    rows = result.posterior.summary().query("quantity == @quantity")
    return rows[["lower", "estimate", "upper"]].to_numpy()[0]


@pytest.fixture(scope="module")
def alone():
    return fit(stable())


def test_every_method_finds_the_completeness_of_a_stable_population(alone):
    classic = alone.completeness().iloc[0]
    np.testing.assert_allclose(classic[["ggb", "hybrid"]].astype(float), COMPLETENESS, rtol=0.03)
    assert classic["relative_coverage"] == pytest.approx(COVERAGE, abs=0.005)
    assert classic["seg"] < 0.95 * COMPLETENESS  # it takes the counts as equally complete
    lower, _, upper = interval(alone, "completeness")
    assert 0.6 < lower < COMPLETENESS < upper < 0.88  # the prior's is 0.33 to 1.05
    lower, _, upper = interval(alone, "relative_coverage")
    assert lower < COVERAGE < upper < 1
    diagnostics = alone.posterior.diagnostics().iloc[0]
    assert diagnostics["population"] == "Isle 2005" and "of adult" not in diagnostics["message"]


@pytest.mark.slow
def test_classic_estimates_match_the_r_package_ddm(shared):
    expected = pd.read_csv(shared / "expected/death_distribution.csv").query("ages == '15-55'")
    expected["population"] = expected["dataset"] + " " + expected["area"].astype(str)
    counts = read_census(shared / "data/two_censuses.csv", None).counts
    assert len(counts.classic) + len(counts.faults) == 56
    assert all("net_migrants" in fault.reason for fault in counts.faults) and not counts.faults[3:]
    both = counts.table.merge(expected, on="population", suffixes=("", "_ddm"))
    np.testing.assert_allclose(both["ggb"], both["ggb_ddm"], rtol=1e-5)
    # DDM divides its intercept by the slope, and closes the open group in another way.
    np.testing.assert_allclose(both["relative_coverage"] ** -both["ggb"], both["delta"], rtol=1e-5)
    np.testing.assert_allclose(both["seg"], both["seg_ddm"], rtol=0.09)
    assert (both["hybrid"] / both["ggbseg"] - 1).abs().median() < 0.03


def test_the_report_says_what_each_unknown_is(alone, tmp_path):
    alone.write_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "relative_coverage <small>Coverage of the second count" in page
    assert "net_migration <small>Net migration" in page
    assert "child_completeness <small>Share of deaths under age 5" in page


def test_known_migrants_are_taken_out():
    table = stable()
    arrived = 0.1 * table["pop2"] * table["age"].between(20, 35)
    # Those who arrived as they turned 20 are still there, so the cohorts are that much larger.
    moved = table.assign(pop2=table["pop2"] + arrived)
    blind, told = (
        read_census(x, None).counts.table["ggb"].item()
        for x in (moved, moved.assign(net_migrants=arrived))
    )
    assert abs(told - COMPLETENESS) < abs(blind - COMPLETENESS) / 2


def test_single_years_total_deaths_and_own_headers_give_the_same(alone):
    table = stable(width=1).rename(columns={"pop1": "then"})
    table = table.assign(deaths=10 * table.pop("deaths_per_year"), date1="2000-01-01")
    found = read_census(table, None, columns={"pop1": "then"}).counts.table
    columns = ["ggb", "seg", "hybrid"]
    np.testing.assert_allclose(found[columns], alone.completeness()[columns], rtol=2e-3)


def test_another_source_tells_the_completeness_of_children(alone):
    survey = pd.DataFrame(
        {"sex": ["female"], "indicator": "5q0", "value": 0.068, "se": 0.002, "year": 2005}
    )
    together = fit([stable(), survey])
    assert together.posterior.diagnostics()["status"].tolist() == ["ok"]
    assert np.ptp(interval(together, "5q0")) < np.ptp(interval(alone, "5q0")) / 3


@pytest.mark.slow
def test_two_counts_are_fitted_with_census_questions_over_time():
    parents = pd.DataFrame({"age": ["15-19", "20-24"], "mother_alive": [0.93, 0.895]})
    result = fit([stable(), parents], date=2010.5, year=2005)
    assert result.posterior.diagnostics()["population"].tolist() == ["Isle 2005"]
    found = result.over_time.summary().query("quantity == 'completeness'").iloc[0]
    assert 0.5 < found["lower"] < COMPLETENESS < found["upper"] < 0.9


def test_more_deaths_than_the_prior_allows_get_a_warning():
    table = stable().assign(deaths_per_year=lambda x: 2 * x["deaths_per_year"])
    assert "held under 1.1" in fit(table).posterior.diagnostics()["message"].item()


def changed(table, row, **cells):
    table = table.astype(dict.fromkeys(cells, object))
    table.loc[row, list(cells)] = list(cells.values())
    return table


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t.assign(date1=2010, date2=2000), "earlier as date1"),
        (lambda t: t.assign(pop1=t["pop2"], pop2=t["pop1"]), "the other way round"),
        (lambda t: t.assign(date1=1985), "1 to 20 years apart"),
        (lambda t: t.assign(date1="spring"), "'spring' is not understood"),
        (lambda t: changed(t, 17, pop2=np.nan), "row 36: pop2 is blank"),
        (lambda t: changed(t, 3, pop1="many"), "row 22: pop1 is 'many'"),
        (lambda t: changed(t, 3, deaths_per_year=-1), "row 22: a count is negative"),
        (lambda t: changed(t, 4, deaths_per_year=1e7), "more deaths a year than people"),
        (lambda t: t.drop(index=5), "have a gap here"),
        (lambda t: pd.concat([t, t]), "comes twice"),
        (lambda t: t.assign(deaths_per_year=5 * t["deaths_per_year"]), "whole period"),
        (lambda t: t.assign(deaths_per_year=t["deaths_per_year"] / 10), "too few to scale up"),
    ],
)
def test_a_fault_is_named_and_costs_no_other_area(spoil, words):
    counts = read_census(pd.concat([stable(), spoil(stable("Bad"))]), None).counts
    (fault,) = counts.faults
    assert fault.population == "Bad" and words in fault.reason
    assert counts.table["population"].tolist() == ["Isle"]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (stable().drop(columns="pop2"), {}, "no column pop2"),
        (stable().assign(deaths=1), {}, "one column of deaths"),
        (stable(), {"ages": "17-55"}, "multiples of five"),
        (stable(), {"ages": "15-85"}, "opens at 85"),
        (stable(), {"where": {"region": "x"}}, "the column 'region'"),
    ],
)
def test_unusable_input_is_refused(table, options, words):
    with pytest.raises(mlt.InputError, match=words):
        fit(table, **options)


def test_the_command_writes_both_kinds_of_estimate_and_a_posterior_that_loads(tmp_path, capsys):
    path, out = tmp_path / "counts.csv", tmp_path / "out"
    pd.concat([stable(), stable("Bad").assign(date2=2030)]).to_csv(path, index=False)
    flags = ["--ages", "25-65", "--plot", "--save-draws", "--draws", "200", "--out", str(out)]
    assert main(["census", str(path), *flags]) == 1
    assert "from ages 25 to 65" in capsys.readouterr().out and (out / "completeness.png").exists()
    assert pd.read_csv(out / "completeness.csv")["last_age"].tolist() == [65]
    assert pd.read_csv(out / "diagnostics.csv")["status"].tolist() == ["warning", "failed"]
    loaded, written = mlt.load(out / "posterior.nc").summary(), pd.read_csv(out / "summary.csv")
    assert "net_migration" in set(loaded["quantity"])
    np.testing.assert_allclose(loaded["estimate"], written["estimate"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["japan", "simulated"])
def test_faulty_counts_cover_a_truth_that_our_model_did_not_make(shared, name):
    rng = np.random.default_rng(1)
    truths = (
        study.japan_truths(shared, 9)
        if name == "japan"
        else study.simulated_truths(shared, 16, rng)
    )
    found = study.summarised(study.scores(truths, True, rng)).loc[["completeness", "45q15"]]
    assert (found["covered"] >= stats.binom.ppf(0.001, 16, 0.95) / 16).all()
    assert (found["width"] < 0.5).all()  # the prior's own is 1.16


def test_spellings_of_labels_and_marks_of_thousands_change_nothing(tmp_path):
    table = stable().round()
    typed = table.assign(**{name: table[name].map("{:,.0f}".format) for name in ("pop1", "pop2")})
    typed.loc[0, ["area", "sex"]] = "ISLE", "F"
    typed.astype({"deaths_per_year": int}).to_csv(tmp_path / "counts.csv", index=False)
    pd.testing.assert_frame_equal(
        fit(tmp_path / "counts.csv").completeness(), fit(table).completeness()
    )
