"""Putting the dosages of haploid samples, as of males on X, on the scale from 0 to 2.

VCF does not say whether their DS runs to 1 or to 2. Programs differ, but each keeps to one scale,
so it is settled once for a file: a single site may have no dosage above 1 on either.
"""

from collections import defaultdict

import numpy as np

from eivci.core.arrays import Bools
from eivci.core.markers import bare_chromosome
from eivci.core.wording import counted
from eivci.io.genotypes.vcf_records import ROUNDING, UNKNOWN, Site

_OVER_ONE = 1 + ROUNDING
_TELLING_SITES = 10
"""A sample that exceeds 1 at this many sites is on the scale to 2. One that never does, where all
others do, is not."""
_NO_REF_CALL = 0.6
"""On the scale to 1, a haploid dosage above this would not be called REF."""


def rescale(sites: list[Site], has_23_autosomes: bool, notes: list[str]) -> list[str]:
    """Double, in place, the dosages that run to 1. Returns any warning."""
    by_chromosome, warnings = defaultdict[str, list[Site]](list), []
    for site in sites:
        by_chromosome[bare_chromosome(site.chromosome)].append(site)
    haploid: list[tuple[Site, Bools]] = []
    for name, group in by_chromosome.items():
        called = [site for site in group if site.calls is not None]
        haploid += _by_calls(called)
        bare = [site for site in group if site.calls is None]
        if not bare or (name == "23" and has_23_autosomes):
            continue
        males = _by_dosages(bare) if name in ("X", "23") else np.ones(bare[0].copies.shape[1], bool)
        if males is None:
            warnings.append(
                f"chromosome {name} has DS without GT at {counted(len(bare), 'site')}, so it is "
                "not known whether males' dosages run to 1 or to 2. They were taken as written. If "
                "they run to 1, write the file with GT, or fit each sex apart"
            )
        else:
            haploid += ((site, males & (site.ploidy == UNKNOWN)) for site in bare)
    if any(marked.any() for _, marked in haploid) and not _run_to_two(haploid):
        for site, marked in haploid:
            site.copies[:, marked] *= 2
        notes.append("doubled the dosages of haploid samples, which ran from 0 to 1")
    return warnings


def _by_calls(sites: list[Site]) -> list[tuple[Site, Bools]]:
    """Mark the haploid samples at each site. A lone "." is what the sample is at other sites."""
    ever_haploid = ever_diploid = np.zeros(1, bool)
    for site in sites:
        ever_haploid = ever_haploid | (site.ploidy == 1)
        ever_diploid = ever_diploid | ((site.ploidy == 2) & (site.calls == 1))
    found: list[tuple[Site, Bools]] = []
    for site in sites:
        unsure = (site.ploidy == UNKNOWN) & (ever_haploid | ~ever_diploid)
        # Males are diploid in the pseudo-autosomal regions.
        is_diploid = not np.any(site.ploidy == 1) and (site.copies[:, unsure] > _OVER_ONE).any()
        found.append((site, (site.ploidy == 1) | (unsure & (not is_diploid))))
    return found


def _by_dosages(sites: list[Site]) -> Bools | None:
    """Mark the samples whose dosages on X run to 1, or return None if the sites cannot tell."""
    over = np.sum([(site.copies > _OVER_ONE).any(axis=0) for site in sites], axis=0)
    # Males on the scale to 1 exceed it too, but seldom: in the pseudo-autosomal regions.
    often = over >= max(_TELLING_SITES, np.quantile(over, 0.75) / _TELLING_SITES)
    return over == 0 if often.any() and (often | (over == 0)).all() else None


def _run_to_two(haploid: list[tuple[Site, Bools]]) -> bool:
    votes = 0
    for site, marked in haploid:
        if (site.copies[:, marked] > _OVER_ONE).any():
            return True
        if site.calls is not None:
            high = marked & (site.copies[0] > _NO_REF_CALL)
            votes += int((site.calls[high] == 0).sum() - (site.calls[high] == 2).sum())
    return votes > 0
