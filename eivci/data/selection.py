"""Which columns are the covariates: `columns`, `drop` and `categorical`, less the identifiers."""

from functools import cached_property
from typing import Any

import numpy as np

from eivci.core.wording import as_spec, counted, some
from eivci.data.names import Names, is_identifier, looks_like_label
from eivci.data.patterns import COMPANIONS
from eivci.data.roles import Roles
from eivci.data.sample import numeric_columns
from eivci.data.sources import Sources
from eivci.data.spec import Choice, Chooser
from eivci.errors import InputError
from eivci.io.genotypes.samples import PEDIGREE
from eivci.options.inputs import Inputs


class Selection:
    """Applies `columns`, `drop` and `categorical` to the columns that have no other role.

    More can be left out until `finish` writes the covariates into the roles.
    """

    def __init__(self, roles: Roles, inputs: Inputs, sources: Sources) -> None:
        self.roles, self.sources = roles, sources
        self.group_of = {c: group for group in roles.groups.values() for c in group.columns}
        self.free = [c for c in range(len(roles.table.names)) if c not in roles.aside]
        self.candidates = self._first_columns(self.free)

        wanted = self._choose("columns", inputs.columns)
        dropped = self.dropped = self._choose("drop", inputs.drop).chosen
        factors = self._choose("categorical", inputs.categorical)
        kept = self._kept_by_name(inputs.keep)
        order = [self.candidates[entry] for entry in wanted.order]
        order = [column for column in order if column not in dropped]
        roles.reordered = order != sorted(order)
        self.factors = factors.chosen - dropped
        for column in sorted(factors.singled):
            reason = "is in `drop`" if column in dropped else roles.aside.get(column)
            if reason and (column not in roles.per_row_columns or column in dropped):
                name = roles.table.names[column]
                raise InputError(f"`categorical`: {name!r} is not a covariate: it {reason}.")
        for column in factors.singled.intersection(roles.per_row_columns):
            del roles.aside[column]
            self.free = sorted([*self.free, column])
            self.candidates = self._first_columns(self.free)

        roles.insisted = wanted.singled | kept
        offered = self.free
        if inputs.columns is not None:
            used = wanted.chosen | self.factors | kept
            self._leave_out([c for c in self.free if c not in used], "is not in `columns`")
        self._leave_out([c for c in self.free if c in dropped], "is in `drop`")
        roles.left_out = [column for column in offered if column in roles.aside]
        self._leave_out_described()
        self._take_categories()
        self._leave_out_identifiers()

    def _leave_out_described(self) -> None:
        """Set aside what the format says is no covariate, such as a pedigree, unless named."""
        table, exempt = self.roles.table, self.roles.insisted | self.factors
        described = [
            self.roles.header.exact[name]
            for name in table.described
            if name in self.roles.header.exact
        ]
        columns = sorted(set(described) - exempt - self.roles.aside.keys())
        for column in columns:
            why = table.described[table.names[column]]
            self.rule_out([column], f"{why}; name it in `keep` to use it")
        if usable := [
            table.names[c]
            for c in columns
            if not looks_like_label(table.names[c]) and table.names[c] not in PEDIGREE
            if any(table.labels(c))
        ]:
            self.sources.notes.append(
                f"By the format of {table.source}, these are no covariates: {some(usable)}. Name "
                "one in `keep` to use it."
            )

    def _take_categories(self) -> None:
        """Make a factor of each covariate whose type says that it is one."""
        table = self.roles.table
        typed = sorted(
            table.categories.intersection(self.free) - self.factors - self.group_of.keys()
        )
        if typed:
            self.factors.update(typed)
            self.roles.typed_factors.update(typed)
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
        known = self.roles.known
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
        self.sources.notes += choice.explained(option, chooser.names.names)
        order = [entry for entry in choice.order if entry < chooser.count]
        return Choice(self._columns(choice.chosen), self._columns(choice.singled), order=order)

    def _columns(self, entries: set[int]) -> set[int]:
        places = self._menu[1]
        return {column for entry in entries for column in self.roles.columns_named(places[entry])}

    def _kept_by_name(self, spec: Any) -> set[int]:
        """The columns that `keep` names. Its numbers count what is left, so they wait."""
        if spec is None:
            return set()
        return self._columns(self._menu[0].named("keep", spec))

    def _leave_out(self, columns: list[int], reason: str) -> None:
        if columns:
            self.roles.aside.update(dict.fromkeys(columns, reason))
            self.free = [column for column in self.free if column not in self.roles.aside]

    def rule_out(self, columns: list[int], reason: str) -> None:
        """Leave out columns that were never covariates, so that no list of values counts them."""
        self._leave_out(columns, reason)
        self.candidates = [column for column in self.candidates if column not in columns]

    def _leave_out_identifiers(self) -> None:
        """Set aside numbers that tell the rows apart, and refuse those that several rows share."""
        table, exempt = self.roles.table, self.roles.insisted | self.factors | self.group_of.keys()
        suspects = [
            c
            for c in table.besides_markers(self.free)
            if c not in exempt and looks_like_label(table.names[c])
        ]
        for column, values in numeric_columns(table, suspects):
            name, values = table.names[column], np.unique(values[~np.isnan(values)])
            distinct = len(values) if np.array_equal(values, np.round(values)) else 0
            if distinct == table.n_rows:
                self.rule_out([column], "looks like an identifier; name it in `columns` to use it")
                self.sources.notes.append(
                    f"Column {name!r} of {table.source} is a row number or an identifier, so it is "
                    "not a covariate and has no number in `S`. Name it in `columns` or `keep` to "
                    "use it."
                )
            # Genotypes and indicators take at most three values, whatever they are called.
            elif distinct > 3 and is_identifier(name):
                raise InputError(
                    f"{table.source}: column {name!r} looks like an identifier that several rows "
                    "share, not a measurement. Give it to `cluster`, `categorical` or `drop`; or, "
                    f"if it is a covariate, say so with `columns={as_spec('all', name)!r}`."
                )

    def finish(self) -> None:
        roles, names = self.roles, self.roles.table.names
        roles.undropped = self.candidates
        roles.columns = self._first_columns(self.free)
        if not roles.columns:
            raise InputError(
                f"{roles.table.source} has no covariates: of its "
                f"{counted(len(names), 'column')}, {names[-1]!r} {roles.aside[len(names) - 1]}"
                + (", and the others are set aside too." if len(names) > 1 else ".")
            )
        roles.names = [names[column] for column in roles.columns]
        if self.factors:
            roles.factors = {j for j, c in enumerate(roles.columns) if c in self.factors}
        for covariate, column in enumerate(roles.columns if self.group_of else []):
            group = self.group_of.get(column)
            columns = [c for c in group.columns if c not in roles.aside] if group else []
            if group and len(columns) > 1:
                group.check_size(columns, roles.header)
                if self.factors.intersection(columns):
                    raise InputError(
                        f"`categorical`: {group.name!r} has replicates, but a factor is exact."
                    )
                roles.names[covariate] = group.name
                roles.readings[covariate] = columns

    def attach_companions(self, option: str, owners: dict[int, int | None]) -> None:
        """Give the columns in use their companions. `owners` maps those to the values' columns."""
        roles, names = self.roles, self.roles.table.names
        responses = set(roles.response_columns)
        used = {*roles.columns, *responses, *roles.per_row.get("event", [])} if owners else set()
        for column, owner in owners.items():
            if column in self.dropped or column in responses:
                continue
            if owner is None:
                raise InputError(
                    f"`{option}`: {names[column]!r} fits the pattern, but {roles.table.source} has "
                    f"no column whose {COMPANIONS[option].noun} it could be. Rename it, or give "
                    "it to `drop`."
                )
            if owner in responses and option != "true_values":
                self.sources.notes.append(
                    f"{names[column]!r} belongs to the response and is not used: error in the "
                    "response needs no correction."
                )
            elif owner in used and (first := roles.companions.setdefault(owner, column)) != column:
                raise InputError(
                    f"`{option}`: {names[first]!r} and {names[column]!r} both give the "
                    f"{COMPANIONS[option].noun} of {names[owner]!r}. Drop one."
                )
