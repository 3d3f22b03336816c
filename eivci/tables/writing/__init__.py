"""Result files: where they go, writing them, and opening them again."""

from eivci.tables.writing.destination import Destination, check_writable, choose_destination
from eivci.tables.writing.formats import write_csv, write_table
from eivci.tables.writing.reopening import read_result
from eivci.tables.writing.replacing import replaced_by
from eivci.tables.writing.saving import write_result

__all__ = [
    "Destination",
    "check_writable",
    "choose_destination",
    "read_result",
    "replaced_by",
    "write_csv",
    "write_result",
    "write_table",
]
