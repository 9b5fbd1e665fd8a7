"""Life tables from a census."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import bayesmlt as mlt
from bayesmlt.api.census import census_job
from bayesmlt.cli.main import main
from bayesmlt.inference.pooling.fast import sample_uncompiled
from bayesmlt.inference.pooling.linear import Rows
from bayesmlt.joint.groups import groups_of
from bayesmlt.joint.hierarchy import Hierarchy

ROOT = Path(__file__).resolve().parents[2]
QUICK = {"date": 2010.5, "draws": 500, "seed": 1, "method": "fast"}

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")


def bounds(result, quantity, sex="both"):
    rows = result.posterior.summary().query("quantity == @quantity and sex == @sex")
    return rows.set_index("population")[["lower", "estimate", "upper"]]


def test_the_posterior_holds_the_direct_5q0_of_the_same_women(shared, women):
    windows = {"0-4": 2.5, "5-9": 7.5, "10-14": 12.5}
    date = mlt.indirect_estimates(women).dates["all"]
    years = [round(date - ago, 1) for ago in windows.values()]
    result = mlt.fit_census(women, year=years, draws=500, seed=1)
    direct = mlt.direct_estimates(shared / "files/dhs_model_births.dta", years=list(windows)).table
    for sex, rows in direct.query("indicator == '5q0'").groupby("sex"):
        found, value = bounds(result, "5q0", sex), rows["value"].to_numpy()
        assert len(value) == 3
        assert np.all((found["lower"] < value) & (value < found["upper"]))


@pytest.mark.slow
def test_a_simulated_decline_is_followed_and_covered(shared):
    """With errors drawn as the priors say. The benchmark takes those of real censuses."""
    simulation = runpy.run_path(str(ROOT / "benchmarks/census_simulation.py"))
    tables = pd.read_csv(shared / "data/coale_demeny_un.csv.gz")
    patterns = pd.read_csv(shared / "data/fertility_pattern.csv.gz")
    priors, kind, count = mlt.default_sources().priors, "summary-birth-history", 24
    scores = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        population = simulation["Population"].draw(tables, patterns, rng)
        bias = np.log(priors[kind].value(rng.normal(), None))
        errors = {
            age: bias + np.log(priors[f"{kind} {age}"].value(rng.normal(), None))
            for age in range(20, 50, 5)
        }
        result = mlt.fit_census(population.children(2e4, rng, errors), year=2002, **QUICK)
        draws = np.log(result.posterior.draws("5q0").to_numpy())
        scores.append((np.log(population.truth("both", 2002)["5q0"]) - draws.mean()) / draws.std())
    assert np.sum(np.abs(scores) < 1.96) >= binom.ppf(0.002, count, 0.95)
    assert abs(np.mean(scores)) < 3 / np.sqrt(count)
    assert abs(np.std(scores) - 1) < 3 / np.sqrt(2 * count)


def test_the_command_writes_tables_for_the_years_asked_for(children, parents, tmp_path, capsys):
    bad = children.assign(population="Bad", dead=children["born"] + 1)
    pd.concat([bad, children]).to_csv(tmp_path / "children.csv", index=False)
    parents.to_csv(tmp_path / "parents.csv", index=False)
    files = [str(tmp_path / name) for name in ("children.csv", "parents.csv")]
    flags = [
        "--date",
        "2010.5",
        "--year",
        "1997",
        "--year",
        "2008",
        "--draws",
        "500",
        "--seed",
        "1",
        "--out",
    ]
    assert main(["census", *files, *flags, str(tmp_path / "out")]) == 1
    printed = capsys.readouterr()
    assert "Failed: Bad, both: children.csv, row 2: more children are dead" in printed.err
    assert "2003.6  5q0   0.1025 (0.0008)" in printed.out
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    e0 = summary.query("quantity == 'e0'").set_index(["sex", "population"])["estimate"].unstack()
    assert list(e0.index) == ["female", "male"]
    assert list(e0.columns) == ["Norland 1997", "Norland 2008"]
    assert (e0["Norland 1997"] + 1 < e0["Norland 2008"]).all()
    assert len(pd.read_csv(tmp_path / "out/indirect.csv")) == 22


def test_unusable_input_writes_nothing(children, tmp_path, capsys):
    children.to_csv(tmp_path / "children.csv", index=False)
    assert main(["census", str(tmp_path / "children.csv"), "--out", str(tmp_path / "out")]) == 2
    assert "Give --date" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_fit_reads_the_written_estimates_and_agrees(children, tmp_path):
    result = mlt.fit_census(children, year=2002, **QUICK)
    result.write(tmp_path)
    again = mlt.fit(tmp_path / "indirect.csv", trend="year", project=2002, draws=500, seed=1)
    ours, theirs = (p.draws("5q0", "Norland 2002") for p in (result.posterior, again))
    assert abs(ours.mean() - theirs.mean()) < 4 * ours.std() * np.sqrt(2 / 400)
    assert sum(len(dataset.observations) for dataset in result.over_time.datasets) == 6


def test_another_source_narrows_the_interval_and_shows_the_bias(children):
    survey = pd.DataFrame(
        {"population": "Norland", "sex": "both", "year": [2000, 2005], "indicator": "5q0"}
    ).assign(value=[0.085, 0.070], se=0.003)
    alone, together = (
        bounds(mlt.fit_census(files, year=2002, **QUICK), "5q0").iloc[0]
        for files in (children, [children, survey])
    )
    assert together["lower"] < 0.079 < together["upper"] < alone["estimate"]
    with pytest.raises(mlt.InputError, match="has no year"):
        mlt.fit_census([children, survey.drop(columns="year")[:1]], **QUICK)
    with pytest.raises(mlt.InputError, match=r"row 2: 5q0 = 70 is too large"):
        mlt.fit_census([children, survey.assign(value=[0.085, 70])], **QUICK)


def test_hiv_at_some_dates_reaches_the_whole_trend(children):
    children.loc[[1, 6], "hiv"] = 0.15, 0.05
    result = mlt.fit_census(children, year=2002, **QUICK)
    prevalence = [dataset.covariates["hiv"] for dataset in result.over_time.datasets]
    assert prevalence == sorted(prevalence) and 0.05 in prevalence and prevalence[-1] == 0.15
    assert bounds(result, "45q15")["estimate"].item() > 0.35  # 0.27 without


def test_a_population_does_not_depend_on_the_others(children):
    other = children.assign(population="Other", dead=children["dead"] // 3)
    alone, among = (
        mlt.fit_census(table, **QUICK).posterior.draws("e0", "Norland 2010")
        for table in (children, pd.concat([other, children]))
    )
    assert_allclose(alone, among)


def test_groups_with_no_deaths_count(children):
    small = children.assign(women=children["women"] // 800, born=children["born"] // 800)
    few, none = (
        mlt.fit_census(small.assign(dead=dead), year=2002, **QUICK)
        for dead in ([0, 2, 3, 3, 4, 4, 4], [0, 0, 0, 0, 4, 4, 4])
    )
    assert (none.indirect.table["use"][1:] == "yes").all()
    assert bounds(none, "5q0")["estimate"].item() < 0.7 * bounds(few, "5q0")["estimate"].item()


def test_a_year_far_from_the_estimates_gets_a_warning(children):
    with pytest.warns(mlt.FitWarning, match="nearest estimate is 17 years away"):
        mlt.fit_census(children, year=2025, **QUICK)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning")
def test_real_series_give_a_table_or_a_reason(shared):
    table = pd.read_csv(shared / "data/orphanhood_inquiries.csv.gz")
    table = table[table["series"].isin(table["series"].unique()[::200])]
    result = mlt.fit_census(table, by="series", **QUICK | {"date": None})
    outcomes = result.posterior.diagnostics()
    assert len(outcomes) == table["series"].nunique()
    failed = outcomes.query("status == 'failed'")
    assert 0 < len(failed) < len(outcomes) / 3
    assert failed["message"].str.contains(r"row \d+: .*no estimate").all()
    adult = result.posterior.summary().query("quantity == '45q15'")
    assert len(adult) + len(failed) == len(outcomes) and adult["estimate"].between(0.03, 0.8).all()


def test_curved_proposals_agree_with_weighted_draws_from_the_prior(parents):
    indirect = mlt.indirect_estimates(parents.drop(columns="father_alive")[2:4], date=2010.5)
    job = census_job(indirect, mlt.Specification(trend="year"), seed=1)
    members = [member for member in job.panels[0].members if member.dataset.observations]
    hierarchy, rng = Hierarchy.of(job.sampler.priors, members), np.random.default_rng(1)
    rows = Rows(hierarchy, groups_of(hierarchy))
    prior = hierarchy.scaled(rng.normal(size=(60_000, hierarchy.size)))
    with np.errstate(all="ignore"):
        logs = rows.log_likelihood(rows.predicted(prior))
    weights = np.nan_to_num(np.exp(logs - np.nanmax(logs)))
    z, sampling = sample_uncompiled(rows, rows.points(0 * prior[0]), 4000, rng, print)
    error = np.sqrt(1 / sampling.ess + (weights**2).sum() / weights.sum() ** 2)
    # The level and the shape.
    x, ours = (hierarchy.variables(v)[:, 0, :2] for v in (prior, hierarchy.scaled(z)))
    mean = np.average(x, axis=0, weights=weights)
    sd = np.sqrt(np.average((x - mean) ** 2, axis=0, weights=weights))
    assert sampling.method == "fast"
    assert_allclose((ours.mean(axis=0) - mean) / sd, 0, atol=4 * error)
    assert_allclose(ours.std(axis=0) / sd, 1, atol=4 * error)


def test_method_error_as_noise_is_the_same_model_as_an_unknown():
    row = {"population": "A", "sex": "male", "year": 2000, "indicator": "30q35", "value": 0.3}
    rows = pd.DataFrame([row]).assign(se=0.001, source_type="orphanhood", respondent_age=25)
    sources = mlt.default_sources().replace(orphanhood=mlt.LogNormal(0, 0.01))
    unknown, noise = (
        np.log(mlt.fit(rows, sources=sources, draws=4000, seed=1, **more).draws("30q35"))
        for more in ({}, {"trend": "year"})
    )
    error = 4 * np.sqrt(2 / 2000)
    assert abs(unknown.mean() - noise.mean()) < error * unknown.std()
    assert abs(noise.std() / unknown.std() - 1) < error
