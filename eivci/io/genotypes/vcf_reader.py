"""VCF and BCF files, through htslib: a column of calls or dosages for each ALT allele.

Neither format can be read by column, so the values are kept, at 1 byte a call and 4 a dosage.
"""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Floats, Ints
from eivci.core.markers import Markers
from eivci.core.wording import counted, spelled_out
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import ColumnType, TypedColumns
from eivci.io.genotypes.haploid_scale import rescale
from eivci.io.genotypes.marker_names import name_markers, note_chromosome_x
from eivci.io.genotypes.vcf_records import CALLS, DOSAGES, Site, read_sites
from eivci.io.input_bytes import Source
from eivci.io.isolation import LibraryError, isolated
from eivci.io.libraries import damaged, require
from eivci.io.naming import first_repeat
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft
from eivci.io.text.decoding import Line, read_lines

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
# Files often declare these wrongly or not at all, so htslib is given this header instead.
_DECLARED = [
    "##fileformat=VCFv4.4",
    f'##FORMAT=<ID={CALLS},Number=1,Type=String,Description="">',
    *(f'##FORMAT=<ID={key},Number=.,Type=Float,Description="">' for key in DOSAGES),
]
_BATCH = 1 << 24
"""Characters that are handed to htslib at once."""
_BGZF_START = b"\x1f\x8b\x08\x04"
_BGZF_END = b"BC\x02\x00\x1b\x00\x03" + bytes(9)
_DECIMALS = 6
"""htslib keeps 0.946 in single precision, and rounding gives the written number back."""


def read_vcf(source: Source, fmt: ReadOptions) -> Draft:
    """Read a VCF file in one pass. Each line's width is checked here, as htslib lets some pass."""
    library = require("cyvcf2", "cyvcf2", source.name)
    warnings = _check_end(source, "a VCF file")
    notes: list[str] = []
    lines = (line for line in read_lines(source, fmt.encoding, notes) if line[1].strip())
    number, header = next((line for line in lines if not line[1].startswith("##")), (0, ""))
    names = header.rstrip().split("\t")
    if len(names) < len(_FIXED) - 1 or names[: len(_FIXED)] != _FIXED[: len(names)]:
        where = f"line {number} is not" if number else "it lacks"
        raise damaged(source.name, "a VCF file", f"{where} the #CHROM line, with tabs in it")
    samples = _checked_samples(source, names[len(_FIXED) :])
    top = [*_DECLARED, "\t".join([*_FIXED, *map(str, range(len(samples)))])]

    def sites(path: str) -> Iterator[Site]:
        for batch in _batches(source.name, lines, len(names)):
            with open(path, "w", encoding="utf-8", newline="") as file:
                file.writelines(f"{line}\n" for line in chain(top, (text for _, text in batch)))
            done = 0
            try:
                for site in isolated(library, os.path.getsize(path), read_sites, path):
                    if isinstance(site, Site):
                        done += 1
                        yield site
                if done < len(batch):
                    raise LibraryError("it is not a record")
            except LibraryError as error:
                raise InputError(
                    f"{source.name}, line {batch[min(done, len(batch) - 1)][0]} cannot be read: "
                    f"{str(error).strip()[:200]}. Correct it, or write the file again."
                ) from error

    with tempfile.TemporaryDirectory(prefix="eivci-") as folder:
        draft = _collect(source, samples, sites(os.path.join(folder, "part.vcf")), notes)
    draft.warnings += warnings
    return draft


def read_bcf(source: Source, fmt: ReadOptions) -> Draft:
    """Read a BCF file, the binary form of VCF."""
    library = require("cyvcf2", "cyvcf2", source.name)
    _check_end(source, "a BCF file")
    with source.on_disk() as path:
        items: Iterator[Any] = isolated(library, os.path.getsize(path), read_sites, path)
        try:
            return _collect(source, _checked_samples(source, next(items)), items, [])
        except LibraryError as error:
            raise damaged(source.name, "a BCF file", error) from error


def _checked_samples(source: Source, samples: list[str]) -> list[str]:
    if not samples:
        raise InputError(
            f"{source.name} lists sites but no samples. Name the file that holds the genotypes."
        )
    if repeat := first_repeat(samples):
        raise InputError(
            f"{source.name}: two samples are named {samples[repeat[0]]!r}. Rename one."
        )
    return samples


