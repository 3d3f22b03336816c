"""The options of applied models with error, against their formulas and a jackknife."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci.core import tuning
from tests.method.plain import jackknife, warned
from tests.models.written_out import X, clustered, corrected, errors_of, full


def noise_options(frame, kind):
    """Return a frame and options for one noise model."""
    rng, shape = np.random.default_rng(1), (len(frame), 3)
    frame = frame.copy()
    if kind in ("anchored", "pairwise", "pooled"):
        frame[["a", "b"]] = frame[["a", "b"]].mask(rng.random((len(frame), 2)) < 0.2)
        return frame, {"gamma": 0.2, "missing": kind}
    if kind == "cell_sd":
        frame[[f"{name}_sd" for name in X]] = (
            rng.uniform(0.2, 0.3, shape) * frame[["w"]].rank(pct=True).to_numpy() * 2
        )
        return frame, {"gamma": None, "cell_sd": "{name}_sd"}
    if kind == "replicates":
        again = frame[X] + rng.normal(size=shape) * 0.5
        frame[[f"{name}_rep2" for name in X]] = again.mask(rng.random(shape) < 0.3).to_numpy()
        return frame, {"gamma": None, "replicates": "{name}_rep{k}"}
    if kind == "true_values":
        frame["a_gold"] = frame.a.where(rng.random(len(frame)) < 0.4)
        frame["a"] += 0.5 * rng.normal(size=len(frame))
        return frame, {"gamma": None, "true_values": "{name}_gold", "error_model": "classical"}
    return frame, {"gamma": None, "reliability": 0.9} if kind == "reliability" else {"gamma": 0.2}


NOISE = ["gamma", "reliability", "cell_sd", "replicates", "true_values", "anchored"]


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("absorb", [(), ("firm",), ("firm", "year")])
def test_weights_and_absorbed_effects(panel, weights, absorb):
    ours = full(panel, gamma=0.2, weights=weights, absorb=",".join(absorb) or None, cluster="firm")
    beta, influence = corrected(panel, 0.2, weights, absorb)
    assert_allclose(ours.table.estimate, beta, rtol=1e-9)
    assert_allclose(ours.table.std_error, errors_of(clustered(influence, panel.firm)), rtol=0.01)


def test_weights_and_absorbed_effects_against_a_jackknife(panel):
    panel = panel.assign(w=panel.w**0.3)
    ours = full(panel, gamma=0.2, weights="w", absorb="firm", cluster="firm")
    products = []
    for _, firm in panel.groupby("firm"):
        w, values = firm.w.to_numpy(), firm[[*X, "y"]].to_numpy()
        values = values - w @ values / w.sum()
        error = np.diag([0.2, 0.2, 0.2, 0]) * (w.sum() - w @ w / w.sum())
        products.append(values.T * w @ values - error)

    def estimate(firms):
        total = np.array(products)[firms].sum(axis=0)
        return np.linalg.solve(total[:3, :3], total[:3, 3])

    assert_allclose(ours.table.std_error, jackknife(estimate, np.arange(150)), rtol=0.03)


@pytest.mark.parametrize("kind", [*NOISE, "pairwise", "pooled"])
def test_a_whole_weight_counts_as_that_many_copies_of_a_row(panel, kind):
    frame, options = noise_options(panel, kind)
    further = list(frame.columns[7:])
    frame = frame.assign(w=np.ceil(frame.w.rank(pct=True) * 3), unit=np.arange(len(frame)) * 7)
    weighted = full(frame, *further, weights="w", **options).table
    copies = frame.loc[frame.index.repeat(frame.w)].reset_index(drop=True)
    copied = full(copies, *further, cluster="unit", **options).table
    # They differ only in the degrees of freedom that the intercept and the anchors take.
    assert_allclose(weighted.estimate, copied.estimate, atol=2e-3)
    assert_allclose(weighted.std_error, copied.std_error, rtol=0.01)


@pytest.mark.parametrize("kind", NOISE)
@pytest.mark.parametrize("weights", [None, "w"])
def test_absorbed_effects_are_those_of_dummies(panel, kind, weights):
    frame, options = noise_options(panel, kind)
    further, options = list(frame.columns[7:]), options | {"weights": weights, "S": "a,b,c"}
    absorbed = full(frame, *further, absorb="firm,year", **options)
    dummies = full(frame, "firm", "year", *further, categorical="firm,year", **options)
    assert_allclose(absorbed.table.estimate, dummies.table.estimate, atol=1e-3)
    assert_allclose(absorbed.table.std_error, dummies.table.std_error, rtol=5e-3)
    assert absorbed.record["p"] == 3 and set(absorbed.record["initial_fit"]) == set(X)


def test_many_levels_are_solved_for_step_by_step(panel, monkeypatch):
    panel["region"] = np.random.default_rng(0).integers(5, size=len(panel))
    options = {"gamma": 0.2, "absorb": "firm,year,region"}
    direct = full(panel, **options).table
    assert_allclose(direct.estimate, corrected(panel, 0.2, None, ["firm", "year", "region"])[0])
    monkeypatch.setattr(tuning, "DIRECT_LEVELS", 0)
    stepwise = full(panel, **options).table
    assert_allclose(stepwise.estimate, direct.estimate, rtol=1e-8)
    assert_allclose(stepwise.std_error, direct.std_error, rtol=2e-3)


def test_rows_alone_in_their_level_or_without_weight_are_dropped(panel):
    extra = panel.head(5).assign(firm=[900, 901, 902, 902, 3], year=[0, 1, 2, 50, 3], y=99.0)
    extra["w"] = [1, 1, 1, 1, 0]
    options = {"gamma": 0.2, "absorb": "firm,year", "weights": "w", "cluster": "firm"}
    plain, padded = (
        full(panel, **options),
        full(pd.concat([extra, panel], ignore_index=True), **options),
    )
    assert padded.record["n"] == len(panel) and padded.record["clusters"] == 150
    assert any("4 rows alone" in note for note in padded.notes)
    assert_allclose(padded.table[["estimate", "std_error"]], plain.table[["estimate", "std_error"]])


def test_what_absorbed_effects_swallow(panel):
    panel["c"] = np.sin(panel.firm) + panel.year
    result = full(panel, absorb="firm,year")
    assert result.table.status.tolist()[2] == "constant" and warned(result, "`absorb`", "'c'")
    with pytest.raises(eivci.InputError, match=r"'y' does not vary within .* swallow"):
        full(panel.assign(y=np.cos(panel.firm)), absorb="firm")
    panel["b"], panel["c"] = panel.firm % 2 / panel.a, np.cos(panel.firm)
    with pytest.raises(eivci.InputError, match=r"`terms`: 'a\*b' does not vary within"):
        full(panel, absorb="firm", terms="a*b")


def test_two_way_clusters_and_newey_west(panel):
    _, influence = corrected(panel, 0.2)
    firm, year = panel.firm, panel.year
    both = (
        clustered(influence, firm) + clustered(influence, year) - clustered(influence, firm, year)
    )
    ours = full(panel, gamma=0.2, cluster="firm,year", covariance=True)
    assert_allclose(ours.sides["covariance"]["covariance"], both.ravel() * 8 / 7, rtol=1e-8)

    lags = np.abs(np.subtract.outer(panel.index.to_numpy(), panel.index.to_numpy()))
    bartlett = influence.T @ np.maximum(1 - lags / 6, 0) @ influence
    assert_allclose(full(panel, gamma=0.2, newey_west=5).table.std_error, errors_of(bartlett))


def test_a_contrast_against_a_jackknife(panel):
    panel = panel.assign(w=panel.w**0.3)
    ours = full(panel, gamma=0.2, weights="w", contrast="a - 2*c").table.iloc[3]
    spread = jackknife(lambda rows: corrected(panel[rows], 0.2, "w")[0] @ [1, 0, -2], panel.index)
    assert ours.std_error == pytest.approx(spread, rel=0.03)


def test_terms_with_correlated_errors(panel):
    gamma = np.array([[0.2, 0.1, 0.05], [0.1, 0.2, 0], [0.05, 0, 0.2]])
    ours = full(panel, gamma=pd.DataFrame(gamma, X, X), terms="a*b,a^2").table
    assert ours.name.tolist() == [*X, "a*b", "a^2"]

    def estimate(frame):
        a, b = frame.a.to_numpy(), frame.b.to_numpy()
        slopes = np.tile(np.eye(5, 3), (len(frame), 1, 1))
        slopes[:, 3, 0], slopes[:, 3, 1], slopes[:, 4, 0] = b, a, 2 * a
        curves = np.zeros((5, 3, 3))
        curves[3, 0, 1] = curves[3, 1, 0] = 1
        curves[4, 0, 0] = 2
        errors = slopes @ gamma @ slopes.transpose(0, 2, 1)
        errors -= np.einsum("fab,bc,gcd,da->fg", curves, gamma, curves, gamma) / 2
        return corrected(frame.assign(ab=a * b, aa=a * a), errors, columns=[*X, "ab", "aa"])

    beta, influence = estimate(panel)
    assert_allclose(ours.estimate, beta, rtol=1e-8)
    assert_allclose(ours.std_error, errors_of(influence.T @ influence), rtol=1e-3)


def test_terms_recover_the_truth():
    rng = np.random.default_rng(0)
    x = rng.normal(1, 1, (40_000, 3))
    x[:, 2] = x[:, 2] > 1
    y = x[:, 0] + 0.5 * x[:, 0] ** 2 - 0.5 * x[:, 0] * x[:, 1] * x[:, 2] + rng.normal(size=len(x))
    frame = pd.DataFrame(x + rng.normal(size=x.shape) * [0.5, 0.5, 0], columns=X).assign(y=y)
    gamma = {"a": 0.25, "b": 0.25}
    table = full(frame, gamma=gamma, terms="a^2,a*b*c").table
    assert (abs(table.estimate - [1, 0, 0, 0.5, -0.5]) < 3.5 * table.std_error).all()
    with pytest.raises(eivci.InputError, match="multiplies 3 values with error"):
        full(frame, gamma=gamma, terms="a*a*b")


def test_the_sum_of_near_copies_does_not_rest_on_the_few_rows_that_part_them():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.binomial(2, 0.4, (400, 3)).astype(float), columns=X)
    frame["b"] = frame.a.where(frame.index > 2, 2 - frame.a + 0.5)
    frame["y"] = frame.a + rng.normal(size=400)
    table = eivci.fit(frame, gamma=0, contrast=["a + b", "2*a - 2*b"], sets=False).table
    # With a − b as a column, the sum is the coefficient of a.
    turned = eivci.fit(frame.assign(b=frame.b - frame.a), gamma=0, sets=False).table
    assert table.status.tolist() == ["leverage", "leverage", "ok", "ok", "leverage"]
    for column in "estimate", "std_error", "ci_lower":
        assert table[column][3] == pytest.approx(turned[column][0], rel=1e-3)
    assert table.std_error[4] == pytest.approx(4 * turned.std_error[1], rel=0.02)
