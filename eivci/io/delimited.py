"""CSV, TSV and other text tables."""

import re
from itertools import chain, islice

from eivci.inputs import Format
from eivci.io.body import read_rows
from eivci.io.decoding import read_lines
from eivci.io.grid import Draft
from eivci.io.records import read_records, take_first
from eivci.io.separators import find_separator
from eivci.io.source import Source

_EXCEL_HINT = re.compile(r'"?sep=([^"\w])"?[,;\t]*', re.IGNORECASE)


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
    sample = take_first(lines, source.name)
    sep = fmt.sep or (hint[1] if hint else find_separator(sample, source.name, fmt))
    records = read_records(chain(sample, lines), sep, source.name)
    draft = read_rows(records, source.name, fmt, sep)
    draft.notes[:0] = notes
    return draft
