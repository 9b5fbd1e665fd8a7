import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesmlt as mlt
from bayesmlt import Ages, Schedule
from bayesmlt.lifetable.ages import ABRIDGED
from bayesmlt.lifetable.collection import LifeTables, both_sexes
from bayesmlt.lifetable.kannisto import extend

MIDDLES = ABRIDGED.starts + np.where(ABRIDGED.starts < 110, ABRIDGED.widths / 2, 1.5)


def logistic(slope, sex="female", level=-2.5):
    mx = expit(level + np.multiply.outer(slope, MIDDLES - 80))
    return Schedule.from_mx(ABRIDGED, mx, sex)


def closed_at(table, age):
    return table.regroup(Ages(Ages.abridged(age).edges[:-1]))


def test_a_kannisto_curve_is_recovered_from_a_table_cut_short():
    whole = logistic([0.08, 0.13])
    np.testing.assert_allclose(extend(closed_at(whole, 80)).mx, whole.mx)


def test_a_kannisto_curve_is_recovered_from_a_table_with_an_open_group():
    whole = logistic([0.08, 0.13])
    np.testing.assert_allclose(extend(whole.regroup(Ages.abridged(85))).mx, whole.mx, rtol=1e-8)


def test_extension_keeps_life_expectancy_and_the_younger_ages():
    short = mlt.LogQuad("male").schedule(np.log([0.01, 0.2])).regroup(Ages.abridged(75))
    longer = extend(short)
    assert longer.ages == ABRIDGED
    np.testing.assert_allclose(longer.ex[:, : len(short.ages)], short.ex, rtol=1e-9)
    assert np.all(np.diff(longer.mx[:, -8:]) > 0)


def test_a_slope_that_is_held_is_reported():
    with pytest.warns(mlt.InputNotice, match="In 1 of 2 tables.*held between 0.04"):
        longer = extend(closed_at(logistic([-0.01, 0.1]), 80))
    assert np.all(np.diff(longer.mx[0, -7:]) > 0)


@pytest.mark.parametrize(
    ("ages", "mx", "message"),
    [
        ([0, 40, 45, 50], [0.01, 0.01, 0.02, 0.05], "end at 50y.*reach age 60"),
        ([0, 30, 70], [0.01, 0.02, 0.1], "two or more groups"),
        ([0, 70, 75, 80], [0.01, 0.05, 0.08, 1.5], "stays below 1"),
    ],
)
def test_tables_that_cannot_be_extended_are_refused(ages, mx, message):
    with pytest.raises(mlt.InputError, match=message):
        extend(Schedule.from_mx(ages, mx, "male"))


def test_both_sexes_are_a_cohort_of_105_boys_to_100_girls():
    def tables(schedule, names):
        return LifeTables(schedule, pd.DataFrame({"name": names, "country": names}), schedule.mx)

    women, men = logistic([0.1, 0.11]), logistic([0.09, 0.07], "male", -2.0)
    both = both_sexes(tables(women, ["A", "B"]), tables(men, ["B", "C"]))
    assert both.labels["name"].tolist() == ["B"]
    np.testing.assert_allclose(both.schedule.lx[0], (100 * women.lx[1] + 105 * men.lx[0]) / 205)
