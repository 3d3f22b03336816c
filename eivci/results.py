"""What every command produces: one tidy table, side tables, and the record of the run."""

from __future__ import annotations

import math
import os
import reprlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from eivci.core.arrays import Columns
from eivci.core.markers import has_markers, with_gaps
from eivci.core.outcome import Intercept, Outcome, covariance_matrix, folder_of, side_table
from eivci.errors import InputError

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

    Parameters
    ----------
    columns
        The table, as equally long arrays by name.
    record
        The run record, as plain JSON types.
    sides
        Further tables by name: `sets`, `tests`, `covariance`, `edges` and `ranges`.
    """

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
            return _frame(side_table("sets", [], self.columns))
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

    @property
    def intercept(self) -> Intercept | dict[str, Intercept | None] | None:
        """The `estimate` and `std_error` of the intercept, or with several responses those of each.

        It is that of the regression on the controls that all rows share, and ignores their
        selection. It is None for a Cox model, with `absorb`, and wherever the model has none.
        """
        found = {
            name: one
            and Intercept(
                *(math.nan if one[key] is None else one[key] for key in Intercept._fields)
            )
            for name, one in self._by_response("intercept").items()
        }
        return found if "responses" in self.record else found[self.record["response"]]

    @cached_property
    def controls(self) -> Mapping[Any, list[str]]:
        """For each row's name, the columns and components that it was adjusted for.

        With several responses, a key is (response, name).
        """
        return Controls(self.columns, self._by_response("controls"))

    def _by_response(self, entry: str) -> dict[str, Any]:
        if self.command not in ("fit", "scan"):
            raise AttributeError(f"only the result of a fit or a scan has its {entry}")
        each = self.record.get("responses") or [self.record | {"name": self.record.get("response")}]
        if entry not in each[0]:
            raise AttributeError(
                f"this result does not hold its {entry}: it is from release 0.2.0 or earlier, or "
                "was opened without its run record"
            )
        return {one["name"]: one[entry] for one in each}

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

        Returns
        -------
        str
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

        A notebook shows it, and its `savefig` saves it. Neither pyplot nor matplotlib's settings
        are touched. It needs the `plot` extra.

        Parameters
        ----------
        title
            Replaces the finding at the top. "" leaves the whole heading out.
        size
            A width or (width, height) in inches, or text such as "180x120mm".
        rows, responses
            What to draw, and in which order: a SPEC as for `S`, or a list of names.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from eivci.report.plots import figure_of

        return figure_of(self, title=title, size=size, rows=rows, responses=responses)

    def save(self, path: str | os.PathLike[str], *, layout: str | None = None) -> list[Path]:
        """Write the table, the run record and the side tables.

        Another run's file that has the name of the record or of a side table is moved aside, with
        a warning. `eivci.read_result` opens the files again.

        Parameters
        ----------
        path
            Ends in .csv, .tsv, .parquet or .json. It is replaced, unless the run read it.
        layout
            "gwas-ssf" writes the markers in the GWAS Catalog's format, and the whole result beside
            them. Default: the run's.

        Returns
        -------
        list of Path
            The files that were written.
        """
        from eivci.store.saving import save

        return save(self, path, layout)

    def methods(self, *, references: bool = False) -> str:
        """Return a paragraph for the methods section of a paper, from the run record.

        Parameters
        ----------
        references
            Add the works that it cites, one on each line.

        Returns
        -------
        str
        """
        from eivci.report.paper.methods import UNKNOWN, methods_of

        paragraph, cited = methods_of(self)
        if paragraph == UNKNOWN:
            raise InputError(f"{UNKNOWN} Put the file that ends in .run.json beside it.")
        return "\n".join([paragraph, "", *cited]) if references and cited else paragraph

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        beside: Result | Sequence[Result] = (),
        label: str | Sequence[str] = (),
        title: str | None = None,
        rows: str | Sequence[str] | None = None,
        responses: str | Sequence[str] | None = None,
    ) -> Path:
        """Write a page with the whole analysis, or the table for a paper.

        Parameters
        ----------
        path
            Ends in .html for the page, or in .md, .tex or .xlsx for the table.
        beside
            Further results, to stand side by side with this one.
        label
            A name for each result. Default: their numbers.
        title
            The page's title, or the table's caption.
        rows, responses
            What the table holds, and in which order: a SPEC as for `S`, or a list of names.

        Returns
        -------
        Path
        """
        from eivci.report.paper import write_report
        from eivci.store.saving import checked_path

        results = [self, *([beside] if isinstance(beside, Outcome) else beside)]
        if not all(isinstance(one, Outcome) for one in results):
            raise InputError("`beside` takes results. Open a file with `eivci.read_result()`.")
        checked, labels = checked_path(path, results), [label] if isinstance(label, str) else label
        for note in write_report(results, checked, labels, title, rows, responses):
            warnings.warn(note, stacklevel=2)
        return checked

    def __repr__(self) -> str:
        from eivci.report.terminal import as_text

        return as_text(self, detailed=True)

    def _repr_html_(self) -> str:
        from eivci.report.notebook import as_html

        return as_html(self)


class Controls(Mapping[Any, list[str]]):
    """Makes a row's list when it is asked for, as the rows share most of their controls."""

    def __init__(self, columns: Columns, by_response: dict[str, Any]) -> None:
        names, self._by_response = columns["name"].tolist(), by_response
        several = "response" in columns
        keys = zip(columns["response"].tolist(), names, strict=True) if several else names
        self._estimated = dict(zip(keys, map(math.isfinite, columns["estimate"]), strict=True))

    def __getitem__(self, key: Any) -> list[str]:
        if not self._estimated[key]:
            return []
        response, name = key if isinstance(key, tuple) else (next(iter(self._by_response)), key)
        found = self._by_response[response]
        return [one for one in (*found["shared"], *found["own"].get(name, ())) if one != name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._estimated)

    def __len__(self) -> int:
        return len(self._estimated)

    def __repr__(self) -> str:
        return reprlib.repr({key: self[key] for key in islice(self, 5)})


def _frame(columns: Columns) -> pd.DataFrame:
    import pandas as pd

    return with_gaps(pd.DataFrame(columns)) if has_markers(columns) else pd.DataFrame(columns)


def as_result(outcome: Outcome) -> Result:
    """Give the numbers of a run the methods that show and save them."""
    return Result(outcome.columns, outcome.record, outcome.sides, folder_of(outcome))


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file with its run record and side tables.

    If the record is missing or belongs to another table, a note says so, and the record holds
    only what the table itself shows. A graph's edges can be had from the table too.

    Parameters
    ----------
    path
        A .csv, .tsv, .parquet or .json file that a command or `Result.save` wrote.

    Returns
    -------
    Result
        With the run record and the side tables that lie beside the file.
    """
    from eivci.store import read_outcome

    return as_result(read_outcome(path))
