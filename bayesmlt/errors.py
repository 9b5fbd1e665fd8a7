"""The errors and warnings that bayesmlt raises."""


class _Message(Exception):
    """An exception whose one argument is its text."""

    def __init__(self, message: object = "") -> None:
        super().__init__(str(message))


class InputError(_Message, ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy.

    Example:
        >>> import bayesmlt as mlt
        >>> try:
        ...     mlt.fit({"5q0": (0.058, 0.004)}, sex="female", project=2030)
        ... except mlt.InputError as error:
        ...     print(error)
        `project=` needs `trend=`, to name the column that holds the year.
    """


class InputNotice(_Message, UserWarning):
    """Input that was used in a way the user should know of, such as a row left out.

    Example:
        >>> import warnings, bayesmlt as mlt
        >>> with warnings.catch_warnings(action="ignore", category=mlt.InputNotice):
        ...     post = mlt.fit({"5q0": 0.058}, sex="female")  # no notice that 5q0 is taken as exact
    """


class FitWarning(_Message, UserWarning):
    """A doubtful or failed fit: poor convergence, conflicting inputs or extrapolation.

    The result's `diagnostics()` has the same messages.

    Example:
        >>> import warnings, bayesmlt as mlt
        >>> with warnings.catch_warnings(action="ignore", category=mlt.FitWarning):
        ...     post = mlt.fit({"5q0": (0.05, 0.002), "45q15": (0.8, 0.01)}, sex="female", seed=1)
        >>> post.diagnostics()["status"].tolist()
        ['warning']
    """
