"""The role of each column of the data: covariate, response, label of the rows, or none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from eivci.core.wording import some
from eivci.data.names import Names, fold
from eivci.data.patterns import ReplicateGroup
from eivci.errors import InputError
from eivci.io.table import Table


@dataclass
class Roles:
    """A *column* is a position in the table, and a *covariate* a position in `names`.

    A covariate's position is its number in `S` less one: a factor or a group of readings is one.
    """

    table: Table
    names: list[str] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """Each covariate's first column."""
    readings: dict[int, list[int]] = field(default_factory=dict)
    """The columns of each covariate that has several."""
    companions: dict[int, int] = field(default_factory=dict)
    """The column of standard errors, or of true values, of each column that has one."""
    factors: set[int] = field(default_factory=set)
    typed_factors: set[int] = field(default_factory=set)
    """The columns that are factors by their type alone, and keep the order of their levels."""
    references: dict[int, list[str]] = field(default_factory=dict)
    """The reference levels of each factor for which any were asked."""
    every_level: int | None = None
    """The factor that has no reference level, because the model has no intercept."""
    left_out: list[int] = field(default_factory=list)
    """The columns that `drop` and `columns` set aside."""
    insisted: set[int] = field(default_factory=set)
    """The columns that the user named one by one as covariates."""
    undropped: list[int] = field(default_factory=list)
    """The covariates' first columns, as they would be without `columns` and `drop`."""
    reordered: bool = False
    """Whether `columns` lists the covariates in another order than the table's."""
    groups: dict[str, ReplicateGroup] = field(default_factory=dict)
    responses: dict[str, list[int]] = field(default_factory=dict)
    """By name, the columns whose mean is each response; none if it is in a table of its own."""
    response_place: Callable[[int, int], str] | None = None
    """Where a table of responses has the cell for a row of the data and a response."""
    instruments: dict[int, int] = field(default_factory=dict)
    """The second measurement of each column that has one."""
    stated_logs: set[str] = field(default_factory=set)
    """The logarithms whose error was stated, and was read as that of their columns."""
    stated_for_all: bool = False
    """Whether one number gave every column its error."""
    id: int | None = None
    per_row: dict[str, list[int | None]] = field(default_factory=dict)
    """The columns that each per-row option names, by keyword. None is the row labels."""
    aside: dict[int, str] = field(default_factory=dict)
    """Why each other column is not a covariate, in words that follow "it"."""

    @cached_property
    def header(self) -> Names:
        return Names(self.table.names, self.table.source)

    @cached_property
    def known(self) -> Names:
        """The table's names, then those of the groups that no column has."""
        extra = [name for name, group in self.groups.items() if group.plain is None]
        return Names([*self.header.names, *extra], self.table.source) if extra else self.header

    @property
    def per_row_columns(self) -> set[int | None]:
        return {column for columns in self.per_row.values() for column in columns}

    @property
    def response_columns(self) -> list[int]:
        return [column for columns in self.responses.values() for column in columns]

    def lists_names(self, value: Any) -> bool:
        """Whether a value is a list of names, and not of a label or a numeral for each row."""
        texts = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
        return (
            texts
            and len(value) > 0
            and (len(value) != self.table.n_rows or value[0] in self.known.exact)
        )

    def is_index(self, name: str) -> bool:
        """Whether a name is that of the table's row labels, and of no column."""
        label = self.table.row_label_name
        return label is not None and fold(label) == fold(name) and name not in self.header.exact

    def set_aside(self, option: str, name: str) -> int | None:
        """Give the column of this name to an option, and return it; None for the row labels."""
        if self.is_index(name):
            return None
        column = self.header.require(name, f"`{option}`")
        self.aside[column] = f"is the `{option}`"
        return column

    def columns_named(self, position: int) -> list[int]:
        """Return the columns that a position in `known` stands for."""
        group = self.groups.get(self.known.names[position])
        return group.columns if group else [position]

    def columns_of(self, covariate: int) -> list[int]:
        return self.readings.get(covariate) or [self.columns[covariate]]

    def group_with(self, column: int) -> ReplicateGroup | None:
        return next((group for group in self.groups.values() if column in group.columns), None)

    def require_one_order(self, option: str, source: str) -> None:
        """Refuse to match values without names to covariates that have two orders."""
        if self.reordered:
            raise InputError(
                f"`{option}`: {source} has no names, so its values could follow the order of "
                f"`columns` or that of {self.table.source} ({some(self.names, 3)}). Add the "
                "names, or put both it and `columns` in the data's order."
            )

    def why_absent(self, name: str) -> str:
        """Say why a name in the table is not a covariate's, or return "" for any other."""
        position = self.known.find(name, self.table.source)
        if position is None:
            return ""
        column = self.columns_named(position)[0]
        group = self.group_with(column)
        return self.aside.get(column) or (f"is a reading of {group.name!r}" if group else "")
