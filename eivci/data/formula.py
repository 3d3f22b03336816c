"""R's notation for a model. It is parsed into the options that it stands for, and never run."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from eivci.core.wording import clipped, nearest
from eivci.errors import InputError

LOGARITHMS = ("log", "ln", "log2", "log10", "log1p")
_FACTORS = ("C", "factor", "as.factor")
_OPTIONS = {"offset": "offset", "cluster": "cluster", "strata": "absorb"}
_FUNCTIONS = (*LOGARITHMS, "lag", "I", *_FACTORS, *_OPTIONS)
_TOKEN = re.compile(r"`[^`]+`|\*\*|[\w.]+|\S")
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
_MOST_TERMS = 10_000
_DEEPEST = 50
_HIGHEST_POWER = 10


class Token(NamedTuple):
    text: str
    start: int

    @property
    def name(self) -> str:
        return self.text.strip("`")


class Variable(NamedTuple):
    """A column, or a logarithm or lag of one."""

    spelled: str
    """As `terms` takes it."""
    column: str
    inner: str = ""
    """For a lag of a logarithm, that logarithm."""


Term: TypeAlias = tuple[tuple[Variable, int], ...]
"""Variables with their powers."""
EVERY: Term = ((Variable(".", "."), 0),)


@dataclass
class Formula:
    text: str
    responses: list[Variable] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    removed: list[Term] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    """What else it says, by keyword: the intercept, the event, absorbed factors and so on."""
    columns: list[Token] = field(default_factory=list)
    """Every name in it."""

    def refusal(self, token: Token, problem: str) -> InputError:
        """Return an error that points at a token."""
        start, stop = token.start, token.start + len(token.text)
        before, after = self.text[max(start - 40, 0) : start], self.text[stop : stop + 30]
        return InputError(
            f"`formula`, at character {start + 1} "
            f"({before + '»' + clipped(token.text) + '«' + after!r}): {problem}"
        )


def parse_formula(text: Any) -> Formula:
    """Return what a formula says. Its names are not yet known to be columns."""
    if not isinstance(text, str):
        raise InputError(f"`formula` takes text such as 'y ~ x + age', not {type(text).__name__}.")
    return _Parser(text).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self._found, self._depth = Formula(text), 0
        tokens = [Token(one[0], one.start()) for one in _TOKEN.finditer(text)]
        self._tokens = [Token("", len(text)), *reversed(tokens)]

    def _take(self, *signs: str) -> Token | None:
        return self._tokens.pop() if self._tokens[-1].text in signs else None

    def _expect(self, sign: str, what: str) -> None:
        if not self._take(sign):
            raise self._unexpected(what)

    def _unexpected(self, what: str) -> InputError:
        problem = f"{what} should be here." if self._tokens[-1].text else f"it ends before {what}."
        return self._found.refusal(
            self._tokens[-1], problem + " Put a name with spaces or signs in backticks."
        )

    def _call(self, *functions: str) -> str | None:
        """Take a function's name and its opening bracket, if they are next."""
        if (
            len(self._tokens) < 3
            or self._tokens[-2].text != "("
            or self._tokens[-1].text not in functions
        ):
            return None
        name, _ = self._tokens.pop(), self._tokens.pop()
        return name.text

    def formula(self) -> Formula:
        found = self._found
        if not self._take("~"):
            self._left()
            self._expect("~", "a ~ after the response")
        found.terms = self._sum()
        if self._take("|"):
            found.options.setdefault("absorb", []).extend(self._list("+"))
        self._expect("", "a sign such as +")
        return found

    def _left(self) -> None:
        found = self._found
        if self._call("Surv"):
            start = self._tokens[-1]
            if len(names := self._list(",")) not in (2, 3):
                raise found.refusal(start, "write Surv(time, event) or Surv(entry, time, event).")
            found.options |= {"family": "cox", "event": names[-1]} | dict(
                zip(["entry"], names[:-2], strict=False)
            )
            found.responses = [Variable(names[-2], names[-2])]
            self._expect(")", "a closing bracket")
            return
        bracketed = self._call("cbind")
        found.responses.append(self._transformed())
        while self._take("," if bracketed else "+"):
            found.responses.append(self._transformed())
        if bracketed:
            self._expect(")", "a closing bracket")

    def _list(self, sign: str) -> list[str]:
        names = [self._name().name]
        while self._take(sign):
            names.append(self._name().name)
        return names

    def _name(self) -> Token:
        token = self._tokens[-1]
        if (
            not re.match(r"[\w.]|`.", token.text)
            or token.text == "."
            or _NUMBER.fullmatch(token.text)
        ):
            raise self._unexpected("a column")
        if self._tokens[-2].text == "(":
            known = token.text in _FUNCTIONS
            problem = (
                "cannot stand here."
                if known
                else f"is not one of {', '.join(_FUNCTIONS)}.{nearest(token.text, _FUNCTIONS)}"
            )
            raise self._found.refusal(
                token,
                f"the function {clipped(token.text)!r} {problem} Compute such a column beforehand.",
            )
        self._found.columns.append(token)
        return self._tokens.pop()

    def _whole(self, what: str) -> int:
        text = self._tokens[-1].text
        if not (text.isascii() and text.isdigit() and len(text) < 7 and int(text)):
            raise self._unexpected(what)
        return int(self._tokens.pop().text)

    def _sum(self) -> list[Term]:
        terms, sign = list[Term](), self._take("+", "-")
        while True:
            adds = sign is None or sign.text == "+"
            if constant := self._take("0", "1"):
                self._found.options["intercept"] = adds == (constant.text == "1")
            elif adds:
                terms = _distinct([*terms, *self._crossed()])
            else:
                self._found.removed += (gone := self._crossed())
                terms = [one for one in terms if frozenset(one) not in map(frozenset, gone)]
            if not (sign := self._take("+", "-")):
                return terms

    def _crossed(self) -> list[Term]:
        terms = self._interaction()
        while sign := self._take("*", "/"):
            others = self._interaction()
            if sign.text == "*":
                terms = _distinct([*terms, *others, *self._products(terms, others, sign)])
            else:
                outer = tuple(dict.fromkeys(part for term in terms for part in term))
                terms = _distinct([*terms, *self._products([outer], others, sign)])
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while sign := self._take(":"):
            terms = self._products(terms, self._power(), sign)
        return terms

    def _products(self, first: list[Term], second: list[Term], sign: Token) -> list[Term]:
        if not (first and second) or EVERY in (*first, *second):
            raise self._found.refusal(sign, "only named columns can be crossed.")
        if len(first) * len(second) > _MOST_TERMS:
            raise self._found.refusal(sign, f"that makes over {_MOST_TERMS:,} terms. Cross fewer.")
        return _distinct([tuple(dict.fromkeys(a + b)) for a, b in product(first, second)])

    def _power(self) -> list[Term]:
        terms = found = self._atom()
        if sign := self._take("^", "**"):
            if len(terms) == 1 and terms != [EVERY]:
                raise self._found.refusal(
                    sign,
                    "here ^ crosses terms, and one term stays itself. For a square, write I(x^2).",
                )
            for _ in range(min(self._whole("a whole power"), len(terms) + 1) - 1):
                found = _distinct([*found, *self._products(found, terms, sign)])
        return found

    def _atom(self) -> list[Term]:
        found, terms = self._found, list[Term]()
        if self._take("."):
            return [EVERY]
        if bracket := self._take("("):
            self._depth += 1
            if self._depth > _DEEPEST:
                raise found.refusal(bracket, "the brackets are nested too deeply.")
            terms, self._depth = self._sum(), self._depth - 1
        elif self._call("I"):
            terms = [self._arithmetic()]
        elif self._call(*_FACTORS):
            found.factors.append((token := self._name()).name)
            terms = [((Variable(token.text, token.name), 1),)]
        elif self._call("offset"):
            variable = self._transformed()
            found.options["offset"] = (
                variable.spelled if variable.spelled.endswith(")") else variable.column
            )
        elif function := self._call("cluster", "strata"):
            found.options.setdefault(_OPTIONS[function], []).extend(self._list(","))
        else:
            return [((self._variable(), 1),)]
        self._expect(")", "a closing bracket")
        return terms

    def _arithmetic(self) -> Term:
        """Read a product of powers, which is all that I() may hold."""
        powers: dict[Variable, int] = {}
        while not powers or self._take("*"):
            variable, start = self._variable(), self._tokens[-1]
            powers[variable] = powers.get(variable, 0) + (
                self._whole("a whole power") if self._take("^", "**") else 1
            )
            if powers[variable] > _HIGHEST_POWER:
                raise self._found.refusal(start, f"the highest power is {_HIGHEST_POWER}.")
        if self._tokens[-1].text not in ("", ")"):
            raise self._found.refusal(
                self._tokens[-1],
                "I() takes products and whole powers. Compute any other column beforehand.",
            )
        return tuple(powers.items())

    def _variable(self) -> Variable:
        if not self._call("lag"):
            return self._transformed()
        own = self._transformed()
        back = f",{self._whole('a number of periods')}" if self._take(",") else ""
        self._expect(")", "a closing bracket")
        return Variable(
            f"lag({own.spelled}{back})", own.column, own.spelled * own.spelled.endswith(")")
        )

    def _transformed(self) -> Variable:
        function, token = self._call(*LOGARITHMS), self._name()
        if not function:
            return Variable(token.text, token.name)
        if (shift := "+" * bool(self._take("+"))) and not _NUMBER.fullmatch(self._tokens[-1].text):
            raise self._unexpected("a number")
        shift += self._tokens.pop().text if shift else ""
        self._expect(")", "a closing bracket")
        return Variable(f"{function}({token.text}{shift})", token.name)


def _distinct(terms: list[Term]) -> list[Term]:
    """a:b and b:a are one term, which keeps its first spelling."""
    found: dict[frozenset[tuple[Variable, int]], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
    return list(found.values())
