"""Expression matrices, whose rows are genes: GCT, GEO's series matrix and featureCounts' table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from eivci.errors import InputError, counted
from eivci.io import limits
from eivci.io.input_bytes import Source
from eivci.io.naming import ByVariable
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft
from eivci.io.text.decoding import Line, read_lines
from eivci.io.text.number_parser import Collector, split
from eivci.io.text.records import Record, read_records
from eivci.io.text_reader import parse_text

_AGAIN = "Check that the file is complete."
_MOST_STRAYS = 1000
"""Lines that breaks inside GEO's descriptions could account for."""
_ALIGNMENTS = (".bam", ".sam", ".cram")
_FEATURE_COLUMNS = ("Chr", "Start", "End", "Strand", "Length")


def read_gct(source: Source, fmt: ReadOptions) -> ByVariable:
    """Read GCT 1.2 or 1.3, whose second line counts its genes, samples and their annotations."""
    notes: list[str] = []
    lines = _filled(read_lines(source, fmt.encoding, notes, ended=True))
    version, sizes = [*(text for _, text in islice(lines, 2)), "", ""][:2]
    counts = sizes.split() + (["1", "0"] if "1.2" in version else [])
    if len(counts) == 2:
        counts += ["0", "0"]
    if len(counts) != 4 or not all(count.isdecimal() and len(count) < 19 for count in counts):
        raise InputError(
            f"{source.name}, line 2: a GCT file gives its numbers of rows and of samples here, "
            "and in version 1.3 those of their annotations too. Correct the line."
        )
    genes, samples, across, down = map(int, counts)
    records = read_records(lines, "\t", source.name)
    header = _header(records, source.name)
    if described := len(list(islice(records, down))):
        notes.append(f"skipped {counted(described, 'row')} of annotations of the samples")
    draft = _matrix(header, records, source.name, fmt, notes)
    rows, columns = draft.columns.shape
    if (rows, found := max(0, columns - 1 - across)) != (genes, samples):
        raise InputError(
            f"{source.name} has {counted(rows, 'row')} and {counted(found, 'sample')}, "
            f"but its line 2 says {genes:,} and {samples:,}. {_AGAIN} If it is, correct line 2."
        )
    return replace(draft, annotations=range(1, 1 + across))


def read_geo(source: Source, fmt: ReadOptions) -> Draft:
    """Read the table of a GEO series matrix, which lies between two marker lines."""
    notes: list[str] = []
    lines = read_lines(source, fmt.encoding, notes)
    above, strays = list[Line](), 0
    for line in lines:
        if line[1].startswith("!series_matrix_table_begin"):
            strays = 0
            break
        above.append(line)
        strays += bool(line[1].strip()) and not line[1].startswith(("!", '"!'))
        limits.check_spare_rows(source.name, len(above))
        if strays > _MOST_STRAYS:
            break
    if strays > 1:  # Without its marker lines, it is a table like any other.
        return parse_text(chain(above, lines), source, fmt, notes)

    def table() -> Iterator[Line]:
        for line in _filled(lines):
            if line[1].startswith("!series_matrix_table_end"):
                return
            yield line
        raise InputError(
            f"{source.name} starts as a GEO series matrix but is cut short: it has no line "
            "!series_matrix_table_end. Download it again."
        )

    records = read_records(table(), "\t", source.name)
    draft = _matrix(_header(records, source.name), records, source.name, fmt, notes)
    if not draft.columns.shape[0]:
        raise InputError(
            f"{source.name} describes the samples but holds no values, as is usual for sequencing. "
            "Download the table of counts among the series' supplementary files."
        )
    return draft


def read_feature_counts(source: Source, fmt: ReadOptions) -> ByVariable:
    """Read featureCounts' table, in which each sample is named by the path of its BAM file."""
    options = replace(fmt, transpose=True, header=True, sep=None, skip_rows=None, label_rows=0)
    notes: list[str] = []
    lines = read_lines(source, fmt.encoding, notes, ended=True)
    draft = ByVariable(**{**vars(parse_text(lines, source, options, notes)), "oriented": True})
    header = draft.header or []
    # What --extraAttributes adds lies between Length and the first sample.
    aligned = [at for at, name in enumerate(header) if name.lower().endswith(_ALIGNMENTS)]
    first = aligned[0] if aligned and len(aligned) == len(header) - aligned[0] else 0
    draft.annotations = [
        at for at, name in enumerate(header) if name in _FEATURE_COLUMNS or 0 < at < first
    ]
    draft.shorten = _sample_names
    return draft


def _sample_names(paths: list[str]) -> list[str]:
    """Take from the paths of BAM files the folders and the ending that they all share."""
    if not all(path.lower().endswith(_ALIGNMENTS) for path in paths):
        return paths
    start = re.sub(r"[^/\\]*$", "", _shared_start(paths))
    shared = _shared_start([path[len(start) :][::-1] for path in paths])[::-1]
    # The _1 of A_1.bam and B_1.bam is part of the name.
    ending = re.search(r"(?:[./\\]|_?Aligned|_(?:sort|trim|dedup|mark|align)).*", shared)
    return [path[len(start) :].removesuffix(ending[0] if ending else "") for path in paths]


def _shared_start(texts: list[str]) -> str:
    first, last = min(texts), max(texts)
    return first[: next((at for at, c in enumerate(first) if c != last[at]), len(first))]


def _filled(lines: Iterator[Line]) -> Iterator[Line]:
    return (line for line in lines if line[1].strip())


def _header(records: Iterator[Record], source: str) -> Record:
    header = next(records, None)
    if header is None:
        raise InputError(f"{source} ends before the names of its samples. {_AGAIN}")
    return header


def _matrix(
    header: Record, records: Iterator[Record], source: str, fmt: ReadOptions, notes: list[str]
) -> ByVariable:
    """Parse the rows below a header. The format leaves nothing to guess, so none is skipped."""
    names = split(header.text.rstrip())
    collector, lines = Collector(fmt.decimal), list[int]()
    for line, text, width, _ in records:
        # A spreadsheet pads every row to the width of the longest.
        kept, *spare = text.rsplit("\n", max(0, width - len(names)))
        if width < len(names) or "".join(spare).strip():
            raise InputError(
                f"{source}, line {line}: {counted(width, 'cell')} where the header has "
                f"{len(names):,}. {_AGAIN}"
            )
        collector.add(kept)
        lines.append(line)
        if len(lines) % 100 == 0:
            limits.check_shape(source, len(lines), len(names))
    cells = collector.finish(len(lines), len(names))
    return ByVariable(
        source, cells, names, row_place=lambda row: f"line {lines[row]}", notes=notes, oriented=True
    )
