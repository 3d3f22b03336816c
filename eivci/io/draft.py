"""What a reader makes of a file: the draft of a table."""

from collections.abc import Callable
from dataclasses import dataclass, field

from eivci.io.columns import Markers, TypedColumns
from eivci.io.text.number_parser import Cells


@dataclass
class Draft:
    """A table as its reader found it, before its names are checked."""

    source: str
    columns: TypedColumns | Cells
    """Cells for text and sheets, which have no types and must be parsed whole."""
    header: list[str] | None
    row_labels: list[str] | None = None
    row_label_name: str | None = None
    row_place: Callable[[int], str] = field(default=lambda row: f"row {row + 1}")
    header_place: str | None = None
    """Where the names stand, if in a row of their own."""
    label_rows: int = 0
    """How many rows of labels were skipped under the header."""
    is_sheet: bool = False
    prefix: str = "V"
    """Starts the names of columns that have none."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    column_notes: dict[str, str] = field(default_factory=dict)
    column_warnings: dict[str, str] = field(default_factory=dict)
    """By name, what is said only once the column's numbers are asked for."""
    oriented: bool = False
    """Whether the format says which way the table lies, so that `transpose` has nothing to do."""
    full_ids: list[str] | None = None
    markers: Markers | None = None
    described: dict[str, str] = field(default_factory=dict)
    dosages: bool = False

    def cells(self, column: int | None = None) -> Cells:
        """Read one column, or all of them."""
        chosen = self.columns if column is None else self.columns.select([column])
        return chosen if isinstance(chosen, Cells) else chosen.cells()
