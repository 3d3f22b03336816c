"""From the objects that rdata parses to tables. This runs in the isolated worker.

rdata's own conversion to pandas drops value labels and misreads 64-bit integers.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eivci.core.wording import some
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import Categories
from eivci.io.packages.r_parser import parse
from eivci.io.packages.variables import Clock, Variable

_NUMBERS = ("LGL", "INT", "REAL")
_CLOCKS = {"Date": Clock("1970", "D"), "POSIXct": Clock("1970", "ms", 1e-3)}
_LATIN1_FLAG = 1 << 2
_NA_INTEGER64 = -(2**63)
_SAVE_FRAME = "In R, save a data frame or matrix with saveRDS()."


class Found(NamedTuple):
    """A data frame's variables, or a dense or sparse matrix and its column names."""

    content: Any
    rows: int
    row_names: list[str] | None
    column_names: list[str] | None = None
    note: str = ""
    beside: Sequence[Variable] = ()
    """The vectors in the same list or workspace that have a value for each row."""


class _Object:
    """An R object, with references followed and its attributes by name."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        parsed = parsed.referenced_object or parsed
        self.parsed, self.encoding = parsed, encoding
        self.type, self.value = parsed.info.type.name, parsed.value

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return self.child(self.parsed.attributes).pairs() if self.parsed.attributes else {}

    @cached_property
    def classes(self) -> list[str]:
        return self.strings_of("class") or []

    def child(self, parsed: Any) -> "_Object":
        return _Object(parsed, self.encoding)

    def pairs(self) -> dict[str, "_Object"]:
        found, link = {}, self.parsed
        while link.info.type.name == "LIST":
            symbol = link.tag.referenced_object or link.tag
            found[self._text(symbol.value) or ""] = self.child(link.value[0])
            link = link.value[1]
        return found

    def strings(self) -> list[str | None]:
        if self.type == "STR":
            return list(map(self._text, self.value))
        return [None if item is None else str(item) for item in self.value.tolist()]

    def names(self) -> list[str] | None:
        return None if self.value is None else [word or "" for word in self.strings()]

    def strings_of(self, attribute: str) -> list[str] | None:
        return self.attributes[attribute].names() if attribute in self.attributes else None

    def numbers(self) -> Any:
        # Adding 0 quiets R's NA, a signalling NaN at which NumPy would warn.
        return np.ma.filled(self.value.astype(np.float64, copy=False), np.nan) + 0.0

    def numbers_of(self, attribute: str) -> list[float]:
        given = self.attributes.get(attribute)
        return given.numbers().tolist() if given and given.type in _NUMBERS else []

    @property
    def is_table(self) -> bool:
        return bool({"data.frame", "dgCMatrix"} & set(self.classes)) or len(self.shape) == 2

    @property
    def shape(self) -> list[int]:
        return list(map(int, self.numbers_of("dim")))

    def dimnames(self, attribute: str = "dimnames") -> tuple[list[str] | None, list[str] | None]:
        if (given := self.attributes.get(attribute)) is None:
            return None, None
        return self.child(given.value[0]).names(), self.child(given.value[-1]).names()

    def _text(self, char: Any) -> str | None:
        if char.value is None:
            return None
        try:
            return char.value.decode("cp1252" if char.info.gp & _LATIN1_FLAG else "utf-8")
        except UnicodeError:
            return char.value.decode(self.encoding, "replace")


def read_r_table(
    parser: Any, name: str, path: str, wanted: str | None, encoding: str | None
) -> Iterator[Found]:
    """Yield the table of an .rds file, or the wanted or only table of an .RData file."""
    try:
        parsed, extra = parse(parser, path)
    except (IndexError, AssertionError) as error:
        raise ValueError("it does not end where its content does") from error
    except (NotImplementedError, KeyError) as error:
        raise InputError(
            f"{name} is damaged, or holds a kind of R object that eivci cannot read ({error}). "
            + _SAVE_FRAME
        ) from error
    native = (extra.encoding or "").lower()
    top = _Object(parsed, encoding or (native if native.startswith("cp") else "cp1252"))
    key, others = "", dict[str, _Object]()
    if top.type == "LIST" or (top.type == "VEC" and not top.classes and not top.shape):
        others = _members(top)
        top = others.pop(key := _choose(others, name, wanted))
        if top.type == "VEC" and not top.is_table and not top.classes:  # As data() leaves a list.
            others = _members(top)
            top = others.pop(key := _choose(others, name, None))
    found = _table(top, name)
    for names, count in [(found.row_names, found.rows), (found.column_names, None)]:
        if names is not None and len(names) != (found.content.shape[1] if count is None else count):
            raise ValueError("its names do not match its size")
    beside = {own: one for own, one in others.items() if _fits(one, own, found)}
    unread = [own for own in others if own not in beside and wanted is None]
    yield found._replace(
        note=f"read its one table, {key!r}, and not {some(unread)}" * bool(unread),
        beside=[_variable(own, one) for own, one in beside.items()],
    )


def _members(holder: _Object) -> dict[str, _Object]:
    if holder.type == "LIST":
        return holder.pairs()
    names = holder.strings_of("names") or map(str, range(1, len(holder.value) + 1))
    return dict(zip(names, map(holder.child, holder.value), strict=True))


def _choose(members: dict[str, _Object], name: str, wanted: str | None) -> str:
    """Return which member of a workspace or a list holds the table."""
    if wanted in members:
        return wanted
    tables = [key for key, member in members.items() if member.is_table]
    tables = [key for key in tables if members[key].shape[1:] != [1]] or tables
    if wanted is None and len(tables or members) == 1:
        return next(iter(tables or members))
    if not tables:
        raise InputError(f"{name} holds no data frame or matrix. {_SAVE_FRAME}")
    lacks = "several tables" if wanted is None else f"nothing named {wanted!r}"
    raise InputError(
        f"{name} holds {lacks}. Choose among {some(tables)}, as in `sheet={tables[0]!r}`, or "
        "save one with saveRDS()."
    )


def _fits(vector: _Object, name: str, table: Found) -> bool:
    """Whether a vector can be a further column: a new name, and a value for each row in turn."""
    if vector.type not in (*_NUMBERS, "STR") or len(vector.value) != table.rows:
        return False
    frame = table.content if isinstance(table.content, list) else ()
    taken = table.column_names or [one.name for one in frame]
    rows = vector.strings_of("names") or vector.dimnames()[0]
    in_order = rows is None or table.row_names in (None, rows)
    return name not in taken and vector.shape[1:] in ([], [1]) and in_order


def _table(top: _Object, name: str) -> Found:
    if "data.frame" in top.classes:
        return _frame(top, name)
    if "dgCMatrix" in top.classes:
        from scipy.sparse import csc_array

        rows, width = map(int, top.numbers_of("Dim"))
        parts = top.attributes["x"].numbers(), *(top.attributes[slot].value for slot in "ip")
        sparse = csc_array(parts, shape=(rows, width))
        sparse.check_format()
        return Found(sparse, rows, *top.dimnames("Dimnames"))
    if top.type not in (*_NUMBERS, "STR") or len(top.shape) > 2:
        what = "an array of over two dimensions" if top.shape[2:] else "no table"
        known = f" but an object of class {top.classes[0]}" if top.classes else ""
        raise InputError(f"{name} holds {what}{known}. {_SAVE_FRAME}")
    if len(top.shape) < 2:
        return Found([_variable("", top)], len(top.value), top.strings_of("names"))
    cells = np.array(_variable("", top).values, object if top.type == "STR" else None)
    return Found(cells.reshape(top.shape, order="F"), top.shape[0], *top.dimnames())


def _frame(frame: _Object, name: str) -> Found:
    index = frame.attributes["row.names"]
    row_names, rows = None, len(index.value)
    if index.type != "STR" and rows == 2 and np.isnan(index.numbers()[0]):
        rows = abs(int(index.value[1]))  # R's short form of 1:n.
    elif index.type == "STR" or (index.numbers() != np.arange(1, rows + 1)).any():
        row_names = index.names()
    limits.check_shape(name, rows, len(frame.value), allocate=False)
    return Found(list(_columns(frame, "", rows)), rows, row_names)


def _columns(frame: _Object, prefix: str, rows: int) -> Iterator[Variable]:
    """Yield the variables, with a matrix or frame inside the frame spread out as write.csv does."""
    names = frame.strings_of("names") or [""] * len(frame.value)
    for own, column in zip(names, map(frame.child, frame.value), strict=True):
        name = prefix + own
        if "data.frame" in column.classes:
            yield from _columns(column, f"{name}.", rows)
        elif column.type not in (*_NUMBERS, "STR"):
            yield Variable(name, [f"<{(column.classes or [column.type.lower()])[0]}>"] * rows)
        elif len(column.value) == rows:
            yield _variable(name, column)
        elif column.shape[:1] == [rows] and len(column.value) == rows * column.shape[-1]:
            cells: Any = _variable(name, column).values
            for at, part in enumerate(column.dimnames()[1] or range(1, column.shape[-1] + 1)):
                yield Variable(f"{name}.{part}", cells[at * rows : (at + 1) * rows])
        else:
            raise ValueError(f"{name!r} has {len(column.value):,} values for {rows:,} rows")


def _variable(name: str, vector: _Object) -> Variable:
    """Convert a vector. haven keeps Stata's, SPSS's and SAS's labels and gaps in attributes."""
    if vector.type == "STR":
        words, gaps = vector.strings(), vector.strings_of("na_values") or []
        low, high = vector.strings_of("na_range") or ["z", ""]
        marked = [word is not None and (word in gaps or low <= word <= high) for word in words]
        words = [None if gap else word for word, gap in zip(words, marked, strict=True)]
        return Variable(name, words, declared_missing=sum(marked))
    if "factor" in vector.classes:
        levels = vector.attributes["levels"].strings()
        codes = np.ma.filled(vector.value, 0).astype(np.intp) - 1
        if ((codes < -1) | (codes >= len(levels))).any():
            raise ValueError(f"the factor {name!r} has a code without a level")
        return Variable(name, Categories(codes, levels))
    if "integer64" in vector.classes:
        integers = vector.value.view(np.int64).tolist()
        return Variable(name, [None if one == _NA_INTEGER64 else one for one in integers])
    values = vector.numbers()
    declared = np.isin(values, vector.numbers_of("na_values"))
    if limit := vector.numbers_of("na_range"):
        declared |= (values >= limit[0]) & (values <= limit[-1])
    values[declared] = np.nan
    labels = {}
    if codes_named := vector.numbers_of("labels"):
        meanings = vector.attributes["labels"].strings_of("names") or []
        labels = dict(zip(codes_named, meanings, strict=False))
    clock = next((_CLOCKS[kind] for kind in vector.classes if kind in _CLOCKS), None)
    return Variable(name, values, labels, clock, declared_missing=int(declared.sum()))
