"""Turning the text of many cells into numbers, a block at a time.

Cells travel as one string with a line feed after each, so that a block costs the same whether
the table is wide or tall. Plain numbers become floats here. Any other cell is kept as a word,
each distinct word once, until the whole table can show what it means.
"""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Bools, Floats, Ints
from eivci.io.notation import Kind, label, read, trim

Codes: TypeAlias = NDArray[np.int32]
Bytes: TypeAlias = NDArray[np.uint8]

_BLOCK = 1 << 20
"""Characters per block: few enough that the working arrays stay in cache."""
LONG_INTEGER = 10**15
"""From here on, a float may not hold every digit of an identifier."""
SLIP_RATIO = 20
"""One decimal comma to this many cells like 1.234 may be a slip, and settles nothing."""

_END, _SIGN, _MARK, _EXPONENT, _EXPONENT_SIGN, _OTHER = range(6)
_ZERO = ord("0")
_VOTERS = 2000
_PYTHON_CELLS = 250_000
_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*")
_WHOLE = re.compile(r"(-?\d+)\.(?:00?|0{4,})")


@dataclass
class Cells:
    """A rectangle of cells before any word is given a meaning."""

    values: Floats
    """NaN unless the cell is a plain number."""
    codes: Codes | None = None
    """Each cell's position in `words`. 0 means that its value says everything."""
    words: Sequence[str] = ("",)
    mark: str | None = None
    """The decimal mark that the plain numbers were written with, if they showed one."""
    typed: bool = False
    """Whether the source stores numbers as numbers, so that they show no mark."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def part(self, index: Any) -> "Cells":
        """Return the cells at a NumPy index."""
        codes = None if self.codes is None else self.codes[index]
        return replace(self, values=self.values[index], codes=codes)

    def transposed(self) -> "Cells":
        codes = None if self.codes is None else self.codes.T
        return replace(self, values=self.values.T, codes=codes)

    def select(self, columns: list[int]) -> "Cells":
        """Return some columns, without copying them if they are adjacent."""
        adjacent = columns and columns[-1] - columns[0] == len(columns) - 1
        return self.part(np.s_[:, columns[0] : columns[-1] + 1] if adjacent else np.s_[:, columns])

    def is_empty(self, column: int) -> bool:
        worded = self.codes is not None and self.codes[:, column].any()
        return not worded and bool(np.isnan(self.values[:, column]).all())

    def texts(self, column: int) -> list[str]:
        """Return a column as it was written, but without the decimal point of a whole number."""
        values = self.values[:, column].tolist()
        found = ["" if math.isnan(value) else label(value) for value in values]
        if self.codes is not None:
            codes = self.codes[:, column]
            for row in np.flatnonzero(codes).tolist():
                word = self.words[codes[row]]
                whole = _WHOLE.fullmatch(word)
                found[row] = whole[1] if whole else word
        return found


def join(cells: Iterable[str]) -> str:
    """Put line feeds between cells. A line break inside a cell travels as a carriage return."""
    cells = list(cells)
    text = "\n".join(cells)
    if text.count("\n") < len(cells):
        return text
    return "\n".join(cell.replace("\n", "\r") for cell in cells)


def spell(value: Any) -> str:
    """Write a Python value as a cell or a name. Numbers lose nothing, and a gap is empty."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        return "" if value != value else label(float(value))
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if hasattr(value, "as_tuple"):  # A Decimal, without importing its module.
        whole, _, fraction = format(value, "f").partition(".")
        return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")
    return "" if value is None or value is np.ma.masked else str(value)


def join_values(values: Iterable[Any]) -> str:
    """Join cells of mixed types, as in a sheet, for a collector whose mark is the point.

    The number 1.234 is certain, but the same text may mean 1234. A zero-width space, trimmed
    later, keeps the text from being parsed as a plain number.
    """
    return join(
        f"\u200b{value}" if isinstance(value, str) and _THOUSANDS.fullmatch(value) else spell(value)
        for value in values
    )


def split(text: str) -> list[str]:
    """Undo `join`, and trim each cell."""
    return [trim(cell).replace("\r", "\n") for cell in text.split("\n")]


