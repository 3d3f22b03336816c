"""Giving each column of the data its part, before the covariates are read."""

import shlex
from functools import cached_property
from typing import Any

from eivci.data.identifiers import find_identifiers, looks_like_label
from eivci.data.layout import Layout
from eivci.data.names import Names, fold, is_count
from eivci.data.patterns import error_columns, patterns_in, replicate_groups
from eivci.data.sources import Sources
from eivci.data.spec import Choice, Chooser, exists
from eivci.errors import InputError, counted, some
from eivci.inputs import Inputs
from eivci.io.table import Table


def y_is_table(y: Any, header: Names) -> bool:
    """Whether --y gives a table of its own. A column's exact name wins over a file's."""
    if isinstance(y, str):
        return y not in header.exact and exists(y)
    return y is not None


def lay_out(
    table: Table, header: Names, inputs: Inputs, sources: Sources, own_response: str | None
) -> Layout:
    """Assign the columns.

    `own_response` is None if the table holds the response, its name if it is a table of its own,
    and "" if there is none.
    """
    layout = Layout(table, header)
    _find_labels(layout, inputs, sources)
    labels = {layout.id, layout.cluster}
    if patterns := patterns_in("--replicates", inputs.replicates):
        layout.groups = {group.name: group for group in replicate_groups(patterns, header, labels)}
    owners = error_columns(patterns_in("--cell-sd", inputs.cell_sd), header, labels)
    if own_response is None:
        _find_response(layout, inputs.y, sources)
    for column in owners:
        layout.aside.setdefault(column, "holds standard errors")

    selection = _Selection(layout, inputs, sources)
    if own_response:
        selection.leave_out_namesake(own_response)
    selection.leave_out_identifiers()
    selection.finish()
    _attach_errors(layout, owners, selection.dropped, sources)
    return layout


def _find_labels(layout: Layout, inputs: Inputs, sources: Sources) -> None:
    table, name = layout.table, inputs.id
    if name is not None and not _names_row_labels(layout, name):
        # The labels of a transposed table, or R's row names, have no name but another table's.
        labels = table.row_labels or []
        nameless = inputs.format.transpose or not (table.row_label_name or is_count(labels))
        if labels and nameless and layout.header.find(name, "--id") is None:
            sources.notes.append(
                f"{table.source} has no column {name!r}, so its row labels are the ids."
            )
        else:
            layout.id = layout.header.require(name, "--id")
            layout.aside[layout.id] = "is the --id"
    if isinstance(inputs.cluster, str) and not _names_row_labels(layout, inputs.cluster):
        layout.cluster = layout.header.require(inputs.cluster, "--cluster")
        layout.aside[layout.cluster] = "is the --cluster"


def _names_row_labels(layout: Layout, name: str) -> bool:
    """Whether a name is that of the table's row labels, and of no column."""
    label = layout.table.row_label_name
    return label is not None and fold(label) == fold(name) and name not in layout.header.exact


def _find_response(layout: Layout, y: str | None, sources: Sources) -> None:
    table, known = layout.table, layout.known
    position = known.find("y" if y is None else y, "--y")
    if position is None:
        if y is not None:
            raise InputError(f"--y: there is no file {y!r}, and {known.unknown(y)}")
        raise _no_response(table)
    name = layout.response_name = known.names[position]
    layout.response = [position] if position < len(table.names) else layout.columns_named(position)
    if reason := layout.aside.get(layout.response[0]):
        raise InputError(f"--y: {name!r} cannot be the response, because it {reason}.")
    for group in layout.groups.values():
        if layout.response[0] in group.columns:
            group.check_size(group.columns, layout.header)
            layout.aside.update(dict.fromkeys(group.columns, "is a reading of the response"))
            others = [table.names[c] for c in group.columns if c not in layout.response]
            sources.notes.append(
                f"The response is {name!r}; its other readings ({some(others)}) are not part of it."
                if others
                else f"The response {name!r} is the mean of its {len(group.columns)} readings."
            )
    if len(layout.response) == 1:
        layout.aside[position] = "is the response"


