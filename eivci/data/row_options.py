"""Options that give each row a label or a number, as `cluster` and `weights` do.

Such an option names columns of the data, or its row labels; from Python it may also be an array,
a Series or a table, which is aligned to the data's rows. `ROW_OPTIONS` lists them all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Bools
from eivci.core.wording import counted
from eivci.data.alignment import Aligned, labels_in
from eivci.data.factors import group_codes
from eivci.data.names import Names
from eivci.data.periods import Panel, lags_in, measured_groups, periods_of
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.sources import Sources, require_no_text
from eivci.data.spec import Chooser
from eivci.dataset import Dataset
from eivci.design import Design
from eivci.design.designs import Clustered, Independent, Serial
from eivci.errors import InputError
from eivci.options.inputs import Inputs

Values: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class RowOption:
    keyword: str
    if_missing: str
    """The advice for a row without a value."""
    numeric: bool = False
    """Whether the values are numbers. Labels become codes from 0, in order of appearance."""
    most: int = 1
    """How many columns it takes."""
    check: Callable[[Values, Callable[[int], str]], str | None] | None = None
    """Takes one column's values, and a function that describes a row's cell. Returns a refusal."""


def _two_clusters(codes: Values, cell: Callable[[int], str]) -> str | None:
    if codes.any():
        return None
    return (
        f"every row is in one cluster: {cell(0)}. At least 2 are needed, and many more for "
        "reliable intervals."
    )


def _sampling_weights(weights: Values, cell: Callable[[int], str]) -> str | None:
    if (negative := np.flatnonzero(weights < 0)).size:
        return (
            f"{cell(negative[0])}, but a weight cannot be negative "
            f"({counted(len(negative), 'such row')} in all). Give 0 to leave a row out."
        )
    if not weights.any():
        return f"every row used has a weight of 0: {cell(0)}. Name the column of sampling weights."
    return None


EVENT = RowOption("event", "")
"""It belongs to the response, and is read with that."""
ENTRY = RowOption("entry", "Give every row a time of entry, such as 0.", numeric=True)
OFFSET = RowOption("offset", "Give every row its exposure.", numeric=True)
VALIDATION_PROB = RowOption("validation_prob", "", numeric=True)
"""Only validated rows need one."""
FREQUENCY = RowOption("frequency", "", numeric=True)
DEPTH = RowOption("depth", "Give every row its total of reads.", numeric=True)
SUBSET = RowOption("subset", "")
"""A row with no value is not in it."""
CLUSTER = RowOption(
    "cluster",
    "Give every row a cluster; a row that stands alone can have a label of its own.",
    most=2,
    check=_two_clusters,
)
STRATA = RowOption("survey_strata", "Give every row its stratum.")
FPC = RowOption("fpc", "Give every row the population of its stratum.", numeric=True)
ROW_OPTIONS = (
    ENTRY,
    OFFSET,
    DEPTH,
    CLUSTER,
    STRATA,
    FPC,
    RowOption("absorb", "Give every row a level, such as 'unknown', or take the row out.", most=10),
    RowOption(
        "weights",
        "Give every row a weight, 0 to leave it out.",
        numeric=True,
        check=_sampling_weights,
    ),
    RowOption("time", "Give every row a time."),
    RowOption("unit", "Give every row a unit."),
)


def set_aside_row_options(roles: Roles, inputs: Inputs, sources: Sources) -> None:
    """Keep the columns that these options name from being covariates."""
    for option in (EVENT, SUBSET, VALIDATION_PROB, FREQUENCY, *ROW_OPTIONS):
        if names := _names_in(option, getattr(inputs, option.keyword), roles, sources):
            columns = (roles.set_aside(option.keyword, name) for name in names)
            roles.per_row[option.keyword] = list(dict.fromkeys(columns))
    for _, labels in measured_groups(inputs.measured_per, roles.header):
        for label in labels:
            roles.set_aside("measured_per", label)


def _names_in(option: RowOption, value: Any, roles: Roles, sources: Sources) -> list[str]:
    """Return the names that a value gives, or none if it holds the rows' values themselves."""
    if isinstance(value, str):
        if option.most == 1 or value in roles.header.exact or roles.is_index(value):
            return [value]
    elif not (roles.lists_names(value) and len(value) <= max(option.most, 2)):
        return []
    table, label = roles.table, roles.table.row_label_name
    names = table.names + [label] * roles.is_index(label) if label else table.names
    chooser = Chooser(Names(names, table.source), len(table.names), sources.lines)
    choice = chooser.choose(option.keyword, value)
    sources.notes += choice.explained(option.keyword, names)
    return [names[position] for position in choice.order] or [str(value)]


