import numpy as np
import pandas as pd
import pytest

from eivci.data import covariates
from eivci.matrix import gram
from eivci.matrix import streamed as matrix

N, P = 420, 900


@pytest.fixture(scope="session")
def cohort():
    """Markers in linkage with two ancestries, a copy, a constant, and a table of the people."""
    rng = np.random.default_rng(4)
    ancestry = rng.integers(2, size=N)
    often = rng.uniform(0.2, 0.8, P) + 0.15 * rng.normal(size=P) * (ancestry[:, None] - 0.5) * 2
    alleles = rng.random((2, N, P)) < often
    for j in range(1, P):
        same = rng.random((2, N)) < (0.85 if j % 6 else 0)
        alleles[:, :, j] = np.where(same, alleles[:, :, j - 1], alleles[:, :, j])
    counts = alleles.sum(axis=0).astype(float)
    counts[:, 14], counts[:, 17] = 2 - counts[:, 13], 1
    signal = counts[:, [3, 9, 200, 431, 700]] @ [0.8, -0.7, 0.6, 0.7, 0.6] + ancestry
    people = pd.DataFrame(
        {
            "IID": [f"p{i}" for i in range(N)],
            "y": signal + rng.normal(size=N),
            "u": np.where(rng.random(N) < 0.1, np.nan, signal / 2 + rng.normal(size=N)),
            "age": rng.normal(50, 10, N).round(1),
            "site": rng.choice(["north", "south", "west"], N),
            "family": rng.permutation(N) // 3,
            "w": rng.uniform(1, 3, N),
        }
    )
    return counts, people


@pytest.fixture
def streaming(monkeypatch):
    """Return a function after which wide files are streamed, in small blocks and little memory."""

    def start(rows=40):
        monkeypatch.setattr(covariates, "should_stream", lambda n, p: True)
        monkeypatch.setattr(gram, "rows_to_hold", lambda n, p, matrices: rows)
        monkeypatch.setattr(matrix, "_BLOCK_CELLS", 70 * N)
        monkeypatch.setattr(matrix, "_MOST_BLOCK_CELLS", 100 * N)
        monkeypatch.setattr(matrix, "_TILE_CELLS", 0)

    return start


def write_bed(path, counts):
    codes = np.where(np.isnan(counts), 1, np.array([3, 2, 0])[np.nan_to_num(counts).astype(int)])
    codes = np.pad(codes.T, ((0, 0), (0, -len(counts) % 4))).reshape(counts.shape[1], -1, 4)
    path.write_bytes(b"\x6c\x1b\x01" + (codes @ [1, 4, 16, 64]).astype(np.uint8).tobytes())
    markers = (f"1 rs{j + 1} 0 {j + 1}000 A G\n" for j in range(counts.shape[1]))
    path.with_suffix(".bim").write_text("".join(markers))
    path.with_suffix(".fam").write_text("".join(f"0 p{i} 0 0 1 -9\n" for i in range(len(counts))))
    return path


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-8, atol=1e-10)
    for name, side in expected.sides.items():
        pd.testing.assert_frame_equal(
            pd.DataFrame(found.sides[name]), pd.DataFrame(side), rtol=1e-8, atol=1e-12
        )
    assert (found.warnings, found.notes) == (expected.warnings, expected.notes)
    assert found.table.estimate.notna().any()
