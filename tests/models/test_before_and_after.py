"""The uncorrected estimates, the reliabilities, the intercept and the controls of a result."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import eivci
from tests.scan.test_as_a_fit import KEPT, SCANNED, arguments, made_up, mixes

KINDS = {
    "linear": sm.families.Gaussian,
    "logistic": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


def table_of(family, n=400, p=5, seed=0, error=0.5):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    x[:, 1:] += 0.5 * x[:, :-1]
    eta = 0.3 + 0.6 * x[:, 0] - 0.5 * x[:, 3]
    y = {
        "linear": eta + rng.normal(size=n),
        "logistic": 1.0 * (rng.logistic(size=n) < eta),
        "poisson": rng.poisson(np.exp(eta)),
    }[family]
    z = 2 + x + error * rng.normal(size=x.shape)
    return pd.DataFrame(z).add_prefix("x").assign(y=y), rng


@pytest.mark.parametrize("method", ["double-selection", "forward", "conic", "full"])
@pytest.mark.parametrize("family", KINDS)
def test_naive_is_the_ordinary_fit_on_the_row_s_own_controls(family, method):
    table, _ = table_of(family, p=5 if method == "full" else 150)
    options = {"family": family, "method": method, "draws": 0, "sets": False}
    result = eivci.fit(table, "y", gamma=0.25, S="1:5", contrast="x0 - 2*x1", **options)
    fits = {}
    for row in result.table[:5].itertuples():
        columns = sm.add_constant(table[[row.name, *result.controls[row.name]]])
        fits[row.name] = theirs = sm.GLM(table.y, columns, KINDS[family]()).fit(cov_type="HC0")
        assert row.naive == pytest.approx(theirs.params[row.name], rel=1e-6)
        # The other methods add their allowances for small samples and for selection.
        ratio = row.naive_std_error / theirs.bse[row.name]
        assert ratio == pytest.approx(1) if method == "full" else 0.95 < ratio < 1.2
    contrast, theirs = result.table.iloc[5], fits["x0"].t_test("x0 - 2*x1")
    assert contrast.naive == pytest.approx(theirs.effect[0], rel=1e-6)
    assert contrast.naive_std_error == pytest.approx(theirs.sd.item(), rel=0.12)
    assert np.isnan(contrast.reliability)


@pytest.mark.parametrize(("seed", "mix"), list(enumerate(mixes(26))), ids=str)
def test_among_few_columns_naive_is_the_fit_that_states_no_error(seed, mix):
    error, design, family, gaps = mix
    gaps = gaps if family == "linear" and error not in ("instrument", "any", "counts") else None
    design = "plain" if (error, family) == ("instrument", "logistic") else design
    table, further = made_up(error, family, gaps, seed)
    own, options = arguments(table, further, [*SCANNED, *KEPT], error, design, family)
    method = {"method": "full" if seed % 2 or family != "linear" else None, "sets": False}
    result = eivci.fit(own, "y", S=SCANNED, **options | method)
    assert result.table.reliability.between(0.7, 1).all() or error == "instrument"
    assert (result.intercept is None) == (
        family == "cox" or design == "absorbed" or (error == "instrument" and family != "linear")
    )
    if error == "counts":
        assert result.table.naive[0] < result.table.estimate[0]
        return
    table = table[table.kind == "sample"]
    for name, columns in further.items():
        table[name] = (
            (table[name] + columns[f"{name}_again2"]) / 2 if error == "replicates" else table[name]
        )
    if error == "replicates":
        table = table.fillna({name: columns[f"{name}_again2"] for name, columns in further.items()})
    own, options = arguments(
        table, {name: {} for name in further}, [*SCANNED, *KEPT], "exact", design, family
    )
    plain = eivci.fit(own, "y", S=SCANNED, **options | method).table
    np.testing.assert_allclose(result.table.naive, plain.estimate, rtol=1e-5)
    by_scores = error in ("any", "instrument") and family == "linear"
    np.testing.assert_allclose(
        result.table.naive_std_error, plain.std_error, rtol=0.1 if by_scores else 1e-5
    )
    assert (plain.naive == plain.estimate).all() and (plain.reliability == 1).all()


def test_a_scan_has_them_too():
    table, _ = table_of("linear")
    corrected, plain = (eivci.scan(table, "y", keep="x4", gamma=g, draws=0) for g in (0.25, 0))
    np.testing.assert_allclose(corrected.table.naive, plain.table.estimate)
    np.testing.assert_allclose(corrected.table.naive_std_error, plain.table.std_error)
    np.testing.assert_allclose(corrected.table.reliability, 1 - 0.25 / table.var()[:4])
    assert dict(corrected.controls) == {f"x{j}": ["x4"] for j in range(4)}
    assert plain.intercept.estimate == pytest.approx(np.polyfit(table.x4, table.y, 1)[1])


@pytest.mark.parametrize("more", [{}, {"absorb": "site"}, {"intercept": False}], ids=str)
def test_the_reliability_is_that_of_the_whole_column_as_it_was_stated(more):
    table, rng = table_of("linear")
    site = rng.integers(5, size=len(table))
    table = table.assign(x0=table.x0 + site, **{"site": site} if "absorb" in more else {})
    by_variance = eivci.fit(table, "y", gamma=0.25, draws=0, **more).table
    np.testing.assert_allclose(by_variance.reliability, 1 - 0.25 / table.var()[:5], rtol=1e-9)
    stated = eivci.fit(table, "y", reliability=0.95, draws=0, **more).table
    np.testing.assert_allclose(stated.reliability, 0.95, rtol=1e-3)


@pytest.mark.parametrize("family", KINDS)
def test_without_error_the_intercept_is_that_of_statsmodels(family):
    table, rng = table_of(family)
    offset = rng.normal(1, 0.2, len(table)) if family == "poisson" else None
    found = eivci.fit(table, "y", gamma=0, family=family, offset=offset, method="full", draws=0)
    columns = sm.add_constant(table.drop(columns="y"))
    theirs = sm.GLM(table.y, columns, KINDS[family](), offset=offset).fit(cov_type="HC0")
    expected = theirs.params["const"], theirs.bse["const"] * np.sqrt(400 / 394)
    assert found.intercept == pytest.approx(expected, rel=1e-6)
    assert found.record["intercept"] == found.intercept._asdict()


@pytest.mark.parametrize(
    ("family", "kind"),
    [
        *((family, "gamma") for family in KINDS),
        ("linear", "gaps"),
        ("linear", "instrument"),
        ("logistic", "any"),
    ],
)
def test_with_error_the_intercept_is_unbiased_and_its_standard_error_right(family, kind):
    runs, found = 40, []
    for seed in range(runs):
        (table, rng), true = table_of(family, 600, 4, seed), table_of(family, 600, 4, seed, 0)[0]
        options = {"gamma": 0.25}
        if kind == "gaps":
            table.x0 = table.x0.mask(table.y + rng.normal(size=600) > 1.2)
        elif kind != "gamma":
            options = (
                {"instrument": "x0=again"} if kind == "instrument" else {"true_values": "x0=again"}
            )
            again = true.x0 + rng.normal(size=600) / 2 if kind == "instrument" else true.x0[::2]
            table = true.assign(x0=table.x0, again=again)
        found.append(
            eivci.fit(
                table, "y", family=family, S="1", draws=0, sets=False, method="full", **options
            ).intercept
        )
    estimates, errors = np.array(found).T
    standard = (estimates - (0.3 - 2 * (0.6 - 0.5))) / errors
    assert abs(standard.mean()) < 3.3 / np.sqrt(runs)
    assert abs(standard.std() - 1) < 3.3 / np.sqrt(2 * runs)


def test_several_responses_and_a_saved_result_have_their_own(tmp_path):
    table, rng = table_of("linear", p=150)
    table = table.assign(u=table.x20 + rng.normal(size=400))
    factor = rng.normal(size=(400, 1))
    table.iloc[:, :150] += factor
    result = eivci.fit(table, "y,u", gamma=0.25, S="x0,x50", draws=0)
    opened = eivci.read_result(result.save(tmp_path / "r.csv")[0])
    assert opened.intercept == result.intercept and set(opened.intercept) == {"y", "u"}
    assert dict(opened.controls) == dict(result.controls)
    assert {"x0", "x3", "x49", "principal component 1"} <= set(opened.controls["y", "x50"])
    assert "x20" in opened.controls["u", "x0"] and "x0" not in opened.controls["y", "x0"]
    with pytest.raises(AttributeError, match="only the result of a fit or a scan"):
        _ = eivci.sensitivity(table.iloc[:, -5:], "y", gamma=0.1, scale="1").intercept
