"""PLINK's binary genotypes, .bed and, through Pgenlib, .pgen.

Opening a set reads its lists of people and variants. Genotypes are decoded when asked for.
"""

from __future__ import annotations

import os
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.markers import Markers
from eivci.core.wording import clipped, counted, spelled_out
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import Column, ColumnType, TypedColumns
from eivci.io.fixed_rows import read_rows
from eivci.io.genotypes import samples
from eivci.io.genotypes.marker_names import name_markers, note_chromosome_x
from eivci.io.genotypes.samples import FAM_COLUMNS
from eivci.io.input_bytes import Source, open_source
from eivci.io.libraries import damaged, load, refusing
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft
from eivci.io.text.decoding import read_lines

_KIND = "a PLINK genotype file"
_BED = b"\x6c\x1b\x01"
_PGEN_MODES = b"\x02\x03\x04\x10\x11"
_PGEN_BLOCK = 1 << 16
"""Variants in one block of a .pgen file's index."""
_PGEN_DOSAGE_BITS = 0x60
_PADDING_CHECKS = 200
_SEXES = {"1": 1.0, "m": 1.0, "male": 1.0, "2": 2.0, "f": 2.0, "female": 2.0}
_Decode = Callable[[Ints], Floats]
_BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_Row = tuple[int, list[str]]


def read_plink(source: Source, fmt: ReadOptions) -> Draft:
    """Read a .bed or .pgen set. The markers come first, and then the columns on the people."""
    path, is_bed = _checked_path(source), source.head.startswith(_BED)
    lists = [[".fam", ".psam"], [".bim", ".pvar", ".pvar.zst"]]
    if path.lower().endswith(".pgen") or not is_bed:
        lists = [[*suffixes[1:], suffixes[0]] for suffixes in lists]
    people_path, variants_path = (find(source, suffixes) for suffixes in lists)
    people = read_people(people_path, fmt.encoding)
    variants = read_variants(variants_path, fmt.encoding, split=not is_bed)
    n, p = len(people["IID"]), len(variants.ids)
    # The limit on cells is for tables that are held whole.
    limits.check_shape(source.name, n, 1, allocate=False)
    mismatch = (
        f"{source.name} does not match the {counted(n, 'sample')} of {people_path} and the "
        f"{counted(variants.count, 'variant')} of {variants_path}"
    )
    warnings: list[str] = []
    if is_bed:
        _check_bed(path, n, p, mismatch, warnings)
        decode, dosages = _bed_decoder(source, path, n, np.float64), False
        single = _bed_decoder(source, path, n, np.float32)
    else:
        dosages = _check_pgen(source, path, n, variants.count, mismatch)
        single = decode = _pgen_decoder(source, path, n, variants)
    source.include(variants_path)
    source.include(people_path)

    allele = "A1, the fifth column" if variants_path.lower().endswith(".bim") else "the ALT allele"
    notes = [f"each marker {'is a dosage of' if dosages else 'counts'} {allele} of {variants_path}"]
    ids, markers = variants.ids, variants.markers
    if len(kept := np.flatnonzero(markers.position >= 0)) < p:
        notes.append(
            f"left out {counted(p - len(kept), 'marker')} with a negative position, as PLINK does"
        )
        ids, markers, p = [ids[at] for at in kept], markers.select(kept), len(kept)
        decode, single = partial(_among, decode, kept), partial(_among, single, kept)
    note_chromosome_x(markers, notes)
    others: list[Column] = []

    def read(columns: list[int]) -> Iterator[Column]:
        return (others[at - p] if at >= p else decode(np.array([at]))[:, 0] for at in columns)

    types = [ColumnType.NUMBER] * p
    draft = Draft(
        source.name,
        TypedColumns(n, types, read, block=decode, block_width=p, single=single),
        [*name_markers(ids, markers, notes, people), *people],
        row_place=lambda row: f"sample {row + 1}",
        notes=notes,
        warnings=warnings,
        oriented=True,
        markers=markers.padded(0, len(people)),
        dosages=dosages,
    )
    people["IID"] = samples.label_rows(draft, people.get("FID"), people["IID"])
    others += (_describe(draft, name, words, fmt) for name, words in people.items())
    types += (ColumnType.TEXT if isinstance(one, list) else ColumnType.NUMBER for one in others)
    return draft


def _among(decode: _Decode, kept: Ints, columns: Ints) -> Floats:
    return decode(kept[columns])


def _checked_path(source: Source) -> str:
    if source.plain_path is None:
        raise InputError(
            f"{source.name} holds PLINK's genotypes, which cannot be read compressed or from a "
            "pipe. Name the plain .bed or .pgen file, with the rest of its set beside it."
        )
    start, mode = source.head[:2], source.head[2:3]
    if start != _BED[:2] or not mode or mode not in _BED[2:] + _PGEN_MODES:
        raise InputError(
            f"{source.name} is damaged, or in a layout that eivci does not read: a .bed file "
            "stored by sample, or a .pgen file with a separate index. Write it again with PLINK."
        )
    return source.plain_path


