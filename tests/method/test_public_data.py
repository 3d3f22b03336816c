"""Published numbers, and sense on real data. The data are credited in docs/coverage.md."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t

import eivci


def test_stata_eivreg(public_data):
    path = public_data("stata_eivreg.csv")
    table = eivci.fit(path, reliability={"x1": 0.8, "x2": 0.7}, method="full").table
    published = [
        [0.795527484298514, 0.0356849430836252],
        [-0.617513500682051, 0.0360752739966842],
        [0.285779211212229, 0.0251430369667556],
    ]
    np.testing.assert_allclose(table[["estimate", "std_error"]], published, rtol=0, atol=1e-9)


def test_mecor(public_data):
    path = public_data("mecor_vat.csv")
    table = eivci.fit(path, "ir_ln", columns="wc,age", gamma={"wc": 0.25}, method="full").table
    np.testing.assert_allclose(table.estimate, [0.32125598, 0.01116984], rtol=0, atol=5e-9)


def test_growth(public_data):
    options = {"y": "Outcome", "gamma": 0, "S": "gdpsh465"}
    least_squares = eivci.fit(public_data("growth.csv"), method="full", **options).table
    assert least_squares.estimate[0] == pytest.approx(-0.0093780, abs=5e-8)
    # hdm's double selection gives −0.0500, with a standard error of 0.0158.
    default = eivci.fit(public_data("growth.csv"), **options).table.iloc[0]
    assert default.estimate == pytest.approx(-0.05, abs=0.0158)
    assert default.ci_upper < 0 and default.status == "ok"


@pytest.mark.parametrize("name", ["nhanes_bp_complete.csv", "nhanes_bp_missing.csv"])
def test_cholesterol_rises_with_diastolic_pressure(public_data, name):
    result = eivci.fit(public_data(name), "TotChol", replicates="{name}{k}")
    assert result.table.set_index("name").band_lower["BPDia"] > 0
    noisy = {name for name, gamma in result.record["noise"]["gamma"].items() if gamma}
    assert noisy == {"BPSys", "BPDia"}


def test_correcting_test_scores_raises_the_slope_of_earlier_maths(public_data):
    options = {"y": "math", "id": "stuid", "cluster": "schoolid"}
    path = public_data("testscores.csv")
    corrected = eivci.fit(path, cell_sd="{name}_csem", **options).table
    naive = eivci.fit(path, gamma=0, drop="*_csem", **options).table
    assert list(corrected.name) == list(naive.name)
    assert (
        corrected.estimate.max() > naive.estimate.max() + naive.std_error[naive.estimate.idxmax()]
    )


def test_crime_gaps_are_not_random(public_data):
    path = public_data("communities_crime.csv")
    result = eivci.fit(path, "ViolentCrimesPerPop", missing="pairwise")
    assert any("not random" in warning and "22 columns" in warning for warning in result.warnings)
    assert not any("stated error" in warning for warning in result.warnings)


def test_riboflavin_with_every_gene(public_data):
    result = eivci.fit(public_data("riboflavin.parquet"), gamma=0.005)
    assert len(result.table) == 4088 and result.table.estimate.notna().mean() > 0.9
    # Bonferroni's bound, for 71 // 3 degrees of freedom.
    assert t.isf(0.025 / 1000, 23) < result.critical_value <= t.isf(0.025 / 4088, 23)
    assert "ok" not in set(result.table.status)


def test_the_protein_graph_has_the_sample_partial_correlations(public_data):
    proteins = pd.read_csv(public_data("sachs.csv")).drop(columns="grp")
    precision = np.linalg.inv(proteins.corr())
    root = np.sqrt(np.diag(precision))
    partial = pd.DataFrame(-precision / np.outer(root, root), proteins.columns, proteins.columns)
    edges = eivci.graph(public_data("sachs.csv"), drop="grp", gamma=0).edges
    assert len(edges) >= (abs(np.triu(partial, 1)) > 0.08).sum()
    expected = [partial.loc[pair] for pair in zip(edges.source, edges.target, strict=True)]
    np.testing.assert_allclose(edges.partial_correlation, expected, atol=2 / np.sqrt(len(proteins)))


def test_the_isoprenoid_graph_has_edges(public_data):
    result = eivci.graph(public_data("isoprenoid.csv"), gamma=0.01)
    assert len(result.table) == 39 * 38 and 0 < len(result.edges) < 39


def test_standard_errors_do_not_rest_on_rounding_when_nearly_every_column_is_selected(public_data):
    frame = pd.read_csv(public_data("communities_crime.csv"))
    one, other = (
        eivci.fit(frame * unit, "ViolentCrimesPerPop", S="2,5:7", sets=False, draws=100).table
        for unit in (1, 3)
    )
    np.testing.assert_allclose(one.std_error, other.std_error, rtol=1e-6)
    assert (one.std_error < 1).all()
