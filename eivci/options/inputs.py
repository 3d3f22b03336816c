"""The options that say what to read: tables, the roles of their columns, and the noise."""

from collections.abc import Mapping
from dataclasses import dataclass, field, make_dataclass, replace
from typing import Any

from eivci.options import FORMAT, INPUTS


@dataclass(frozen=True)
class Format:
    """How to read a file where detection cannot tell. None means detect."""

    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    na: tuple[str, ...] = ()
    sheet: str | None = None
    transpose: bool = False
    annotations: Any = None
    label_rows: int | None = None


_Options: Any = make_dataclass(
    "Options", [("data", Any), *((name, Any, None) for name in INPUTS)], frozen=True
)


@dataclass(frozen=True)
class Inputs(_Options):  # type: ignore[misc]
    """The `data`, and each option that speaks of its rows, columns or cells, as the user gave it.

    There is a field for every such record in `eivci.options`, and None means not given. The command
    line passes text. Python callers may also pass numbers, arrays, mappings, frames and paths, and
    lists of names where the command line takes a comma list.
    """

    format: Format = field(default_factory=Format)
    unfitted: tuple[str, ...] = ()
    """From a formula: the columns and terms that only other terms are made of."""
    logged: Mapping[str, str] = field(default_factory=dict)
    """From a formula: the logarithm that is fitted in place of each of these responses."""

    def but(self, **options: Any) -> "Inputs":
        """Return the same with other values for some options."""
        return replace(self, **options)


def inputs_from(data: Any, options: Mapping[str, Any]) -> Inputs:
    """Pick out the options that say what to read."""
    layout = {name: options[name] for name in FORMAT if options.get(name) is not None}
    given: dict[str, Any] = {name: options.get(name) for name in INPUTS}
    return Inputs(data, **given, format=Format(**layout))
