"""The little languages of `contrast` and `terms`. They are parsed here, and never run as Python.

A contrast is a sum of columns times numbers, such as (x1 + x2)/2 - x3. A term is a product of
columns and whole powers of them, such as score*female or dose^2. A name may hold any characters:
the longest one that the data have is taken, and quotes make any doubt plain.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from eivci.core.wording import clipped
from eivci.data.names import Names
from eivci.errors import InputError

Linear: TypeAlias = dict[int | None, float]
"""The weight of each name, by its position, and under None a constant."""

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_QUOTED = re.compile(r""""((?:[^"]|"")*)"|'((?:[^']|'')*)'|`([^`]*)`""")
_SIGNS = "+-−*×/^():=,"
_WIDEST_WEIGHTS = 1e-50, 1e50
_LONGEST_NAME = 500
_DEEPEST = 50
_HIGHEST_POWER = 10
_ADVICE = {
    "contrast": "Write a sum of columns times numbers, such as 'x1 - x2' or '(x1 + x2)/2'.",
    "terms": "Write products and whole powers of columns, such as 'score*female,dose^2'.",
}


@dataclass(frozen=True)
class _Token:
    text: str
    name: int | None = None
    number: float | None = None


class _Reader:
    """The tokens of one expression, with the advice that ends any refusal of it."""

    def __init__(
        self, option: str, text: str, names: Names, why_absent: Callable[[str], str], loose: bool
    ) -> None:
        """If `loose`, a name with a sign in it may be typed with other spaces than it has."""
        self._where, self._advice = f"`{option}`: {clipped(text, 80)!r}", _ADVICE[option]
        self._loose = loose
        self._text, self._names, self._why_absent = text, names, why_absent
        self._tokens: list[_Token] = []
        start = 0
        while (start := len(text) - len(text[start:].lstrip())) < len(text):
            token = self._token_at(start)
            self._tokens.append(token)
            start += len(token.text)
        self._tokens.reverse()

    def _token_at(self, start: int) -> _Token:
        text = self._text
        if quoted := _QUOTED.match(text, start):
            mark, name = quoted[0][0], quoted[0][1:-1]
            return _Token(quoted[0], self._require(name.replace(2 * mark, mark)))
        limit = min(len(text), start + _LONGEST_NAME)
        ends = [end for end in range(limit, start, -1) if self._is_boundary(end)]
        number = _NUMBER.match(text, start)
        for end in ends:
            word = text[start:end]
            if not _NUMBER.fullmatch(word) and (position := self._find(word)) is not None:
                self._check_level(word, text[end:])
                return _Token(word, position)
        if number and self._is_boundary(number.end()):
            return self._number_or_name(number)
        if text[start] in _SIGNS:
            return _Token(text[start])
        word = re.split(r"[-+−*×/^(),=]", text[start:], maxsplit=1)[0].strip()
        if number and self._names.find(word[len(number[0]) :], self._where) is not None:
            return _Token(number[0], number=float(number[0]))
        return _Token(word, self._require(word))

    def _find(self, word: str) -> int | None:
        position = self._names.find(word, self._where) if word == word.strip() else None
        if position is None or self._loose or set(word).isdisjoint(_SIGNS):
            return position
        # Beside a column called a-b, a - b is still the difference of two others.
        same_spaces = len(word.split()) == len(self._names.names[position].split())
        return position if same_spaces else None

    def _check_level(self, word: str, following: str) -> None:
        """Refuse an unknown level, as in dose=3, which could pass for a value to test against."""
        level = re.match(r"=[^-+−*×/^()=][^-+−*×/^()]*", following)
        if level and (reason := self._why_absent(name := word + level[0].rstrip())):
            raise InputError(f"{self._where}: {name!r} is not a covariate: it {reason}.")

    def _number_or_name(self, number: re.Match[str]) -> _Token:
        """A column may be called 2019. That name comes first, unless it could be a multiplier."""
        word, position = number[0], self._names.exact.get(number[0])
        before, after = self._text[: number.start()].rstrip(), self._text[number.end() :].lstrip()
        if position is None or self._advice is _ADVICE["terms"]:
            return _Token(word, number=float(word))
        if before[-1:] in ("*", "×", "/") or after[:1] not in "+-−)=":
            raise InputError(
                f'{self._where}: {word} is both a number and a column. Write "{word}" for the '
                f"column, or {word}{'0' if '.' in word else '.0'} for the number."
            )
        return _Token(word, position)

    def _is_boundary(self, end: int) -> bool:
        return end == len(self._text) or self._text[end] in _SIGNS or self._text[end].isspace()

    def _require(self, name: str) -> int:
        if (position := self._names.find(name, self._where)) is not None:
            return position
        if reason := self._why_absent(name):
            raise InputError(f"{self._where}: {name!r} is not a covariate: it {reason}.")
        raise InputError(f"{self._where}: {self._names.unknown(name)}")

    def peek(self) -> _Token | None:
        return self._tokens[-1] if self._tokens else None

    def take(self, *signs: str) -> str | None:
        """Take the next token if it is one of these signs."""
        token = self.peek()
        if token is None or token.name is not None or token.text not in signs:
            return None
        return self._tokens.pop().text

    def operand(self, wanted: str) -> _Token:
        """Take a name or a number."""
        token = self.peek()
        if token is None or (token.name is None and token.number is None):
            raise self.unexpected(wanted)
        return self._tokens.pop()

    def unexpected(self, wanted: str) -> InputError:
        token = self.peek()
        return self.refusal(
            f"has {token.text!r} where {wanted} should be" if token else f"ends before {wanted}"
        )

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self._where} {problem}. {self._advice}")


