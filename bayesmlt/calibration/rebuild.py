"""The recipe for the coefficient sets that ship with bayesmlt."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesmlt.calibration.calibrate import DEFAULTS, calibrate
from bayesmlt.calibration.collections import Collection, read_collection, without
from bayesmlt.calibration.epidemics import typical_course, with_hiv, with_past_hiv
from bayesmlt.calibration.logit import average_standard, general_standard
from bayesmlt.calibration.references import with_regions
from bayesmlt.calibration.regions import Neighbours, read_places
from bayesmlt.calibration.source_data import SourceData
from bayesmlt.calibration.sources import calibrate_sources
from bayesmlt.calibration.standard_pairs import CREDIT, Observed, read_provinces
from bayesmlt.calibration.standards import calibrate_standards
from bayesmlt.calibration.trends import TrendData, calibrate_trends
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models import (
    Brass,
    CoefficientSet,
    LogLinear,
    LogQuad,
    Model,
    ModifiedLogit,
    SVDComp,
    UnderFive,
)
from bayesmlt.priors import persistence
from bayesmlt.priors.hiv import COURSE
from bayesmlt.priors.regional import PREDICTORS
from bayesmlt.version import __version__

SOURCES = {
    "hmd719_abridged.csv.gz": "Human Mortality Database: the 719 tables of Wilmoth et al. (2012)",
    "hmd_single_year.csv.gz": "Human Mortality Database: period tables by single year of age",
    "u5md.csv.gz": "Under-5 Mortality Database, Guillot et al. (2022)",
    "who_life_tables.csv.gz": "WHO Global Health Observatory: life tables 2000-2016",
    "dhs_child_rates.csv": "The DHS Program: published NMR, IMR and U5MR (model-transcribed)",
    "registered_deaths.csv.gz": "National statistical offices, through WHO and the UN Population "
    "Division: registered deaths 2010-2019, over the populations of WPP 2022",
}
HMD, HMD_SINGLE, U5MD, WHO, DHS, REGISTERED = SOURCES
HIV = "hiv_prevalence_art.csv"
_HIV_CREDIT = "UN Population Division: estimates of HIV prevalence and treatment"
COUNTRIES = "countries.csv"
_COUNTRIES_CREDIT = "Central points of countries: mledoze/countries (ODbL)"

IMPLAUSIBLE = {"ISL 1852", "NZL_MA 1949", "NZL_MA 1956", "NZL_MA 1959"}
"""The tables that Clark (2019) leaves out for their mortality at old ages."""

DEFAULT_STANDARD = "world"
"""The Brass standard with the lowest held-out error; see the manual's page on models."""

_ALL_AGES = {"registration": HMD, "world": WHO, "later": HMD_SINGLE, "observed": REGISTERED}
RECIPES: dict[type[Model], dict[str, str]] = {
    LogQuad: _ALL_AGES,
    LogLinear: _ALL_AGES,
    UnderFive: {"registration": U5MD, "world": DHS},
    SVDComp: _ALL_AGES | {"registration": HMD_SINGLE},
    Brass: _ALL_AGES,
    ModifiedLogit: _ALL_AGES,
}
"""The file that plays each part in a model's calibration."""


def read_source(data: Path, name: str) -> Collection:
    """The tables of one of `SOURCES` that can stand as truth."""
    if name == WHO:
        return with_hiv(read_collection(data / name), pd.read_csv(data / HIV))
    if name != REGISTERED:
        return without(read_collection(data / name), IMPLAUSIBLE if name == HMD_SINGLE else set())
    complete = read_collection(data / name, ReadOptions(where={"usable": 1}))
    # A registered rate of a wider open group says too little of the life table's.
    return {sex: t[(t.labels["open_age"] >= 85).to_numpy()] for sex, t in complete.items()}


def read_observed(data: Path) -> dict[str, Observed]:
    """The tables of women and of men from which the effect of a standard is learnt."""
    hmd, registers, who = (read_source(data, name) for name in (HMD_SINGLE, REGISTERED, WHO))
    return Observed.by_sex(hmd=hmd, registers=registers, provinces=read_provinces(data), who=who)


