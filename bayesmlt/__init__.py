"""Bayesian model life tables: posterior life tables from noisy survey estimates.

>>> import bayesmlt as mlt
>>> post = mlt.fit({"5q0": (0.058, 0.004), "35q15": (0.159, 0.009)}, sex="female", seed=1)
>>> 60 < float(post.draws("e0").median()) < 68
True
"""

from bayesmlt.api.calibrate import calibrate, validate
from bayesmlt.api.census import CensusFit, fit_census
from bayesmlt.api.choose import load_coefficients, load_standard
from bayesmlt.api.classic import compare, fit_classic
from bayesmlt.api.components import condition, observe, prior_schedule
from bayesmlt.api.fit import fit, from_draws
from bayesmlt.api.questions import contrast, decompose, probability, variance_shares
from bayesmlt.api.specification import Specification
from bayesmlt.api.survey import SurveyFit, fit_survey
from bayesmlt.calibration.collections import read_collection
from bayesmlt.calibration.svd import WeightRegression
from bayesmlt.census.indirect import IndirectEstimates, indirect_estimates
from bayesmlt.errors import FitWarning, InputError, InputNotice
from bayesmlt.inference.components.priors import add_model_error, prior_parameters
from bayesmlt.io import ReadOptions, read_table
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import (
    Brass,
    CoefficientSet,
    Combined,
    LogLinear,
    LogQuad,
    Model,
    ModifiedLogit,
    SVDComp,
    UnderFive,
)
from bayesmlt.observations.sources import Sources, default_sources
from bayesmlt.priors.distributions import Level, LogNormal, Normal
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.results.comparison import Comparison
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.tables import Tables
from bayesmlt.survey import DirectEstimates, direct_estimates, simulate_survey
from bayesmlt.version import __version__

load = Posterior.load

__all__ = [
    "Ages",
    "Brass",
    "CensusFit",
    "CoefficientSet",
    "Combined",
    "Comparison",
    "DirectEstimates",
    "FitWarning",
    "IndirectEstimates",
    "InputError",
    "InputNotice",
    "Level",
    "LogLinear",
    "LogNormal",
    "LogQuad",
    "Model",
    "ModifiedLogit",
    "Normal",
    "Posterior",
    "Priors",
    "ReadOptions",
    "SVDComp",
    "Schedule",
    "Sources",
    "Specification",
    "SurveyFit",
    "Tables",
    "UnderFive",
    "WeightRegression",
    "__version__",
    "add_model_error",
    "calibrate",
    "compare",
    "condition",
    "contrast",
    "decompose",
    "default_priors",
    "default_sources",
    "direct_estimates",
    "fit",
    "fit_census",
    "fit_classic",
    "fit_survey",
    "from_draws",
    "indirect_estimates",
    "load",
    "load_coefficients",
    "load_standard",
    "observe",
    "prior_parameters",
    "prior_schedule",
    "probability",
    "read_collection",
    "read_table",
    "simulate_survey",
    "validate",
    "variance_shares",
]  # fmt: skip
