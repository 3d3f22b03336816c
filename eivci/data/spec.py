"""SPEC, the grammar in which options such as `S`, `drop` and `y` choose columns."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eivci.core.markers import Markers, bare_chromosome
from eivci.core.wording import clipped, counted, some
from eivci.data.names import Names
from eivci.errors import InputError

_ITEM = re.compile(r"""\s*(?:"((?:[^"]|"")*+)"|'((?:[^']|'')*+)')\s*(?:,|\Z)|([^,]*)(?:,|\Z)""")
_NUMBERS = re.compile(r"(#?)([0-9]+)(?:\s*:\s*([0-9]+))?")
_LIKE_A_RANGE = re.compile(r"[-+0-9. ]*(?:[-:–]|\.\.)[-+0-9.: ]*")
_RANGE_SIGN = re.compile(r"[-:–]|\.\.")
_CELL = re.compile(r'(?:"[^"]*+"|[^\t;])++')
_REGION = re.compile(
    r"(?:chr)?([^\s:]+):([0-9]{1,18})\s*[-–]\s*([0-9]{1,18})|chr([^\s:*?[]+)", re.I
)
_COMMENT = re.compile(r"#(?![0-9])")


@dataclass
class Choice:
    """The positions that a SPEC chose."""

    chosen: set[int] = field(default_factory=set)
    singled: set[int] = field(default_factory=set)
    """Those given one by one, and not swept in by `all`, a range or a glob."""
    by_number: set[int] = field(default_factory=set)
    order: list[int] = field(default_factory=list)
    """`chosen`, in the order in which the SPEC gave them."""

    def add(self, positions: Iterable[int]) -> None:
        new = [position for position in positions if position not in self.chosen]
        self.chosen.update(new)
        self.order += new

    def explained(self, option: str, names: Sequence[str]) -> list[str]:
        """Return a note on what any numbers stood for, since they could count other things."""
        picked = [names[position] for position in sorted(self.by_number)]
        if not picked:
            return []
        span = some(picked) if len(picked) <= 5 else f"{picked[0]!r}, ..., {picked[-1]!r}"
        return [f"The numbers in `{option}` stand for {span}."]

    def single(self, position: int) -> None:
        self.add([position])
        self.singled.add(position)


def items(text: str) -> Iterator[tuple[str, bool]]:
    """Split a comma list into its items, each with whether it was in quotes."""
    for match in _ITEM.finditer(text):
        double, single, bare = match.groups()
        if double is not None:
            yield double.replace('""', '"'), True
        elif single is not None:
            yield single.replace("''", "'"), True
        elif bare.strip():
            yield bare, False


def exists(path: str) -> bool:
    """Whether text names a file or a pipe, and so need not be a name, a number or a pattern."""
    path = os.path.expanduser(path)
    return path == "-" or (os.path.exists(path) and not os.path.isdir(path))


def listed_files(spec: Any) -> list[str]:
    """Return the paths that a SPEC may read."""
    if isinstance(spec, os.PathLike):
        return [os.fspath(spec)]
    specs = spec if isinstance(spec, list | tuple) else [spec]
    texts = [text for text in specs if isinstance(text, str)]
    texts += [item.strip() for text in texts for item, quoted in items(text) if not quoted]
    return [text[1:] for text in texts if text.startswith("@")]


