"""Result files: where they go, writing them, and opening them again."""

from eivci.store.destination import Destination, check_writable, choose_destination
from eivci.store.formats import write_csv, write_table
from eivci.store.reopening import read_result
from eivci.store.replacing import replaced_by
from eivci.store.saving import write_result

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
