"""Survey records to direct estimates."""

from bayesmlt.survey.direct import DirectEstimates, Failure, direct_estimates
from bayesmlt.survey.simulate import simulate_survey

__all__ = ["DirectEstimates", "Failure", "direct_estimates", "simulate_survey"]
