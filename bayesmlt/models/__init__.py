"""Model life tables: from parameters to a schedule of mortality."""

# The order is the one in which messages list the models.
# isort: off
from bayesmlt.models.base import MODELS, Model, model_class
from bayesmlt.models.coefficients import CoefficientSet
from bayesmlt.models.log_quad import LogLinear, LogQuad
from bayesmlt.models.under_five import UnderFive
from bayesmlt.models.combined import Combined
from bayesmlt.models.svd_comp import SVDComp
from bayesmlt.models.brass import Brass
from bayesmlt.models.modified_logit import ModifiedLogit

__all__ = [
    "MODELS",
    "Brass",
    "CoefficientSet",
    "Combined",
    "LogLinear",
    "LogQuad",
    "Model",
    "ModifiedLogit",
    "SVDComp",
    "UnderFive",
    "model_class",
]