def unlabelled(sample: Sample, inputs: Inputs) -> Bools:
    """Return which of the rows in use lack a value of one of these options."""
    found = np.zeros(len(sample.rows), bool)
    for option in ROW_OPTIONS:
        if (value := getattr(inputs, option.keyword)) is not None:
            aligned, columns = locate(sample, option, value)
            for column in columns:
                found |= _values(sample, option, aligned, column)[1]
    return found


def read_panel(sample: Sample, inputs: Inputs) -> Panel | None:
    """Return when each row in use was seen and whose it is, if `time` says."""
    lagged = bool(lags_in(inputs.terms, sample.roles.header))
    if inputs.time is None:
        if lagged or inputs.unit is not None:
            needing = "A lag in `terms`" if lagged else "`unit`"
            raise InputError(f"{needing} needs `time`, the column that puts the rows in order.")
        return None
    if not lagged and (inputs.newey_west is None or inputs.newey_west is False):
        raise InputError(
            "`time` orders the rows for `newey_west` or for a lag in `terms`, and neither is "
            "given. Add one. For fixed effects of the periods, use `absorb`."
        )
    time, unit = ROW_OPTIONS[-2:]
    _read_option(sample, inputs, time)
    aligned, [column] = locate(sample, time, inputs.time)
    labels, notes = labels_in(aligned.table, column), sample.sources.notes
    values = [labels[row] for row in aligned.rows(sample.rows).tolist()]
    periods = periods_of(values, lambda row: sample.place(aligned, row, column), notes)
    units = next(iter(_read_option(sample, inputs, unit).values()), np.zeros(len(periods), np.intp))
    panel = Panel(periods, units)
    if (lagged or inputs.unit is not None) and (twice := panel.twice()):
        first, second = (sample.place(aligned, row, column) for row in twice)
        fix = (
            "Give `unit` the column that says whose each row is."
            if inputs.unit is None
            else "Each unit may have one row in a period."
        )
        raise InputError(f"`time`: {first} and {second} are both at {values[twice[0]]!r}. {fix}")
    return panel


def with_design(data: Dataset, sample: Sample, inputs: Inputs, panel: Panel | None) -> Dataset:
    """Give the data the weights, the dependence and the absorbed factors that the options name."""
    n, span = len(sample.rows), 0 if panel is None else int(panel.periods.max()) + 1
    lags = _lags(sample, inputs, span)
    given = {option.keyword: _read_option(sample, inputs, option) for option in ROW_OPTIONS}
    weights = next(iter(given["weights"].values()), None)
    if (
        copies := None if sample.copies is None else sample.copies[sample.rows]
    ) is not None and copies.max() > 1:
        weights = copies if weights is None else copies * weights
    design: Design = Independent(n, weights, copies)
    if given["cluster"]:
        design = Clustered(
            n, weights, copies, ways=tuple(sorted(given["cluster"].values(), key=np.max))
        )
    elif lags is not None:
        periods = None if panel is None else panel.periods
        design = Serial(n, weights, lags=lags, periods=periods, span=span)
        if panel is None:
            sample.sources.notes.append(
                "`newey_west` takes the order of the file for that of time. If it is not, give "
                "`time`."
            )
    return replace(data, design=design, absorbed=given["absorb"])


def _read_option(sample: Sample, inputs: Inputs, option: RowOption) -> dict[str, Values]:
    """Return the values in the rows in use of each column that an option gives, by its name."""
    if (value := getattr(inputs, option.keyword)) is None:
        return {}
    aligned, columns = locate(sample, option, value)
    return {_name(aligned, one): _read_column(sample, option, aligned, one) for one in columns}


def values_of(sample: Sample, inputs: Inputs, option: RowOption) -> Values:
    """Return the codes of the one column of labels that an option gives, with −1 for none."""
    aligned, [column] = locate(sample, option, getattr(inputs, option.keyword))
    return _values(sample, option, aligned, column)[0]


