"""A DataFrame's numbers are read as they are, and mean what they would in a file."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.io import ReadOptions, read_table
from bayesmlt.io.grid.numbers import NumberFormat


def test_numbers_are_not_parsed(monkeypatch):
    monkeypatch.delattr(NumberFormat, "parse_column")
    values = np.random.default_rng(0).uniform(0.01, 0.2, 50)
    data = pd.DataFrame({"population": range(50), "5q0": values, "5q0_se": values / 7})
    frame = read_table(data, ReadOptions(sex="both", columns={"population": "population"})).frame
    assert frame["value"].tolist() == values.tolist()
    assert frame["se"].tolist() == (values / 7).tolist()


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"5q0": [0.05, np.nan], "e0": pd.array([61, None], dtype="Int64")}, {}),
        ({"5q0": [0.05, np.inf]}, {}),
        ({"5q0": [0.05, 0.06], "deaths": [10, 12]}, {}),
        ({"5q0": [0.05, 0.06], "e0": [60.5, 58.0]}, {"where": {"e0": "60..70"}}),
        ({"5q0": [0.05, 0.06], "value": [1, 2]}, {"columns": {"population": "value"}}),
        ({"5q0_2010": [0.05, 0.06], "5q0_2015": [0.04, np.nan]}, {}),
    ],
)
def test_a_frame_is_read_like_its_file(read, columns, options):
    data = pd.DataFrame({"country": ["Mali", "Chad"], "sex": "F", **columns})
    from_frame = read_table(data, ReadOptions(**options))
    from_file = read(data.to_csv(index=False), **options)
    expected = from_file.frame.assign(row=from_file.frame["row"] - 1)
    pd.testing.assert_frame_equal(from_frame.frame, expected)
    assert from_frame.description[1:] == from_file.description[1:]
