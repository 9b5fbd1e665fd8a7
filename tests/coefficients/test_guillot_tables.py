"""Tables 2 and 3 of Guillot et al. (2022)."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.calibration.calibrate import fit_coefficients
from bayesmlt.calibration.quadratic import _log_probabilities, _powers, _under_five_terms
from bayesmlt.models.coefficients import shipped
from bayesmlt.models.under_five import WEIGHTS, best_k

# The printed 95% intervals of the RMSE of all q(x), q(28d), q(12m) and q(5y); None where it is 0.
TABLE_3 = {
    "q(5y)": [(0.038, 0.042), (0.1365, 0.1514), (0.0427, 0.0493), None],
    "q(5y), q(7d)": [(0.0231, 0.0253), (0.0415, 0.0488), (0.0360, 0.0400), None],
    "q(5y), q(28d)": [(0.0210, 0.0234), None, (0.0348, 0.0396), None],
    "q(5y), q(3m)": [(0.0179, 0.0199), (0.0489, 0.0556), (0.0277, 0.0323), None],
    "q(5y), q(6m)": [(0.0209, 0.0236), (0.1008, 0.1165), (0.0166, 0.0198), None],
    "q(5y), q(12m)": [(0.0295, 0.036), (0.1477, 0.1821), None, None],
    "all q(x)": [(0.0165, 0.0184), (0.0524, 0.0594), (0.0233, 0.0274), None],
    "q(28d,5y)": [(0.1795, 0.2086), (0.2971, 0.3419), (0.1899, 0.2213), (0.1584, 0.184)],
}


def under_five_errors(tables, splits):
    """Table 3 of Guillot et al.: RMSE of ln q(x) over random 60-40 splits, by entry point."""
    rng, log_q = np.random.default_rng(0), _log_probabilities(tables)
    column = {"q(7d)": 0, "q(28d)": 3, "q(3m)": 5, "q(6m)": 8, "q(12m)": 14, "q(5y)": 21}
    rows = []
    for _ in range(splits):
        train, test = np.split(rng.permutation(log_q), [round(0.6 * len(log_q))])
        terms = _under_five_terms(train)
        v, error = terms[:, 3], test - _powers(test[:, -1]) @ terms[:, :3].T
        shapes = {f"q(5y), {q}": error[:, i] / v[i] for q, i in list(column.items())[:-1]}
        shapes = {"q(5y)": np.zeros(len(test)), **shapes, "all q(x)": best_k(error, v, WEIGHTS)[0]}
        errors = {entry: error - np.outer(k, v) for entry, k in shapes.items()}

        curves = _powers(np.linspace(-7, -1, 600)) @ terms[:, :3].T
        later = [np.log1p(-np.exp(x[:, 3])) - np.log1p(-np.exp(x[:, -1])) for x in (test, curves)]
        h = np.interp(np.log(later[0]), np.log(later[1]), curves[:, -1])
        errors["q(28d,5y)"] = test - _powers(h) @ terms[:, :3].T
        for entry, left in errors.items():
            square = np.mean(left**2, axis=0)
            outcomes = {q: np.sqrt(square[column[q]]) for q in ("q(28d)", "q(12m)", "q(5y)")}
            rows.append({"entry": entry, "all q(x)": np.sqrt(square @ WEIGHTS), **outcomes})
    return pd.DataFrame(rows).groupby("entry", sort=False).mean()


@pytest.fixture(scope="module")
def fitted(u5md):
    return fit_coefficients(mlt.UnderFive, u5md)


@pytest.mark.parametrize("sex", ["female", "male", "both"])
def test_the_fit_and_the_shipped_set_give_table_2(sex, fitted, shared):
    wanted = pd.read_csv(shared / "expected/under5_coefficients.csv")
    wanted = wanted[(wanted["model"] == "A") & (wanted["sex"] == sex)].iloc[:, 2:]
    for coefficients in (fitted, shipped("under-5")):
        ours = coefficients.rows("coefficients", sex)[wanted.columns]
        np.testing.assert_allclose(ours, wanted, atol=1e-5)


def test_k_star_has_the_printed_range(fitted, u5md):
    band = fitted.rows("coefficients", "both").loc[0, ["k_lower", "k_upper"]]
    np.testing.assert_allclose(band.tolist(), [-0.6300, 0.9314], atol=5e-5)
    k = mlt.UnderFive("both", fitted).locate(u5md["both"].schedule)["k"]
    np.testing.assert_allclose([k.min(), k.max()], [-1.1270, 1.5047], atol=1e-4)


def test_prediction_errors_lie_inside_the_intervals_of_table_3(u5md):
    ours = under_five_errors(u5md["both"], splits=50)
    assert ours.index.tolist() == list(TABLE_3)
    for entry, intervals in TABLE_3.items():
        for value, interval in zip(ours.loc[entry], intervals, strict=True):
            low, high = interval or (0, 1e-12)
            assert low <= value <= high, entry
