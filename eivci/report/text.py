"""Text for a reader: numbers rounded to their precision, and users' words made harmless."""

import math
import unicodedata
from collections.abc import Iterable
from statistics import median_low

_IN_ASCII = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "…": "...", "√": "sqrt", "²": "^2"},
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}
NO_VALUE = "-"


def visible(text: object, encoding: str | None = None) -> str:
    """Spell out control, direction and other unprintable characters, as Python escapes them.

    Characters that `encoding` lacks are spelled out too.
    """
    text = str(text)
    if text.isascii() and text.isprintable():
        return text
    return "".join(_visible(character, encoding or "utf-8") for character in text)


def escaped(character: str) -> str:
    r"""Return a character in the form \n, \x1b or \u202e."""
    return character.encode("unicode_escape").decode("ascii")


def shorten(text: str, most: int) -> str:
    """Cut the middle from long text: names that belong together mostly differ at an end."""
    if len(text) <= most:
        return text
    tail = (most - 3) // 2
    return f"{text[: most - 3 - tail]}...{text[-tail:]}"


def _visible(character: str, encoding: str) -> str:
    if not character.isprintable():
        return escaped(character)
    if character.encode(encoding, "ignore"):
        return character
    match unicodedata.name(character, "").split():
        case ["GREEK", size, "LETTER", letter]:
            return letter.lower() if size == "SMALL" else letter.title()
    return _IN_ASCII.get(character) or escaped(character)


def decimals_for(errors: Iterable[float], digits: int = 3) -> list[int]:
    """Return for each row the decimals that show `digits` digits of its standard error.

    Rows share one number, so that their points line up, unless a row would then lose more than
    one digit or gain more than two.
    """
    own = [
        digits - 1 - math.floor(math.log10(error)) if 0 < error < math.inf else None
        for error in errors
    ]
    shared = median_low([places for places in own if places is not None] or [digits])
    return [shared if places is None or -2 <= places - shared <= 1 else places for places in own]


def rounded(value: float, decimals: int) -> str:
    """Round to some decimals, with an exponent if the number is very large or very small."""
    if not math.isfinite(value):
        return NO_VALUE if math.isnan(value) else str(float(value))
    if value == 0:
        return f"{0:.{decimals}f}" if 0 < decimals <= 6 else "0"
    if decimals <= 6 and abs(value) < 1e8:
        return f"{value:z.{max(decimals, 0)}f}"
    digits = min(max(math.floor(math.log10(abs(value))) + decimals, 0), 8)
    return f"{value:.{digits}e}"


def rounded_each(values: Iterable[float], decimals: Iterable[int]) -> list[str]:
    """Round a column, each row to its own decimals."""
    return [rounded(*pair) for pair in zip(values, decimals, strict=True)]


def limits(lower: float, upper: float, decimals: int) -> tuple[str, str]:
    """Round the ends of an interval, but neither to 0: their signs are the finding."""

    def limit(value: float) -> str:
        text = rounded(value, decimals)
        return f"{value:.1g}" if math.isfinite(value) and value and not float(text) else text

    return limit(lower), limit(upper)


def as_ratio(log: float, std_error: float) -> str:
    """Show the exponential of a coefficient or a limit, and never round that to 1."""
    if math.isnan(log):
        return NO_VALUE
    if abs(log) > 9:
        return f"{math.exp(log):.1e}" if abs(log) < 700 else "inf" if log > 0 else "0"
    value, digits = math.exp(log), 1 - math.floor(math.log10(min(max(2 * std_error, 1e-9), 0.5)))
    text = f"{value:.{max(digits - math.floor(math.log10(value)) - (value < 1), 0)}f}"
    return (
        f"{value:.{1 - math.floor(math.log10(abs(log)))}f}" if float(text) == 1 != value else text
    )


def probability(value: float) -> str:
    """Show a p-value to two or three digits."""
    if math.isnan(value):
        return NO_VALUE
    if value < 1e-300:
        return "<1e-300"
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}"


def percent(share: float) -> str:
    """Show a share as a percentage with one decimal."""
    return NO_VALUE if math.isnan(share) else f"{100 * share:.1f}%"
