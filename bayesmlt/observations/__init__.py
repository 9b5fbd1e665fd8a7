"""Kinds of data and their likelihoods."""

from bayesmlt.observations import measures  # readers need the columns that these declare

__all__ = ["measures"]
