"""Users' text in pictures: the fonts that can draw it, and the room that it takes."""

import textwrap

import numpy as np
from matplotlib import font_manager
from matplotlib.textpath import text_to_path

from eivci.core.arrays import Columns
from eivci.core.outcome import Outcome
from eivci.report.text import escaped, shorten, visible

_BUNDLED = "DejaVu Sans"


def legible(result: Outcome, title: str, *, keep_missing: bool) -> tuple[Outcome, str, list[str]]:
    """Return the result and a title as text that can be drawn, and the font families for it."""
    record, noise = result.record, result.record.get("noise", {})
    texts = {
        title,
        record.get("response") or "",
        noise.get("description") or "",
        *record.get("absorbed", ()),
    }
    for table in (result.columns, *result.sides.values()):
        texts.update(*(values.tolist() for values in table.values() if values.dtype.kind in "OU"))
    spelled = {text: visible(text) for text in texts}
    fonts, missing = _fonts_for(set("".join(spelled.values())))
    if not keep_missing:
        escapes = {ord(character): escaped(character) for character in missing}
        spelled = {text: shown.translate(escapes) for text, shown in spelled.items()}

    def respelled(table: Columns) -> Columns:
        return {
            name: np.array([spelled[text] for text in values.tolist()], dtype=object)
            if values.dtype.kind in "OU"
            else values
            for name, values in table.items()
        }

    record = {
        **record,
        "response": spelled[record.get("response") or ""],
        "absorbed": [spelled[name] for name in record.get("absorbed", ())],
        "noise": {"description": spelled[noise.get("description") or ""]},
    }
    sides = {name: respelled(side) for name, side in result.sides.items()}
    drawable = Outcome(respelled(result.columns), record, sides)
    return drawable, spelled[title], [*fonts, "sans-serif"]


def fitted(text: str, inches: float, weight: str = "normal") -> str:
    """Shorten a name to a width, at the default size."""
    most = min(len(text), 100)
    while most > 5 and (width := inches_of(shorten(text, most), weight)) > inches:
        most = max(5, min(most - 1, int(most * inches / width) + 1))
    return shorten(text, most)


def fitted_label(label: tuple[str, ...], inches: float) -> str:
    """Shorten a name to a width, and put any response before it, in half as much again."""
    *response, name = label
    return ": ".join([*(fitted(one, inches / 2) for one in response), fitted(name, inches)])


def wrapped(text: str, inches: float, weight: str = "normal") -> list[str]:
    """Break a sentence into lines of a width, at the default size."""
    for characters in range(round(20 * inches), 0, -5):
        lines = textwrap.wrap(text, characters)
        if all(inches_of(line, weight) <= inches for line in lines):
            break
    return lines


def inches_of(text: str, weight: str = "normal") -> float:
    """Return the width of text at the default size."""
    font = font_manager.FontProperties(weight=weight)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def _fonts_for(characters: set[str]) -> tuple[list[str], set[str]]:
    """Return the bundled font and the installed ones that fill its gaps, and what is left."""
    upright = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400
    }
    fonts: list[str] = []
    missing = characters
    for family in (_BUNDLED, *sorted(upright)):
        # Last Resort has one placeholder for each script, and the cm fonts a private encoding.
        if family.startswith(("Last Resort", "LastResort", ".", "cm")):
            continue
        try:
            font = font_manager.get_font(
                font_manager.findfont(font_manager.FontProperties(family=[family]))
            )
        except (OSError, RuntimeError):
            continue
        left = {character for character in missing if not font.get_char_index(ord(character))}
        if left != missing or not fonts:
            fonts.append(family)
        if not (missing := left):
            break
    return fonts, missing
