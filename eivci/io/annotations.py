"""The columns of a table with one row per variable that describe it, and are no observations.

A gene's chromosome or length is such a column. The user names them with `annotations`; those
that were not named are looked for by their text, their names and their values.
"""

import csv
import os
import re
import shlex
import warnings
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from eivci.core.arrays import Bools, Floats
from eivci.core.wording import as_typed, nearest
from eivci.errors import InputError
from eivci.io.input_bytes import open_source
from eivci.io.notation import Kind, read
from eivci.io.number_parser import Cells
from eivci.io.text.decoding import read_lines

_OF = "(gene|tx|transcript|exonic|exon|cds|feature|probe|snp|marker|peak|protein|chrom|chr|genomic)"
_SURE_NAME = re.compile(
    rf"(ncbi)?entrez.*|(ncbi)?{_OF}(id|size|len|start|end|stop|pos)(bp)?|seqnames?|strand|mapinfo|"
    rf"({_OF}|eff|effective)?(length|width|position)(bp|kb)?|(start|end)pos(ition)?|"
    r"chr(om(osome)?)?(name)?|(percent(age)?|pct)?(gene)?gc(content|percent|pct)|(percent|pct)gc|"
    r"(adj|adjusted|raw)?[pq]val(ue)?|padj(ust(ed)?)?|fdr|basemean|aveexpr|logcpm|lfcse|"
    r"(log2?)?foldchange|log2?fc|retentiontime|mol(ecular)?weight(kda)?"
)
# These could name a sample too: a person's initials, a country, a control or a visit.
_LIKELY_NAME = re.compile(
    r"id|start|end|stop|pos|bp|cm|gc|len|stat|maf|mz|rt|mass|score|mean|average|median|total|sum"
)
_AT_EACH_END = 12
_ROWS_SEEN = 500
_CELLS_SEEN = 1 << 20


class Suspects(NamedTuple):
    """Columns that look like annotations, by position."""

    text: list[int]
    """Mostly words, in rows that are otherwise numbers."""
    sure: list[int]
    """Nearly all words, or with a name that leaves no doubt."""
    likely: list[int]


def is_annotation_name(name: str) -> bool:
    """Whether a name, such as Entrez_Gene_Id or baseMean, could not be an observation's."""
    return bool(_SURE_NAME.fullmatch(_letters(name)))


