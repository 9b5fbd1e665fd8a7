"""Coefficients, priors and model error from collections of life tables; validation."""
