"""What a table looks like once it is read, whatever held it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from eivci.arrays import Bools, Floats


class Table(ABC):
    """Named columns of equal length. Positions count from 0; messages count as the user does."""

    source: str
    """What messages call the table: a path, "standard input" or a keyword's name."""
    names: list[str]
    """Distinct. Without a header they are V1, V2, ... in a file and x1, x2, ... in an array."""
    has_header: bool
    n_rows: int
    row_labels: list[str] | None
    """Row names as R and pandas store them. They are not among the columns."""
    row_label_name: str | None = None
    """The name of the index that held the row labels, if it had one."""
    categories: frozenset[int] = frozenset()
    """The columns whose type marks them as labels, as a pandas category does."""
    checksum: str | None
    """SHA-256 of the bytes read; None for a table that came from memory."""
    notes: list[str]
    """Choices that detection made, such as rows skipped."""

    @abstractmethod
    def numbers(self, columns: Sequence[int], ignore: Bools | None = None) -> Floats:
        """Return (n_rows, len(columns)) values in either memory order, NaN for gaps.

        Text or infinity raises InputError with its place, except in the cells that `ignore`
        (same shape) marks, which become NaN whatever they hold. Never write to the result.
        """

    @abstractmethod
    def labels(self, column: int) -> list[str | None]:
        """Return a column as text, None for gaps. Whole numbers have no decimal point."""

    @abstractmethod
    def is_text(self, column: int) -> bool:
        """Whether most of the column's values are not numbers."""

    @abstractmethod
    def place(self, row: int, column: int | None = None) -> str:
        """Say where a row or cell is, as in "data.csv, line 7, column 'age'"."""