def _check_end(source: Source, kind: str) -> list[str]:
    """Look for a cut that leaves whole records. Returns a warning if there may be one."""
    if source.path is None:
        return []
    with open(source.path, "rb") as file:
        start = file.read(14)
        file.seek(max(0, os.path.getsize(source.path) - len(_BGZF_END)))
        end = file.read()
    if start.startswith(_BGZF_START) and start.endswith(b"BC") and end != _BGZF_END:
        raise damaged(source.name, kind, "it lacks the block with which bgzip ends a file")
    if source.plain_path is not None and not end.endswith((b"\n", b"\r")):
        return ["the last line has no line break, so the file may be cut short"]
    return []


def _batches(source: str, lines: Iterator[Line], width: int) -> Iterator[list[Line]]:
    batch, size = [], 0
    for number, text in lines:
        text = text.rstrip()
        if (found := text.count("\t") + 1) != width:
            raise InputError(
                f"{source}, line {number}: {counted(found, 'field')} where the #CHROM line has "
                f"{width:,}. The file is cut short or was edited; copy it again."
            )
        if "\t|" in text or "\t/" in text:
            # VCF 4.4 allows a phase mark before the first allele, and htslib does not.
            *fixed, cells = text.split("\t", len(_FIXED) - 1)
            text = "\t".join([*fixed, cells.replace("\t|", "\t").replace("\t/", "\t")])
        batch.append((number, text))
        size += len(text)
        if size > _BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _collect(source: Source, samples: list[str], sites: Iterator[Site], notes: list[str]) -> Draft:
    columns: list[NDArray[Any]] = []
    ids, chromosomes, positions, alleles = [], [], [], []
    references, fields = list[str](), Counter[str]()
    filtered = held = allowed = 0
    unscaled: list[Site] = []
    for site in sites:
        for allele, values in zip(site.alleles, site.copies, strict=True):
            ids.append(site.id)
            chromosomes.append(site.chromosome)
            positions.append(site.position)
            alleles.append(allele)
            references.append(site.reference)
            columns.append(values)
        fields[site.field] += 1
        filtered += site.is_filtered
        held += site.copies.nbytes + 500
        if site.ploidy is not None:
            unscaled.append(site)
            held += 2 * site.ploidy.nbytes
        if held > allowed:
            limits.check_shape(source.name, 0, len(columns))
            limits.check_memory(source.name, held // 2)
            allowed = 3 * held // 2
    if not columns:
        raise InputError(f"{source.name} lists samples but no variants. Copy it again.")
    markers = Markers.of(chromosomes, positions, alleles, references)
    used = [f"{key} at {counted(count, 'site')}" for key, count in fields.most_common()]
    dosages = set(fields) != {CALLS}
    verb = "is a dosage of" if dosages else "counts"
    notes.append(f"each marker {verb} the ALT allele, from {spelled_out(used, 'and')}")
    if filtered:
        notes.append(f"kept {counted(filtered, 'site')} whose FILTER is not PASS")
    note_chromosome_x(markers, notes)
    warnings = rescale(unscaled, not {"27", "chr27"}.isdisjoint(chromosomes), notes)

    def decode(chosen: Ints) -> Floats:
        block = np.empty((len(chosen), len(samples)))
        for row, at in zip(block, chosen.tolist(), strict=True):
            row[:] = columns[at]
            if columns[at].dtype == np.int8:
                row[row < 0] = np.nan
            else:
                row.round(_DECIMALS, out=row)
        return block.T

    def read(chosen: list[int]) -> Iterator[Floats]:
        return (decode(np.array([at]))[:, 0] for at in chosen)

    types = [ColumnType.NUMBER] * len(columns)
    return Draft(
        source.name,
        TypedColumns(len(samples), types, read, block=decode, block_width=len(columns)),
        name_markers(ids, markers, notes),
        row_labels=samples,
        row_place=lambda row: f"sample {samples[row]!r}",
        notes=notes,
        warnings=warnings,
        oriented=True,
        full_ids=samples,
        markers=markers,
        dosages=dosages,
    )
