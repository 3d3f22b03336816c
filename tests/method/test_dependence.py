"""Rows that are not independent, though no `cluster` says so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import eivci
from tests.method.plain import warned


def test_serial_correlation_marks_the_persistent_columns_until_blocks_are_given():
    rng = np.random.default_rng(0)
    x, y = lfilter([1], [1, -0.8], rng.standard_normal((2, 2000)))
    z = np.column_stack([x, rng.standard_normal(2000)])
    result = eivci.fit(z, y, gamma=0)
    assert list(result.table.status) == ["dependent", "ok"]
    assert warned(result, "serial correlation", "`cluster`")
    blocks = eivci.fit(z, y, gamma=0, cluster=np.arange(2000) // 40).table
    assert set(blocks.status) == {"ok"}
    # Two such series have a product whose long-run variance is (1 + 0.64)/(1 − 0.64) times its own.
    assert blocks.std_error[0] == pytest.approx(np.sqrt(1.64 / 0.36 / 2000), rel=0.3)


@pytest.mark.parametrize("by", [0, -1])
def test_sorting_independent_rows_is_no_serial_correlation(make, by):
    z, y = make(500, 6)
    order = np.argsort(np.column_stack([z, y])[:, by])
    assert set(eivci.fit(z[order], y[order], gamma=0.25).table.status) == {"ok"}


def test_rows_repeated_by_a_join(make):
    z, y = make(200, 6)
    rows = np.random.default_rng(0).permutation(800) // 4
    result = eivci.fit(z[rows], y[rows], gamma=0)
    assert set(result.table.status) == {"repeated"}
    assert warned(result, "600 of the 800 rows", "about 2.0 times", "`cluster`")
    advised = eivci.fit(z[rows], y[rows], gamma=0, cluster=rows)
    assert not advised.warnings
    assert_allclose(advised.table.std_error, eivci.fit(z, y, gamma=0).table.std_error, rtol=0.05)


def test_rows_that_are_equal_by_chance_are_no_copies():
    rng = np.random.default_rng(0)
    z = rng.integers(0, 3, (2000, 3))
    assert not eivci.fit(z, z[:, 0] + rng.integers(0, 2, 2000), gamma=0).warnings
