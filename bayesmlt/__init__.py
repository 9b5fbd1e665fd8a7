"""Bayesian model life tables."""
