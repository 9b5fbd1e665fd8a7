import numpy as np
import pandas as pd
import pytest

from bayesmlt.classic import Inputs, solve
from bayesmlt.cli.main import main


@pytest.fixture(scope="session")
def solved():
    """A model's classic solution from a dict of indicators, each a number or an array."""

    def run(model, given, match=None):
        values = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, given.values())))
        inputs = Inputs(tuple(map(model.resolve, given)), values.astype(float))
        with np.errstate(all="ignore"):
            return solve(model, inputs, match and model.resolve(match))

    return run


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run a command on rows of the input format; gives its exit status and what it printed."""
    monkeypatch.setenv("BAYESMLT_TRACEBACK", "1")
    monkeypatch.chdir(tmp_path)

    def run(name, rows, *flags, columns=("population", "sex", "indicator", "value", "se", "year")):
        pd.DataFrame(rows, columns=columns[: len(rows[0])]).to_csv("in.csv", index=False)
        status = main([name, "in.csv", "--out", "out", *map(str, flags)])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.fixture(scope="session")
def finland(shared):
    """q(x) at the 22 ages for Finland in 1933, both sexes."""
    rows = pd.read_csv(shared / "data/u5md.csv.gz")
    rows = rows.query("country == 'FIN' and year == 1933 and sex == 'both'")
    return dict(zip("q(" + rows["age_end"] + ")", rows["qx_cum"], strict=True))
