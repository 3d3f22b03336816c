"""What is asked about the coefficients: `S`, `keep`, `terms`, `contrast` and `test`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.resources import require_memory
from eivci.core.wording import some
from eivci.data.covariates import Covariates
from eivci.data.expressions import Linear, parse_contrast, parse_equations, parse_term
from eivci.data.factors import Factor
from eivci.data.logarithms import Logarithm, Logged, logs_in
from eivci.data.names import Names, fold
from eivci.data.periods import Lag, lags_in
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.spec import Chooser
from eivci.dataset import Contrast, Dataset, JointTest, with_exact_columns
from eivci.errors import InputError
from eivci.options.inputs import Inputs

_MOST_TERM_COLUMNS = 10_000
_TERM = re.compile(r"""(?:"[^"]*"|`[^`]*`|(?<!\w)'[^']*'|\([^()]*\)|\[[^][]*\]|[^,])+""")


class Coefficients:
    """The names by which users know the columns of z: covariates, terms, and factors' levels.

    The terms are columns after those of the covariates, and are numbered after them.
    """

    def __init__(self, sample: Sample, covariates: Covariates, inputs: Inputs) -> None:
        self._sample, self._covariates, roles = sample, covariates, sample.roles
        self.term_parents: dict[int, tuple[int, ...]] = {}
        self._multiplied: set[tuple[int, ...]] = set()
        self.term_names: list[str] = []
        self._numbered, self._owners = list(roles.names), covariates.owners
        self.indicators = np.flatnonzero(np.isin(self._owners, list(roles.factors)))
        self._levels: dict[str, int | None] = {
            covariates.names[j]: j for j in self.indicators.tolist()
        }
        """Each name that stands for a part of a covariate. A reference level has no column."""
        for factor in covariates.factors:
            for level in factor.levels[: factor.references]:
                self._levels.setdefault(f"{factor.name}={level}", None)
        self._why_absent = partial(_why_absent, roles, covariates.factors)
        self._column_names = list(covariates.names)
        self._index()
        self._logs = [
            self._add_log(one)
            for one in logs_in(inputs.terms, roles.header)
            if one.name not in inputs.logged.values()
        ]
        self._responses = [inputs.logged.get(name, name) for name in roles.responses]
        if self._logs:
            self._index()
        self.lags = [
            self._add_lag(text, *lag) for text, lag in lags_in(inputs.terms, roles.header).items()
        ]
        if self.lags:
            self._index()
        for text in _texts("terms", inputs.terms, "'score*female,dose^2'"):
            for item in [text] if text in self._names.exact else _term_items(text):
                if item not in (
                    *(lag.name for lag in self.lags),
                    *(log.name for log, _ in self._logs),
                ):
                    self._add_term(item)
        if self.term_parents:
            self._index()
        named = self.indicators[:0] if inputs.keep is None else self.choose("keep", inputs.keep)
        hidden = [at for name in inputs.unfitted if (at := self._names.exact.get(name)) is not None]
        self.unfitted = tuple(np.setdiff1d(self._columns(hidden), named).tolist())
        self.targets = self._targets(inputs.S)
        """The columns in `S`."""
        self.kept = np.union1d(self.indicators[~np.isin(self.indicators, self.unfitted)], named)
        """The columns that stay in every regression: those of `keep`, and all factors'."""

    @property
    def logs(self) -> list[Logged]:
        """The logarithms, which are the first terms."""
        needed = {
            *(lag.source for lag in self.lags),
            *(j for parents in self.term_parents.values() for j in parents),
        }
        return [Logged(log, j, j in self.unfitted and j not in needed) for log, j in self._logs]

    def _index(self) -> None:
        numbered = set(self._numbered) if self._levels else set()
        parts = [name for name in self._levels if name not in numbered]
        self._names = Names(self._numbered + parts, self._sample.table.source)
        self._count, lines = len(self._numbered), self._sample.sources.lines
        markers = self._sample.table.markers and self._sample.table.markers.select(
            self._sample.roles.columns
        )
        self._chooser = Chooser(self._names, self._count, lines, self._why_absent, markers=markers)

    def _columns(self, positions: Iterable[int]) -> Ints:
        """Return the columns of z that some positions among the names stand for, ascending."""
        chosen = np.array(sorted(positions), np.intp)
        levels = (self._levels[self._names.names[at]] for at in chosen[chosen >= self._count])
        whole = np.flatnonzero(np.isin(self._owners, chosen[chosen < self._count]))
        return np.union1d(whole, np.array([j for j in levels if j is not None], np.intp))

    def _add_column(self, name: str) -> None:
        """Give the next number to a term that is one column."""
        self._owners = np.append(self._owners, len(self._numbered))
        self._numbered.append(name)
        self._column_names.append(name)

    def _add_log(self, log: Logarithm) -> tuple[Logarithm, int]:
        """Return it with its column."""
        if len(columns := self.choose("terms", [log.column])) != 1 or columns[0] in self.indicators:
            raise InputError(f"`terms`: {log.name!r} needs one column of numbers, and no factor.")
        self._add_column(log.name)
        return log, int(columns[0])

    def _add_lag(self, text: str, name: str, back: int) -> Lag:
        responses = Names(self._responses, "the responses")
        if (response := responses.find(name, "`terms`")) is not None:
            source = len(self._covariates.names) + len(self._logs) + response
        elif len(columns := self.choose("terms", [name])) == 1:
            source = int(columns[0])
        else:
            raise InputError(f"`terms`: {text!r} lags several columns. Name one, or one level.")
        self._add_column(text)
        return Lag(text, source, back)

    def _add_term(self, text: str) -> None:
        notes = self._sample.sources.notes
        factors = parse_term(text, self._names, self._why_absent)
        if len(factors) == 1:
            notes.append(f"`terms`: {text!r} is a covariate already, and is used as it stands.")
            return
        choices = [self._columns([position]).tolist() for position in factors]
        if (
            np.prod([float(len(one)) for one in choices]) + len(self.term_names)
            > _MOST_TERM_COLUMNS
        ):
            raise InputError(
                f"`terms`: with {text!r} there would be over {_MOST_TERM_COLUMNS:,} products. "
                "To cross two factors with many levels, make a column of the pairs for `absorb`."
            )
        new = [one for one in product(*choices) if tuple(sorted(one)) not in self._multiplied]
        levelled = [at for at in factors if np.isin(self._columns([at]), self.indicators).any()]
        if not all(choices) or len(set(levelled)) < len(levelled) or not new:
            cause = "repeats an earlier term" if all(choices) else "has a reference level in it"
            cause = (
                cause if len(set(levelled)) == len(levelled) else "multiplies a factor by itself"
            )
            raise InputError(f"`terms`: {text!r} {cause}, and would add nothing. Leave it out.")
        for parents in new:
            name = text if len(new) == 1 else "*".join(self._column_names[j] for j in parents)
            self.term_parents[len(self._owners)] = parents
            self.term_names.append(name)
            self._multiplied.add(tuple(sorted(parents)))
            self._levels[name] = len(self._owners)
            self._owners = np.append(self._owners, len(self._numbered))
        self._numbered.append(text)

    def choose(self, option: str, spec: Any) -> Ints:
        """Return the columns that a SPEC chooses."""
        chosen = self._chooser.choose(option, spec).chosen
        columns = self._columns(chosen)
        if chosen and not columns.size:
            raise InputError(
                f"`{option}`: {self._names.names[min(chosen)]!r} is a reference level, and has no "
                "coefficient. Name another level, or choose another `reference`."
            )
        return columns

    def _targets(self, spec: Any) -> Ints:
        if (
            isinstance(spec, str)
            and spec.strip() == "none"
            and self._names.find("none", "`S`") is None
        ):
            return np.zeros(0, np.intp)
        targets = np.arange(len(self._owners)) if spec is None else self.choose("S", spec)
        if targets.size and not (targets := targets[~np.isin(targets, self.unfitted)]).size:
            raise InputError("`S` chooses only what `formula` makes terms of. Name those terms.")
        if not targets.size:
            raise InputError("`S` chooses no covariate. Give numbers such as 1:10, names, or all.")
        if targets.max() < len(self._covariates.names) < len(self._owners):
            self._sample.sources.notes.append(
                "The terms are only controls, as `S` has none of them. To report one, name it "
                f"there as in `terms`, such as {self._numbered[-1]!r}."
            )
        return targets

    def contrast(self, text: str) -> Contrast:
        return self._contrast(text, parse_contrast(text, self._names, self._why_absent))

    def _contrast(self, text: str, weights: Linear) -> Contrast:
        by_column: dict[int, float] = {}
        for position, weight in weights.items():
            columns = [] if position is None else self._columns([position]).tolist()
            if len(columns) > 1:
                names = [*self._column_names, *self.term_names]
                raise InputError(
                    f"`contrast`: {text!r} names a factor, which has several coefficients. Name "
                    f"its levels, as in {some([names[j] for j in columns], 2)}, or give it to "
                    "`test`."
                )
            by_column |= {column: by_column.get(column, 0) + weight for column in columns}
        columns = sorted(column for column, weight in by_column.items() if weight)
        if not columns:
            raise InputError(
                f"`contrast`: {text!r} is 0 whatever the data, as a reference level's effect is."
            )
        ordered = np.array([by_column[column] for column in columns])
        return Contrast(text, np.array(columns), ordered, weights.get(None, 0.0))

    def test(self, spec: Any) -> JointTest:
        try:
            columns = self.choose("test", spec)
        except InputError:
            if isinstance(spec, str) and (equations := self._equations(spec)):
                return equations
            raise
        name = (
            spec
            if isinstance(spec, str)
            else ",".join(spec)
            if isinstance(spec, Iterable)
            else f"@{spec}"
        )
        if not columns.size:
            raise InputError(f"`test`: {name!r} chooses no coefficient. Name some, or a factor.")
        return JointTest(name, columns)

    def _equations(self, text: str) -> JointTest | None:
        """Return the test of a comma list of equations or sums, or None if the text has none."""
        if not re.search(r"=|\s[-+−]\s", text):
            return None
        try:
            sums = [
                one
                for item in _term_items(text)
                for one in parse_equations(item, self._names, self._why_absent)
            ]
            found = [self._contrast(text, weights) for weights in sums]
        except InputError as error:
            if " " not in text.strip():
                return None
            raise InputError(str(error).replace("`contrast`", "`test`")) from None
        columns = np.unique(np.concatenate([one.columns for one in found]))
        kept: list[Contrast] = []
        for one in found:
            weights = np.zeros(len(columns))
            weights[np.searchsorted(columns, one.columns)] = one.weights
            tried = [*kept, Contrast(text, columns, weights, one.constant)]
            rows = np.array([[*own.weights, own.constant] for own in tried])
            if np.linalg.matrix_rank(rows[:, :-1]) == len(tried):
                kept = tried
            elif np.linalg.matrix_rank(rows) == len(tried):
                raise InputError(f"`test`: the equations in {text!r} contradict each other.")
        return JointTest(text, columns, tuple(kept))

    def questions(self, inputs: Inputs) -> dict[str, Any]:
        """Return the fields of `Dataset` for contrasts, tests and the wish for covariances."""
        tests = inputs.test if isinstance(inputs.test, list | tuple) else [inputs.test]
        found = (self.test(spec) for spec in tests if spec is not None)
        contrasts = tuple(map(self.contrast, _texts("contrast", inputs.contrast, "'x1 - x2'")))
        distinct = tuple({test.name: test for test in found}.values())
        for name, columns in [(one.name, one.columns) for one in contrasts] + [
            (one.name, one.columns) for one in distinct
        ]:
            if np.isin(columns, self.unfitted).any():
                raise InputError(
                    f"{name!r} names a column that `formula` only makes terms of, and so has no "
                    "coefficient. Name those terms."
                )
        return {
            "contrasts": contrasts,
            "tests": distinct,
            "covariance": inputs.covariance not in (None, False),
        }

    def with_terms(self, data: Dataset) -> Dataset:
        """Add the products to a data set of the covariates and any lags."""
        if not self.term_parents:
            return replace(data, numbers=self._owners + 1, keep=self.kept)
        (n, p), count = data.z.shape, len(self.term_parents)
        # They are made, and then copied to stand beside the covariates.
        cells = n * (2 * count + p * isinstance(data.z, np.ndarray))
        require_memory(9 * cells, f"Making {count:,} `terms`", "Ask for fewer.")
        values = np.empty((n, count), order="F")
        with np.errstate(over="ignore", invalid="ignore"):
            for column, parents in zip(values.T, self.term_parents.values(), strict=True):
                column[:] = data.z[:, list(parents)].prod(axis=1)
        if large := [self.term_names[at] for at in np.flatnonzero(np.isinf(values).any(axis=0))]:
            raise InputError(f"`terms`: {some(large)} is too large. Rescale its columns first.")
        for term, parents in self.term_parents.items():
            if data.truth is not None and np.isin(parents, data.truth.columns).any():
                true = np.prod([data.truth.of(j, data.z[:, j]) for j in parents], axis=0)
                data = replace(data, truth=data.truth.with_column(term, true))
        data = with_exact_columns(data, values, self.term_names)
        return replace(data, numbers=self._owners + 1, terms=self.term_parents, keep=self.kept)


def _why_absent(roles: Roles, factors: Sequence[Factor], name: str) -> str:
    for factor in factors:
        level = fold(name).removeprefix(fold(factor.name) + "=")
        # An equals sign after a level is the one between the two sides of a contrast.
        if level != fold(name) and level.split("=")[0] not in map(fold, factor.levels):
            return f"is no level of {factor.name!r}, whose levels are {some(factor.levels, 10)}"
    return roles.why_absent(name)


def _texts(option: str, value: Any, example: str) -> list[str]:
    """Return an option's text, or each of its texts, once."""
    values = [] if value is None else value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) for text in values):
        raise InputError(f"`{option}` takes text such as {example}, or a list of such texts.")
    return list(dict.fromkeys(text.strip() for text in values))


def _term_items(text: str) -> list[str]:
    """Split a comma list of terms, but not within quotes or brackets, as in m[1,2]."""
    return [item.strip() for item in _TERM.findall(text) if item.strip()]
