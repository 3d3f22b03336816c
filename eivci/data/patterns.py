"""Patterns such as '{name}_rep{k}' and '{name}_csem', which tie columns to a covariate."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from eivci.core.wording import some
from eivci.data.names import Names, fold
from eivci.data.spec import exists
from eivci.errors import InputError

MOST_UNMARKED_READINGS = 20
"""Past this, columns told apart by a bare number are taken for a series such as x1, x2, ..."""


class Companion(NamedTuple):
    """What an option's pattern finds beside a covariate's own column."""

    noun: str
    example: str


COMPANIONS = {
    "cell_sd": Companion("standard errors", "'{name}_csem'"),
    "true_values": Companion("true values", "'{name}_gold'"),
    "replicates": Companion("readings", "'{name}_rep{k}'"),
}


@dataclass(frozen=True)
class Pattern:
    text: str
    expression: re.Pattern[str]
    marked: bool
    """Whether it has letters of its own, so that a match is no accident."""

    def stem(self, name: str) -> str | None:
        """Return what {name} stands for in a column's name, or None."""
        match = self.expression.fullmatch(name.strip())
        return match["name"].strip() if match else None


def patterns_in(option: str, value: Any) -> list[Pattern]:
    """Return the option's patterns, or none if it gives tables."""
    values = value if isinstance(value, list | tuple) else [value]
    texts = [
        text
        for text in values
        if isinstance(text, str) and re.search("[{}]", text) and not exists(text)
    ]
    if texts and len(texts) < len(values):
        raise InputError(f"`{option}` takes tables or patterns, not some of each.")
    return [_compile(option, text) for text in texts]


def _compile(option: str, text: str) -> Pattern:
    fields = {"{name}": r"(?P<name>.+?)"}
    if option == "replicates":
        fields["{k}"] = r"[0-9]+"
    parts = re.split(r"(\{[^{}]*\})", text.strip())
    literal = "".join(part for part in parts if part not in fields)
    counts = parts.count("{name}"), parts.count("{k}")
    if counts[0] != 1 or counts[1] > 1 or re.search("[{}]", literal) or text.strip() == "{name}":
        raise InputError(
            f"`{option}`: {text!r} is neither a file nor a pattern. A pattern has {{name}} once, "
            f"with what sets these columns apart, as in {COMPANIONS[option].example}."
        )
    expression = "".join(fields.get(part) or re.escape(part) for part in parts)
    marked = any(letter.isalpha() for letter in literal)
    return Pattern(text, re.compile(expression, re.IGNORECASE | re.DOTALL), marked)


def _matches(
    patterns: Sequence[Pattern], header: Names, labels: Collection[int | None]
) -> dict[int, tuple[str, Pattern]]:
    found: dict[int, tuple[str, Pattern]] = {}
    for pattern in patterns:
        for column, name in enumerate(header.names):
            if column not in found and column not in labels and (stem := pattern.stem(name)):
                found[column] = stem, pattern
    return found


def _no_match(option: str, pattern: Pattern, header: Names, what: str) -> InputError:
    return InputError(
        f"`{option}`: the pattern {pattern.text!r} finds no {what} in {header.source}, whose "
        f"columns are {some(header.names, 8)}."
    )


@dataclass(frozen=True)
class ReplicateGroup:
    """The columns that are readings of one variable."""

    name: str
    columns: list[int]
    pattern: Pattern
    plain: int | None
    """The member that has the variable's own name, if there is one."""

    def check_size(self, columns: Sequence[int], header: Names) -> None:
        """Refuse a series of different variables that the pattern took for readings."""
        if len(columns) > MOST_UNMARKED_READINGS and not self.pattern.marked:
            raise InputError(
                f"`replicates`: the pattern {self.pattern.text!r} makes "
                f"{some([header.names[column] for column in columns], 3)} into {len(columns):,} "
                f"readings of one variable, {self.name!r}, but they look like different "
                "variables. Mark true readings with a word, and use a pattern such as "
                "'{name}_rep{k}'."
            )


def replicate_groups(
    patterns: Sequence[Pattern], header: Names, labels: Collection[int | None]
) -> list[ReplicateGroup]:
    """Return the groups of two or more readings. `labels` are columns that join none."""
    found = _matches(patterns, header, labels)
    members: dict[str, list[int]] = {}
    for column in sorted(found):
        members.setdefault(found[column][0], []).append(column)
    _merge_spellings(members, header)
    groups = []
    for name, columns in members.items():
        pattern = found[columns[0]][1]
        plain = header.find(name, "`replicates`")
        if plain is not None and (plain in found or plain in labels):
            if name in header.exact and len(columns) > 1:
                raise InputError(
                    f"`replicates`: the readings {some([header.names[c] for c in columns])} would "
                    f"be called {name!r}, which is another column of {header.source}. Rename it."
                )
            plain = None
        # Without a marking word, 'age' and 'age2' are more likely a variable and its square.
        if plain is not None and (pattern.marked or len(columns) > 1):
            groups.append(
                ReplicateGroup(header.names[plain], sorted([plain, *columns]), pattern, plain)
            )
        elif len(columns) > 1:
            groups.append(ReplicateGroup(name, columns, pattern, None))
    for pattern in patterns:
        if not any(pattern.stem(header.names[c]) for group in groups for c in group.columns):
            raise _no_match("replicates", pattern, header, "variable with two readings")
    return groups


def _merge_spellings(members: dict[str, list[int]], header: Names) -> None:
    """Join 'BP_rep1' to 'bp_rep2', but not to 'bp_rep1', which shows two variables."""
    spellings: dict[str, list[str]] = {}
    for name in members:
        spellings.setdefault(fold(name), []).append(name)
    for names in spellings.values():
        if len(names) > 1:
            columns = sorted(column for name in names for column in members[name])
            if len({fold(header.names[column]) for column in columns}) == len(columns):
                members[names[0]] = columns
                for name in names[1:]:
                    del members[name]


def companion_columns(
    option: str, value: Any, header: Names, labels: Collection[int | None]
) -> dict[int, int | None]:
    """Map each column that fits a pattern to the column it belongs to, or None if there is none."""
    patterns = patterns_in(option, value)
    found = _matches(patterns, header, labels)
    for pattern in patterns:
        if not any(used is pattern for _, used in found.values()):
            raise _no_match(option, pattern, header, f"column of {COMPANIONS[option].noun}")
    return {column: header.find(stem, f"`{option}`") for column, (stem, _) in found.items()}
