"""The hierarchy as a PyMC model. Graphs are evaluated in Python here, which spares compiling."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmlt as mlt
from bayesmlt.api.specification import prepare_job
from bayesmlt.inference.pooling.linear import Rows
from bayesmlt.inference.pooling.named import sampled_model
from bayesmlt.inference.pooling.sampling import near_start
from bayesmlt.joint.groups import groups_of
from bayesmlt.joint.hierarchy import Hierarchy

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")

SPECIFICATION = mlt.Specification(pool="region", trend="year", project=2020, crisis=2015)


@pytest.fixture(autouse=True)
def no_compiler():
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        yield


def evaluated(model, outputs, point):
    """The outputs at values of the model's free variables."""
    import pytensor

    outputs = model.replace_rvs_by_values(outputs)
    mode = pytensor.compile.Mode("py", None)
    function = pytensor.function(model.value_vars, outputs, mode=mode, on_unused_input="ignore")
    return function(**point)


@pytest.fixture(scope="module")
def mixed(rows):
    """Populations of four shapes, with counts, biases, a completeness and HIV."""
    survey = rows(
        ("a", "r", 2005, "5q0", 0.09, 0.1),
        ("a", "r", 2015, "5q0", 0.06, 0.1),
        ("c", "s", 2015, "5q0", 0.2, 0.1),
    ).assign(source="births", source_type="birth-history")
    adults = rows(("a", "r", 2015, "45q15", 0.3, 0.1), ("a", "r", 2005, "45q15", 0.3, 0.1))
    adults = adults.assign(source="register", source_type="incomplete-registration")
    counts = rows(("b", "r", 2005, "5q0", np.nan, np.nan)).assign(deaths=4, at_risk=60)
    data = pd.concat([survey, adults, counts])
    return data.assign(hiv=np.where(data["population"] == "a", 0.1, 0.01), art=0.2)


def hierarchy_of(specification, data):
    job = prepare_job(specification, data)
    whole = Hierarchy.of(job.sampler.priors, job.panels[0].members)
    return whole.read_by_data([x for group in groups_of(whole) for x in group.read_columns()])


def log_likelihood(hierarchy, z):
    """On arrays, population by population, with no padding."""
    rows = Rows(hierarchy, groups_of(hierarchy))
    return rows.log_likelihood(rows.predicted(hierarchy.scaled(z[None])))[0]


@pytest.mark.parametrize("joint_sexes", [False, True])
def test_the_sampled_model_has_the_density_that_the_weights_use(mixed, joint_sexes):
    hierarchy = hierarchy_of(SPECIFICATION.replace(joint_sexes=joint_sexes), mixed)
    model = sampled_model(hierarchy)
    points = 0.5 * np.random.default_rng(0).standard_normal((3, hierarchy.size))
    gaps = [
        evaluated(model, model.potentials, {"z": z})[0] - log_likelihood(hierarchy, z)
        for z in points
    ]
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6)


@pytest.mark.parametrize("joint_sexes", [False, True])
def test_chains_begin_near_the_data_with_ordinary_scales(mixed, joint_sexes):
    hierarchy = hierarchy_of(SPECIFICATION.replace(joint_sexes=joint_sexes), mixed)
    modes = np.zeros((len(hierarchy.members), len(hierarchy.columns)))
    level = mlt.default_priors(mlt.LogQuad("female")).distributions["h"]
    children = [d.observations[0].value for d in hierarchy.datasets]
    modes[:, 0] = (np.log(children) - level.mu) / level.sigma
    start = near_start(hierarchy, modes)
    assert not start[: hierarchy.scales].any()
    misses = hierarchy.variables(hierarchy.scaled(start))[:, 0] - modes[:, 0]
    assert np.abs(misses).max() < 0.2 * np.abs(modes[:, 0]).max()
    assert log_likelihood(hierarchy, start) > log_likelihood(hierarchy, 0 * start)


def test_the_density_is_finite_however_far_a_shape_strays(mixed):
    """Otherwise a district with no adult data makes NUTS diverge."""
    hierarchy = hierarchy_of(SPECIFICATION, mixed)
    z = np.zeros(hierarchy.size)
    z[hierarchy.places["level_pool_mean_z"][1]] = 1.5
    z[hierarchy.places["shape_pool_mean_z"][1]] = z[hierarchy.places["shape_pool_walk_z"][0]] = 12
    model = sampled_model(hierarchy)
    assert np.isfinite(evaluated(model, model.potentials, {"z": z})[0])


def test_a_users_model_has_labelled_effects_and_the_added_years(mixed, fit):
    model = SPECIFICATION.pymc_model(mixed)
    fitted = fit(mixed, pool="region", trend="year", project=2020, crisis=2015, draws=10)
    assert set(model.coords["population"]) == {d.population for d in fitted.datasets}
    assert model.coords["pool"] == ("r", "s")
    assert "all: bias (births, birth-history)" in model.coords["mlt_source"]
    for name, variable in fitted.idata["posterior"].data_vars.items():
        if name.endswith(("_mean", "_walk", "_drift", "_spread")):
            dims = ("population",) if "table" in variable.dims else None
            assert model.named_vars_to_dims.get(f"mlt_{name}") == dims
            assert f"mlt_{name}" in model.named_vars


def test_a_users_model_meets_each_row_with_its_own_population(rows):
    data = rows(
        ("a", "r", 2005, "5q0", 0.09, 0.1),
        ("b", "r", 2015, "5q0", 0.04, 0.2),
        ("a", "r", 2015, "5q0", 0.06, 0.1),
    )
    model, rng = SPECIFICATION.pymc_model(data), np.random.default_rng(0)
    point = {x.name: rng.normal(0, 0.5, x.type.shape) for x in model.free_RVs}
    h, found = evaluated(model, [model["mlt_h"], model.datalogp], point)
    levels = pd.Series(np.exp(h), model.coords["population"])[["a 2005", "b", "a 2015"]]
    q = data["value"].to_numpy()
    odds = np.log(q / (1 - q)), np.log(levels / (1 - levels))
    assert found == pytest.approx(stats.norm.logpdf(*odds, data["se"] / (q * (1 - q))).sum())
