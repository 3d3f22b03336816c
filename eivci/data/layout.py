"""The part that each column of the data plays."""

from dataclasses import dataclass, field
from functools import cached_property

from eivci.data.names import Names
from eivci.data.patterns import Group
from eivci.errors import InputError, some
from eivci.io.table import Table


@dataclass
class Layout:
    """A *column* is a position in the table, and a *covariate* a position in `names`.

    A covariate's position is its number in --S less one: a factor or a group of readings is one.
    """

    table: Table
    header: Names
    names: list[str] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """Each covariate's first column."""
    readings: dict[int, list[int]] = field(default_factory=dict)
    """The columns of each covariate that has several."""
    errors: dict[int, int] = field(default_factory=dict)
    """The column of standard errors of each covariate that has one."""
    factors: set[int] = field(default_factory=set)
    every_level: int | None = None
    """The factor that has no reference level, because the model has no intercept."""
    left_out: list[int] = field(default_factory=list)
    """The columns that --drop and --columns set aside."""
    insisted: set[int] = field(default_factory=set)
    """The columns that the user named one by one as covariates."""
    undropped: list[int] = field(default_factory=list)
    """`columns` as it would be without --columns and --drop."""
    reordered: bool = False
    """Whether --columns lists the covariates in another order than the table's."""
    groups: dict[str, Group] = field(default_factory=dict)
    response: list[int] = field(default_factory=list)
    """The columns whose mean is y; none when y is a table of its own."""
    response_name: str = "y"
    id: int | None = None
    cluster: int | None = None
    aside: dict[int, str] = field(default_factory=dict)
    """Why each other column is not a covariate, in words that follow "it"."""

    @cached_property
    def known(self) -> Names:
        """The table's names, then those of the groups that no column has."""
        extra = [name for name, group in self.groups.items() if group.plain is None]
        return Names([*self.header.names, *extra], self.table.source) if extra else self.header

    def columns_named(self, position: int) -> list[int]:
        """Return the columns that a position in `known` stands for."""
        group = self.groups.get(self.known.names[position])
        return group.columns if group else [position]

    def columns_of(self, covariate: int) -> list[int]:
        return self.readings.get(covariate) or [self.columns[covariate]]

    def require_one_order(self, option: str, source: str) -> None:
        """Refuse to match values without names to covariates that have two orders."""
        if self.reordered:
            raise InputError(
                f"{option}: {source} has no names, so its values could follow the order of "
                f"--columns or that of {self.table.source} ({some(self.names, 3)}). Add the "
                "names, or put both it and --columns in the data's order."
            )

    def why_absent(self, name: str) -> str:
        """Say why a name in the table is not a covariate's, or return "" for any other."""
        position = self.known.find(name, self.table.source)
        if position is None:
            return ""
        column = self.columns_named(position)[0]
        groups = (group for group in self.groups.values() if column in group.columns)
        readings = (f"is a reading of {group.name!r}" for group in groups)
        return self.aside.get(column) or next(readings, "")
