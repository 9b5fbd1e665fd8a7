"""Kinds of data and their likelihoods."""
