"""Finding the columns that tell a table's rows apart, to compare with another table's."""

from collections.abc import Sequence

from eivci.data.ids import labels_in, unpadded
from eivci.data.names import looks_like_label
from eivci.io.table import Table

MOST_LABEL_COLUMNS = 10
"""How many of a table's spare columns are searched for labels that another table shares."""


def are_numbers(labels: list[str]) -> bool:
    return all(map(str.isdigit, labels))


def label_columns(table: Table, spare: Sequence[int]) -> dict[int, list[str]]:
    """Return those of the spare columns that tell every row apart, by text or as identifiers."""
    likely = [c for c in spare if table.is_text(c) or looks_like_label(table.names[c])]
    found = {column: labels_in(table, column) for column in likely[:MOST_LABEL_COLUMNS]}
    return {column: labels for column, labels in found.items() if len(set(labels)) == table.n_rows}


def overlap(ours: list[str], theirs: list[str]) -> bool:
    """Whether most of our labels are among theirs."""
    known = set(unpadded(ours))
    return 2 * len(known.intersection(unpadded(theirs))) > len(known)


def likeliest(ours: list[str], others: list[list[str]]) -> list[str] | None:
    """Pick the column that shares most of our labels, or else one that is worded as they are."""
    known = set(ours)
    best = max(others, key=lambda labels: len(known.intersection(labels)), default=[])
    if overlap(ours, best):
        return best
    worded = (labels for labels in others if not are_numbers(labels))
    return None if are_numbers(ours) else next(worded, None)
