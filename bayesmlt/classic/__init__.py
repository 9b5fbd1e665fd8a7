"""The papers' own deterministic methods and intervals."""

from bayesmlt.classic import brass, svd_comp, under_five  # each registers its model's method
from bayesmlt.classic.solution import Inputs, Solution, solve

__all__ = ["Inputs", "Solution", "brass", "solve", "svd_comp", "under_five"]
