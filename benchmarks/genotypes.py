"""Made-up PLINK files of any size, with markers in linkage, written without holding them."""

from pathlib import Path

import numpy as np

_CODES = np.array([3, 2, 0], np.uint8)
"""How a .bed file spells 0, 1 and 2 copies. 1 is a missing call."""
_FOUNDERS, _STRETCH = 12, 50


def write_bed(stem, n, p, effects=10, missing=0.0, seed=0):
    """Write stem.bed, .bim, .fam and .pheno, and return the markers that have an effect.

    In each stretch of 50 markers, a person has two of 12 founder haplotypes. Half of the people
    keep theirs into the next stretch. Each effect explains about 1% of the trait.
    """
    rng, stem = np.random.default_rng(seed), Path(stem)
    causal = np.sort([20, 70, *rng.choice(np.arange(100, p), effects - 2, replace=False)])
    y, founders = rng.standard_normal(n), rng.integers(_FOUNDERS, size=(2, -(-n // 4) * 4))
    with open(stem.with_suffix(".bed"), "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for start in range(0, p, _STRETCH):
            moved = rng.random(founders.shape[1]) < 0.5
            founders[:, moved] = rng.integers(_FOUNDERS, size=(2, moved.sum()))
            alleles = _haplotypes(rng, min(_STRETCH, p - start))
            pairs = (alleles[:, :, None] + alleles[:, None]).reshape(len(alleles), -1)
            counts = pairs.take(founders[0] * _FOUNDERS + founders[1], axis=1)
            # Calls that are drawn afresh stand for mutations and gene conversion.
            cells = rng.integers(counts.size, size=counts.size // 50)
            counts.ravel()[cells] = rng.integers(3, size=len(cells), dtype=np.uint8)
            for marker in causal[(causal >= start) & (causal < start + _STRETCH)]:
                own = counts[marker - start, :n]
                y += 0.1 * (own - own.mean()) / own.std()
            codes = _CODES.take(counts)
            codes.ravel()[rng.integers(codes.size, size=int(missing * codes.size))] = 1
            codes[:, n:] = 0
            words = codes.view("<u4")
            file.write(((words | words >> 6 | words >> 12 | words >> 18) & 255).astype(np.uint8))
    lines = (f"{1 + 22 * j // p}\trs{j + 1}\t0\t{1000 * (j + 1)}\tA\tG\n" for j in range(p))
    stem.with_suffix(".bim").write_text("".join(lines))
    stem.with_suffix(".fam").write_text("".join(f"p{i} p{i} 0 0 1 -9\n" for i in range(n)))
    traits = "".join(f"p{i}\tp{i}\t{value:.5f}\n" for i, value in enumerate(y))
    stem.with_suffix(".pheno").write_text("#FID\tIID\ttrait\n" + traits)
    return causal


def _haplotypes(rng, count):
    """Each marker's allele arose once, in a run of founders, so neighbours are often alike."""
    first = rng.integers(_FOUNDERS - 1, size=(count, 1))
    last = first + rng.integers(1, _FOUNDERS // 2 + 1, size=(count, 1))
    return ((np.arange(_FOUNDERS) >= first) & (np.arange(_FOUNDERS) < last)).astype(np.uint8)
