"""Lifespan disparity, the median and modal ages at death, and the decomposition of e0."""

import numpy as np
import pytest
from scipy.special import exp1

import bayesmlt as mlt
from bayesmlt.lifetable.decomposition import symmetric_arriaga
from bayesmlt.lifetable.indicators import DISPARITY, MEDIAN_AGE, MODAL_AGE, parse_indicator

NAMES = ["e-dagger", "median-age", "modal-age"]
SLOPE = 0.1


def gompertz(ages, modes):
    """Tables with the hazard b exp(b (x - M)), whose mode is M."""
    level = np.exp(SLOPE * (ages.starts - modes[:, None]))
    return mlt.Schedule(ages, np.c_[np.diff(level), SLOPE * level[:, -1] * 1.1], "male")


@pytest.mark.parametrize(
    ("ages", "mode_error"), [(mlt.Ages.single_years(), 0.03), (mlt.Ages.abridged(), 0.3)]
)
def test_gompertz_closed_forms(ages, mode_error):
    modes = np.arange(70, 92, 1.3)
    c = np.exp(-SLOPE * modes)
    e0 = np.exp(c) * exp1(c) / SLOPE
    disparity, median, mode = gompertz(ages, modes).indicators(NAMES).T
    assert disparity == pytest.approx(1 / SLOPE - c * e0, abs=0.002)
    assert median == pytest.approx(modes + np.log(np.log(2) + c) / SLOPE, abs=0.02)
    assert mode == pytest.approx(modes, abs=mode_error)


@pytest.mark.parametrize("rate", [0.005, 0.05, 2.0])
def test_a_constant_hazard_has_disparity_e0_and_median_ln2_e0(rate):
    ages = mlt.Ages.from_starts([0, 0.5, *range(1, 61)])  # no rule for infancy applies
    table = mlt.Schedule(ages, rate * ages.spans, "female")
    assert table.indicators(NAMES[:2]) == pytest.approx([1 / rate, np.log(2) / rate], rel=1e-9)


def test_disparity_allows_for_infants_dying_early():
    fine = mlt.Combined("male").schedule_at({"h": np.log(0.25), **mlt.Combined.shapes})
    merged = fine.regroup(mlt.Ages.single_years())
    assert merged.indicator("e†") == pytest.approx(fine.indicator("e†"), abs=0.01)


def test_the_mode_passes_over_infancy_and_is_unknown_in_an_open_group():
    assert 65 < mlt.LogQuad("male").schedule(np.log(0.25), 0.0).indicator("mode") < 80
    assert np.isnan(gompertz(mlt.Ages.abridged(70), np.array([85.0])).indicator("mode")).all()


def test_tensors_give_what_arrays_give_and_have_gradients():
    import pytensor
    import pytensor.tensor as pt

    model, h = mlt.LogQuad("female"), pt.dscalar("h")
    values = model.schedule(h, 0.5).indicators(NAMES)
    mode = pytensor.compile.mode.Mode("py", None)
    found, slope = pytensor.function([h], [values, pt.grad(values.sum(), h)], mode=mode)(-3.0)
    here, near = model.schedule(np.array([-3.0, -3.0 + 1e-6]), 0.5).indicators(NAMES)
    assert found == pytest.approx(here)
    assert slope == pytest.approx((near - here).sum() / 1e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        (DISPARITY, "e†|edagger|e-dagger|e_dagger|e0†|edag|Lifespan disparity|life disparity"),
        (MEDIAN_AGE, "median|median-age|median_age_at_death|Median age at death|median lifespan"),
        (MODAL_AGE, "mode|modal-age|modal_age|Modal age at death|modal age of death"),
    ],
)
def test_spellings(kind, spellings):
    assert {str(parse_indicator(name)) for name in spellings.split("|")} == {kind}


def test_they_cannot_be_inputs_nor_come_from_a_table_that_ends_at_five():
    with pytest.raises(mlt.InputError, match="reported, but not fitted"):
        mlt.fit({"5q0": (0.05, 0.004), "modal age at death": (80, 1)}, sex="male")
    with pytest.raises(mlt.InputError, match=r"cannot resolve e-dagger.*log-quad"):
        mlt.fit({"5q0": (0.05, 0.004)}, sex="male", model="under-5", report="e-dagger")


def test_decomposition_of_us_females_1935_to_1995():
    """The tables of Preston, Heuveline and Guillot (2001), box 3.4, at ages 0, 1, 5, ... 85+.

    lx and ex are from Ponnapalli (2005), appendix 1. The expected values are the total effects of
    his symmetric "Arriaga III", as the R package decompositionLE 1.0.0 prints them.
    """
    l1935, e1935, l1995, e1995, published = np.array(
        [
            (1.00000, 63.32, 1.00000, 79.00, 2.8051),
            (0.95458, 65.32, 0.99321, 78.54, 1.0399),
            (0.93887, 62.39, 0.99179, 74.65, 0.4333),
            (0.93174, 57.85, 0.99096, 69.71, 0.2977),
            (0.92613, 53.19, 0.98999, 64.78, 0.4195),
            (0.91681, 48.70, 0.98772, 59.92, 0.5990),
            (0.90341, 44.38, 0.98524, 55.06, 0.6537),
            (0.88746, 40.14, 0.98206, 50.23, 0.5999),
            (0.86997, 35.89, 0.97769, 45.45, 0.6601),
            (0.84847, 31.74, 0.97152, 40.72, 0.6231),
            (0.82368, 27.61, 0.96298, 36.06, 0.7429),
            (0.79012, 23.67, 0.95048, 31.49, 0.8048),
            (0.74539, 19.94, 0.93085, 27.10, 0.8333),
            (0.68688, 16.41, 0.90071, 22.92, 0.9327),
            (0.60779, 13.21, 0.85504, 19.00, 0.9383),
            (0.50757, 10.31, 0.78775, 15.40, 1.0031),
            (0.38276, 7.82, 0.69655, 12.07, 1.0389),
            (0.23930, 6.03, 0.57275, 9.12, 0.6827),
            (0.12281, 4.49, 0.41424, 6.62, 0.5720),
        ]
    ).T
    assert symmetric_arriaga(l1995, e1995, l1935, e1935) == pytest.approx(published, abs=5.1e-5)
