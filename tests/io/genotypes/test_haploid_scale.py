"""Males' dosages on X end on the scale from 0 to 2, on whichever the file has them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eivci.io import read_table

pytest.importorskip("cyvcf2")
MALE = np.arange(60) % 2 == 0


def on_x(write_vcf, sites, male_scale, calls, seed):
    """Return a file's table, and the dosages that it stands for. The first site has no high one."""
    rng = np.random.default_rng(seed)
    copies = np.where(
        MALE, 2 * rng.binomial(1, 0.5, (sites, 60)), rng.binomial(2, 0.6, (sites, 60))
    )
    copies[0, MALE] = 0
    true = np.abs(copies - rng.choice([0, 0.1, 0.4], copies.shape))
    records = []
    for at in range(sites):
        written = [f"{v:.3f}" for v in np.where(MALE, true[at] * male_scale / 2, true[at])]
        called = [
            str(c // 2) if m else ["0/0", "0/1", "1/1"][c]
            for c, m in zip(copies[at], MALE, strict=True)
        ]
        called[2] = "."
        cells = [f"{c}:{v}" for c, v in zip(called, written, strict=True)] if calls else written
        records.append((f"X {at + 1} rs{at} G A", "GT:DS" if calls else "DS", cells))
    return read_table(write_vcf(records)), true.T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("male_scale", [1, 2])
@pytest.mark.parametrize(("sites", "calls"), [(3, True), (120, False)])
def test_either_scale_is_told(write_vcf, sites, calls, male_scale, seed):
    table, true = on_x(write_vcf, sites, male_scale, calls, seed)
    assert_allclose(table.numbers(range(sites)), true, atol=1e-6)
    assert not table.warnings


@pytest.mark.parametrize("male_scale", [1, 2])
def test_a_few_sites_without_calls_bring_a_warning(write_vcf, male_scale):
    assert "not known whether" in on_x(write_vcf, 5, male_scale, False, 0)[0].warnings[0]


def test_a_call_of_ref_beside_a_high_dosage_shows_the_scale_to_two(write_vcf):
    table = read_table(write_vcf([("X 1 a G A", "GT:DS", ["0:0.9", "0:0.3", "0/1:1"])]))
    assert table.numbers([0])[:, 0].tolist() == [0.9, 0.3, 1]


def test_a_phase_mark_before_the_first_allele(write_vcf):
    table = read_table(write_vcf([("X 1 a G A", "GT", ["|0|1", "/1/1", "|1", "/0|0", "/."])]))
    assert_allclose(table.numbers([0])[:, 0], [1, 2, 2, 0, np.nan])