@dataclass(frozen=True)
class Chooser:
    """Resolves SPECs against a list of names, of which the first `count` have numbers."""

    names: Names
    count: int
    read_lines: Callable[[str, str], list[str]]
    """Takes an option and a path."""
    why_absent: Callable[[str], str] = lambda name: ""
    """Explains a name that the data have but that cannot be chosen here, or returns ""."""
    lenient: bool = False
    """Whether to pass over everything but the names that are found."""
    noun: str = "covariate"
    """What the numbers count."""
    markers: Markers | None = None
    """Where the numbered columns lie, if a region of the genome may choose them."""

    def choose(self, option: str, spec: Any) -> Choice:
        """Resolve the option's text, a path to a list of names, or a collection of names."""
        choice, where = Choice(), f"`{option}`"
        if isinstance(spec, os.PathLike):
            self._file(choice, option, os.fspath(spec))
        elif isinstance(spec, str):
            whole_path = spec.startswith("@") and exists(spec[1:])
            if whole_path and spec not in self.names.exact:
                self._file(choice, option, spec[1:])
            else:
                self._text(choice, where, spec, option)
        else:
            for name in _names_in(option, spec):
                if name.startswith("@") and name not in self.names.exact:
                    self._file(choice, option, name[1:])
                else:
                    self._name_or_glob(choice, where, name)
        return choice

    def named(self, option: str, spec: Any) -> set[int]:
        """Return the positions that a SPEC gives by name, leaving its faults for `choose`."""
        return replace(self, lenient=True).choose(option, spec).singled

    def _file(self, choice: Choice, option: str, path: str) -> None:
        lines = self.read_lines(option, path)
        for number, line in enumerate(lines, 1):
            where = f"`{option}`: {path}, line {number}"
            if line in self.names.exact or line.strip() in self.names.exact:
                self._text(choice, where, line, None)
            elif not _COMMENT.match(line.lstrip()):
                for cell in _CELL.findall(line):
                    self._text(choice, where, cell, None)

    def _text(self, choice: Choice, where: str, text: str, option: str | None) -> None:
        """Add a comma list. `option` is None inside a file, where @ is not followed."""
        whole = text in self.names.exact or text.strip() in self.names.exact
        for item, quoted in [(text, False)] if whole else items(text):
            name = item if item in self.names.exact else item.strip()
            if quoted:
                self._name(choice, where, item)
            elif option and name.startswith("@") and name not in self.names.exact:
                self._file(choice, option, name[1:])
            elif self.lenient:
                if name in self.names.exact or not _NUMBERS.fullmatch(name):
                    self._name(choice, where, name)
            elif name.casefold() == "all":
                self._everything(choice, where, name)
            elif numbers := _NUMBERS.fullmatch(name):
                self._numbers(choice, where, numbers)
            else:
                self._name_or_glob(choice, where, name)

    def _everything(self, choice: Choice, where: str, word: str) -> None:
        if word not in self.names.exact:
            choice.add(range(self.count))
        elif word == "all":
            raise InputError(
                f"{where}: 'all' is also the name of a column of {self.names.source}. Write "
                f"'\"all\"' for that column, or '#1:{self.count}' for every covariate."
            )
        else:
            choice.single(self.names.exact[word])

    def _numbers(self, choice: Choice, where: str, match: re.Match[str]) -> None:
        text, marked = match[0], bool(match[1])
        first, last = _integer(match[2]), _integer(match[3] or match[2])
        valid = 1 <= first <= last <= self.count
        named = self.names.exact.get(text)
        if named is not None:
            if valid and not marked and not first == last == named + 1:
                raise InputError(
                    f"{where}: {text} is the name of one column of {self.names.source} and the "
                    f"number of another, {self.names.names[first - 1]!r}. Write '\"{text}\"' for "
                    f"the name or '#{text}' for the number."
                )
            choice.single(named)
            return
        if not valid:
            raise InputError(f"{where}: {self._bad_numbers(text, first, last)}")
        choice.add(range(first - 1, last))
        choice.by_number.update(range(first - 1, last))
        if match[3] is None:
            choice.single(first - 1)

    def _bad_numbers(self, text: str, first: int, last: int) -> str:
        text = clipped(text)
        if 0 in (first, last):
            return f"{self.noun}s are numbered from 1, not 0, so {text} is out of range."
        if max(first, last) > self.count:
            return (
                f"{text} is out of range: {self.names.source} has "
                f"{counted(self.count, self.noun)}, numbered 1:{self.count}."
            )
        return f"the range {text} runs backwards. Write {last}:{first}."

    def _name_or_glob(self, choice: Choice, where: str, text: str) -> None:
        region = None if self.markers is None or self.lenient else _REGION.fullmatch(text)
        if region and self.names.find(text, where) is None and not self.why_absent(text):
            choice.add(self._within(where, region))
            return
        is_glob = not self.lenient and any(sign in text for sign in "*?[")
        if not is_glob or self.names.find(text, where) is not None:
            self._name(choice, where, text)
            return
        found = self.names.matching(text)
        if not found:
            raise InputError(
                f"{where}: {text!r} matches no {self.noun} of {self.names.source}."
                + self.names.suggest(text[:80])
            )
        choice.add(found)

    def _within(self, where: str, region: re.Match[str]) -> list[int]:
        """Return the markers from one position to another, both included, or on a chromosome."""
        assert self.markers is not None
        wanted, places = (region[1] or region[4]).upper(), self.markers.position
        known = {
            name: bare_chromosome(name) for name in dict.fromkeys(self.markers.chromosome) if name
        }
        on_it = np.isin(self.markers.chromosome, [name for name in known if known[name] == wanted])
        if not on_it.any():
            has = (
                f"Its chromosomes are {some(list(known), 10)}" if known else "It gives no positions"
            )
            raise InputError(f"{where}: {self.names.source} has no marker on {region[0]!r}. {has}.")
        first, last = (int(region[2]), int(region[3])) if region[1] else (0, places.max())
        if not (inside := on_it & (places >= first) & (places <= last)).any():
            raise InputError(
                f"{where}: {self.names.source} has no marker in {region[0]!r}. On that "
                f"chromosome they lie from {places[on_it].min()} to {places[on_it].max()}."
            )
        return np.flatnonzero(inside).tolist()

    def _name(self, choice: Choice, where: str, name: str) -> None:
        position = self.names.find(name, where)
        if position is not None:
            choice.single(position)
        elif not self.lenient:
            raise InputError(f"{where}: {self._unknown(name)}")

    def _unknown(self, name: str) -> str:
        if reason := self.why_absent(name):
            return f"{name!r} is not a covariate: it {reason}."
        if hint := self._range_hint(name):
            return f"{hint} {self.names.source} has no column {clipped(name, 80)!r}."
        message = self.names.unknown(name)
        if _NUMBERS.fullmatch(name):
            message += " In quotes or in a list it is a name; numbers go in plain text, as 1:10."
        elif exists(name):
            message += f" To read names from that file, write @{name}."
        return message

    def _range_hint(self, text: str) -> str:
        """Say how to write what seems meant for a range, such as 1-5 or x1:x5, or return ""."""
        if _NUMBERS.fullmatch(text):
            return ""
        ends = _RANGE_SIGN.split(text)
        if len(ends) == 2:
            numbers = [self.names.exact.get(end, self.count) + 1 for end in ends]
            if all(end.isdecimal() for end in ends):
                return f"A range takes a colon: write {clipped(':'.join(ends))}."
            if max(numbers) <= self.count:
                return f"Ranges take numbers: write {min(numbers)}:{max(numbers)}."
        if _LIKE_A_RANGE.fullmatch(text):
            return "A range has two ends, counted from 1, and a colon, as in 1:10."
        return ""


def _integer(digits: str) -> int:
    """Read a number of any length; past 18 digits it only has to be out of range."""
    return int(digits.lstrip("0")[:19] or "0")


def _names_in(option: str, spec: Any) -> list[str]:
    iterable = isinstance(spec, Iterable) and not isinstance(spec, bytes | Mapping)
    values = list(spec) if iterable and getattr(spec, "ndim", 1) == 1 else [spec]
    for value in values:
        if not isinstance(value, str):
            raise InputError(
                f"`{option}` takes text such as '1:10' or '2,5', which counts from 1, or a list of "
                f"names, but was given {type(value).__name__} values. Integers are refused "
                "because they could count from 0 or from 1."
            )
    return [str(value) for value in values]
