"""The indirect estimates, against the authors' programs and against simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmlt as mlt
from bayesmlt.census.children import FAMILIES, trussell
from bayesmlt.census.orphanhood import survival


@pytest.mark.parametrize("family", FAMILIES)
def test_trussell_estimates_and_dates_match_u5mr(shared, family):
    cases = pd.read_csv(shared / "expected/brass_child_cases.csv").query("family == @family")
    given = cases[["survey", "date", "sex", "mother_age", "women", "born", "dead"]]
    found = mlt.indirect_estimates(given, family=family, by="survey").table
    assert found["indicator"].tolist() == [f"{x}q0" for x in cases["x"]]
    assert found["sex"].tolist() == cases["sex"].tolist()
    assert_allclose(found["value"], cases["qx"], atol=1e-6)
    assert_allclose(found["year"], cases["date"] - cases["years_ago"], atol=0.00501)
    assert (found["use"] == "no").tolist() == (cases["mother_age"] == 15).tolist()


@pytest.mark.parametrize("parities", [(0.2, 1.2, 2.6), (0.5, 1.6, 2.9), (0.1, 1.0, 3.0)])
def test_trussell_coefficients_match_manual_x(shared, parities):
    terms = [1, parities[0] / parities[1], parities[1] / parities[2]]
    for family, rows in pd.read_csv(shared / "expected/trussell_coefficients.csv").groupby(
        "family"
    ):
        found = trussell(np.array(parities), family)
        assert_allclose(found.multiplier, rows[["k_a", "k_b", "k_c"]] @ terms)
        assert_allclose(found.years_ago, rows[["t_a", "t_b", "t_c"]] @ terms)


def test_maternal_orphanhood_matches_iussp(shared):
    cases = pd.read_csv(shared / "expected/orphanhood_cases.csv")
    found = mlt.indirect_estimates(cases, by="case").table
    assert found["indicator"].tolist() == [f"{n}q25" for n in cases["n"]]
    assert_allclose(1 - found["value"], cases["recomputed_np25"], atol=1e-6)
    iraq = cases["case"] == "Iraq 1997"
    assert_allclose(found["year"][iraq], cases["iussp_date"][iraq], atol=0.06)
    assert (found["use"] == "no").tolist() == (cases["n"] > 40).tolist()


def test_orphanhood_coefficients_match_timaeus(shared):
    rows = pd.read_csv(shared / "expected/orphanhood_coefficients.csv").fillna(0)
    for row in rows.itertuples():
        alive, hiv = {row.n - 5: 0.9, row.n: 0.8}, 0.1 * (row.set == "mother_hiv")
        found = survival(row.set.removesuffix("_hiv"), row.n - 5, alive, 30, {row.n - 5: hiv})
        dead_by_now = {10: 0.5, 15: 0.75}.get(row.n, 1)
        correction = 1 - dead_by_now * (1 - (1 - hiv / 3) / (1 + hiv / 3))
        assert found.value == pytest.approx(
            row.a + 30 * row.b + 0.9 * correction * row.c + 0.8 * row.d
        )


def test_the_fathers_first_row_is_shown_and_not_fitted(shared):
    found = mlt.indirect_estimates(shared / "cases/fathers_west55.csv", date=2010.5, father_age=34)
    rows = found.table.set_index("indicator")
    assert rows.loc["10q35", "value"] == pytest.approx(0.101, abs=5e-4)  # the truth is 0.071
    assert rows["use"].tolist() == ["no"] + ["yes"] * 6


def test_alone_the_fathers_first_row_is_fitted_with_its_own_bias(shared):
    """The calibrated biases put it as far from the truth as the fathers' other rows."""
    table = pd.read_csv(shared / "cases/fathers_west55.csv")
    found = mlt.indirect_estimates(table[:2], date=2010.5, father_age=34)
    assert found.table["use"].tolist() == ["yes"]
    assert any("40% too high" in text for text in found.notices)
    priors = mlt.default_sources().priors
    first, later = (priors[f"orphanhood father {age}"].value(0.0, None) for age in (5, 20))
    assert first / later == pytest.approx(0.101 / 0.071, rel=0.1)


def test_fathers_survival_is_corrected_for_hiv(shared):
    table = pd.read_csv(shared / "cases/fathers_hiv.csv")
    plain, corrected = (
        mlt.indirect_estimates(own, date=2010.5, father_age=34)
        for own in (table.drop(columns="hiv_antenatal"), table)
    )
    values = [one.table.set_index("indicator").loc["20q35", "value"] for one in (plain, corrected)]
    assert_allclose(values, [0.224, 0.262], atol=5e-4)
    assert any("give a column `hiv_antenatal`" in text for text in plain.notices)


def test_sampling_errors_match_the_spread_of_repeated_samples(children, parents):
    rng, count = np.random.default_rng(1), 200
    samples = [
        pd.concat(table.assign(population=f"p{i}") for i in range(count))
        for table in (children, parents)
    ]
    for table, size, names in zip(
        samples, ("born", "respondents"), (["dead"], ["mother_alive", "father_alive"]), strict=True
    ):
        for name in names:
            table[name] = rng.binomial(table[size], table[name] / table[size])
    found = mlt.indirect_estimates(samples, date=2010.5, mother_age=27, father_age=34).table
    groups = found.groupby("indicator")
    ratios = groups["value"].std() / groups["se"].mean()
    assert len(ratios) == 22
    assert_allclose(ratios, 1, atol=4 / np.sqrt(2 * count))


def test_an_assumed_mean_age_adds_its_doubt_to_the_error(parents):
    def errors(**ages):
        return mlt.indirect_estimates(parents, date=2010.5, **ages).table.query("sex == 'female'")

    assumed, known, older = errors(), errors(mother_age=29.2), errors(mother_age=30.3)
    assert_allclose(assumed["value"], known["value"])
    assert_allclose(assumed["se"], np.hypot(known["se"], older["value"] - known["value"]))


def test_records_give_the_estimates_of_their_weighted_table(women):
    weight = women["v005"] / 1e6
    table = pd.DataFrame(
        {
            "women": weight,
            "born": weight * women["v201"],
            "dead": weight * women.eval("v206 + v207"),
        }
    )
    table = table.groupby((women["v012"] // 5 * 5).rename("age")).sum()
    date = 1900 + (np.average(women["v008"], weights=weight) - 0.5) / 12
    expected = mlt.indirect_estimates(table, date=date).table
    found = mlt.indirect_estimates(women).table
    assert set(found["sex"]) == {"both", "female", "male"}
    found = found.query("sex == 'both'")
    assert_allclose(found["value"], expected["value"])
    assert_allclose(found["year"], expected["year"], atol=0.011)


def test_errors_from_records_match_a_stratified_jackknife(women):
    found = mlt.indirect_estimates(women).table.query("sex == 'both' and respondent_age == 35")
    own = (women["v012"] // 5 == 7) * women["v005"]
    totals = pd.DataFrame({"born": own * women["v201"], "dead": own * women.eval("v206 + v207")})
    clusters = totals.groupby([women["v024"], women["v025"], women["v021"]]).sum()
    whole, variance = clusters.sum(), 0.0
    for _, stratum in clusters.groupby(level=[0, 1]):
        n = len(stratum)
        without = whole - stratum.sum() + (stratum.sum() - stratum) * n / (n - 1)
        ratios = without["dead"] / without["born"] / (whole["dead"] / whole["born"])
        variance += (n - 1) / n * ((ratios - 1) ** 2).sum()
    assert (found["se"] / found["value"]).item() == pytest.approx(variance**0.5, rel=0.05)
