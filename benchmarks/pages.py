"""The manual's pages of figures, which the simulations and the benchmarks write section by
section."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"


def line(cells):
    """Return a row of a Markdown table. Shares have three decimals, and NaN is a dash."""
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "| " + " | ".join(texts).replace("-0.000", "0.000").replace(" nan", " –") + " |"


def table(header, rows):
    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def write_section(name, title, *paragraphs):
    """Put a section in the place of the page's own of that title, or else at its end."""
    page, section = DOCS / name, "\n\n".join([f"## {title}", *filter(None, paragraphs)])
    parts = re.split(r"\n\n(?=## )", page.read_text("utf-8").rstrip())
    titles = [part.partition("\n")[0] for part in parts]
    place = titles.index(f"## {title}") if f"## {title}" in titles else len(parts)
    parts[place : place + 1] = [section]
    draft = page.with_suffix(".tmp")
    draft.write_text("\n\n".join(parts) + "\n", "utf-8")
    draft.replace(page)
    return section