def _no_response(table: Table) -> InputError:
    unnamed = "" if table.has_header else " has no header, so it"
    measured = (
        name
        for column, name in enumerate(table.names)
        if not (table.is_text(column) or looks_like_label(name))
    )
    return InputError(
        f"{table.source}{unnamed} has no column 'y'. Add --y with the response's name, as in "
        f"--y {shlex.quote(next(measured, 'NAME'))}, or with a file that holds it. The columns "
        f"are {some(table.names, 10)}."
    )


class _Selection:
    """Applies --columns, --drop and --categorical to the columns that have no other part."""

    def __init__(self, layout: Layout, inputs: Inputs, sources: Sources) -> None:
        self.layout, self.sources = layout, sources
        self.group_of = {c: group for group in layout.groups.values() for c in group.columns}
        self.free = [c for c in range(len(layout.table.names)) if c not in layout.aside]
        self.candidates = self._first_columns(self.free)
        self.identifiers: list[int] = []

        wanted = self._choose("--columns", inputs.columns)
        dropped = self._choose("--drop", inputs.drop).chosen
        factors = self._choose("--categorical", inputs.categorical)
        kept = self._kept_by_name(inputs.keep)
        self.dropped = dropped
        order = [self.candidates[entry] for entry in wanted.order]
        order = [column for column in order if column not in dropped]
        layout.reordered = order != sorted(order)
        self.factors = factors.chosen - dropped
        for column in sorted(factors.singled):
            reason = "is in --drop" if column in dropped else layout.aside.get(column)
            if reason and (column != layout.cluster or column in dropped):
                name = layout.table.names[column]
                raise InputError(f"--categorical: {name!r} is not a covariate: it {reason}.")
        if layout.cluster in factors.singled:
            del layout.aside[layout.cluster]
            self.free = sorted([*self.free, layout.cluster])
            self.candidates = self._first_columns(self.free)

        layout.insisted = wanted.singled | kept
        offered = self.free
        if inputs.columns is not None:
            used = wanted.chosen | self.factors | kept
            self._leave_out([c for c in self.free if c not in used], "is not in --columns")
        self._leave_out([c for c in self.free if c in dropped], "is in --drop")
        layout.left_out = [column for column in offered if column in layout.aside]
        self._take_categories()

    def _take_categories(self) -> None:
        """Make a factor of each covariate whose type says that it is one."""
        table = self.layout.table
        typed = sorted(
            table.categories.intersection(self.free) - self.factors - self.group_of.keys()
        )
        if typed:
            self.factors.update(typed)
            self.sources.notes.append(
                f"Taken as factors, being categories in {table.source}: "
                f"{some([table.names[column] for column in typed])}. To use one as a number, "
                "convert its type."
            )

    def _first_columns(self, columns: list[int]) -> list[int]:
        """Keep one column, the first, of each group."""
        if not self.group_of:
            return columns
        firsts: dict[str | int, int] = {}
        for column in columns:
            group = self.group_of.get(column)
            firsts.setdefault(group.name if group else column, column)
        return list(firsts.values())

    @cached_property
    def _menu(self) -> tuple[Chooser, list[int]]:
        """A chooser over the known names, candidates first, and each one's place in `known`."""
        known = self.layout.known
        places = [
            known.exact[self.group_of[c].name] if c in self.group_of else c for c in self.candidates
        ]
        numbered = set(places)
        places += [place for place in range(len(known.names)) if place not in numbered]
        names = Names([known.names[place] for place in places], known.source)
        return Chooser(names, len(numbered), self.sources.lines), places

    def _choose(self, option: str, spec: Any) -> Choice:
        """Resolve a SPEC to columns."""
        if spec is None:
            return Choice()
        chooser, _ = self._menu
        choice = chooser.choose(option, spec)
        if choice.by_number:
            picked = [chooser.names.names[entry] for entry in sorted(choice.by_number)]
            span = some(picked) if len(picked) <= 5 else f"{picked[0]!r}, ..., {picked[-1]!r}"
            self.sources.notes.append(f"The numbers in {option} stand for {span}.")
        order = [entry for entry in choice.order if entry < chooser.count]
        return Choice(self._columns(choice.chosen), self._columns(choice.singled), order=order)

    def _columns(self, entries: set[int]) -> set[int]:
        places = self._menu[1]
        return {column for entry in entries for column in self.layout.columns_named(places[entry])}

    def _kept_by_name(self, spec: Any) -> set[int]:
        """The columns that --keep names. Its numbers count what is left, so they wait."""
        if spec is None:
            return set()
        return self._columns(self._menu[0].named("--keep", spec))

    def _leave_out(self, columns: list[int], reason: str) -> None:
        if columns:
            self.layout.aside.update(dict.fromkeys(columns, reason))
            self.free = [column for column in self.free if column not in self.layout.aside]

    def leave_out_namesake(self, response: str) -> None:
        """Keep the response from explaining itself when the data hold it too."""
        layout = self.layout
        layout.response_name = response
        position = layout.known.exact.get(response)
        if position is None and response == "y":
            position = layout.known.exact.get("Y")
        if position is None:
            return
        columns = set(layout.columns_named(position)) - layout.insisted - layout.aside.keys()
        if columns:
            self._leave_out(sorted(columns), "has the response's name")
            self.candidates = [column for column in self.candidates if column not in columns]
            self.sources.notes.append(
                f"Column {layout.known.names[position]!r} of {layout.table.source} has the "
                "response's name, so it is not a covariate. Name it in --columns to use it."
            )

    def leave_out_identifiers(self) -> None:
        layout = self.layout
        exempt = layout.insisted | self.factors | self.group_of.keys()
        found = find_identifiers(layout.table, [c for c in self.free if c not in exempt])
        self._leave_out(found, "looks like an identifier; name it in --columns to use it")
        self.identifiers = found
        for column in found:
            self.sources.notes.append(
                f"Column {layout.table.names[column]!r} of {layout.table.source} is a row number "
                "or an identifier, so it is not a covariate and has no number in --S. Name it in "
                "--columns or --keep to use it."
            )

    def finish(self) -> None:
        layout, names = self.layout, self.layout.table.names
        layout.undropped = [c for c in self.candidates if c not in self.identifiers]
        layout.columns = self._first_columns(self.free)
        if not layout.columns:
            raise InputError(
                f"{layout.table.source} has no covariates: of its "
                f"{counted(len(names), 'column')}, {names[-1]!r} {layout.aside[len(names) - 1]}"
                + (", and the others are set aside too." if len(names) > 1 else ".")
            )
        layout.names = [names[column] for column in layout.columns]
        if self.factors:
            layout.factors = {j for j, c in enumerate(layout.columns) if c in self.factors}
        for covariate, column in enumerate(layout.columns if self.group_of else []):
            group = self.group_of.get(column)
            columns = [c for c in group.columns if c not in layout.aside] if group else []
            if group and len(columns) > 1:
                group.check_size(columns, layout.header)
                if self.factors.intersection(columns):
                    raise InputError(
                        f"--categorical: {group.name!r} has replicates, but a factor is exact."
                    )
                layout.names[covariate] = group.name
                layout.readings[covariate] = columns


def _attach_errors(
    layout: Layout, owners: dict[int, int | None], dropped: set[int], sources: Sources
) -> None:
    names, source = layout.table.names, layout.table.source
    covariates = {column: j for j, column in enumerate(layout.columns)} if owners else {}
    for column, owner in owners.items():
        if column in dropped or column in layout.response:
            continue
        if owner is not None and owner in covariates:
            if covariates[owner] in layout.errors:
                raise InputError(
                    f"--cell-sd: {names[layout.errors[covariates[owner]]]!r} and "
                    f"{names[column]!r} both give the errors of {names[owner]!r}. Drop one."
                )
            layout.errors[covariates[owner]] = column
        elif owner in layout.response:
            sources.notes.append(
                f"{names[column]!r} belongs to the response and is not used: error in the "
                "response needs no correction."
            )
        elif owner is None:
            raise InputError(
                f"--cell-sd: {names[column]!r} fits the pattern, but {source} has no column whose "
                "standard errors it could be. Rename it, or give it to --drop."
            )
