"""The text files beside a .bed or .pgen file, which list its people and its variants."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from eivci.arrays import Ints
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import Markers
from eivci.io.genotypes.samples import FAM_COLUMNS
from eivci.io.input_bytes import Source, open_source
from eivci.io.text.decoding import read_lines
from eivci.wording import clipped, listed

_BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_Row = tuple[int, list[str]]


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
        f"{source.name} holds only genotypes, and needs {listed(paths[:2], 'or')} beside it. "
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
    ids, chromosomes, positions, alleles = [], [], [], []
    starts = [0]
    with open_source(path) as source:
        without_cm = [name for name in _BIM_COLUMNS if name != "CM"]
        names, rows = _table(source, encoding, ("#CHROM",), [without_cm, _BIM_COLUMNS])
        if absent := [name for name in without_cm if name not in names]:
            raise InputError(f"{path}: the header lacks {listed(absent, 'and')}. Correct it.")
        chromosome, name, position, alt, _ = map(names.index, without_cm)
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
            starts.append(len(ids))
            if len(ids) > limits.MAX_COLUMNS:
                limits.check_shape(path, 0, len(ids))
    return Variants(ids, Markers.of(chromosomes, positions, alleles), np.array(starts, np.intp))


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
