"""PLINK's text tables: .raw and .traw genotypes, and files of phenotypes or covariates.

The text reader parses them, and this adds what PLINK defines.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.markers import Markers
from eivci.core.wording import some
from eivci.errors import InputError
from eivci.io.genotypes import samples
from eivci.io.genotypes.marker_names import name_markers, note_chromosome_x
from eivci.io.input_bytes import Source
from eivci.io.notation import read
from eivci.io.number_parser import Cells
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft
from eivci.io.text_reader import read_text

_COUNTED = re.compile(r".*_(?!HET$)([^_]+?)(?:\(/.*\))?")
"""rs1_A, or rs1_A(/G). rs1_HET marks heterozygotes, and counts no allele."""
_TRAW_COLUMNS = 6


def read_samples(source: Source, fmt: ReadOptions) -> Draft:
    """Read a table whose header starts with FID or IID: a .raw, phenotype or covariate file."""
    if fmt.header is False or fmt.skip_rows or fmt.per_variable:
        return read_text(source, fmt)
    above = takewhile(lambda line: b"IID" not in line or b"##" in line, source.head.splitlines())
    draft = _parse(source, fmt, header=True, skip_rows=len(list(above)))
    draft.notes = [note for note in draft.notes if not note.startswith("took the comment")]
    first, *others = draft.header or [""]
    return _describe(draft, [first.removeprefix("#"), *others], fmt)


def read_bare_samples(source: Source, fmt: ReadOptions) -> Draft:
    """Read a .fam, phenotype or covariate file without a header: FID, IID, then the values."""
    if fmt.header or fmt.skip_rows or fmt.per_variable or fmt.transpose:
        return read_text(source, fmt)
    draft = _parse(source, fmt, header=False)
    width, name = draft.columns.shape[1], source.name.lower()
    if name.endswith(".fam") and width >= len(samples.FAM_COLUMNS):
        known, stem = samples.FAM_COLUMNS, "PHENO"
    else:
        as_covariates = fmt.expected is not None and fmt.expected.role == "covariates"
        as_covariates &= not name.endswith((".pheno", ".phen", ".phe", ".eigenvec"))
        known = ["FID", "IID"]
        stem = "COVAR" if as_covariates or re.search(r"cov[^/]*$", name) else "PHENO"
    start = 1 + ("PHENOTYPE" in known)
    names = [*known, *(f"{stem}{start + at}" for at in range(width - len(known)))][:width]
    draft.notes.append(f"has no header, so its columns take PLINK's names, {some(names, 7)}")
    return _describe(draft, names, fmt)


def read_traw(source: Source, fmt: ReadOptions) -> Draft:
    """Read a .traw file: CHR, SNP, (C)M, POS, COUNTED, ALT, and then a column for each person."""
    found = _parse(source, replace(fmt, transpose=True), header=True)
    cells, people = found.cells(), (found.header or [])[_TRAW_COLUMNS:]
    positions = cells.values[:, 3]
    if (bad := np.flatnonzero(~(np.abs(positions) < 2**53))).size:
        raise InputError(
            f"{source.name}, {found.row_place(int(bad[0]))}: POS is not a position. Correct it."
        )
    markers = Markers.of(cells.texts(0), positions.tolist(), cells.texts(4), cells.texts(5))
    counts = cells.part(np.s_[:, _TRAW_COLUMNS:]).transposed()
    notes = [*found.notes, "each marker counts the allele under COUNTED"]
    note_chromosome_x(markers, notes)
    return Draft(
        source.name,
        counts,
        name_markers(cells.texts(1), markers, notes),
        row_labels=people,
        row_place=lambda row: f"sample {people[row]!r}",
        notes=notes,
        oriented=True,
        full_ids=people,
        markers=markers,
        dosages=_has_fractions(counts.values.T),
    )


def _parse(source: Source, fmt: ReadOptions, header: bool, skip_rows: int = 0) -> Draft:
    options = replace(fmt, header=header, skip_rows=skip_rows, expected=None, annotations=None)
    return read_text(source, options)


def _describe(draft: Draft, names: list[str], fmt: ReadOptions) -> Draft:
    cells = draft.cells()
    is_pedigree = names[: len(samples.FAM_COLUMNS)] == samples.FAM_COLUMNS
    first_marker = len(samples.FAM_COLUMNS) if is_pedigree and draft.header else len(names)
    draft.header, draft.oriented = names, True
    draft.described = {name: why for name, why in samples.PEDIGREE.items() if name in names}
    if is_pedigree:
        draft.described |= {"SEX": samples.SEX, "PHENOTYPE": samples.PHENOTYPE}
    counted = [_COUNTED.fullmatch(name) for name in names[first_marker:]]
    alleles = [""] * first_marker + [match[1] if match else "" for match in counted]
    # A column that was added to a .raw file, such as age_years, is no marker.
    lowest, highest = (f.reduce(cells.values, axis=0) for f in (np.fmin, np.fmax))
    for at in np.flatnonzero((lowest < 0) | (highest > 2)).tolist():
        alleles[at] = ""
    if any(alleles):
        names[first_marker:] = _numbered(names[first_marker:], draft.notes)
        draft.markers = Markers.of([""] * len(names), [0] * len(names), alleles)
        draft.dosages = _has_fractions(cells.values, [at for at, a in enumerate(alleles) if a])
    for at, name in enumerate(names):
        if name not in samples.PEDIGREE and not alleles[at]:
            _clear_missing(draft, cells, at, name, fmt)
    if "IID" in names:
        at, families = names.index("IID"), cells.texts(0) if names[0] == "FID" else None
        people = cells.texts(at)
        if (ids := samples.label_rows(draft, families, people)) is not people:
            draft.columns = _with_words(cells, at, ids)
    return draft


def _numbered(names: list[str], notes: list[str]) -> list[str]:
    """Add _2, _3 and so on to the names that come again, as those of markers without an id do."""
    taken, uses, distinct = set(names), Counter[str](), []
    for name in names:
        new = name
        while uses[name] and new in taken:
            uses[name] += 1
            new = f"{name}_{uses[name]}"
        uses[name] = uses[name] or 1
        taken.add(new)
        distinct.append(new)
    if changed := [new for new, name in zip(distinct, names, strict=True) if new != name]:
        notes.append(f"numbered the markers whose names repeat: {some(changed)}")
    return distinct


def _clear_missing(draft: Draft, cells: Cells, at: int, name: str, fmt: ReadOptions) -> None:
    # In a covariate, PLINK takes 0 for a value.
    role = fmt.expected and fmt.expected.role
    is_trait = name == "PHENOTYPE" or role == "y" or (name == "PHENO1" and not role)
    values = cells.values[:, at]
    codes = np.zeros(1, np.int32) if cells.codes is None else cells.codes[:, at]
    for code in filter(None, np.unique(codes).tolist()):
        word = cells.words[code]
        if word == "NONE" or samples.MISSING in read(word)[1:]:
            rows = codes == code
            values[rows], codes[rows] = np.nan if word == "NONE" else samples.MISSING, 0
    missing = samples.missing_codes(draft, name, values, is_trait, fmt.na)
    values[missing] = np.nan
    if cells.codes is not None:
        codes[missing] = 0


def _with_words(cells: Cells, column: int, words: list[str]) -> Cells:
    codes = np.zeros(cells.shape, np.int32) if cells.codes is None else cells.codes
    codes[:, column] = len(cells.words) + np.arange(len(words))
    cells.values[:, column] = np.nan
    return replace(cells, codes=codes, words=[*cells.words, *words])


def _has_fractions(values: Floats, columns: list[int] | None = None) -> bool:
    chosen = slice(None) if columns is None else np.array(columns)
    return any((row[chosen] > np.floor(row[chosen])).any() for row in values)
