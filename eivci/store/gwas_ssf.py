"""A result's markers in the GWAS Catalog's summary-statistics format, GWAS-SSF 1.0."""

import gzip
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eivci.core.arrays import Array, Columns
from eivci.core.atomic import atomic_write, is_stream, stem_of
from eivci.core.markers import bare_chromosome, has_markers
from eivci.core.outcome import Outcome
from eivci.core.wording import counted
from eivci.errors import InputError
from eivci.store.destination import file_type
from eivci.store.table_writer import write_csv

_MISSING = "#NA"
_NUMBERED = {"X": "23", "Y": "24", "M": "25", "MT": "25", "XY": "23", "PAR1": "23", "PAR2": "23"}
_RSID = re.compile(r"rs[0-9]+")


def check_ssf_name(path: Path) -> None:
    """Refuse a name that says another type than the format has."""
    if not is_stream(path) and file_type(path) not in (".tsv", ".tsv.gz"):
        raise InputError(
            f"`layout='gwas-ssf'` is tab-separated, and {path} names another type. End it in .tsv "
            "or .tsv.gz."
        )


def result_beside(path: Path) -> Path:
    """Return where the whole result goes, which has the band and can be opened again."""
    return path.with_name(f"{stem_of(path)}.eivci.csv")


def summary_statistics(result: Outcome) -> tuple[Columns, list[str]]:
    """Return the table, and notes on what the Catalog will not take."""
    table = result.columns
    if not (has_markers(table) and "other_allele" in table and (table["chromosome"] != "").any()):
        raise InputError(
            "`layout='gwas-ssf'` needs markers with positions and both alleles, and this result "
            "has none. Leave it out, or run a fit or a scan on a .bed, .pgen, VCF or .traw file."
        )
    others = int(np.count_nonzero(table["chromosome"] == ""))
    table = {name: values[table["chromosome"] != ""] for name, values in table.items()}
    known = ~np.isnan(table["estimate"])

    def tested(name: str) -> Array:
        return np.where(known & np.isfinite(table[name]), table[name], np.nan)

    spelled = {name: bare_chromosome(name) for name in set(table["chromosome"])}
    columns: Columns = {
        "chromosome": _text(
            [_NUMBERED.get(own := spelled[one], own) for one in table["chromosome"]]
        ),
        "base_pair_location": table["position"].astype(np.int64),
        "effect_allele": table["allele"],
        "other_allele": table["other_allele"],
        "beta": table["estimate"],
        "standard_error": tested("std_error"),
        "effect_allele_frequency": table["allele_frequency"],
        "p_value": tested("p_value"),
        "ci_upper": tested("ci_upper"),
        "ci_lower": tested("ci_lower"),
        "rsid": _text([name if _RSID.fullmatch(name) else "" for name in table["name"]]),
    }
    columns |= {name: table[name] for name in ("n", "response", "name", "status") if name in table}
    notes = [f"The GWAS-SSF table leaves out {counted(others, 'row')} of no marker."] * bool(others)
    if not known.all():
        notes.append(
            f"The GWAS-SSF table has {_MISSING} for {counted(int((~known).sum()), 'marker')} "
            "with no estimate. Remove such rows before a submission to the Catalog."
        )
    return columns, notes


def _text(values: list[str]) -> Array:
    return np.array(values, object)


def write_ssf_to(columns: Columns, stream: BinaryIO) -> None:
    """Write the table to an open file."""
    write_csv(columns, stream, "\t", _MISSING)


def write_ssf(columns: Columns, path: Path) -> None:
    """Write the table, compressed if its name says so."""
    with atomic_write(path) as stream:
        if not path.name.lower().endswith(".gz"):
            write_ssf_to(columns, stream)
            return
        with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
            write_ssf_to(columns, packed)  # type: ignore[arg-type]
