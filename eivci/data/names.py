"""Finding a column by a name that someone typed, and what a name says of its column."""

import heapq
import re
import unicodedata
from collections.abc import Sequence
from fnmatch import translate
from functools import cached_property

from eivci.core.wording import clipped, nearest, some
from eivci.errors import InputError

SHORTLIST = 100
"""How many names get the slow, careful comparison when one is misspelt."""
_UNIT = (
    "(?:sample|subject|subj|patient|pat|participant|person|respondent|individual|student|stu|user"
    "|customer|household|hh|family|school|class|firm|site|cluster|group|animal|plant|case|record"
    "|row|obs|observation|study|line|serial|seq)"
)
_IDENTIFIER = re.compile(
    rf"(?i:[efipsu]?id|.*[\W_]id|id[\W_][^0-9]+|identifier|seqn|unnamed: ?[0-9]+|level_0|_n_?"
    rf"|__index_level_[0-9]+__|\.\.\.1|row[\W_]?names?|{_UNIT}[\W_]?(?:id|no|nr|num|number|index)\.?"
    r"|mrn|barcode|accession|subject|participant|patient|respondent|)|.*[a-z]I[Dd]"
)
_COUNTER = re.compile(
    r"(?i:#|no\.?|nr\.?|s\.? ?no\.?|num|number|index|idx|key|row|obs|observation|case|record"
    r"|sample|serial|unit)"
)


def fold(name: str) -> str:
    """Remove the differences that are forgiven: spaces, letter case and Unicode composition."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
    return "".join(name.casefold().split())


def is_sequence(names: Sequence[str]) -> bool:
    """Whether the names only count, as 0, 1, 2 or V1, V2, V3 do."""
    first = re.fullmatch(r"([VvXx]?)([01])", names[0]) if names else None
    if first is None:
        return False
    stem, start = first[1], int(first[2])
    return all(name == f"{stem}{number}" for number, name in enumerate(names, start))


def is_count(labels: Sequence[str], *, in_order: bool = False) -> bool:
    """Whether the labels are the numbers from 0 or from 1, each once."""
    if not labels or not labels[0].isdigit():
        return False
    counts = ([str(start + row) for row in range(len(labels))] for start in (0, 1))
    return any(count == labels if in_order else set(count) == set(labels) for count in counts)


def is_identifier(name: str) -> bool:
    """Whether a name says that its column identifies something, and does not merely count."""
    return bool(_IDENTIFIER.fullmatch(name.strip()))


def looks_like_label(name: str) -> bool:
    """Whether a name is one that people and programs give to identifiers or row numbers."""
    return is_identifier(name) or bool(_COUNTER.fullmatch(name.strip()))


class Names:
    """A list of distinct names. An exact name wins; then one that differs only in `fold`."""

    def __init__(self, names: Sequence[str], source: str) -> None:
        self.names = names
        self.source = source

    @cached_property
    def exact(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def _folded(self) -> list[str]:
        return [fold(name) for name in self.names]

    @cached_property
    def _forgiven(self) -> dict[str, int]:
        """The position of each folded name, or -1 where several names fold to it."""
        positions: dict[str, int] = {}
        for position, name in enumerate(self._folded):
            positions[name] = -1 if name in positions else position
        return positions

    def find(self, name: str, where: str) -> int | None:
        """Return the position of a name, or None. `where` starts the message if it is ambiguous."""
        position = self.exact.get(name)
        if position is None:
            position = self._forgiven.get(fold(name))
        if position == -1:
            alike = [known for known in self.names if fold(known) == fold(name)]
            raise InputError(
                f"{where}: {name!r} could be any of {some(alike)} in {self.source}. "
                "Write the name exactly."
            )
        return position

    def require(self, name: str, where: str) -> int:
        """Return the position of a name that must exist."""
        position = self.find(name, where)
        if position is None:
            raise InputError(f"{where}: {self.unknown(name)}")
        return position

    def matching(self, glob: str) -> list[int]:
        """Return the positions that a glob matches, forgiving only if nothing matches exactly."""
        # Brackets are more often part of a name than a character class, so try that reading first.
        globs = list(dict.fromkeys([glob.replace("[", "[[]"), glob]))
        for forgiving in (False, True):
            names = self._folded if forgiving else self.names
            for text in globs:
                match = re.compile(translate(fold(text) if forgiving else text)).match
                if found := [position for position, name in enumerate(names) if match(name)]:
                    return found
        return []

    def unknown(self, name: str) -> str:
        """Say that there is no such column, and offer the nearest or the first few."""
        shown = clipped(name, 80)
        offer = self.suggest(shown) or f" Its columns are {some(self.names)}."
        return f"{self.source} has no column {shown!r}.{offer}"

    def suggest(self, name: str) -> str:
        """Return " Did you mean 'x'?" or "", comparing only the names that share most pieces."""
        typed, folded = f"^{fold(name)}$", self._folded
        pieces = list({typed[start : start + 2] for start in range(len(typed) - 1)})

        def closeness(position: int) -> float:
            known = f"^{folded[position]}$"
            return sum(map(known.__contains__, pieces)) - abs(len(known) - len(typed)) / 2

        best = heapq.nlargest(SHORTLIST, range(len(folded)), key=closeness)
        return nearest(name, [self.names[position] for position in best])
