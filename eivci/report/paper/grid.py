"""A result's whole table for the page: its first rows as HTML, and all of them packed for a script.

The script makes only the rows that are on view, so the page stays quick however many there are.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eivci.core.arrays import Array, Columns
from eivci.core.outcome import Outcome
from eivci.report import summary
from eivci.report.notebook import escaped
from eivci.report.text import visible

FIRST_ROWS = 300
_MOST_IN_FULL = 20_000
"""Past this many rows, numbers are packed in single precision."""
_LABELS = ("scale", "response", "name", "chromosome", "position", "allele")


@dataclass(frozen=True)
class Field:
    title: str
    kind: str
    """How the script prints it: text, number, share, p, effect or error."""
    arrays: tuple[Array, ...]
    """One, or the two ends of an interval."""


def _fields(result: Outcome, table: Columns) -> Iterator[Field]:
    if "band_lower" not in table:
        for name, values in table.items():
            yield Field(name, "text" if values.dtype.kind == "O" else "number", (values,))
        return
    for name in (one for one in _LABELS if one in table):
        yield Field(name, "text" if table[name].dtype.kind == "O" else "number", (table[name],))
    known, ratio = np.where(np.isfinite(table["estimate"]), 1.0, np.nan), summary.ratio_name(result)
    yield Field(ratio or "estimate", "effect", (table["estimate"],))
    yield Field("s.e. of the log" if ratio else "s.e.", "error", (table["std_error"] * known,))
    if summary.is_corrected(table):
        yield Field("uncorrected", "effect", (table["naive"],))
        yield Field("reliability", "share", (table["reliability"],))
    for kind, noun in ("ci", "interval"), ("band", "band"):
        ends = table[f"{kind}_lower"] * known, table[f"{kind}_upper"] * known
        yield Field(summary.at_level(result, noun), "effect", ends)
    for name, title in ("p_value", "p"), ("p_adjusted", "adjusted p"):
        yield Field(title, "p", (np.log10(np.maximum(table[name], 1e-305)) * known,))
    if "n" in table:
        yield Field("n", "number", (table["n"],))
    yield Field("status", "text", (table["status"],))


def grid(result: Outcome) -> tuple[str, str]:
    """Return the table with its search box, and the packed rows that go at the page's end."""
    table = result.columns
    total = len(table["std_error"])
    if total > FIRST_ROWS and "band_lower" in table:
        table = summary.take(table, summary.strongest_first(table, np.ones(total, bool)))
    fields = list(_fields(result, table))
    header = "".join(
        f'<th class="{_side(one)}"><button type="button">{escaped(one.title)}</button></th>'
        for one in fields
    )
    cut, first = total > FIRST_ROWS, summary.take(table, np.arange(min(total, FIRST_ROWS)))
    lines = zip(*_first_cells(first, fields), strict=True)
    body = "".join(f"<tr>{''.join(cells)}</tr>\n" for cells in lines)
    shown = f"The {'clearest' if 'band_lower' in table else 'first'} {FIRST_ROWS} of " * cut
    html = f"""<div class="grid">
<p class="tools"><input type="search" aria-label="Search the table" placeholder="Search">
<span class="count" role="status">{shown}{total:,} rows</span></p>
<div class="scroll"><table><thead><tr>{header}</tr></thead>
<tbody>{body}</tbody></table></div>
<p class="tools"><button type="button" class="more"{"" if cut else " hidden"}>Show more</button></p>
</div>"""
    return html, _packed(fields, total, "ratio" in table)


def _side(field: Field) -> str:
    return "text" if field.kind == "text" else "number"


def _first_cells(table: Columns, fields: list[Field]) -> Iterator[list[str]]:
    """These are what a reader without scripts sees. The script prints by the same rules."""
    errors = table["std_error"] if "band_lower" in table else np.zeros(len(table["std_error"]))
    for field in fields:
        columns = [one[: len(errors)].tolist() for one in field.arrays]
        texts = (
            _printed(field.kind, values, error, "ratio" in table)
            for *values, error in zip(*columns, errors.tolist(), strict=True)
        )
        yield [f'<td class="{_side(field)}">{escaped(text)}</td>' for text in texts]


def _printed(kind: str, values: list[float], error: float, as_ratio: bool) -> str:
    if kind == "text":
        return str(values[0])
    if np.isnan(values[0]):
        return "–"
    if len(values) == 2:
        return "[{}, {}]".format(*(_printed(kind, [one], error, as_ratio) for one in values))
    value = values[0]
    if kind == "p":
        return (
            "<1e-300"
            if value < -300
            else _digits(10**value, 2)
            if value < -3
            else f"{10**value:.3f}"
        )
    if kind == "share":
        return f"{value:.2f}"
    if kind == "number":
        return f"{value:.0f}" if float(value).is_integer() else _digits(value, 4)
    if kind == "effect" and as_ratio:
        value = float(np.exp(value)) if value < 700 else np.inf
        error *= value
    if not (np.isfinite(value) and value and 0 < error < np.inf):
        return _digits(value, 3)
    # Three digits of the standard error, and at least one of the number itself.
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + 3
    return _digits(value, int(np.clip(digits, 1, 15)))


def _digits(value: float, count: int) -> str:
    if not np.isfinite(value) or not value:
        return "0" if not value else "∞" if value > 0 else "-∞"
    mantissa, power = f"{value:.{count - 1}e}".split("e")
    if not -4 <= int(power) < 9 or (count == 2 and int(power) == -4):
        return f"{mantissa}e{int(power)}"
    return f"{value:.{max(count - 1 - int(power), 0)}f}"


def _packed(fields: list[Field], total: int, as_ratio: bool) -> str:
    """Return a line of JSON that describes the fields, and then their deflated bytes in base 64."""
    parts, described = [], []
    for field in fields:
        if field.kind == "text":
            texts = field.arrays[0].tolist()
            # `visible` spells out any line break.
            own = [("\n".join(map(visible, texts))).encode()]
        else:
            kind = (
                "<f8"
                if total <= _MOST_IN_FULL or field.kind == "number" or _is_fine(field)
                else "<f4"
            )
            # The bytes of like weight go together, as they deflate better so.
            with np.errstate(over="ignore"):
                own = [
                    one.astype(kind).view(np.uint8).reshape(total, int(kind[-1])).T.tobytes()
                    for one in field.arrays
                ]
        parts += own
        described.append({"kind": field.kind, "sizes": list(map(len, own))})
    layout = json.dumps(
        {"rows": total, "first": FIRST_ROWS, "ratio": as_ratio, "fields": described}
    )
    return layout + "\n" + base64.b64encode(zlib.compress(b"".join(parts), 1)).decode()


def _is_fine(field: Field) -> bool:
    """Whether some number lies outside the range of single precision."""
    sizes = np.abs(field.arrays[0][np.isfinite(field.arrays[0]) & (field.arrays[0] != 0)])
    return field.kind != "p" and bool(((sizes < 1e-30) | (sizes > 1e30)).any())
