"""The exceptions that the command line turns into messages, and the warning for Python."""


class EivciError(Exception):
    """The work could not be done, through no fault of the input. Exit status 1."""


class InputError(EivciError, ValueError):
    """Bad input. The message names the file, the place, the cause and the fix. Exit status 2."""


class ContradictionError(InputError):
    """The data cannot hold as much error as was stated."""


class TooFewRows(InputError):
    """The rows that are left cannot bear the regression. A scan gives that one row a status."""


class EivciWarning(UserWarning):
    """The data visibly break an assumption of the method, so a result may mislead."""


class DoubtfulRows(EivciError):
    """Under --strict: the result was written, and some of its rows are not `ok`."""
