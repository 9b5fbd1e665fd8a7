"""The regional reference, with each way of fitting."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.calibration.regions import Neighbours, read_places
from bayesmlt.lifetable.collection import LifeTables
from bayesmlt.priors import regional
from bayesmlt.priors.countries import iso_code
from bayesmlt.priors.covariates import adjustment

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")


def rows(countries, **columns):
    given = {"sex": "male", "indicator": "5q0", "value": 0.015, "se": 0.001, "year": 2005}
    return pd.DataFrame({"population": countries, "country": countries, **given, **columns})


def fitted(data, **options):
    """The posterior and its notices."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"reference": "regional", "draws": 300, "seed": 1, "method": "fast"} | options
        post = mlt.fit(data, **options)
    return post, [str(one.message) for one in caught]


def e0(post):
    return post.summary().query("quantity == 'e0'").set_index(["population", "sex"])["estimate"]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("mwi", "MWI"),
        ("MW", "MWI"),
        ("AND", "AND"),
        ("Cote d'Ivoire", "CIV"),
        ("Congo, Dem. Rep.", "COD"),
        ("Congo", "COG"),
        ("Bolivia (Plurinational State of)", "BOL"),
        ("St. Lucia", "LCA"),
        ("Russia", "RUS"),
        ("Niger", "NER"),
        ("Nigerr", None),
        ("Korea", None),
        ("4", None),
        ("", None),
    ],
)
def test_names_are_matched_and_never_guessed(name, code):
    assert iso_code(name) == code


@pytest.mark.parametrize(
    "model", ["log-quad", "log-linear", "svd-comp", "brass", "modified-logit", "combined"]
)
def test_every_model_of_adults_tells_ukraine_from_spain(model):
    tables = e0(fitted(rows(["Ukraine", "ESP"]), model=model)[0])
    assert tables["ESP", "male"] - tables["Ukraine", "male"] > 5


def test_a_country_with_no_table_gets_its_neighbours():
    tables = e0(fitted(rows(["Moldova", "Andorra"]))[0])
    assert tables["Andorra", "male"] - tables["Moldova", "male"] > 2


def test_an_unknown_country_gets_world_and_costs_no_other():
    data = rows(["Atlantis", "Ukraine"])
    (post, notices), (world, _) = fitted(data), fitted(data, reference="world")
    assert e0(post)["Atlantis", "male"] == pytest.approx(e0(world)["Atlantis", "male"], abs=1e-4)
    assert e0(post)["Ukraine", "male"] < e0(world)["Ukraine", "male"] - 3
    assert len(notices) == 1 and "'Atlantis' is not known" in notices[0]


def test_the_option_stands_for_the_column_and_a_missing_year_is_noted():
    data = rows(["UKR"]).drop(columns="year")
    by_option, notices = fitted(data.drop(columns="country"), country="Ukraine")
    pd.testing.assert_series_equal(e0(by_option), e0(fitted(data)[0]))
    assert len(notices) == 1 and "as it was in 2020" in notices[0]
    assert "With no country" in fitted(data.drop(columns="country"))[1][0]


def test_a_file_with_countries_hears_of_the_reference_once():
    data = rows(["Mali", "Peru"])
    assert sum("regional" in notice for notice in fitted(data, reference="world")[1]) == 1
    assert not fitted(data.drop(columns="country"), reference="world")[1]


def test_stated_hiv_replaces_that_of_the_neighbours():
    world, near = (mlt.default_priors(mlt.LogQuad("female"), x) for x in ("world", "regional"))
    place, hiv = {"country": "ZWE", "year": 2004}, {"hiv": 0.2, "art": 0.0}
    by_place, by_hiv = adjustment(near, place).shift[1], adjustment(world, hiv).shift[1]
    assert min(by_place, by_hiv) > 3
    assert adjustment(near, place | hiv).shift[1] < by_hiv + by_place / 2
    assert adjustment(near, place | {"year": 1975}).shift[1] < by_place / 3


def test_the_region_fades_far_from_the_years_of_its_tables():
    then, now = regional.design(mlt.LogQuad("male"), "SWE", [1800, 1950], ())
    assert np.abs(then).max() < np.abs(now).max() / 20


def test_joint_sexes_pools_and_series_lean_on_the_region():
    data = pd.concat(rows(["UKR"], sex=s, year=y) for s in ("male", "female") for y in (2000, 2004))
    apart = data.assign(population=data["year"].astype(str))
    for given, options in [
        (apart, {"joint_sexes": True}),
        (apart, {"pool": "country"}),
        (data, {"trend": "year", "year": 2002, "joint_sexes": True}),
    ]:
        near, world = (e0(fitted(given, reference=x, **options)[0]) for x in ("regional", "world"))
        assert ((world - near).xs("male", level="sex") > 3).all()


def test_a_saved_posterior_keeps_its_region(tmp_path):
    post, _ = fitted(rows(["UKR"]).drop(columns="country"), country="UKR")
    post.save(tmp_path / "posterior.nc")
    again = mlt.load(tmp_path / "posterior.nc")
    assert again.settings["reference"] == "regional"
    pd.testing.assert_frame_equal(again.variance_shares("e0"), post.variance_shares("e0"))


def test_components_take_countries_by_label():
    import pymc as pm

    priors = mlt.default_priors(mlt.LogQuad("male"), "regional")
    countries = pd.Series({"west": "Spain", "east": "Ukraine"})
    with pm.Model(coords={"area": ["east", "west"]}) as model:
        with pytest.raises(mlt.InputError, match="need a country"):
            mlt.prior_parameters(priors, "none", dims="area")
        mlt.prior_schedule(priors, dims="area", covariates={"country": countries, "year": 2005})
    east, west = model["mlt_k"].eval({"mlt_z": np.zeros((2, 2))}, mode="FAST_COMPILE")
    assert east - west > 2


def test_a_held_out_predictor_knows_nothing_of_its_own_country():
    codes = [f"C{number}" for number in range(30)]
    places = read_places(pd.DataFrame({"iso3": codes, "latitude": 0, "longitude": range(30)}))
    drawn = mlt.default_priors(mlt.LogQuad("male")).sample(30, seed=1)
    labels = pd.DataFrame({"name": [f"{code} 2010" for code in codes], "country": codes})
    neighbours = Neighbours.of("male", {"male": LifeTables(drawn, labels, drawn.mx)}, [], places)
    before = neighbours.held_out()
    neighbours.values[0, 0] += 1
    change = (neighbours.held_out() - before)[:, 0]
    assert abs(change[0]) < 1e-9 and change[1] > 0.1


def test_validation_asks_where_the_countries_lie():
    with pytest.raises(mlt.InputError, match="where the countries lie"):
        mlt.validate({}, reference="regional")
