"""From htslib's records to copies of each ALT allele. This runs in the isolated worker."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Floats, Ints
from eivci.core.markers import bare_chromosome

CALLS = "GT"
DOSAGES = ("DS", "HDS", "GP")
"""In order of preference."""
_NO_CALL, _NO_SUCH_COPY = -1, -2
_HAPLOID_IN_SOME = ("X", "Y", "M", "MT")
ROUNDING = 0.02
UNKNOWN = 0


class Site(NamedTuple):
    id: str
    chromosome: str
    position: int
    alleles: list[str]
    reference: str
    is_filtered: bool
    field: str
    """Which of GT, DS, HDS and GP gave the values."""
    copies: NDArray[Any]
    """(alleles, samples): int8 calls with -1 for a gap, or float32 dosages with NaN."""
    ploidy: NDArray[np.int8] | None
    """Where DS may be on a haploid scale, each sample's ploidy: `UNKNOWN` without a call, and 2
    where there is no dosage to rescale."""
    calls: NDArray[np.int8] | None
    """Beside `ploidy`, the calls of the first ALT."""


def read_sites(cyvcf2: Any, path: str) -> Iterator[list[str] | Site]:
    """Yield the names of the samples, and then the sites."""
    file = cyvcf2.VCF(path)
    try:
        yield (samples := file.samples)
        for record in file if samples else ():
            alleles = record.ALT or ["."]
            values = _copies(record, len(alleles))
            site = (record.ID or ".", record.CHROM, record.start + 1, alleles, record.REF)
            yield Site(*site, record.FILTER is not None, *values)
    finally:
        file.close()


def _copies(record: Any, count: int) -> tuple[str, NDArray[Any], Any, Any]:
    keys, chromosome = record.FORMAT, bare_chromosome(record.CHROM)
    calls = ploidy = None
    if CALLS in keys:
        calls, ploidy = _calls(record.genotype.array()[:, :-1].T.copy(), len(record.ALT))
        # PLINK writes "." for an uncertain haploid call. On an autosome it is any missing call.
        if chromosome not in _HAPLOID_IN_SOME:
            ploidy[ploidy == 0] = 2
    for key in (key for key in DOSAGES if key in keys):
        given = record.format(key)
        if given.dtype.kind == "i":  # The lowest integers are htslib's codes for a gap.
            given = np.where(given < -(2**30), np.nan, given)
        if given.dtype.kind != "f":
            raise ValueError(f"the header does not declare {key} as a number")
        if (dosages := _dosages(key, given.T.astype(np.float64), count, ploidy)) is None:
            continue
        unscaled = None
        if key == "DS" and (ploidy is not None or chromosome in (*_HAPLOID_IN_SOME, "23")):
            known = UNKNOWN if ploidy is None else np.minimum(ploidy, 2)
            unscaled = np.where(np.isnan(dosages).all(axis=0), 2, known).astype(np.int8)
            unscaled = unscaled if (unscaled < 2).any() else None
        if calls is not None:  # PLINK leaves out a dosage that equals the call.
            dosages = np.where(np.isnan(dosages) & (calls >= 0), calls, dosages)
        first = None if calls is None or unscaled is None else calls[0]
        return key, dosages.astype(np.float32), unscaled, first
    if calls is None:
        raise ValueError("it has no GT, and no DS, HDS or GP that gives a dosage of each ALT")
    return CALLS, calls, None, None


def _calls(alleles: NDArray[Any], count: int) -> tuple[NDArray[np.int8], Ints]:
    """Count each ALT in (copies, samples) alleles. The ploidy of a lone "." is given as 0."""
    if alleles.max() > count:
        raise ValueError(f"a call names allele {alleles.max()}, and ALT lists {count}")
    ploidy = (alleles != _NO_SUCH_COPY).sum(axis=0)
    missing = (alleles == _NO_CALL).any(axis=0) | (ploidy == 0)
    ploidy[missing & (ploidy == 1)] = 0
    wanted = np.arange(1, max(count, 1) + 1, dtype=alleles.dtype)[:, None, None]
    calls = (alleles == wanted).sum(axis=1, dtype=np.int8)
    calls[:, ploidy == 1] *= 2
    calls[:, missing] = -1
    return calls, ploidy


def _dosages(key: str, given: Floats, count: int, ploidy: Ints | None) -> Floats | None:
    """Return (count, samples) dosages from a field's (values, samples), if it holds them."""
    if np.isnan(given).all():
        return None if ploidy is not None else np.full((count, given.shape[1]), np.nan)
    if key == "GP":
        return _from_probabilities(given, count)
    if key == "HDS":
        if count > 1 or len(given) > 2:
            return None
        given = given[:1] + np.where(np.isnan(given[-1:]), given[:1], given[-1:])
    elif len(given) != count:
        raise ValueError(f"DS has {len(given)} values for {count} ALT alleles")
    most = np.inf if ploidy is None else max(2, ploidy.max())
    if (outside := given[(given < -ROUNDING) | (given >= most + ROUNDING)]).size:
        raise ValueError(f"{key} holds {outside[0]:g}, which is no number of copies")
    return given


def _from_probabilities(given: Floats, count: int) -> Floats | None:
    """Return posterior means, or None for GP on the Phred scale, which older files use."""
    single = np.eye(count + 1)[1:]
    higher, lower = np.tril_indices(count + 1)
    dosages = np.full((count, given.shape[1]), np.nan)
    widths, totals = np.isfinite(given).sum(axis=0), np.nansum(given, axis=0)
    if (given < 0).any() or (totals > 1 + ROUNDING).any():
        return None
    if not np.isin(widths, (0, count + 1, len(lower))).all():
        return None
    for copies in (single[:, lower] + single[:, higher], 2 * single):
        width = copies.shape[1]
        if (chosen := (widths == width) & (totals > 0)).any():
            dosages[:, chosen] = copies @ given[:width, chosen] / totals[chosen]
    return dosages
