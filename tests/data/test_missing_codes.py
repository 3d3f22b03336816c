"""Numbers that stand for missing values are pointed out, and measurements are left alone."""

import re

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.checks.missing_codes import Readings, missing_code_findings

N = 300
KINDS = {
    "likert": lambda rng: rng.integers(1, 6, N),
    "yes or no": lambda rng: rng.integers(1, 3, N),
    "age": lambda rng: rng.integers(18, 66, N),
    "old age": lambda rng: rng.normal(70, 15, N).round().clip(18, 99),
    "schooling": lambda rng: rng.integers(0, 41, N),
    "visits": lambda rng: rng.poisson(3, N),
    "reads": lambda rng: rng.negative_binomial(0.3, 0.01, N),
    "difference": lambda rng: rng.poisson(8, N) - rng.poisson(2, N),
    "no middle": lambda rng: rng.choice([-2, -1, 1, 2], N),
    "income": lambda rng: rng.lognormal(10, 1, N).round(-2) * (rng.random(N) < 0.8),
    "price": lambda rng: rng.choice([199, 299, 399, 499, 999], N),
    "dose": lambda rng: rng.choice([0, 1, 3, 9], N),
    "standard error": lambda rng: rng.choice([20, 22, 24, 28, 36, 48, 94], N),
    "return": lambda rng: (5 * rng.normal(size=N)).round(2),
    "bmi": lambda rng: rng.normal(27, 4, N).round(1),
}


def warnings_for(columns):
    values = np.array(columns, float).T
    names = [f"v{j}" for j in range(values.shape[1])]
    found = missing_code_findings([Readings(values, names, lambda row, column: "")], [])
    return [finding.message for finding in found]


@pytest.mark.parametrize("kind", KINDS)
def test_measurements_get_no_warning(kind):
    rng = np.random.default_rng(0)
    assert warnings_for([KINDS[kind](rng) for _ in range(100)]) == []


def test_public_data_get_no_warning(public_data):
    for name in "testscores", "nhanes_bp_missing", "communities_crime", "growth", "sachs":
        table = pd.read_csv(public_data(f"{name}.csv")).select_dtypes("number")
        assert warnings_for(table.to_numpy().T) == []


@pytest.mark.parametrize("column", ["y", "x"])
@pytest.mark.parametrize(
    ("kind", "codes", "cells"),
    [
        ("likert", [9], 15),
        ("likert", [-1], 15),
        ("yes or no", [7, 9], 6),
        ("age", [77, 99], 15),
        ("age", [999], 1),
        ("schooling", [-1], 15),
        ("visits", [98, 99], 6),
        ("income", [-1], 5),
        ("income", [7777, 9999], 12),
        ("income", [999999998, 999999999], 4),
        ("return", [-99.99], 3),
        ("bmi", [-9], 1),
    ],
)
def test_the_advice_leads_to_the_clean_result(save, kind, codes, cells, column):
    rng = np.random.default_rng(1)
    clean = pd.DataFrame(rng.normal(size=(N, 2)).round(3), columns=["y", "x"])
    clean["score"] = rng.integers(-20, 120, N)  # It holds the codes as true values.
    clean[column] = KINDS[kind](rng).astype(float)
    coded, rows = clean.copy(), 7 + 3 * np.arange(cells)
    coded.loc[rows, column], clean.loc[rows, column] = np.resize(codes, cells), np.nan

    first = eivci.fit(save(coded), "y", gamma=0, draws=200)
    (warning,) = (text for text in first.warnings if "`na=" in text)
    assert f"data.csv, line 9, column {column!r}" in warning
    # A code in the midst of the real values can do little harm.
    inside = clean[column].min() < min(codes) and max(codes) < clean[column].max()
    assert set(first.table.status == "coded") == {not inside}
    advised = eivci.fit("data.csv", "y", gamma=0, draws=200, na=re.findall("`na='(.*?)'`", warning))
    twin = eivci.fit(save(clean, "clean.csv"), "y", gamma=0, draws=200)
    pd.testing.assert_frame_equal(advised.table, twin.table)


def test_a_code_for_a_column_that_no_table_has_is_pointed_out():
    values = np.random.default_rng(0).normal(size=(N, 4))
    frame = pd.DataFrame(values, columns=["y", "age", "bmi", "income"])
    tables = [frame.iloc[:, :3], frame.iloc[:, 3:]]
    na = ["age=99", "income=-9", "Bmi=99", ">=200", "-9"]
    [warning] = eivci.fit(tables, "y", gamma=0, draws=200, na=na).warnings
    assert "'Bmi', but no table has such a column" in warning
