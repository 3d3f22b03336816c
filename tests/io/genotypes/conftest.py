import numpy as np
import pytest


@pytest.fixture
def calls():
    """Counts of ALT for 41 people at 6 markers, one of them mostly ALT, with some missing."""
    rng = np.random.default_rng(1)
    counts = rng.binomial(2, [0.3, 0.8, 0.5, 0.2, 0.4, 0.6], (41, 6)).astype(float)
    counts[[3, 17], [2, 4]] = np.nan
    return counts


@pytest.fixture
def write_vcf(tmp_path):
    """Save records of (the first five fields, FORMAT, a cell for each person)."""

    def write(records, name="a.vcf", declared=("GT", "DS", "GP")):
        kinds = {"GT": "1,Type=String", "DS": "A,Type=Float", "GP": "G,Type=Float"}
        people = [f"p{at}" for at in range(len(records[0][2]))]
        lines = [
            "##fileformat=VCFv4.2",
            *(f"##contig=<ID={name}>" for name in ("1", "X")),
            *(f'##FORMAT=<ID={key},Number={kinds[key]},Description="{key}">' for key in declared),
            "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".replace(" ", "\t")
            + "".join(f"\t{person}" for person in people),
            *("\t".join([*site.split(), *"...", key, *cells]) for site, key, cells in records),
        ]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write


@pytest.fixture
def calls_vcf(calls, write_vcf):
    spelled = {0: "0/0", 1: "0/1", 2: "1/1"}
    return write_vcf(
        [
            (f"1 {100 * (at + 1)} rs{at} G A", "GT", [spelled.get(v, "./.") for v in column])
            for at, column in enumerate(calls.T)
        ]
    )