def rebuild(data: Path) -> Iterator[CoefficientSet]:
    """Every shipped set, from a folder that holds the files in `SOURCES`."""
    collections = {name: read_source(data, name) for name in SOURCES}
    collections[WHO] = with_past_hiv(collections[WHO], pd.read_csv(data / HIV))
    observed = [
        without(collections[name], set(DEFAULTS.noisy)) for name in (REGISTERED, HMD_SINGLE)
    ]
    places = read_places(data / COUNTRIES)
    neighbours = [Neighbours.of(sex, collections[WHO], observed, places) for sex in SEXES]
    for kind, recipe in RECIPES.items():
        parts = {part: collections[name] for part, name in recipe.items()}
        fitted = calibrate(
            kind,
            parts["registration"],
            parts["world"],
            coefficients=_standards(collections[HMD], collections[WHO]) if kind is Brass else None,
            later=parts.get("later"),
            observed=parts.get("observed"),
        )
        credit = {f"{part}_data": SOURCES[name] for part, name in recipe.items()}
        if recipe["world"] == WHO:
            credit["hiv_data"] = _HIV_CREDIT
            fitted = with_regions(kind, fitted, neighbours)
        if kind is LogQuad:
            log_quad = fitted
        yield replace(fitted, provenance={**fitted.provenance, **credit})
    yield _shipped_regions(neighbours)
    yield shipped_sources(data, log_quad)


def _shipped_regions(neighbours: list[Neighbours]) -> CoefficientSet:
    """The predictors of women and of men. Those of both sexes are their mean."""
    table = pd.concat([of_sex.predictors() for of_sex in neighbours[:2]], ignore_index=True)
    provenance = {
        "made_by": f"bayesmlt {__version__}",
        "data": [*(SOURCES[name] for name in (WHO, REGISTERED, HMD_SINGLE)), _COUNTRIES_CREDIT],
        "hiv_data": _HIV_CREDIT,
    }
    return CoefficientSet(PREDICTORS, {PREDICTORS: table}, provenance)


def shipped_sources(data: Path, log_quad: CoefficientSet | None = None) -> CoefficientSet:
    """The set that all models share. Its walks are in SDs of the priors of `log_quad`."""
    sources = calibrate_sources(SourceData.read(data))
    tables = {
        "trends": calibrate_trends(TrendData.read(data, log_quad)),
        persistence.TABLE: calibrate_standards(read_observed(data), log_quad),
        COURSE: typical_course(pd.read_csv(data / HIV)),
    }
    credit = {"trend_data": list(TrendData.FILES.values()), "hiv_data": _HIV_CREDIT}
    credit["standard_data"] = [*(SOURCES[name] for name in (HMD_SINGLE, REGISTERED, WHO)), CREDIT]
    return replace(
        sources, tables={**sources.tables, **tables}, provenance={**sources.provenance, **credit}
    )


def _standards(registration: Collection, world: Collection) -> CoefficientSet:
    tables = []
    for sex, group in world.items():
        group = group.on(Brass.ages)
        named = {
            "hmd": average_standard(registration[sex]),
            "world": average_standard(group),
            "general": general_standard(sex),
        }
        for region, rows in group.labels.groupby("region").indices.items():
            named[str(region)] = average_standard(group[rows])
        tables += [table.assign(variant=name) for name, table in named.items()]
    provenance = {
        "made_by": f"bayesmlt {__version__}",
        "method": Brass.citation,
        "standards": {
            "general": "Brass's general standard, from Table 1 of the paper",
            "hmd": "mean death rates of the registration data",
            "world": "mean death rates of the world data",
            "AFR, AMR, EMR, EUR, SEAR, WPR": "mean death rates of the world data in each WHO "
            "region. These are bayesmlt's own standards, not the paper's, which are not printed.",
        },
    }
    stacked = pd.concat(tables, ignore_index=True)
    return CoefficientSet(Brass.name, {"coefficients": stacked}, provenance, DEFAULT_STANDARD)
