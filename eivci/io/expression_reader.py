"""Expression matrices, whose rows are genes: GCT, GEO's series matrix and featureCounts' table."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from eivci.core.wording import counted
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.input_bytes import Source
from eivci.io.naming import ByVariable
from eivci.io.notation import trim
from eivci.io.number_parser import Collector, join, split
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft
from eivci.io.text.decoding import Line, read_lines
from eivci.io.text.records import Record, read_records
from eivci.io.text_reader import parse_text

_AGAIN = "Check that the file is complete."
_MOST_STRAYS = 1000
"""Lines that breaks inside GEO's descriptions could account for."""
_GCT_NULLS = ("na", "-666", "-666.0")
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
    traits = [_without_nulls(record) for record in islice(records, down)]
    draft = _matrix(header, records, traits, source.name, fmt, notes)
    rows, columns = draft.columns.shape[0] - len(traits), draft.columns.shape[1]
    if (rows, found := max(0, columns - 1 - across)) != (genes, samples):
        raise InputError(
            f"{source.name} has {counted(rows, 'row')} and {counted(found, 'sample')}, "
            f"but its line 2 says {genes:,} and {samples:,}. {_AGAIN} If it is, correct line 2."
        )
    return replace(draft, annotations=range(1, 1 + across))


def _without_nulls(trait: Record) -> Record:
    name, *cells = split(trait.text)
    return trait._replace(text=join([name, *("" if c in _GCT_NULLS else c for c in cells)]))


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
    header = _header(records, source.name)
    traits = _characteristics(above, split(header.text.rstrip())[1:], notes)
    draft = _matrix(header, records, traits, source.name, fmt, notes)
    if draft.columns.shape[0] == len(traits):
        raise InputError(
            f"{source.name} describes the samples but holds no values, as is usual for sequencing. "
            "Download the table of counts among the series' supplementary files."
        )
    return draft


def _characteristics(above: list[Line], samples: list[str], notes: list[str]) -> list[Record]:
    """Make a row of each key in GEO's cells such as "age: 62".

    Where a sample lacks one, its others move up a line, so a line may hold several keys.
    """
    found: dict[str, tuple[int, dict[str, str]]] = {}
    order = samples
    for number, text in above:
        if not text.startswith(("!Sample_characteristics_ch", "!Sample_geo_accession")):
            continue
        name, *cells = (trim(cell).strip('"') for cell in text.split("\t"))
        if name == "!Sample_geo_accession":
            order = cells
        elif len(cells) != len(order) or set(samples).isdisjoint(order):
            notes.append(f"skipped line {number}, whose characteristics do not fit the samples")
        else:
            channel = "" if name.endswith("ch1") else f"_{name[-3:]}"
            for sample, cell in zip(order, cells, strict=True):
                key, colon, value = map(str.strip, cell.partition(":"))
                key, value = (key, value) if colon and key else ("characteristics", cell)
                if cell:
                    values = found.setdefault(key + channel, (number, {}))[1]
                    values[sample] = f"{values[sample]}; {value}" if sample in values else value
    return [
        Record(number, join([key, *(values.get(s, "") for s in samples)]), 1 + len(samples))
        for key, (number, values) in found.items()
    ]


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
    return draft


def _filled(lines: Iterator[Line]) -> Iterator[Line]:
    return (line for line in lines if line[1].strip())


def _header(records: Iterator[Record], source: str) -> Record:
    header = next(records, None)
    if header is None:
        raise InputError(f"{source} ends before the names of its samples. {_AGAIN}")
    return header


def _matrix(
    header: Record,
    records: Iterator[Record],
    traits: list[Record],
    source: str,
    fmt: ReadOptions,
    notes: list[str],
) -> ByVariable:
    """Parse the rows below a header. The format leaves nothing to guess, so none is skipped.

    The samples' `traits` follow the genes, whose numbers in a SPEC they then do not shift.
    """
    names = split(header.text.rstrip())
    collector, lines = Collector(fmt.decimal), list[int]()
    taken, described = set[str](), dict[str, str]()

    def genes_then_traits() -> Iterator[Record]:
        for record in records:
            taken.add(trim(record.text[: record.text.find("\n")]))
            yield record
        for trait in traits:
            name, *cells = split(trait.text)
            while not name or name in taken:
                name = f"sample_{name}"
            taken.add(name)
            described[name] = "describes the samples"
            yield trait._replace(text=join([name, *cells]))

    for line, text, width, _ in genes_then_traits():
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
        source,
        cells,
        names,
        row_place=lambda row: f"line {lines[row]}",
        notes=notes,
        oriented=True,
        described=described,
    )
