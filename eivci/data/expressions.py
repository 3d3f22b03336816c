"""The little languages of `contrast` and `terms`. They are parsed here, and never run as Python.

A contrast is a sum of columns times numbers, such as (x1 + x2)/2 - x3. A term is a product of
columns and whole powers of them, such as score*female or dose^2. A name may hold any characters:
the longest one that the data have is taken, and quotes make any doubt plain.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from eivci.data.names import Names
from eivci.errors import InputError
from eivci.wording import clipped

Linear: TypeAlias = dict[int | None, float]
"""The weight of each name, by its position, and under None a constant."""

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_QUOTED = re.compile(r""""((?:[^"]|"")*)"|'((?:[^']|'')*)'|`([^`]*)`""")
_SIGNS = "+-−*×/^():="
_LONGEST_NAME = 500
_DEEPEST = 50
_HIGHEST_POWER = 10


@dataclass(frozen=True)
class _Token:
    text: str
    name: int | None = None
    number: float | None = None


class _Reader:
    """The tokens of one expression, with the advice that ends any refusal of it."""

    def __init__(
        self, option: str, text: str, names: Names, why_absent: Callable[[str], str], advice: str
    ) -> None:
        self._where, self._advice = f"`{option}`: {clipped(text, 80)!r}", advice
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
            # A bare number is a number, even if some column is called that.
            if not _NUMBER.fullmatch(word) and word == word.strip():
                position = self._names.find(word, self._where)
                if position is not None:
                    return _Token(word, position)
        if number and self._is_boundary(number.end()):
            return _Token(number[0], number=float(number[0]))
        if text[start] in _SIGNS:
            return _Token(text[start])
        word = re.split(r"[-+−*×/^()]", text[start:], maxsplit=1)[0].strip()
        if number and self._names.find(word[len(number[0]) :], self._where) is not None:
            return _Token(number[0], number=float(number[0]))
        return _Token(word, self._require(word))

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
    advice = "Write a sum of columns times numbers, such as 'x1 - x2' or '(x1 + x2)/2'."
    reader = _Reader("contrast", text, names, why_absent, advice)
    found = _sum(reader, 0)
    if reader.take("="):
        found = _added(found, _sum(reader, 0), -1.0)
    if reader.peek():
        raise reader.unexpected("a sign")
    if not all(map(math.isfinite, found.values())):
        raise reader.refusal("has a weight that is too large")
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
                raise reader.refusal("is not linear; for a product of columns, see `terms`")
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
    advice = "Write products and whole powers of columns, such as 'score*female,dose^2'."
    reader = _Reader("terms", text, names, why_absent, advice)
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
    if len(factors) < 2:
        raise reader.refusal("is a covariate already, and no product")
    return factors