def numbers_of(
    sample: Sample, inputs: Inputs, option: RowOption
) -> tuple[Values, Callable[[int], str]]:
    """Return the one column that an option gives, and a function that describes a row's cell."""
    aligned, [column] = locate(sample, option, getattr(inputs, option.keyword))
    values = _read_column(sample, option, aligned, column)
    return values, lambda row: f"{sample.place(aligned, row, column)} holds {values[row]:g}"


def _name(aligned: Aligned, column: int | None) -> str:
    table = aligned.table
    if column is None:
        return table.row_label_name or "the row labels"
    return table.names[column] if table.has_header else f"factor {column + 1}"


def locate(sample: Sample, option: RowOption, value: Any) -> tuple[Aligned, list[int | None]]:
    """Return the table and the columns in which an option's values lie."""
    keyword, noun = option.keyword, "number" if option.numeric else "label"
    if isinstance(value, Number):
        raise InputError(
            f"`{keyword}` takes a column's name or a {noun} for each row, not {value}."
        )
    aligned, columns = Aligned(sample.table), sample.roles.per_row.get(keyword)
    given = f"{value!r} names" if columns else ""
    if columns is None:
        aligned = sample.aligner.align(sample.sources.table(keyword, value), value)
        columns, given = list(aligned.columns), f"{aligned.table.source} has"
    if not 1 <= len(columns) <= option.most:
        wanted = f"one {noun}" if option.most == 1 else f"at most {option.most} {noun}s"
        raise InputError(
            f"`{keyword}` takes {wanted} for each row, but {given} "
            f"{counted(len(columns), 'column')}."
        )
    return aligned, columns


def _values(
    sample: Sample, option: RowOption, aligned: Aligned, column: int | None
) -> tuple[Values, Bools]:
    """Return a column's values in the rows in use, and which of those lack one."""
    table = aligned.table
    if not option.numeric:
        codes = group_codes(table, column, aligned.rows(sample.rows), sample.sources.notes)
        return codes, codes < 0
    if column is None:
        raise InputError(
            f"`{option.keyword}` names the row labels of {table.source}. Make them a column."
        )
    require_no_text(option.keyword, table, [column], "Give numbers.")
    values = sample.read(aligned, [column])[:, 0]
    return values, np.isnan(values)


def _read_column(sample: Sample, option: RowOption, aligned: Aligned, column: int | None) -> Values:
    table, rows, where = aligned.table, aligned.rows(sample.rows), f"`{option.keyword}`"
    values, lacking = _values(sample, option, aligned, column)
    if (gaps := np.flatnonzero(lacking)).size:
        raise InputError(
            f"{where}: {sample.place(aligned, gaps[0], column)} is empty "
            f"({counted(len(gaps), 'such row')} in all). {option.if_missing} `missing='drop'` "
            "leaves such rows out."
        )

    def cell(row: int) -> str:
        return f"{sample.place(aligned, row, column)} holds {labels_in(table, column)[rows[row]]!r}"

    if fault := option.check and option.check(values, cell):
        raise InputError(f"{where}: {fault}")
    return values


def _lags(sample: Sample, inputs: Inputs, span: int) -> int | None:
    """Return the lags of a Newey–West variance. `auto` is Lazarus et al.'s (2018) 1.3 √n."""
    given, n = inputs.newey_west, span or len(sample.rows)
    if given is None or given is False:
        return None
    if inputs.cluster is not None:
        raise InputError(
            "`newey_west` and `cluster` each say which rows are dependent. Give one: clusters "
            "already allow for any serial correlation within them."
        )
    text = str(given).strip().lower() if isinstance(given, str | Integral) else ""
    if text in ("auto", "true"):
        lags = min(math.ceil(1.3 * math.sqrt(n)), n // 4)
    elif not (text.isascii() and text.isdigit()):
        raise InputError(f"`newey_west` takes a whole number of lags or 'auto', not {given!r}.")
    elif (lags := int(text[:18])) >= n // 2:
        raise InputError(
            f"`newey_west={text:.20}` spans too many of the {n:,} {'periods' if span else 'rows'} "
            f"of {sample.table.source}. Give far fewer lags, or `newey_west='auto'`."
        )
    return lags


def located_numbers(
    sample: Sample, option: RowOption, value: Any
) -> tuple[Aligned, int | None, Values]:
    """Return where an option's one column of numbers lies, and its values, gaps included."""
    aligned, [column] = locate(sample, option, value)
    return aligned, column, _values(sample, option, aligned, column)[0]