def find_suspects(cells: Cells, header: list[str] | None, na: Sequence[str]) -> Suspects:
    """Look through a table of (variables, columns) for those that are unlike the rest."""
    rows, width = cells.shape
    seen = cells.part(np.s_[:: 1 + rows // min(_ROWS_SEEN, max(10, _CELLS_SEEN // width))])
    kinds = np.where(np.isnan(seen.values), Kind.GAP, Kind.NUMBER)
    if seen.codes is not None:
        codes, places = np.unique(seen.codes[coded := seen.codes > 0], return_inverse=True)
        words = (cells.words[code] for code in codes.tolist())
        kinds[coded] = np.array([Kind.GAP if w in na else read(w).kind for w in words])[places]
    worded, filled = kinds >= Kind.TRUTH, kinds >= Kind.NUMBER
    numeric = 2 * worded[:, 1:].sum(axis=1) < filled[:, 1:].sum(axis=1)
    count, filled = worded[numeric].sum(axis=0), filled[numeric].sum(axis=0)
    text = (2 * count > filled) & (count > 1)
    sure, apart = text & (count >= 0.9 * filled), _set_apart(seen.values[numeric])
    likely = apart.copy()
    if header is not None:
        sure |= [is_annotation_name(name) for name in header]
        for at in range(width):
            at_an_end = min(at, width - 1 - at) < _AT_EACH_END
            if at_an_end and _LIKELY_NAME.fullmatch(_letters(header[at])):
                likely[at], sure[at] = True, sure[at] or apart[at]
    return Suspects(*(np.flatnonzero(marked).tolist() for marked in (text, sure, likely)))


def unnumbered(header: list[str]) -> set[int]:
    """Return the columns at either end whose names have no digit, if all between have one."""
    numbered = [at for at, name in enumerate(header) if re.search(r"\d", name)]
    if len(numbered) < max(8, len(header) // 2) or numbered[-1] - numbered[0] >= len(numbered):
        return set()
    return set(range(len(header))).difference(numbered)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _set_apart(values: Floats) -> Bools:
    """Mark the columns near either end whose numbers are unlike those of the middle columns."""
    rows, width = values.shape
    edge = min(_AT_EACH_END, width // 4)
    apart = np.zeros(width, np.bool_)
    if width < 8 or rows < 3:
        return apart
    ends, middle = np.r_[:edge, width - edge : width], values[:, edge:-edge][:, :200]
    tried = values[:, ends]

    def holds(sign: Bools, among: Bools, share: float, fewest: int) -> Any:
        cells = among[:, None] & np.isfinite(tried)
        return (sign & cells).sum(axis=0) >= np.maximum(fewest, share * cells.sum(axis=0))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Rows of gaps.
        low, high = np.nanmin(middle, axis=1)[:, None], np.nanmax(middle, axis=1)[:, None]
        fractional, fraction = (middle > np.floor(middle)).mean(axis=1), tried > np.floor(tried)
        far = np.maximum(low - tried, tried - high) > (high - low) * max(0.5, 40 / width)
        found = holds(far, (high > low)[:, 0], 0.8, 3)
        found |= holds(~fraction & (tried != 0), fractional > 0.8, 1.0, 4)
        found |= holds(fraction, (fractional == 0) & (high > low)[:, 0], 0.5, 3)
        if rows >= 20:
            # Every sample follows the genes' usual levels. Their lengths or ids do not.
            usual = np.nan_to_num(np.nanmedian(middle, axis=1, keepdims=True))
            both = np.hstack([usual, tried, middle])
            follows = np.corrcoef(np.arcsinh(np.where(np.isfinite(both), both, usual)).T)[0]
            found |= (follows[1 : 1 + ends.size] < 0.5) & (follows[1 + ends.size :].min() > 0.85)
    apart[ends] = found
    return apart


def chosen_columns(
    spec: Any, header: list[str] | None, positions: list[int], source: str, lenient: bool
) -> list[int]:
    """Resolve `annotations` against a header. `positions` are its columns' in the file, from 0."""
    names, chosen = header or [], set[int]()
    for item in _items(spec, names):
        found = [at for at, name in enumerate(names) if name == item]
        if not found and (span := re.fullmatch(r"#?(\d{1,9})(?: *: *(\d{1,9}))?", item)):
            first, last = int(span[1]), int(span[2] or span[1])
            if 1 <= first <= last <= positions[-1] + 1:
                chosen.update(
                    at for at, place in enumerate(positions) if first <= place + 1 <= last
                )
                continue
        glob = item.casefold()
        found = found or [at for at, name in enumerate(names) if fnmatchcase(name.casefold(), glob)]
        if not found and not lenient:
            raise InputError(
                f"`annotations`: {source} has no column {item!r}.{nearest(item, names[:2000])} "
                f"Give names from its header, or the numbers of its columns, 1:{positions[-1] + 1}."
            )
        chosen.update(found)
    return sorted(chosen)


def _items(spec: Any, names: list[str]) -> list[str]:
    if isinstance(spec, os.PathLike):
        spec = f"@{os.fsdecode(spec)}"
    if isinstance(spec, str):
        spec = [spec] if spec in names else next(csv.reader([spec], skipinitialspace=True), [])
    given = list(spec) if np.iterable(spec) else [spec]
    if not all(isinstance(item, str) for item in given):
        raise InputError(
            "`annotations` takes text such as '2:6', which counts from 1, or a list of names."
        )
    items = []
    for item in given:
        if item.startswith("@") and item not in names:
            with open_source(item[1:]) as listed:
                items += [line for _, line in read_lines(listed, None, [])]
        else:
            items.append(item)
    return [item.strip() for item in items if item.strip()]


def as_option(columns: list[int], header: list[str] | None, positions: list[int]) -> str:
    """Spell the `annotations` that names some columns."""
    if header is None or not all(header[at] for at in columns):
        return f"`annotations={','.join(str(positions[at] + 1) for at in columns)!r}`"
    return f"`annotations={shlex.split(as_typed(*(header[at] for at in columns)))[0]!r}`"