class Collector:
    """Gathers joined cells, and gives them back as `Cells`.

    Without a `mark`, the first block that shows one decides it. `commas_likely` says that even
    1.234 is no sign of a decimal point.
    """

    def __init__(self, mark: str | None, *, commas_likely: bool = False) -> None:
        self._mark = mark
        self._commas_likely = commas_likely
        self._waiting: list[str] = []
        self._waiting_size = 0
        # One growing buffer goes back to the system when freed; a list of blocks would not.
        self._values = bytearray()
        self._words = {b"": 0}
        self._coded: list[tuple[int, Codes, Codes]] = []

    def add(self, text: str) -> None:
        self._waiting.append(text)
        self._waiting_size += len(text) + 1
        # The first block is long enough to show that the table will repay Arrow's import.
        if self._waiting_size >= (_BLOCK if self._values else 3 * _BLOCK):
            self._convert()

    def finish(self, rows: int, columns: int) -> Cells:
        """Return all the cells, which were added row by row."""
        if self._waiting:
            self._convert()
        values = np.frombuffer(self._values, np.float64).reshape(rows, columns)
        codes = np.zeros(rows * columns, np.int32) if self._coded else None
        while codes is not None and self._coded:
            offset, cells, block_codes = self._coded.pop()
            codes[offset:][cells] = block_codes
        # A label pasted from a web page must equal the same label typed.
        decoded = (word.decode(errors="surrogatepass") for word in self._words)
        words = [trim(word).replace("\r", "\n").replace("\u00a0", " ") for word in decoded]
        shaped = None if codes is None else codes.reshape(rows, columns)
        return Cells(values, shaped, words, self._mark)

    def _convert(self) -> None:
        text = "\n".join(["", *self._waiting, ""])
        self._waiting, self._waiting_size = [], 0
        if " " in text and ("\n " in text or " \n" in text):
            text = "\n".join(map(str.strip, text.split("\n")))
        if self._mark is None and ("." in text or "," in text):
            self._mark = _likely_mark(text, self._commas_likely)
        data = text.encode(errors="surrogatepass")
        raw = np.frombuffer(data, np.uint8)
        breaks, odd = _scan(raw, self._mark)
        starts, ends = breaks[:-1] + 1, breaks[1:]
        plain = ~odd & (ends > starts)
        pointed = data.replace(b",", b".") if self._mark == "," else data
        # Both parsers round correctly. Arrow's is far quicker, once it has repaid its import.
        if not self._values and plain.size <= _PYTHON_CELLS and len(data) < 3 * _BLOCK:
            values = _parse_by_python(pointed, plain)
        else:
            values = _parse_by_arrow(pointed, breaks, plain)
        kept = np.flatnonzero(odd | _spelling_matters(raw, starts, ends, values))
        if kept.size:
            codes = self._encode(data, starts[kept], ends[kept])
            self._coded.append((len(self._values) // 8, kept.astype(np.int32), codes))
        self._values += values.data

    def _encode(self, data: bytes, starts: Ints, ends: Ints) -> Codes:
        # Words such as NA and TRUE can fill a file, so short ones are first grouped as integers.
        short = np.flatnonzero(ends - starts < 8)
        windows = np.ndarray(len(data), "<u8", data + bytes(7), strides=(1,))
        # Each key ends with its word's line feed.
        keys = windows[starts[short]] << (56 - 8 * (ends - starts)[short]).astype(np.uint64)
        distinct, groups = np.unique(keys, return_inverse=True)
        examples = np.empty(distinct.size, np.intp)
        examples[groups] = short
        looked_up = np.concatenate([examples, np.flatnonzero(ends - starts >= 8)])
        words = self._words
        codes = np.empty(starts.size, np.int32)
        codes[looked_up] = [
            words.setdefault(data[start:end], len(words))
            for start, end in zip(starts[looked_up].tolist(), ends[looked_up].tolist(), strict=True)
        ]
        codes[short] = codes[examples[groups]]
        return codes


def _likely_mark(text: str, commas_likely: bool) -> str | None:
    first = text[: max(_BLOCK, text.find("\n", _BLOCK))].split("\n")
    marked = [cell for cell in first if "." in cell or "," in cell]
    votes: Counter[Kind] = Counter()
    unsure: Counter[str] = Counter()
    for cell in marked[:: 1 + len(marked) // _VOTERS]:
        kind = read(trim(cell)).kind
        votes[kind] += 1
        if kind is Kind.EITHER:
            unsure["," if "," in cell else "."] += 1
    points, commas = votes[Kind.POINT], votes[Kind.COMMA]
    if commas > points and unsure["."] <= SLIP_RATIO * commas:
        return ","
    if points > commas or (set(unsure) == {"."} and not commas and not commas_likely):
        return "."
    return None


def _wrong_steps() -> bytes:
    """Tabulate the grammar of a plain number, by symbol, next symbol and digits between."""
    wrong = np.ones((8, 8, 4), np.uint8)
    wrong[_END, [_END, _SIGN], 0] = 0
    wrong[[_END, _SIGN], _MARK] = 0
    wrong[[_END, _SIGN, _MARK], _EXPONENT, 1] = 0
    wrong[_EXPONENT, _EXPONENT_SIGN, 0] = 0
    wrong[:_OTHER, _END, 1] = 0
    return wrong.tobytes()


_WRONG_STEPS = _wrong_steps()


def _scan(raw: Bytes, mark: str | None) -> tuple[Ints, Bools]:
    """Find the line feeds, and the cells between them that are neither empty nor plain."""
    meanings = bytearray([_OTHER]) * 256
    for characters, meaning in (("\n", _END), ("+-", _SIGN), ("eE", _EXPONENT), (mark, _MARK)):
        for character in characters or "":
            meanings[ord(character)] = meaning
    is_symbol = raw - np.uint8(_ZERO) > 9
    at = np.flatnonzero(is_symbol)
    symbols = np.frombuffer(bytearray(raw.take(at)).translate(meanings), np.uint8)
    signed = (symbols[1:] == _SIGN) & (symbols[:-1] == _EXPONENT)
    symbols[1:][signed] = _EXPONENT_SIGN
    steps = symbols[:-1] * np.uint8(32) + symbols[1:] * np.uint8(4) + ~is_symbol[1:].take(at[:-1])
    wrong = np.flatnonzero(np.frombuffer(steps.tobytes().translate(_WRONG_STEPS), np.bool_))
    feeds = np.flatnonzero(symbols == _END)
    odd = np.zeros(feeds.size - 1, np.bool_)
    odd[np.searchsorted(feeds, wrong, side="right") - 1] = True
    return at.take(feeds), odd


def _parse_by_python(data: bytes, plain: Bools) -> Floats:
    values = np.full(plain.size, np.nan)
    values[plain] = list(map(float, compress(data.split(b"\n")[1:], plain.tolist())))
    return values


def _parse_by_arrow(data: bytes, breaks: Ints, plain: Bools) -> Floats:
    import pyarrow as pa

    # Arrow reads the text in place, as an array in which each line feed is a null of its own.
    offsets = np.repeat(breaks.astype(np.int64), 2)
    offsets[1::2] += 1
    valid = np.zeros(2 * plain.size, np.bool_)
    valid[1::2] = plain
    buffers = map(pa.py_buffer, (np.packbits(valid, bitorder="little"), offsets, data))
    parsed = pa.Array.from_buffers(pa.large_string(), valid.size, list(buffers)).cast(
        pa.float64(), memory_pool=pa.system_memory_pool()
    )
    return np.where(plain, np.frombuffer(parsed.buffers()[1], np.float64, valid.size)[1::2], np.nan)


def _spelling_matters(raw: Bytes, starts: Ints, ends: Ints, values: Floats) -> Bools:
    """Mark the numbers that, as labels, differ from their value: 007, 1.10, 2E5, 18 digits."""
    lengths = ends - starts
    second = raw.take(starts + 1, mode="clip") - np.uint8(_ZERO)
    matters = (np.abs(values) >= LONG_INTEGER) | ((raw.take(starts) == _ZERO) & (second <= 9))
    short = np.flatnonzero((lengths >= 3) & (lengths <= 8))
    last, before, third = (raw.take(ends[short] - back) for back in (1, 2, 3))
    padded = (last == _ZERO) & (values[short] != np.rint(values[short]))
    lettered = (before > ord("9")) | ((third > ord("9")) & (before >= _ZERO))
    matters[short[padded | lettered]] = True
    return matters
