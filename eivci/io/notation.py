"""What the text of one cell can mean: a gap, a truth value, or a number in some notation."""

import math
import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    GAP = 0
    FAILED = 1
    """A spreadsheet's error value, such as #DIV/0!."""
    NUMBER = 2
    """The same number whichever the decimal mark is."""
    POINT = 3
    """A number only if the decimal mark is a point."""
    COMMA = 4
    EITHER = 5
    """A different number under each mark, such as 1,234."""
    TRUTH = 6
    LETTER = 7
    """T, F, Y or N, which are truth values only in a column that holds nothing else."""
    TEXT = 8


class Reading(NamedTuple):
    """A cell's kind, and its value under each decimal mark."""

    kind: Kind
    point: float = math.nan
    comma: float = math.nan


NUMERIC = (Kind.NUMBER, Kind.POINT, Kind.COMMA, Kind.EITHER)

GAPS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT", "NULL", "\\N"}
    | {"NA_real_", "NA_integer_", "NA_character_", "#NULL!"}
    | {"#N/A", "#NA", "#N/A N/A", "#NV", "#N/D", "#N/B", "#I/T", "#SAKNAS!", "#Н/Д"}
)
"""Gaps wherever they stand. Other spellings, such as None, may be a category's name."""
# Na is sodium.
_GAPS_AMONG_NUMBERS = re.compile(r"na|(?i:\.[a-z_]|n/a|n\.a\.|nan|null|none|missing|\?)")
_LIMIT = r"([lu]?lo[dq]|[mi]?dl|rl|limit|detection( limit)?|limit of \w+|range)"
_BEYOND_LIMIT = re.compile(
    rf"[<>≤≥]=? ?([-−]?[\d.,]+(e[-+]?\d+)?( ?[^\d\s]\S*)?|{_LIMIT})|(b|below |above )?{_LIMIT}|"
    r"n\.?d\.?|[ab](lq|ql)|oor ?[<>]?|(not |non-?|un)detect(s|ed|able)?|undetermined",
    re.I,
)
_FAILURES = frozenset(
    {"#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#WERT!", "#ZAHL!", "#VALEUR!", "#NOMBRE!"}
)
_TRUTHS = {
    **dict.fromkeys(
        ["true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"], 1.0
    ),
    **dict.fromkeys(["false", "no", "falsch", "faux", "falso", "onwaar"], 0.0),
}
_LETTERS = {"t": 1.0, "y": 1.0, "f": 0.0, "n": 0.0}

_INVISIBLE = "\ufeff\u200b\u200e\u200f\0"
_LOOKALIKES = str.maketrans("−–‐‑－＋’\u00a0\u202f\u2009．", "-----+'   .")
_CURRENCY = r"(?:(?:US|[ACR])?\$|[£¥\u20a0-\u20bf￥]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč)"
_DRESSED = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY}){{0,12}})"
    r"(?P<digits>[\d.,](?:[\d.,' ]{0,400}\d)?\.?)(?:[eE](?P<exponent>[-+]?\d{1,4}))?"
    rf"(?P<after>(?:[-)% ]|{_CURRENCY}){{0,12}})",
    re.ASCII,
)
_PLAIN = re.compile(r"-?(?:\d+|0\.\d+|\d+\.(?:\d\d?|\d{4,}))", re.ASCII)
"""A short cut for the commonest numbers."""
_LABEL = re.compile(r"(?!USD|EUR|GBP|CHF|JPY|kr)[A-Za-z]+[_\d]\w*", re.ASCII)
"""One for the commonest identifiers, such as rs12 or id_7."""
_TEXT = Reading(Kind.TEXT)
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)


def _notation(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(rf"(?=.*\d)(?:\d*|{thousands}{lakhs})(?:[{mark}]\d*)?")


_WITH_POINT = _notation(".", ",")
_WITH_COMMA = _notation(",", ".")
_POINT_TO_PLAIN = str.maketrans("", "", ",' ")
_COMMA_TO_PLAIN = str.maketrans(",", ".", ".' ")


def trim(text: str) -> str:
    """Remove the spaces and invisible marks round a cell or a name."""
    return text.strip().strip(_INVISIBLE).strip()


def read(text: str) -> Reading:
    """Say what a trimmed cell can mean."""
    if text in GAPS:
        return Reading(Kind.GAP)
    if _LABEL.fullmatch(text):
        return _TEXT
    if _PLAIN.fullmatch(text):
        value = float(text)
        return Reading(Kind.POINT if "." in text else Kind.NUMBER, value, value)
    number = _number(text if text.isascii() else _to_ascii(text))
    if number is not None:
        return number
    if _GAPS_AMONG_NUMBERS.fullmatch(text):
        return Reading(Kind.GAP)
    if text in _FAILURES:
        return Reading(Kind.FAILED)
    for kind, values in ((Kind.TRUTH, _TRUTHS), (Kind.LETTER, _LETTERS)):
        truth = values.get(text.casefold())
        if truth is not None:
            return Reading(kind, truth, truth)
    return Reading(Kind.TEXT)


def is_number(text: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return read(text).kind in NUMERIC


def is_beyond_limit(text: str) -> bool:
    """Whether a trimmed cell says, as <1.5 or BDL does, that a value was too small or too large."""
    return bool(_BEYOND_LIMIT.fullmatch(text))


def marks_a_limit(na: str) -> bool:
    """Whether a value of `na`, such as <1.5 or <*, stands for cells beyond a limit."""
    return is_beyond_limit(na.replace("*", "1"))


def may_be_unmeasured(text: str) -> bool:
    """Whether a word for "not detected" could as well mean "not done"."""
    return text.lower().replace(".", "") in ("nd", "undetermined")


def label(value: float) -> str:
    """Write a number as a label: whole numbers have no decimal point."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e21 else repr(value)


def _to_ascii(text: str) -> str:
    """Replace typographic signs and spaces, and the digits of other scripts."""
    text = text.translate(_LOOKALIKES)
    return "".join(str(unicodedata.decimal(character, character)) for character in text)


def _number(text: str) -> Reading | None:
    match = _DRESSED.fullmatch(text)
    if match is None:
        if _INFINITY.fullmatch(text):
            value = -math.inf if text[0] == "-" else math.inf
            return Reading(Kind.NUMBER, value, value)
        return Reading(Kind.NUMBER, 0.0, 0.0) if _ACCOUNTING_ZERO.fullmatch(text) else None
    dress = match["before"] + match["after"]
    sign = _SIGNS.get("".join(filter("+-()".__contains__, dress)))
    if sign is None or dress.count("%") > 1:
        return None
    # Shifting the exponent rounds once; dividing by 100 would round twice.
    exponent = int(match["exponent"] or 0) - 2 * ("%" in dress)
    digits = match["digits"]
    point = comma = math.nan
    if _WITH_POINT.fullmatch(digits) and not (match["exponent"] and "," in digits):
        point = float(f"{sign}{digits.translate(_POINT_TO_PLAIN)}e{exponent}")
    if _WITH_COMMA.fullmatch(digits) and not (match["exponent"] and "." in digits):
        comma = float(f"{sign}{digits.translate(_COMMA_TO_PLAIN)}e{exponent}")
    if math.isnan(point):
        return None if math.isnan(comma) else Reading(Kind.COMMA, comma, comma)
    if math.isnan(comma):
        return Reading(Kind.POINT, point, point)
    return Reading(Kind.NUMBER if point == comma else Kind.EITHER, point, comma)