def _describe(draft: Draft, name: str, words: list[str], fmt: ReadOptions) -> Column:
    """Convert a column of a .fam or .psam file, and say why it is no covariate."""
    if name in samples.PEDIGREE:
        draft.described[name] = samples.PEDIGREE[name]
        return words
    draft.described[name] = samples.SEX if name == "SEX" else samples.PHENOTYPE
    if name == "SEX":
        return np.array([_SEXES.get(word.lower(), np.nan) for word in words])
    try:
        values = np.array([np.nan if word.upper() == "NA" else float(word) for word in words])
    except ValueError:
        return [None if word in ("NONE", "NA", "-9") else word for word in words]
    values[samples.missing_codes(draft, name, values, True, fmt.na)] = np.nan
    return values


def _mismatch(start: str, cause: str) -> InputError:
    return InputError(
        f"{start}: {cause}. One of the three is cut short, was edited or belongs to another set. "
        "Copy them again, and leave out samples or variants only with PLINK."
    )


def _check_bed(path: str, n: int, p: int, mismatch: str, warnings: list[str]) -> None:
    width = (n + 3) // 4
    size, expected = os.path.getsize(path), len(_BED) + width * p
    if size != expected:
        raise _mismatch(mismatch, f"it has {size:,} bytes, and they need {expected:,}")
    # Four people share a byte, so the size does not show a list that is out by up to three.
    with open(path, "rb", buffering=0) as file:
        ends = []
        for variant in range(0, p, 1 + p // _PADDING_CHECKS):
            file.seek(len(_BED) + width * (variant + 1) - 1)
            ends.append(file.read(1)[0])
    used = 2 * ((n - 1) % 4 + 1)
    if len({end >> used for end in ends}) > 1:
        raise _mismatch(mismatch, "it holds genotypes of more samples")
    if used > 2 and len(ends) >= 20 and not any(end >> (used - 2) for end in ends):
        warnings.append(
            "the last sample has two copies of A1 at every marker checked, as the file's padding "
            "would. Check that no line was added to the list of samples"
        )


def _bed_decoder(source: Source, path: str, n: int, kind: type[np.floating]) -> _Decode:
    """A table of the 256 bytes decodes eight times as fast as bed-reader does."""
    width, path = (n + 3) // 4, os.path.abspath(path)
    copies = np.array([2, np.nan, 1, 0], kind)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]

    def decode(columns: Ints) -> Floats:
        packed = np.empty((len(columns), width), np.uint8)
        with refusing(source.name, _KIND):
            read_rows(path, len(_BED), columns, packed)
        return copies.take(packed, axis=0).reshape(len(columns), 4 * width)[:, :n].T

    return decode


