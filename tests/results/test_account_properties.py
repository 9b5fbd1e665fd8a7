"""Properties that hold for any input, under any combination of options."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, given, note, settings
from hypothesis import strategies as st
from scipy import stats

import bayesmlt as mlt

DRAWS = 400
LIMIT = stats.norm.isf(1e-4)  # Monte Carlo errors; one false alarm in 10,000 comparisons
NEONATAL, INFANT, CHILD = "q(28d)", "1q0", "5q0"
SCHEDULES = [
    [CHILD],
    [CHILD, "45q15"],
    [INFANT, "4q1", CHILD],  # any two give the third
    [NEONATAL, INFANT, CHILD],
    ["q(7d)", NEONATAL, "q(6m)", INFANT, CHILD],
]
CORRECTIONS = [{}, {"merge_ages": "9m-21m"}, {"underreported_neonatal": True}, {"harmonise": True}]
POOLINGS = [
    {"pool": "region"},
    {"trend": "year"},
    {"trend": "year", "year": 2011},
    {"pool": "region", "trend": "year", "year": 2011},
]
IDENTITY = ["population", "year", "sex", "source", "indicator"]
LEVELS = {"female": 0.95, "male": 1.05, "both": 1.0}


@cache
def true_value(indicator):
    return float(mlt.Combined("female").schedule(np.log(0.08)).indicator(indicator))


@dataclass(frozen=True)
class Case:
    """Rows, each with the `file` that it goes to, and the options of their fit."""

    rows: pd.DataFrame
    options: dict

    def fit(self):
        files = [
            own.drop(columns="file").dropna(axis=1, how="all")
            for _, own in self.rows.groupby("file")
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mlt.InputNotice)
            warnings.simplefilter("ignore", mlt.FitWarning)
            return mlt.fit(
                files, method="fast", draws=DRAWS, seed=1, workers=1, progress=False, **self.options
            )

    def reasons(self, posterior):
        """The reason for each row that was left out, by its label in `rows`."""
        files = [own.index for _, own in self.rows.groupby("file")]
        names = ["the table"] if len(files) == 1 else ["table 1", "table 2"]
        listed = posterior.left_out()
        assert not listed.duplicated(["file", "row"]).any()
        return {files[names.index(file)][row - 1]: why for row, why, file in listed.to_numpy()}

    def scaled(self, labels, columns, factor):
        """With some rows' cells multiplied, and those of any rows that repeat them."""
        rows, groups = self.rows.copy(), self.rows.groupby(IDENTITY).ngroup()
        rows.loc[groups.isin(groups[labels]), columns] *= factor
        return replace(self, rows=rows)


def rows_of(draw, place, year, sexes):
    rows = []
    for sex in sexes:
        for indicator in draw(st.sampled_from(SCHEDULES)):
            value = true_value(indicator) * LEVELS[sex] * np.exp(0.02 * (2010 - year))
            cells = {"sex": sex, "indicator": indicator, "value": value, "se": 0.08 * value}
            rows.append({"population": place, "year": year, "source": "survey"} | cells)
    extra = draw(st.sampled_from(["none", "repeat", "blank", "fault", "source", "covariates"]))
    changes = {
        "repeat": {},
        "blank": {"indicator": "20q60", "value": np.nan, "se": np.nan},
        "fault": {"indicator": "20q60", "value": -0.1},
        "source": {"source": "census", "file": 1},
        "covariates": {"sex": "both", "indicator": "", "value": np.nan, "se": np.nan, "hiv": 0.04},
    }
    return rows if extra == "none" else [*rows, rows[-1] | changes[extra]]


@st.composite
def cases(draw, poolings):
    options = draw(st.sampled_from(poolings)) | draw(st.sampled_from(CORRECTIONS))
    options |= {"joint_sexes": draw(st.booleans()), "model": "combined"}
    sexes = draw(st.sampled_from([["female"], ["female", "both"], ["female", "male", "both"]]))
    dates = [("Hills", 2008), ("Coast", 2008), *([("Hills", 2013)] * ("trend" in options))]
    rows = pd.DataFrame([row for date in dates for row in rows_of(draw, *date, sexes)])
    files = rows.get("file", pd.Series(0, rows.index)).fillna(0) * draw(st.booleans())
    return Case(rows.assign(region="East", file=files, hiv=rows.get("hiv", np.nan)), options)


def fitted(case):
    note(f"{case.rows.to_csv()}{case.options}")
    try:
        return case.fit()
    except mlt.InputError:  # every population failed
        assume(False)


def hazards(posterior):
    return {fit.dataset.label: fit.tables.hazard for fit in posterior.select()}


def are_same(first, second):
    first, second = hazards(first), hazards(second)
    return first.keys() == second.keys() and all(
        np.allclose(first[name], second[name], rtol=1e-5, atol=0) for name in first
    )


def examples(count):
    # Shrinking would take minutes, and the cases are small as they are.
    return settings(
        max_examples=count, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )


