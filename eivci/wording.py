"""Pieces of messages about files and columns."""

import re
import shlex
from collections.abc import Sequence

_PLAIN_NAME = re.compile(r"[^\W\d][^,\"'*?\[]*")


def clipped(text: str, most: int = 40) -> str:
    """Cut the end from long text."""
    return text if len(text) <= most else text[: most - 3] + "..."


def listed(words: Sequence[str], conjunction: str) -> str:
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
