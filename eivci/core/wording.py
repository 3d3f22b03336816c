"""Pieces of messages: lists of names, counts, and suggestions."""

import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from typing import Any

_PLAIN_NAME = re.compile(r"[^\W\d][^,\"'*?\[]*")


def clipped(text: str, most: int = 40) -> str:
    """Cut the end from long text."""
    return text if len(text) <= most else text[: most - 3] + "..."


def spelled_out(words: Sequence[str], conjunction: str) -> str:
    """Return "a, b and c" or "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def spec_item(name: str) -> str:
    """Put a name in the quotes that make a SPEC take it as it is."""
    return '"' + name.replace('"', '""') + '"'


def as_spec(*names: str) -> str:
    """Spell names as one SPEC, for advice such as f"`drop={as_spec(name)!r}`"."""
    return ",".join(name if _PLAIN_NAME.fullmatch(name) else spec_item(name) for name in names)


def as_typed(*names: str) -> str:
    """Spell names as one SPEC, ready to be pasted into a shell."""
    return shlex.quote(as_spec(*names))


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
