"""Result files: where they go, writing them, and opening them again."""

from eivci.store.destination import Destination, check_writable, choose_destination
from eivci.store.reopening import read_outcome
from eivci.store.saving import check_covariance, require_covariance, write_covariance, write_result
from eivci.store.table_writer import write_csv, write_table

__all__ = [
    "Destination",
    "check_covariance",
    "check_writable",
    "choose_destination",
    "read_outcome",
    "require_covariance",
    "write_covariance",
    "write_csv",
    "write_result",
    "write_table",
]
