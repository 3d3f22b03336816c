"""Without error, a scan's estimates are those of plink2 and of statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import eivci
from eivci.core import tuning

TRAITS = {"linear": "height", "logistic": "ill"}


@pytest.mark.parametrize("family", TRAITS)
def test_markers_have_the_estimates_rows_and_frequencies_of_plink2(cohort, program, family):
    trait = TRAITS[family]
    program(
        f"plink2 --bfile g --pheno traits.txt --pheno-name {trait} --covar covariates.txt --out r "
        "--glm hide-covar omit-ref no-firth cols=+beta,+a1freq"
    )
    theirs = pd.read_csv(f"r.{trait}.glm.{family}", sep="\t")
    ours = eivci.scan("g.bed", y_column=trait, family=family, **cohort[1]).table
    assert ours["name"].tolist() == theirs.ID.tolist()
    assert ours.n.tolist() == theirs.OBS_CT.tolist()
    assert (ours.allele == theirs.A1).all() and (ours.other_allele == theirs.REF).all()
    np.testing.assert_allclose(ours.allele_frequency, theirs.A1_FREQ, rtol=6e-6)
    # It prints six digits, and fits a logistic model in single precision.
    np.testing.assert_allclose(ours.estimate, theirs.BETA, rtol=6e-6, atol=1e-4 * (trait == "ill"))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
def test_columns_of_a_table_have_the_estimates_and_the_sandwich_of_statsmodels(family, seed):
    rng, n = np.random.default_rng(seed), 400
    table = pd.DataFrame(rng.normal(size=(n, 7)) + rng.normal(size=(n, 1))).add_prefix("x")
    eta = 0.3 * table.x0 + 0.2 * table.x2
    table.x3, table.x4 = 1e6 + table.x3, 1e-7 * table.x4
    table.x2, table.x5 = (
        table.x2.mask(rng.random(n) < 0.05),
        table.x5.mask(eta + rng.normal(size=n) > 0),
    )
    kinds = sm.families
    y, kind = {
        "linear": (eta + rng.normal(size=n), kinds.Gaussian()),
        "logistic": (1.0 * (rng.logistic(size=n) < eta), kinds.Binomial()),
        "poisson": (pd.Series(rng.poisson(np.exp(eta))), kinds.Poisson()),
    }[family]
    ours = eivci.scan(table, y.to_numpy(), keep="x0,x1", family=family, draws=0).table
    for row in ours.itertuples():
        own = table[[row.name, "x0", "x1"]]
        standard = sm.add_constant((own - own.mean()) / own.std())
        theirs = sm.GLM(y, standard, kind, missing="drop").fit(cov_type="HC0", tol=1e-12)
        expected = np.array([theirs.params[row.name], theirs.bse[row.name]]) / own[row.name].std()
        assert [row.estimate, row.std_error] == pytest.approx(expected, rel=1e-6)
        assert row.n == theirs.nobs


@pytest.mark.parametrize("family", TRAITS)
def test_the_short_cuts_of_a_large_scan_change_little(cohort, monkeypatch, family):
    options = cohort[1] | {"y_column": TRAITS[family], "family": family}
    exact = eivci.scan("g.bed", **options)
    monkeypatch.setattr(tuning, "LARGE_SCAN", 0)
    quick = eivci.scan("g.bed", **options)
    apart = ((quick.table.estimate - exact.table.estimate) / exact.table.std_error).abs()
    assert 0 < apart.max() < (1e-5 if family == "linear" else 0.1)
    np.testing.assert_allclose(quick.table.std_error, exact.table.std_error, rtol=0.03)
    assert quick.critical_value == pytest.approx(exact.critical_value, abs=0.02)
    assert any("one step" in note for note in quick.notes) == (family == "logistic")
