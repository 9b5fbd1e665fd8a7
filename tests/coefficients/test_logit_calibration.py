import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.calibration.logit import average_standard, fit_modified_logit
from bayesmlt.models.brass import AT_5, AT_60, logits_of


def test_a_standard_is_the_table_of_the_mean_death_rates(hmd):
    tables = hmd["male"]
    coefficients = mlt.CoefficientSet("brass", {"coefficients": average_standard(tables)})
    for model in (mlt.Brass("male", coefficients), mlt.Brass("male", standard="hmd")):
        np.testing.assert_allclose(model.schedule(0, 1).mx, tables.schedule.mx.mean(0), rtol=1e-6)


def test_each_regional_standard_has_the_mean_rates_of_its_who_tables(shared):
    rows = pd.read_csv(shared / "data/who_life_tables.csv.gz").query("sex == 'female'")
    means = rows.groupby(["who_region", "age"])["nMx"].mean().unstack()
    assert len(means) == 6
    for region, wanted in means.iterrows():
        ours = mlt.Brass("female", standard=region).schedule(0, 1)
        np.testing.assert_allclose(ours.mx[2:18], wanted.iloc[2:18], rtol=0.02, err_msg=region)
    assert "not the paper's" in str(mlt.Brass("female").coefficients.provenance)


def test_the_corrections_vanish_at_ages_5_and_60_and_are_least_squares_elsewhere(hmd):
    tables = hmd["female"]
    table, logits = fit_modified_logit(tables)["coefficients"], logits_of(tables.schedule)
    standard, gamma, theta = table[["logit", "gamma", "theta"]].to_numpy().T
    assert not np.any([gamma[[AT_5, AT_60]], theta[[AT_5, AT_60]]])

    beta, alpha = np.polyfit(standard[[AT_5, AT_60]], logits[:, [AT_5, AT_60]].T, 1)
    child, adult = (1 - logits[:, [age]] / standard[age] for age in (AT_5, AT_60))
    equation = alpha[:, None] + beta[:, None] * standard - gamma * child - theta * adult
    np.testing.assert_allclose(mlt.ModifiedLogit("female").logits(alpha, beta), equation, atol=1e-7)
    assert np.hstack([child, adult]).T @ (logits - equation) == pytest.approx(0, abs=1e-7)