def _check_pgen(source: Source, path: str, n: int, count: int, mismatch: str) -> bool:
    """Check the header against the lists and the file's size. Returns whether it has dosages."""
    if len(source.head) < 12:
        raise damaged(source.name, _KIND, "it ends in its header")
    mode, variants, people, layout = struct.unpack_from("<BIIB", source.head, 2)
    if (variants, people) != (count, n):
        held = f"it holds {counted(people, 'sample')} and {counted(variants, 'variant')}"
        raise _mismatch(mismatch, held)
    if mode < 0x10 or not 4 <= layout & 15 < 8:
        return mode in (3, 4)
    # Pgenlib does not tell. Each block of the index starts with a byte of flags for each variant.
    per_variant = 2 + (layout & 3) + (layout >> 4 & 3)
    block_size = _PGEN_BLOCK * per_variant + (_PGEN_BLOCK // 8 if layout >> 6 == 3 else 0)
    starts = range(0, count, _PGEN_BLOCK)
    with open(path, "rb") as file:
        for block, start in enumerate(starts):
            file.seek(12 + 8 * len(starts) + block * block_size)
            flags = np.frombuffer(file.read(min(_PGEN_BLOCK, count - start)), np.uint8)
            if (flags & _PGEN_DOSAGE_BITS).any():
                return True
    return False


def _pgen_decoder(source: Source, path: str, n: int, variants: Variants) -> _Decode:
    library = load("pgenlib", "Pgenlib", source.name)
    starts, lock = variants.first_columns, threading.Lock()
    # Pgenlib's offsets count the REF allele too.
    offsets = (starts + np.arange(len(starts))).astype(np.uintp)
    with refusing(source.name, _KIND):
        reader = library.PgenReader(
            os.fsencode(path),
            raw_sample_ct=n,
            variant_ct=variants.count,
            allele_idx_offsets=offsets if starts[-1] > variants.count else None,
        )

    def decode(columns: Ints) -> Floats:
        values = np.empty((len(columns), n))
        chosen = np.searchsorted(starts, columns, side="right") - 1
        alleles = columns - starts[chosen] + 1
        with lock, refusing(source.name, _KIND):
            for row, variant, allele in zip(values, chosen.tolist(), alleles.tolist(), strict=True):
                reader.read_dosages(variant, row, allele)
                row[row < 0] = np.nan
        return values.T

    decode(starts[-1:] - 1)  # A file that is cut short lacks its last variant.
    return decode


@dataclass(frozen=True)
class Variants:
    """The columns of a genotype file: one for each ALT allele of each variant."""

    ids: list[str]
    markers: Markers
    first_columns: Ints
    """Where each variant's columns start, and at the end the number of columns."""

    @property
    def count(self) -> int:
        return len(self.first_columns) - 1


def find(source: Source, suffixes: list[str]) -> str:
    """Return the first file that has the genotypes' name with one of these suffixes."""
    stem, own = os.path.splitext(source.path or "")
    paths = [stem + (suffix.upper() if own.isupper() else suffix) for suffix in suffixes]
    for path in paths:
        if os.path.isfile(path):
            return path
    raise InputError(
        f"{source.name} holds only genotypes, and needs {spelled_out(paths[:2], 'or')} beside it. "
        "Put the three files of the set in one folder, under one name."
    )


def read_people(path: str, encoding: str | None) -> dict[str, list[str]]:
    """Return the columns of a .fam or .psam file by name."""
    with open_source(path) as source:
        names, rows = _table(source, encoding, ("#FID", "#IID"), [FAM_COLUMNS[:5], FAM_COLUMNS])
        people = [fields for _, fields in rows]
    if "IID" not in names or len(set(names)) < len(names):
        raise InputError(f"{path}: the header must name IID, and no column twice. Correct it.")
    return dict(zip(names, map(list, zip(*people, strict=True)), strict=True))


def read_variants(path: str, encoding: str | None, *, split: bool) -> Variants:
    """Read a .bim or .pvar file. With `split`, an ALT such as A,T gives a column for each."""
    ids, chromosomes, positions, alleles, others = [], [], [], [], []
    starts = [0]
    with open_source(path) as source:
        without_cm = [name for name in _BIM_COLUMNS if name != "CM"]
        names, rows = _table(source, encoding, ("#CHROM",), [without_cm, _BIM_COLUMNS])
        if absent := [name for name in without_cm if name not in names]:
            raise InputError(f"{path}: the header lacks {spelled_out(absent, 'and')}. Correct it.")
        chromosome, name, position, alt, ref = map(names.index, without_cm)
        for number, fields in rows:
            try:
                place = int(float(fields[position]))  # R writes 100000 as 1e+05.
            except (ValueError, OverflowError):
                place = sys.maxsize
            if abs(place) >= 2**53:
                raise InputError(
                    f"{path}, line {number}: {clipped(fields[position])!r} is not a position. "
                    "Correct it."
                )
            for allele in fields[alt].split(",") if split else (fields[alt],):
                ids.append(fields[name])
                chromosomes.append(sys.intern(fields[chromosome]))
                positions.append(place)
                alleles.append(allele)
                others.append(fields[ref])
            starts.append(len(ids))
            if len(ids) > limits.MAX_COLUMNS:
                limits.check_shape(path, 0, len(ids))
    return Variants(
        ids, Markers.of(chromosomes, positions, alleles, others), np.array(starts, np.intp)
    )


def _table(
    source: Source, encoding: str | None, headers: tuple[str, ...], bare: list[list[str]]
) -> tuple[list[str], Iterator[_Row]]:
    """Return the names and the numbered rows. Without a header, the width picks from `bare`."""
    lines = ((number, line.split()) for number, line in read_lines(source, encoding, []))
    rows = (row for row in lines if row[1])
    names: list[str] = []
    for first in rows:
        if not first[1][0].startswith("#"):
            break
        if first[1][0] in headers:
            names = [first[1][0][1:], *first[1][1:]]
    else:
        raise InputError(f"{source.name} lists nothing. Copy it again.")
    width = len(names) or max(len(first[1]), len(bare[0]))
    names = names or bare[width > len(bare[0])]

    def checked() -> Iterator[_Row]:
        for number, fields in chain([first], rows):
            # INFO may hold spaces, and the fields that are used come before it.
            if len(fields) != width and not (len(fields) > width and "INFO" in names):
                raise InputError(
                    f"{source.name}, line {number}: {len(fields)} fields where {width} are "
                    "expected. It may be cut short; copy it again."
                )
            yield number, fields[: len(names)]

    return names, checked()
