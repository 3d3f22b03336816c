"""The exceptions that the command line turns into messages, and the warning for Python."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any


class EivciError(Exception):
    """The work could not be done, through no fault of the input. Exit status 1."""


class InputError(EivciError, ValueError):
    """Bad input. The message names the file, the place, the cause and the fix. Exit status 2."""


class ContradictionError(InputError):
    """The data cannot hold as much error as was stated."""


class EivciWarning(UserWarning):
    """The data visibly break an assumption of the method, so a result may mislead."""


def nearest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name closest to `name`, or "" if none is close."""
    from difflib import get_close_matches

    folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    return f" Did you mean {folded[matches[0]]!r}?" if matches else ""


def some(names: Sequence[str], most: int = 5) -> str:
    """List the first few names for a message, and count the rest."""
    return listed(names, lambda name: repr(str(name)), most)


def listed(items: Sequence[Any], label: Callable[[Any], str], most: int = 5) -> str:
    """The same for any items, of which only those that are shown get a label."""
    shown = ", ".join(map(label, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
