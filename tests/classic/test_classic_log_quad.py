from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesmlt as mlt
from bayesmlt.classic.families import best_family, interpolate_family
from bayesmlt.lifetable.schedule import COLUMNS
from bayesmlt.models.matching import newton

SEXES = ("female", "male", "both")
UNSOLVABLE = [("5q0", "1q0"), ("45q15", "35q15")]
PAIRS = [
    pair
    for pair in combinations(["5q0", "1q0", "k", "45q15", "35q15", "e0"], 2)
    if pair not in UNSOLVABLE
]


@pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning")
def test_every_column_matches_the_r_code_of_wilmoth_et_al(shared):
    wanted = pd.read_csv(shared / "expected/log_quad_tables.csv")
    wanted["population"] = "at " + wanted["q5"].astype(str) + " and " + wanted["k"].astype(str)
    keys = ["population", "sex"]
    rows = wanted.drop_duplicates(keys).rename(columns={"q5": "5q0"})
    rows = rows.melt(keys, ["5q0", "k"], var_name="indicator")
    ours = mlt.fit_classic(rows).life_table()
    ours = ours.pivot(index=[*keys, "age"], columns="quantity", values="estimate")
    wanted = wanted.set_index([*keys, "age"])
    assert len(ours) == len(wanted) == 60 * 24
    for name in COLUMNS:
        tolerance = 2e-5 if name in ("mx", "qx", "ax", "ex") else 2e-4
        np.testing.assert_allclose(ours.loc[wanted.index, name], wanted[name], rtol=tolerance)


@pytest.mark.parametrize("kind", [mlt.LogQuad, mlt.LogLinear])
@pytest.mark.parametrize("sex", SEXES)
def test_each_of_the_13_pairs_recovers_the_table_it_came_from(kind, sex, solved):
    model = kind(sex)
    child, k = np.meshgrid(np.geomspace(0.002, 0.45, 9), np.linspace(-4, 4, 5))
    truth = model.schedule(np.log(child.ravel()), k.ravel())
    assert len(PAIRS) == 13
    for pair in PAIRS:
        found = solved(model, {name: truth.indicator(name) for name in pair}).schedule
        np.testing.assert_allclose(found.mx, truth.mx, rtol=1e-6, err_msg=str(pair))


@pytest.mark.parametrize("name", ["5q0", "1q0", "45q15", "35q15", "e0", "5m20", "e15"])
def test_one_input_gives_the_typical_pattern(name, solved):
    model = mlt.LogQuad("male")
    truth = model.schedule(np.log([0.005, 0.05, 0.3]))
    found = solved(model, {name: truth.indicator(name)}).schedule
    np.testing.assert_allclose(found.mx, truth.mx, rtol=1e-6)


@settings(max_examples=30)
@given(st.floats(0.003, 0.4), st.floats(0.04, 0.7), st.sampled_from(SEXES))
def test_any_child_and_adult_mortality_come_back(solved, child, adult, sex):
    found = solved(mlt.LogQuad(sex), {"5q0": child, "45q15": adult}).schedule
    np.testing.assert_allclose(found.indicators(["5q0", "45q15"])[0], [child, adult], rtol=1e-8)


def test_life_expectancy_is_solved_across_the_jump_in_the_infant_rule(solved):
    model = mlt.LogQuad("female")
    tables = model.schedule(np.linspace(-2.4, -1.5, 5001))
    wanted = tables.ex[np.argmax(tables.mx[:, 0] > 0.107), 0] + np.linspace(-0.005, 0.005, 201)
    found = solved(model, {"e0": wanted}).schedule
    np.testing.assert_allclose(found.indicator("e0"), wanted, atol=3e-4, rtol=0)


@pytest.mark.parametrize("pair", UNSOLVABLE)
def test_the_two_other_pairs_are_refused(pair, solved):
    with pytest.raises(mlt.InputError, match="say nothing of"):
        solved(mlt.LogQuad("male"), dict(zip(pair, [0.1, 0.08], strict=True)))


def test_a_population_with_no_solution_leaves_its_neighbours_alone(solved):
    found = solved(mlt.LogQuad("female"), {"5q0": 0.05, "e0": [60, 85, 70]}).schedule
    np.testing.assert_allclose(found.indicator("e0"), [60, np.nan, 70])


def test_newton_solves_each_row_and_marks_those_with_no_root():
    squares = np.array([[4.0], [-1.0], [90.0]])
    roots = newton(lambda x, rows: x**2 - squares[rows], np.ones((3, 1)), near=1e-5)
    np.testing.assert_allclose(roots[:, 0], [2, np.nan, np.sqrt(90)])


@pytest.mark.parametrize("level", ["5q0", "45q15"])
def test_the_best_family_is_the_nearest_whole_k(level):
    model = mlt.LogQuad("female")
    truth = model.schedule(np.log(0.05), np.array([-3.0, -0.8, 0.2, 1.9]))
    best = best_family(model, *truth.indicators(["5q0", "45q15"]).T, given=level)
    assert best.parameters["k"].tolist() == [-2, -1, 0, 2]
    np.testing.assert_allclose(best.indicator(level), truth.indicator(level))


def test_a_printed_family_is_interpolated_in_logs():
    model = mlt.LogLinear("male")
    between = interpolate_family(model.schedule(np.log([0.2, 0.05])), np.array([0.1]))
    np.testing.assert_allclose(between.mx[0, 2:], model.schedule(np.log(0.1)).mx[2:])
