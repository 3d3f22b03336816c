"""CSV, TSV and other text tables."""

import re
import sys
from collections.abc import Iterator
from itertools import chain, islice

from eivci.inputs import Format
from eivci.tables.reading.body import read_rows
from eivci.tables.reading.decoding import Line, read_lines
from eivci.tables.reading.grid import Draft
from eivci.tables.reading.records import read_records
from eivci.tables.reading.separators import find_separator
from eivci.tables.reading.source import Source

_EXCEL_HINT = re.compile(r'"?sep=([^"\w])"?[,;\t]*', re.IGNORECASE)
_SAMPLE_LINES = 100
_SAMPLE_SIZE = 1 << 20
_MOST_LINES = 100_000


def read_delimited(source: Source, fmt: Format) -> Draft:
    """Read a text table in one pass, having looked at its first lines."""
    notes: list[str] = []
    lines = read_lines(source, fmt.encoding, notes)
    sample = list(islice(lines, 1))
    hint = _EXCEL_HINT.fullmatch(sample[0][1]) if sample else None
    lines = chain([] if hint else sample, lines)
    if fmt.skip_rows:
        skipped = fmt.skip_rows
        lines = (line for line in lines if line[0] > skipped)
    sample = _sample(lines)
    sep = fmt.sep or (hint[1] if hint else find_separator(sample, source.name, fmt))
    records = read_records(chain(sample, lines), sep, source.name)
    draft = read_rows(records, source.name, fmt, sep)
    draft.notes[:0] = notes
    if "eivci.tables.reading.arrow" in sys.modules:
        from eivci.tables.reading.arrow import release_memory

        release_memory()
    return draft


def _sample(lines: Iterator[Line]) -> list[Line]:
    """Take enough lines to reach past any comments and well into the data."""
    sample = []
    count = size = 0
    for line in islice(lines, _MOST_LINES):
        sample.append(line)
        if line[1] and line[1][0] != "#":
            count += 1
            size += len(line[1])
        if count >= _SAMPLE_LINES or (count >= 6 and size >= _SAMPLE_SIZE):
            break
    return sample
