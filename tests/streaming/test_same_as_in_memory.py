"""A fit that reads its columns in blocks gives the result of one that holds them."""

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci import api
from eivci.matrix.streamed import Streamed
from tests.streaming.conftest import N, assert_same, write_bed

USUAL = {"S": "1:20", "gamma": 0.02, "draws": 200}


def both(streaming, function, *arguments, rows=40, **options):
    expected = function(*arguments, **options)
    streaming(rows)
    return function(*arguments, **options), expected


def with_gaps(counts, share=0.03, complete=0.3):
    rng = np.random.default_rng(0)
    gaps = (rng.random(counts.shape) < share) & (rng.random(counts.shape[1]) > complete)
    return np.where(gaps, np.nan, counts)


@pytest.mark.parametrize(
    ("gaps", "used", "options"),
    [
        (False, [], {}),
        (False, [], {"gamma": 0, "S": "rs1,rs200,rs431,rs432,rs899", "intercept": False}),
        (False, ["age", "site"], {"keep": "age", "categorical": "site", "terms": "rs4*age"}),
        (False, ["family", "w"], {"cluster": "family", "weights": "w", "contrast": "rs4 + rs5"}),
        (False, ["site", "u"], {"absorb": "site", "y": "y,u", "test": "2:4"}),
        (False, [], {"method": "lasso", "S": "3:5", "noise_df": 50}),
        (True, [], {}),
        (True, ["family", "w", "age"], {"cluster": "family", "weights": "w", "keep": "age"}),
        (True, [], {"missing": "pairwise", "S": "1:8"}),
        (True, [], {"missing": "pooled", "S": "1:8"}),
    ],
)
def test_a_bed_file(cohort, streaming, tmp_path, gaps, used, options):
    counts, people = cohort
    path = write_bed(tmp_path / "g.bed", with_gaps(counts) if gaps else counts)
    options = USUAL | {"y": "y", "covariates": people[["IID", "y", *used]][::-1][3:]} | options
    found, expected = both(streaming, eivci.fit, path, **options)
    assert_same(found, expected)


def test_the_matrix_stays_in_its_file_and_the_data_exercise_the_guards(cohort, streaming, tmp_path):
    counts, people = cohort
    streaming()
    plan = api.plan("fit", write_bed(tmp_path / "g.bed", counts), USUAL | {"y": people.y})
    moments = plan.context.moments
    assert isinstance(moments.variables.values, Streamed)
    assert len(moments.components.index) == 1 and moments.faults["duplicate"].tolist() == [13, 14]
    assert len(plan.header()["sets"]) >= 2


@pytest.mark.parametrize("rows", [4, 1000])
def test_however_few_rows_of_the_moments_are_kept(cohort, streaming, tmp_path, rows):
    counts, people = cohort
    path, options = write_bed(tmp_path / "g.bed", counts), USUAL | {"S": "2:6"}
    assert_same(*both(streaming, eivci.fit, path, people.y, rows=rows, **options))


@pytest.mark.parametrize("kind", ["parquet", "C", "F", "int8"])
def test_other_formats(cohort, streaming, tmp_path, kind):
    counts, people = cohort
    z, options = counts[:300] + 0.3 * np.random.default_rng(1).normal(size=(300, 900)), dict(USUAL)
    z[:, 30] = 2000 + np.arange(300) % 20
    z[:, 31], z[:, 32], z[5, 40] = z[:, 30] ** 2, z[:, 3] * z[:, 9], -99
    if kind == "parquet":
        pd.DataFrame(z).add_prefix("x").to_parquet(path := tmp_path / "z.parquet")
        options |= {"na": -99, "S": "1:12,31:33"}
    else:
        stored = counts[:300].astype(np.int8) if kind == "int8" else np.asarray(z, order=kind)
        np.save(path := tmp_path / "z.npy", stored)
    assert_same(*both(streaming, eivci.fit, path, people.y[:300], **options))


def test_dropping_rows_with_gaps(cohort, streaming, tmp_path):
    counts, people = cohort
    path = write_bed(tmp_path / "g.bed", with_gaps(counts, 0.0003))
    found, expected = both(streaming, eivci.fit, path, people.y, missing="drop", **USUAL)
    assert_same(found, expected)
    assert 200 < found.record["n"] < N


def test_sensitivity(cohort, streaming, tmp_path):
    counts, people = cohort
    path = write_bed(tmp_path / "g.bed", counts)
    options = USUAL | {"scale": [0, 1, 2], "S": "1:6"}
    assert_same(*both(streaming, eivci.sensitivity, path, people.y, **options))


def test_an_infinite_value_is_named(cohort, streaming, tmp_path):
    z = cohort[0].copy()
    z[7, 500] = np.inf
    np.save(tmp_path / "z.npy", z)
    streaming()
    with pytest.raises(eivci.InputError, match="row 8, column 501: the value is infinite"):
        eivci.fit(tmp_path / "z.npy", cohort[1].y, **USUAL)


@pytest.mark.parametrize("share", [0, 0.004, 0.3])
def test_columns_of_any_offset_and_magnitude(cohort, streaming, tmp_path, share):
    counts, people = cohort
    z = with_gaps(counts + 0.3 * np.random.default_rng(1).normal(size=counts.shape), share)
    units = np.resize([1, 1e-140, 1e140, 3], z.shape[1])
    z = (z + np.resize([0, 5, 1e7], z.shape[1])) * units
    z[:, 50] = np.where(np.isnan(z[:, 50]), np.nan, 1e307)
    np.save(path := tmp_path / "z.npy", z)
    options = {"reliability": 0.9, "S": "1:12", "draws": 200}
    found, expected = both(streaming, eivci.fit, path, people.y, **options)
    assert_same(found, expected)
    np.testing.assert_allclose(found.table.estimate, expected.table.estimate, rtol=1e-8)
