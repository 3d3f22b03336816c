import numpy as np
import pandas as pd
import pytest

import eivci

NUMBERS = ["estimate", "std_error", "strength"]


def frame(z):
    return pd.DataFrame(z, columns=[f"x{j + 1}" for j in range(z.shape[1])])


@pytest.mark.parametrize("name", ["stepwise", "full"])
@pytest.mark.parametrize("keep", [None, "x7"])
def test_each_response_is_a_fit_on_the_others(make, name, keep):
    z = frame(make(300, 8)[0])
    gamma = dict.fromkeys(z, 0.25) | {"x3": 0}
    table = eivci.graph(z, gamma=gamma, method=name, keep=keep).table
    assert len(table) == 56 and list(table)[:3] == ["response", "index", "name"]
    del gamma["x3"]
    alone = eivci.fit(z, "x3", gamma=gamma, method=name, keep=keep).table
    rows = table[table.response == "x3"]
    assert list(rows.name) == list(alone.name)
    np.testing.assert_allclose(rows[NUMBERS], alone[NUMBERS], rtol=1e-8)


def test_full_gives_the_inverse_of_the_corrected_covariance(make):
    z = make(3000, 6)[0]
    gamma = 0.2 * np.eye(6) + 0.03
    precision = np.linalg.inv(np.cov(z.T) - gamma)
    result = eivci.graph(z, gamma=gamma, method="full")
    coefficients = -precision / np.diag(precision)[:, None]
    np.testing.assert_allclose(result.table.estimate, coefficients[~np.eye(6, dtype=bool)])
    root = np.sqrt(np.diag(precision))
    partial = (-precision / np.outer(root, root))[range(5), range(1, 6)]
    assert list(result.edges.source) == ["x1", "x2", "x3", "x4", "x5"]
    np.testing.assert_allclose(result.edges.partial_correlation, partial)

    limited = eivci.graph(z, gamma=gamma, method="full", S="3")
    assert set(limited.table.response) == {"x3"}
    assert limited.critical_value < result.critical_value
    np.testing.assert_allclose(limited.edges.partial_correlation, partial[1:3])


@pytest.mark.parametrize(
    "design",
    ["replicates", "cell-errors", "reliability", "pooled-10", "error-and-gaps", "clustered"],
)
def test_a_chain_is_found_under_every_noise_model(design, method):
    data = eivci.simulate(design, n=1500, p=10)
    result = eivci.graph(data.z, **data.options | {"S": None}, method=method, alpha=0.001)
    assert list(zip(result.edges.source, result.edges.target, strict=True)) == [
        (f"x{j}", f"x{j + 1}") for j in range(1, 10)
    ]
    assert abs(result.edges.partial_correlation.mean() - 0.41) < 0.05


def test_a_constant_column_has_a_status_in_both_roles(make):
    z = make(p=5)[0]
    clean = eivci.graph(z, gamma=0.25)
    result = eivci.graph(np.column_stack([z, np.ones(150)]), gamma=0.25)
    touched = (result.table.response == "x6") | (result.table.name == "x6")
    assert list(result.table.status[touched]) == ["constant"] * 10
    np.testing.assert_allclose(result.table[~touched].band_lower, clean.table.band_lower)


def test_independent_columns_give_an_empty_edge_list():
    z = np.random.default_rng(0).standard_normal((100, 2))
    edges = eivci.graph(z, gamma=0, alpha=0.001).edges
    assert list(edges) == ["source", "target", "partial_correlation", "p_adjusted"] and edges.empty
    with pytest.raises(eivci.InputError, match=r"at least 2|one column"):
        eivci.graph(z[:, :1], gamma=0)
