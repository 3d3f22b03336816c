"""Sets as a geneticist reads them: their effects, regions, and no false ones beside a recessive
locus."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import eivci
from eivci.cli import run
from eivci.core import tuning
from eivci.sets import curvature
from tests.conftest import ROOT
from tests.families.plain import outcomes

MARKERS = ROOT / "sample_data/markers.parquet"


def leads_of(result):
    return result.sets[result.sets.lead]


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
def test_a_sets_effect_is_that_of_its_lead_given_the_other_leads(family):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(1500, 120))).add_prefix("x")
    frame["x1"], frame["x3"] = (frame[c] + 0.05 * rng.normal(size=1500) for c in ("x0", "x2"))
    eta = 0.3 * frame.x0 - 0.6 * frame.x2 + 0.2 * frame.x9
    draw, model = {
        "linear": (rng.normal, sm.families.Gaussian()),
        "logistic": (lambda eta: rng.binomial(1, 1 / (1 + np.exp(-eta))), sm.families.Binomial()),
        "poisson": (lambda eta: rng.poisson(np.exp(eta)), sm.families.Poisson()),
    }[family]
    y = draw(eta)
    leads = leads_of(eivci.fit(frame, y, gamma=0, family=family, keep="x9", draws=100))
    design = sm.add_constant(frame[list(dict.fromkeys([*leads.name, "x9"]))])
    theirs = sm.GLM(y, design, model).fit(cov_type="HC0")
    assert len(leads) >= 2 and leads.name.iloc[0] in ("x2", "x3")
    # The default allows for small samples, in a family's estimates too.
    assert_allclose(
        leads.estimate, theirs.params[leads.name], rtol=1e-8 if family == "linear" else 0.01
    )
    assert_allclose(leads.std_error, theirs.bse[leads.name], rtol=0.02)
    assert (
        list(leads.set) == list(range(1, len(leads) + 1)) and leads.p_value.is_monotonic_increasing
    )


@pytest.mark.parametrize("apart", [0, 1e-3, 0.1])
@pytest.mark.parametrize("factors", [0, 3])
def test_neither_a_leads_copies_nor_common_factors_are_held_fixed(apart, factors):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(500, 150)) + rng.normal(size=(500, factors)) @ rng.normal(
        size=(factors, 150)
    )
    z[:, 1] = z[:, 0] + apart * rng.normal(size=500)
    y = z[:, 1] - z[:, 9] + rng.normal(size=500)
    leads = leads_of(eivci.fit(z, y, gamma=0, S="none"))
    theirs = sm.OLS(y, sm.add_constant(z[:, leads["index"] - 1])).fit()
    assert len(leads) == 2
    assert_allclose(leads.estimate, theirs.params[1:], rtol=1e-8)


def test_a_sets_effect_is_corrected_for_error():
    data = eivci.simulate("base", n=1500, p=100, seed=1)
    leads = leads_of(eivci.fit(data.z, data.y, gamma=0.25, draws=100))
    alone = eivci.fit(data.z[:, leads["index"] - 1], data.y, gamma=0.25, method="full").table
    assert_allclose(leads.estimate, alone.estimate, rtol=0.01)


def test_a_sets_effect_does_not_depend_on_s():
    whole, one = (leads_of(eivci.fit(MARKERS, gamma=0, S=S)) for S in ("all", "x40"))
    assert_allclose(one.estimate, whole.estimate[whole.name == "x40"], rtol=1e-9)


def recessive(seed):
    rng = np.random.default_rng(seed)
    # Among relatives, other markers predict who is homozygous.
    x = 1.0 * rng.binomial(2, rng.beta(1.2, 1.2, (15, 200)).repeat(40, axis=0))
    locus = rng.choice(np.flatnonzero((x == 2).mean(axis=0) > 0.1))
    return x, 4 * (x[:, locus] == 2) + rng.normal(size=600), locus


def false_runs(seeds):
    count = 0
    for x, y, locus in map(recessive, seeds):
        sets = eivci.fit(x, y, gamma=0, S="none").sets
        holds = (sets["index"] == locus + 1).groupby(sets.set).any()
        assert holds.any()
        count += not holds.all()
    return count


def test_a_recessive_locus_brings_no_false_set(monkeypatch):
    # At a rate of 5%, over 3 of 20 have a chance under 2%.
    assert false_runs(range(20)) <= 3
    monkeypatch.setattr(tuning, "CURVE_CLEAR", np.inf)
    assert false_runs(range(20)) > 3


def test_a_clear_bend_is_named_and_a_straight_effect_is_not():
    x, y, locus = recessive(0)
    assert f"'x{locus + 1}' seems not to be straight" in " ".join(eivci.fit(x, y, gamma=0).notes)
    assert "straight" not in " ".join(eivci.fit(MARKERS, gamma=0, S="none").notes)


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_only_the_sets(tmp_path, monkeypatch, name):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    fit = ["fit", str(MARKERS), "--gamma", "0", "--S", "none"]
    for shard in "12":
        assert run([*fit, "--shard", f"{shard}/2", "--out", shard]) == 0
    assert run(["merge", "1", "2", "--out", name, "--plot", "r.png"]) == 0
    result, whole = eivci.read_result(name), eivci.fit(MARKERS, gamma=0)
    pd.testing.assert_frame_equal(result.sets, whole.sets)
    assert result.table.empty and "3 sets" in result.summary() and "band" not in result.summary()
    assert run([*fit, "--no-sets"]) == 2


def test_regions(tmp_path):
    rng, people = np.random.default_rng(0), [f"f_p{k}" for k in range(50)]
    places = [("chr4", 100), ("chr4", 200), ("chr4", 300), ("chrX", 200), ("chr14", 200)]
    lines = ["\t".join(["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *people])]
    for at, (chromosome, position) in enumerate(places):
        cells = chromosome, f"rs{at}", 0, position, "A", "G", *rng.integers(3, size=50)
        lines.append("\t".join(map(str, cells)))
    (path := tmp_path / "a.traw").write_text("\n".join(lines) + "\n")

    def chosen(spec):
        return list(eivci.fit(path, np.arange(50.0), gamma=0, S=spec, sets=False).table.name)

    assert chosen("chr4:100-200") == chosen("4:1-299") == ["rs0", "rs1"]
    assert chosen("chrx,chr4:300-300") == chosen(["chr4:250-999", "rs3"]) == ["rs2", "rs3"]
    with pytest.raises(eivci.InputError, match="they lie from 100 to 300"):
        chosen("chr4:400-500")
    with pytest.raises(eivci.InputError, match="Its chromosomes are 'chr4'"):
        chosen("chr5:1-500")


def test_a_straight_effect_of_a_skewed_noisy_column_does_not_look_bent():
    rng = np.random.default_rng(0)
    x = 1.0 * (rng.random((3000, 150)) < 0.1)
    z, y = x + 0.25 * rng.normal(size=x.shape), 4 * x[:, 0] + rng.normal(size=3000)
    result = eivci.fit(z, y, gamma=0.0625, S="none")
    assert list(result.sets.name) == ["x1"] and "straight" not in " ".join(result.notes)


@pytest.mark.parametrize("gamma", [0, 0.05])
def test_squares_are_found_alike_when_few_columns_are_held_at_once(gamma, monkeypatch):
    x, y, _ = recessive(0)
    x = x + np.sqrt(gamma) * np.random.default_rng(0).normal(size=x.shape)
    whole = eivci.fit(x, y, gamma=gamma, S="none")
    monkeypatch.setattr(curvature, "_CELLS_AT_ONCE", 3 * len(x))
    parted = eivci.fit(x, y, gamma=gamma, S="none")
    assert any("square" in note for note in whole.notes) and parted.notes == whole.notes
    pd.testing.assert_frame_equal(parted.sets, whole.sets)


@pytest.mark.parametrize("case", ["logistic", "poisson", "cox", "correlated errors"])
def test_a_square_whose_error_cannot_be_corrected_is_still_a_control(case):
    rng, n = np.random.default_rng(0), 3000
    x = rng.normal(size=(n, 6))
    eta, gamma = 0.8 * x[:, 0] - 0.3 * x[:, 0] ** 2, 0.1 * np.eye(6)
    if case == "correlated errors":
        gamma[0, 1] = gamma[1, 0] = 0.05
        options = {"y": eta + rng.normal(size=n)}
    else:
        options = outcomes(case, eta, rng) | {"family": case}
    z = x + rng.multivariate_normal(np.zeros(6), gamma, n)
    result = eivci.fit(z, gamma=gamma, draws=100, **options)
    assert any("square" in note and "'x1'" in note for note in result.notes)
    assert "x1" in set(leads_of(result)["name"])
