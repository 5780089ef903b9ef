"""What bad or doubtful input raises."""


class InputError(ValueError):
    """The data or a setting cannot be analysed. The message names the cause and the remedy.

    Examples
    --------
    >>> import clusterscan as cs
    >>> try:
    ...     cs.Time("date", "fortnight")
    ... except cs.InputError as error:
    ...     print(error)
    unit must be one of 'day', 'week', 'iso_week', 'mmwr_week', 'month', 'year', 'step', not 'fortnight'.
    """


class TooLargeError(InputError):
    """The work would not fit in memory."""


class DataWarning(UserWarning):
    """The data can be analysed, but probably does not mean what it says. The text stays in the result's ``notes``.

    Examples
    --------
    To stop at any doubt:

    >>> import warnings
    >>> import clusterscan as cs
    >>> with warnings.catch_warnings(action="error", category=cs.DataWarning):
    ...     cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74")).notes
    []
    """
