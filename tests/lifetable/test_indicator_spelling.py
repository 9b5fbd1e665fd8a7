from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesmlt import InputError
from bayesmlt.lifetable.ages import years
from bayesmlt.lifetable.indicators import Indicator, parse_indicator


@pytest.mark.parametrize(
    ("name", "kind", "start", "end"),
    [
        ("45q15", "q", 15, 60),
        (" 5M20 ", "m", 20, 25),
        ("4a1", "a", 1, 5),
        ("e0", "e", 0, inf),
        ("e(65)", "e", 65, inf),
        ("m(85+)", "m", 85, inf),
        ("q(28d, 5y)", "q", 28 / 365.25, 5),
        ("m(0,3m)", "m", 0, 0.25),
        ("z(4w)", "z", 0, 28 / 365.25),
        ("NMR", "q", 0, 28 / 365.25),
        ("U5MR", "q", 0, 5),
    ],
)
def test_names_are_read_as_ages_in_years(name, kind, start, end):
    read = parse_indicator(name)
    assert read.kind == kind
    assert (read.start, read.end) == pytest.approx((start, end))


def test_one_age_in_different_units_is_one_indicator():
    assert len({parse_indicator(n) for n in ("1q0", "IMR", "q(12m)", "q(365.25d)", "q(0,1y)")}) == 1


@given(
    st.sampled_from("qm"), st.integers(0, 60), st.integers(1, 60), st.sampled_from(["d", "m", "y"])
)
def test_a_printed_name_reads_back(kind, start, width, unit):
    indicator = Indicator(kind, years(start, unit), years(start + width, unit))
    assert parse_indicator(str(indicator)) == indicator


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("q5", "Write it like 5q0"),
        ("k", "not understood"),
        ("q(28)", "no unit"),
        ("q(5y,1y)", "covers no ages"),
        ("0q5", "covers no ages"),
        ("q(365y)", "past age 130"),
        ("z(2y)", "under a year"),
    ],
)
def test_doubtful_names_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        parse_indicator(name)