def check_account(case, data):
    """The rows that are listed have no effect, and one that is not listed has."""
    posterior = fitted(case)
    reasons = case.reasons(posterior)
    failures = posterior.diagnostics().query("status == 'failed'")["message"]
    for label, reason in reasons.items():
        row = case.rows.loc[label]
        assert "rests on it" not in reason  # what is said when no step gave a reason
        assert ("no value" in reason) == (row["indicator"] == "20q60" and np.isnan(row["value"]))
        assert "repeats" not in reason or case.rows.duplicated(IDENTITY)[label]
        assert "both sexes" not in reason or row["sex"] == "both"
        assert "covariates" not in reason or not row["indicator"]
        assert "could not be fitted" not in reason or any(x in reason for x in failures)
    if idle := [label for label, reason in reasons.items() if "repeats" not in reason]:
        assert are_same(posterior, case.scaled(idle, ["value", "hiv"], 1.02).fit())
    used = data.draw(st.sampled_from(sorted(set(case.rows.index) - set(reasons))))
    assert not are_same(posterior, case.scaled([used], ["value", "hiv"], 1.02).fit())


def check_order_and_spelling(case, data):
    order = data.draw(st.permutations(list(case.rows.index)))
    spellings = {"female": "F", "male": "Males", "both": "Both sexes", "1q0": "q(12m)"}
    rows = case.rows.loc[order].replace(spellings)
    other = replace(case, rows=rows.rename(columns={"population": "Population", "se": "SE"}))
    first, second = fitted(case), other.fit()
    lost = [
        sorted(map(tuple, case.rows.loc[list(x), IDENTITY].to_numpy()))
        for x in (case.reasons(first), other.reasons(second))
    ]
    assert lost[0] == lost[1]
    if {"pool", "trend"} & case.options.keys():  # one stream of numbers serves the members in turn
        assert_alike(first, second)
    else:
        assert are_same(first, second)


def check_names(case, data):
    names = {"Hills": "Éa hills", "Coast": "Zuid", "survey": "A 1", "census": "B 2", "East": "Ost"}
    first, second = fitted(case), replace(case, rows=case.rows.replace(names)).fit()
    assert case.reasons(first).keys() == case.reasons(second).keys()
    assert_alike(first, second, names)


def assert_alike(first, second, names=None):
    """The same tables, whose draws of 5q0 have one mean within Monte Carlo error."""
    others = {fit.dataset.label: fit for fit in second.select()}
    assert len(others) == len(first.select())
    for fit in first.select():
        place, label = fit.dataset.label[:5], fit.dataset.label
        other = others[label.replace(place, (names or {}).get(place, place))]
        (middle, spread), (other_middle, _) = moments(fit, CHILD), moments(other, CHILD)
        assert abs(middle - other_middle) <= LIMIT * spread * error(fit, other) + 1e-6


def moments(fit, indicator):
    draws = np.log(fit.tables.indicator(indicator))
    return draws.mean(), draws.std()


def error(*fits):
    """The Monte Carlo error of a difference between the means of two fits, in posterior SDs."""
    return np.sqrt(sum(1 / fit.sampling.ess for fit in fits))


def fit_of(posterior, row, is_dated):
    """The table that is nearest to a row, or else that of the women."""
    fits = [
        fit for fit in posterior.select() if fit.dataset.population.startswith(row["population"])
    ]
    fits = [fit for fit in fits if not is_dated or str(row["year"]) in fit.dataset.population]
    own = [fit for fit in fits if fit.dataset.sex == row["sex"]]
    assume(own or (fits and row["sex"] == "both"))
    return (own or fits)[0]


def check_response(case, data):
    """A higher value raises its indicator, and a wider error does not narrow it."""
    posterior = fitted(case)
    reasons = case.reasons(posterior)
    rows = case.rows.drop(index=list(reasons))
    # With a correction, the widest interval is the one that is sure to be fitted as it stands.
    is_plain = not any(case.options.keys() & one.keys() for one in CORRECTIONS)
    rows = rows[rows["indicator"] != ""] if is_plain else rows[rows["indicator"] == CHILD]
    assume(len(rows))
    label = data.draw(st.sampled_from(list(rows.index)))
    row, is_dated = rows.loc[label], "trend" in case.options and "year" not in case.options
    before, raised, widened = (
        fit_of(one, row, is_dated)
        for one in (
            posterior,
            case.scaled([label], ["value", "se"], 1.1).fit(),
            case.scaled([label], "se", 3).fit(),
        )
    )
    middle, spread = moments(before, row["indicator"])
    assert (
        moments(raised, row["indicator"])[0]
        >= middle - LIMIT * spread * error(before, raised) - 1e-6
    )
    least = spread * np.exp(-LIMIT * error(before, widened) / np.sqrt(2))
    assert moments(widened, row["indicator"])[1] >= least - 1e-6


CHECKS = [check_account, check_order_and_spelling, check_names, check_response]


@pytest.mark.parametrize("check", CHECKS)
@examples(8)
@given(cases([{}]), st.data())
def test_separate_fits(check, case, data):
    check(case, data)


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
@examples(8)
@given(cases(POOLINGS), st.data())
def test_pools_and_trends(check, case, data):
    check(case, data)