def parse_contrast(text: str, names: Names, why_absent: Callable[[str], str]) -> Linear:
    """Return the weights of a linear combination. With an equals sign, it is left less right."""
    with suppress(InputError):
        return _contrast(_Reader("contrast", text, names, why_absent, loose=False))
    return _contrast(_Reader("contrast", text, names, why_absent, loose=True))


def _contrast(reader: _Reader) -> Linear:
    found = _sum(reader, 0)
    if reader.take("="):
        reader.take("=")
        found = _added(found, _sum(reader, 0), -1.0)
    if reader.take(","):
        raise reader.refusal("is a list; give each sum a `contrast` of its own")
    return _checked(reader, found)


def parse_equations(text: str, names: Names, why_absent: Callable[[str], str]) -> list[Linear]:
    """Return the sums that a = b = c says are 0: a − b and b − c. A sum alone is one."""
    with suppress(InputError):
        return _equations(_Reader("contrast", text, names, why_absent, loose=False))
    return _equations(_Reader("contrast", text, names, why_absent, loose=True))


def _equations(reader: _Reader) -> list[Linear]:
    sides = [_sum(reader, 0)]
    while reader.take("="):
        reader.take("=")
        sides.append(_sum(reader, 0))
    found = [_added(left, right, -1.0) for left, right in pairwise(sides)] or sides
    return [_checked(reader, one) for one in found]


def _checked(reader: _Reader, found: Linear) -> Linear:
    """Return a sum's weights, once the whole text has been read."""
    if reader.peek():
        raise reader.unexpected("a sign")
    least, most = _WIDEST_WEIGHTS
    if not all(least < abs(weight) < most for weight in found.values() if weight):
        raise reader.refusal("has a weight that is too large or too small")
    if not any(weight for name, weight in found.items() if name is not None):
        raise reader.refusal("gives no column a weight")
    return {name: weight for name, weight in found.items() if weight}


def _added(first: Linear, second: Linear, factor: float) -> Linear:
    return first | {name: first.get(name, 0) + factor * w for name, w in second.items()}


def _sum(reader: _Reader, depth: int) -> Linear:
    found = _product(reader, depth)
    while sign := reader.take("+", "-", "−"):
        found = _added(found, _product(reader, depth), 1.0 if sign == "+" else -1.0)
    return found


def _product(reader: _Reader, depth: int) -> Linear:
    found = _signed(reader, depth)
    while True:
        sign, following = reader.take("*", "×", "/"), reader.peek()
        # As in 2 x1 or 2(x1 + x2), a number may stand directly before what it multiplies.
        implied = set(found) == {None} and following and following.number is None
        if not sign and not (
            implied and following and (following.name is not None or following.text == "(")
        ):
            return found
        other = _signed(reader, depth)
        if set(other) != {None}:
            if sign == "/" or set(found) != {None}:
                raise reader.refusal(
                    "is not linear; add a product to `terms`, and spell it alike here"
                )
            found, other = other, found
        if sign == "/" and not other[None]:
            raise reader.refusal("divides by 0")
        found = _added({}, found, 1 / other[None] if sign == "/" else other[None])


def _signed(reader: _Reader, depth: int) -> Linear:
    if depth > _DEEPEST:
        raise reader.refusal("is nested too deeply")
    if sign := reader.take("+", "-", "−"):
        return _added({}, _signed(reader, depth + 1), 1.0 if sign == "+" else -1.0)
    if reader.take("("):
        found = _sum(reader, depth + 1)
        if not reader.take(")"):
            raise reader.unexpected("a closing bracket")
        return found
    token = reader.operand("a column or a number")
    return {token.name: 1.0 if token.number is None else token.number}


def parse_term(text: str, names: Names, why_absent: Callable[[str], str]) -> list[int]:
    """Return the names that a term multiplies, each as often as its power says."""
    with suppress(InputError):
        return _term(_Reader("terms", text, names, why_absent, loose=False), names)
    return _term(_Reader("terms", text, names, why_absent, loose=True), names)


def _term(reader: _Reader, names: Names) -> list[int]:
    factors: list[int] = []
    while True:
        token = reader.operand("a column")
        name = names.exact.get(token.text) if token.name is None else token.name
        if name is None:
            raise reader.refusal(f"has the number {token.text} where a column should be")
        sign, power = reader.take("*", "×", ":", "^"), 1.0
        if sign == "^" or (sign == "*" and reader.take("*")):
            power = reader.operand("a power").number or 0.0
            if not (power.is_integer() and 1 <= power <= _HIGHEST_POWER):
                raise reader.refusal(
                    f"has a power that is no whole number from 1 to {_HIGHEST_POWER}"
                )
            sign = reader.take("*", "×", ":")
        factors += [name] * int(power)
        if not sign:
            break
    if reader.peek():
        raise reader.unexpected("* or ^")
    if len(factors) < 2 and set(token.text).isdisjoint("*×^:"):
        raise reader.refusal("is a covariate already, and no product")
    return factors
