"""Users' text made harmless to show."""

import unicodedata

_IN_ASCII = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "…": "...", "√": "sqrt", "²": "^2"},
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}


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
