"""The errors and warnings that bayesmlt raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


class InputNotice(UserWarning):
    """Input that was used in a way the user should know of, such as a row left out."""


class FitWarning(UserWarning):
    """A doubtful or failed fit: poor convergence, conflicting inputs or extrapolation."""
