"""What every command produces: one tidy table, side tables, and the record of the run."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from eivci.core.arrays import Columns, Floats
from eivci.core.markers import MARKER_TYPES, has_markers, with_gaps
from eivci.core.outcome import Outcome, side_table

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result(Outcome):
    """The outcome of a run.

    `table` has the numbers, `summary()` and `plot()` show them, and `save(path)` writes them.
    Printed, or left at the end of a notebook's cell, a result shows its findings and warnings.
    pandas, matplotlib and the code that shows and saves a result load only when asked for.
    """

    @property
    def command(self) -> str:
        """fit, graph, sensitivity, calibrate or study."""
        return self.record["command"]

    @property
    def critical_value(self) -> float:
        """The multiple of `std_error` that gives the simultaneous band."""
        return self.record["critical_value"]

    @property
    def warnings(self) -> list[str]:
        """Visible failures of the method's assumptions."""
        return self.record["warnings"]

    @property
    def notes(self) -> list[str]:
        """Choices made while reading the data."""
        return self.record["notes"]

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per coefficient."""
        return _frame(self.columns)

    @cached_property
    def sets(self) -> pd.DataFrame:
        """A fit's sets of columns that each hold at least one effect, with a row for each member.

        It has no rows if none was found, or none was looked for.
        """
        if self.command == "fit" and "sets" not in self.sides:
            markers = {
                name: self.columns[name][:0] for name in MARKER_TYPES if name in self.columns
            }
            return _frame(side_table("sets", [], self.columns) | markers)
        return self._side("sets", "fit")

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The joint tests: `name`, `df`, the F `statistic` and `p_value` of each `test`."""
        if self.command in ("fit", "sensitivity") and "tests" not in self.sides:
            return _frame(side_table("tests", [], self.columns))
        return self._side("tests", "fit or a sensitivity run")

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of a fit's estimates in S, labelled by name.

        Several responses have one matrix each, stacked: `covariance.loc["height"]` is square.
        """
        import pandas as pd

        labels, names, matrix = covariance_matrix(self)
        index = pd.DataFrame(labels).set_index(list(labels)).index
        return pd.DataFrame(matrix, index, pd.Index(names))

    @cached_property
    def edges(self) -> pd.DataFrame:
        """A graph's edge list."""
        return self._side("edges", "graph")

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """The scales of Γ over which each band excludes 0, in a sensitivity run."""
        return self._side("ranges", "sensitivity run")

    def _side(self, name: str, owner: str) -> pd.DataFrame:
        if name not in self.sides:
            if self.command == owner.split()[0]:
                raise AttributeError(f"this result was opened without its file of {name}")
            raise AttributeError(f"only the result of a {owner} has {name}")
        return _frame(self.sides[name])

    def summary(self) -> str:
        """Return what the command shows on a terminal, with the notes and warnings, as text.

        Of a long table it has the 30 clearest rows. No column is left out, whatever the screen.
        """
        from eivci.report.terminal import as_text

        return as_text(self)

    def plot(
        self,
        *,
        title: str | None = None,
        size: float | tuple[float, float] | str | None = None,
        rows: str | Sequence[str] | None = None,
        responses: str | Sequence[str] | None = None,
    ) -> Figure:
        """Return the picture that suits the result, as a matplotlib figure.

        `title` replaces the finding at the top, and "" leaves the whole heading out. `size` is a
        width or (width, height) in inches, or text such as "180x120mm". `rows` and `responses`
        choose what to draw, and in which order: a SPEC as for `S`, or a list of names.

        A notebook shows it, and its `savefig` saves it. Neither pyplot nor matplotlib's settings
        are touched. It needs the `plot` extra.
        """
        from eivci.report.plots import figure_of

        return figure_of(self, title=title, size=size, rows=rows, responses=responses)

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the table, the run record and the side tables, and return their paths.

        `path` ends in .csv, .tsv, .parquet or .json, and `eivci.read_result` opens it again. It is
        replaced if it exists, unless the run read it. Another run's file that has the name of the
        record or of a side table is moved aside, with a warning.
        """
        from eivci.store.saving import save

        return save(self, path)

    def __repr__(self) -> str:
        from eivci.report.terminal import as_text

        return as_text(self, detailed=True)

    def _repr_html_(self) -> str:
        from eivci.report.notebook import as_html

        return as_html(self)


def folder_of(result: Result) -> str:
    """Return the run's working directory, from which the relative paths in its record start."""
    return result._folder


def respelled(result: Result, spell: Callable[[str], str]) -> Result:
    """Return the result with `spell` applied to every message that may name an option."""
    record = dict(result.record)
    for kind in ("notes", "warnings"):
        record[kind] = [spell(message) for message in record[kind]]
    if check := record.get("calibration"):
        limits = [spell(limit) for limit in check["limits"]]
        record["calibration"] = check | {"verdict": spell(check["verdict"]), "limits": limits}
    return replace(result, record=record)


def covariance_matrix(result: Result) -> tuple[Columns, list[str], Floats]:
    """Return the labels of the rows, the names of the columns, and the covariances.

    The matrix is (|S|, |S|), or (R·|S|, |S|) for R responses.
    """
    import numpy as np

    if (long := result.sides.get("covariance")) is None:
        if result.command != "fit":
            raise AttributeError("only the result of a fit has a covariance matrix")
        if result.record.get("settings", {}).get("covariance"):
            raise AttributeError("this result was opened without its file of covariances")
        raise AttributeError(
            "this result has no covariance matrix: pass `covariance=True` to the fit"
        )

    def numbered(items: Any) -> tuple[list[Any], list[int]]:
        seen: dict[Any, int] = {}
        places = [seen.setdefault(item, len(seen)) for item in items]
        return list(seen), places

    keys: list[str] = [key for key in ("response", "name") if key in long]
    labels, rows = numbered(zip(*(long[key] for key in keys), strict=True))
    names, columns = numbered(long["other"])
    matrix = np.full((len(labels), len(names)), np.nan)
    matrix[rows, columns] = long["covariance"]
    by_key = {key: np.array([row[k] for row in labels], object) for k, key in enumerate(keys)}
    return by_key, names, matrix


def _frame(columns: Columns) -> pd.DataFrame:
    import pandas as pd

    return with_gaps(pd.DataFrame(columns)) if has_markers(columns) else pd.DataFrame(columns)
