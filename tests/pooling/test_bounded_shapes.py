"""The bound on the shapes of pooled tables, which keeps the far tails of their priors usable."""

import numpy as np
import pytest

import bayesmlt as mlt
from bayesmlt.api.specification import prepare_job
from bayesmlt.joint.groups import groups_of
from bayesmlt.joint.hierarchy import Hierarchy


@pytest.fixture(scope="module")
def adult_mortality(rows):
    """The logit of 45q15 that a pooled model predicts, and the same with no bound, by shape."""
    data = rows(("a", "r", 2010, "45q15", 0.2, 0.1), ("b", "r", 2010, "45q15", 0.25, 0.1))
    job = prepare_job(mlt.Specification(pool="region"), data)
    (group,) = groups_of(Hierarchy.of(job.sampler.priors, job.panels[0].members))
    position = [part for part, _ in group.model.tables.columns].index("shape")

    def predicted(shape):
        points = np.zeros((2, group.model.size))
        points[:, position] = shape
        return [float(one.predict(points).rows[0, 0]) for one in (group, group.model)]

    return predicted


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_shape_far_in_the_tail_gives_the_table_of_four_sds(sign, adult_mortality):
    assert adult_mortality(sign * 12)[0] == pytest.approx(adult_mortality(sign * 4)[1], abs=1e-3)


@pytest.mark.parametrize("shape", [-2, 0.5, 2])
def test_an_ordinary_shape_is_left_as_it_is(shape, adult_mortality):
    bounded, free = adult_mortality(shape)
    assert bounded == pytest.approx(free, abs=2e-3)
