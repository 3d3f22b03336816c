"""Joint tests in words, for when no view shows them."""

import math

import numpy as np

from eivci.arrays import Columns, Ints
from eivci.report.summary import take


def foremost(tests: Columns, most: int) -> tuple[Ints, str]:
    """Return at most `most` rows of the table of tests, and words for how they were chosen."""
    rows, chosen = np.arange(len(tests["name"])), ""
    if len(rows) > most and "scale" in tests:
        scale = tests["scale"][np.argmin(np.abs(tests["scale"] - 1))]
        rows, chosen = rows[tests["scale"] == scale], f", at scale {scale:g}"
    if len(rows) > most:
        rows = rows[np.argsort(tests["p_value"][rows], kind="stable")[:most]]
        chosen += f". The {most} clearest"
    return rows, chosen


def in_words(tests: Columns, rows: Ints) -> list[str]:
    """Return a sentence for each of some rows."""
    table, sentences = take(tests, rows), []
    for row, name in enumerate(table["name"]):
        text = f"Joint test of {name!r}"
        if "response" in table:
            text += f" for {table['response'][row]!r}"
        if "scale" in table:
            text += f" at scale {table['scale'][row]:g}"
        statistic, df, p_value = (table[key][row] for key in ("statistic", "df", "p_value"))
        outcome = f"F = {statistic:.6g}, df = {df}, p = {p_value:.6g}"
        sentences.append(f"{text}: {'no result' if math.isnan(statistic) else outcome}.")
    return sentences
