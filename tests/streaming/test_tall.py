"""Data with many rows go through a scratch file, and give the result that they give in memory."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci import api
from eivci.checks import gaps as informative_gaps
from eivci.data import covariates
from eivci.io import fixed_rows
from eivci.matrix import budget
from eivci.matrix import streamed as matrix
from tests.streaming.conftest import assert_same, write_bed

N, P = 2500, 40
USUAL = {"gamma": 0.1, "draws": 200}


@pytest.fixture(scope="module")
def survey():
    """Columns with a common factor, a year and its square, a rare dummy, and the rows' design."""
    rng = np.random.default_rng(2)
    x = rng.normal(size=(N, P)) + 0.7 * rng.normal(size=(N, 1))
    table = pd.DataFrame(x + 0.3 * rng.normal(size=(N, P))).add_prefix("x")
    school = rng.integers(12, size=N)
    table["year"] = 2000.0 + np.arange(N) % 20
    table["year2"], table["rare"], table["treated"] = table.year**2, np.arange(N) < 9, school < 3
    table["y"] = x[:, :3].sum(axis=1) + 0.03 * x.sum(axis=1) + school / 9 + rng.normal(size=N)
    design = {"school": school, "month": rng.integers(30, size=N), "w": rng.uniform(1, 3, N)}
    return table.astype(float), design


@pytest.fixture
def tall(monkeypatch):
    """Return a function after which any file is streamed, a few hundred rows at a time."""

    def start():
        monkeypatch.setattr(covariates, "should_stream", lambda n, p: True)
        monkeypatch.setattr(budget, "_FEWEST_TALL_CELLS", 0)
        monkeypatch.setattr(matrix, "_BLOCK_CELLS", 3 * N)
        monkeypatch.setattr(matrix, "_WINDOW_CELLS", 700 * P)
        monkeypatch.setattr(matrix, "_LARGEST_RECENT", 2 * N)
        monkeypatch.setattr(informative_gaps, "_BLOCK_CELLS", 3 * N)
        monkeypatch.setattr(fixed_rows, "_CHUNK_BYTES", 0)

    return start


def errors(table, variance=0.1):
    return {name: variance * name.startswith("x") for name in table if name != "y"}


@pytest.mark.parametrize(
    ("gaps", "used", "options"),
    [
        (0, {}, {}),
        (0, {}, {"method": "forward", "S": "1:4", "intercept": False}),
        (0, {}, {"method": "lasso", "S": "1:2", "noise_df": 40}),
        (0, {"cluster": "school", "weights": "w"}, {"contrast": "x0 - x1", "keep": "treated"}),
        (0, {"absorb": "month"}, {"terms": "x0*x1", "test": "2:4"}),
        (0, {}, {"newey_west": 4}),
        (3, {}, {}),
        (30, {"cluster": "school", "weights": "w"}, {"S": "1:6"}),
        (30, {"cluster": "month"}, {"missing": "pairwise", "S": "1:6"}),
        (40, {}, {"missing": "pooled", "S": "1:6"}),
        (3, {}, {"missing": "drop"}),
    ],
)
def test_a_parquet_file(survey, tall, tmp_path, gaps, used, options):
    (table, design), path = survey, tmp_path / "d.parquet"
    hidden = np.random.default_rng(0).random(table.shape) < 0.1
    hidden[:, gaps:] = False
    if gaps == 30:
        hidden[:, 1] = table.x0 > 1.2
    table.mask(hidden).to_parquet(path, row_group_size=900)
    options = USUAL | {"gamma": errors(table)} | {k: design[v] for k, v in used.items()} | options
    expected = eivci.fit(path, **options)
    tall()
    assert matrix.is_tall(api.plan("fit", path, options).context.moments.variables.values)
    assert_same(eivci.fit(path, **options), expected)
    assert gaps != 30 or any("gaps are not random" in warning for warning in expected.warnings)


@pytest.mark.parametrize("kind", ["C", "F", ">f4", "bed"])
def test_other_formats(survey, tall, tmp_path, kind):
    z, y = survey[0].to_numpy()[:, :P], survey[0].y.to_numpy()
    if kind == "bed":
        path = write_bed(tmp_path / "g.bed", np.clip(z.round() + 1, 0, 2))
    else:
        stored = np.ascontiguousarray(z, kind) if kind == ">f4" else np.asarray(z, order=kind)
        np.save(path := tmp_path / "z.npy", stored)
    expected = eivci.fit(path, y, **USUAL)
    tall()
    assert_same(eivci.fit(path, y, **USUAL), expected)


def test_sensitivity_where_the_error_leaves_no_room_for_every_column(survey, tall, tmp_path):
    np.save(path := tmp_path / "z.npy", survey[0].to_numpy()[:, :P])
    options = USUAL | {"scale": [1, 9]}
    expected = eivci.sensitivity(path, survey[0].y, **options)
    tall()
    assert_same(eivci.sensitivity(path, survey[0].y, **options), expected)


def test_a_calibration_holds_its_data(survey, tall, tmp_path):
    np.save(path := tmp_path / "z.npy", survey[0].to_numpy()[:200, :8])
    arguments, options = (path, survey[0].y[:200]), USUAL | {"runs": 10, "jobs": 1}
    expected = eivci.calibrate(*arguments, **options)
    tall()
    pd.testing.assert_frame_equal(eivci.calibrate(*arguments, **options).table, expected.table)


@pytest.mark.long
def test_wide_data_keep_many_long_columns_in_a_scratch_file(
    cohort, streaming, tmp_path, monkeypatch
):
    counts, people = np.tile(cohort[0], (3, 2)), pd.concat([cohort[1]] * 3, ignore_index=True)
    np.save(
        path := tmp_path / "z.npy", counts + np.random.default_rng(0).normal(0, 0.3, counts.shape)
    )
    options = USUAL | {"S": "1:6", "gamma": 0.09}
    expected, copies = eivci.fit(path, people.y, **options), []
    streaming()
    monkeypatch.setattr(matrix, "_LARGEST_RECENT", 0)
    monkeypatch.setattr(
        matrix, "Scratch", lambda *a, kind=matrix.Scratch: copies.append(a) or kind(*a)
    )
    assert_same(eivci.fit(path, people.y, **options), expected)
    assert copies


def test_too_little_scratch_space_is_explained(survey, tall, tmp_path, monkeypatch):
    np.save(path := tmp_path / "z.npy", survey[0].to_numpy()[:, :P])
    tall()
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.raises(eivci.InputError, match=r"scratch space in .*: only .* is free. Set TMPDIR"):
        eivci.fit(path, survey[0].y, **USUAL)
