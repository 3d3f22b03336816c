"""A second measurement on another scale."""

import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import eivci
from eivci import InputError
from eivci.cli import run
from tests.families.plain import outcomes
from tests.method.plain import most_misses

FAMILIES = ["linear", "logistic", "poisson", "cox"]


def twice(n=600, p=3, family="linear", slope=-2.0, seed=0):
    """`a` has skewed error, and `b` a variance of 0.2."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(n, p)), columns=[*"abc", *(f"x{j}" for j in range(3, p))])
    x["b"] += 0.5 * x.a
    eta = (0.5 * x.a - 0.4 * x.b).to_numpy()
    found = {"y": eta + rng.normal(size=n)} if family == "linear" else outcomes(family, eta, rng)
    second = 10 + slope * x.a + rng.normal(size=n)
    return x.assign(
        a=x.a + 0.4 * rng.gamma(3, size=n),
        b=x.b + 0.2**0.5 * rng.normal(size=n),
        second=second,
        **found,
    )


def fit(frame, family="linear", **options):
    usual = {
        "instrument": "a=second",
        "family": family,
        "draws": 200,
        "event": "event" if family == "cox" else None,
    }
    return eivci.fit(frame, **(usual | options))


@pytest.mark.parametrize("design", ["plain", "weighted", "clustered", "absorbed", "stated", "term"])
def test_it_is_two_stage_least_squares(design):
    frame, rng = twice(), np.random.default_rng(1)
    w, units, options = np.ones(600), np.arange(600), {}
    z, d = (frame[[name, "b", "c"]].assign(one=1).to_numpy() for name in ("a", "second"))
    if design == "weighted":
        options["weights"] = w = rng.uniform(1, 3, 600)
    if design == "clustered":
        options["cluster"] = units = units // 6
    if design == "absorbed":
        options["absorb"] = levels = np.arange(600) % 7
        z, d = (np.column_stack([one[:, :3], np.eye(7)[levels]]) for one in (z, d))
    if design == "term":
        options["terms"] = "a*c"
        z, d = (np.insert(one, 3, one[:, 0] * one[:, 2], axis=1) for one in (z, d))
    gamma = np.zeros((z.shape[1],) * 2)
    if design == "stated":
        options["gamma"], gamma[1, 1] = {"b": 0.2}, 0.2 * (1 - 1 / 600)
    bread = np.linalg.inv(d.T * w @ z - 600 * gamma)
    beta = bread @ (d.T * w) @ frame.y.to_numpy()
    influence = (d * (w * (frame.y.to_numpy() - z @ beta))[:, None] + gamma @ beta) @ bread.T
    totals, table = (
        pd.DataFrame(influence).groupby(units).sum(),
        fit(frame, method="full", **options).table,
    )
    factor = np.sqrt(100 / 99) if design == "clustered" else 1
    assert_allclose(table.estimate, beta[: len(table)], rtol=1e-6)
    assert_allclose(
        table.std_error, factor * np.linalg.norm(totals, axis=0)[: len(table)], rtol=1e-6
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_consistent_whatever_the_law_of_the_error(family):
    frame = twice(60_000, family=family)
    table = fit(frame, family, gamma={"b": 0.2}, sets=False).table
    assert (abs(table.estimate - [0.5, -0.4, 0]) < 3 * table.std_error).all() and (
        table.std_error < 0.03
    ).all()


def test_the_interval_is_anderson_and_rubins():
    """An error that y shares makes one side of it shorter than Wald's."""
    frame, error = twice(3000, slope=0.15), np.random.default_rng(1).normal(size=3000)
    frame = frame.assign(a=frame.a + error, y=frame.y + 3 * error)[["a", "second", "y"]]
    (z, d, y), result = (frame - frame.mean()).to_numpy().T, fit(frame)
    row = result.table.iloc[0]

    def excess(beta):
        scores = d * (y - beta * z)
        return abs(scores.mean()) / scores.std() * 3000**0.5 - 1.96

    limits = [
        brentq(excess, row.estimate, row.estimate + side * 10 * row.std_error) for side in (-1, 1)
    ]
    assert_allclose([row.ci_lower, row.ci_upper], limits, atol=0.02 * row.std_error)
    assert min(row.ci_upper - row.estimate, row.estimate - row.ci_lower) < 1.9 * row.std_error


def test_after_selection_no_side_is_shorter_than_walds():
    row = fit(twice(200, p=300, slope=0.8), gamma={"b": 0.2}, S="a", sets=False).table.iloc[0]
    assert min(row.estimate - row.ci_lower, row.ci_upper - row.estimate) > 1.96 * row.std_error


@pytest.mark.long
def test_a_weak_instrument_covers_or_has_a_status():
    tables = [
        fit(twice(200, slope=0.12, seed=seed), gamma={"b": 0.2}, S="a", sets=False).table
        for seed in range(150)
    ]
    table = pd.concat(tables)
    assert ((table.ci_lower > 0.5) | (table.ci_upper < 0.5)).sum() <= most_misses(150)
    assert (table.status == "weak").mean() > 0.5 and set(
        table.status[np.isinf(table.ci_upper)]
    ) <= {"weak", "leverage"}


def test_a_column_that_only_the_instrument_follows_is_a_control_and_in_no_set():
    frame = twice(400, 600)
    frame["second"] += 3 * frame.x9
    frame["y"] += 0.12 * frame.x9
    result = fit(frame, gamma={"b": 0.2}, S="1:5")
    assert abs(result.table.estimate[0] - 0.5) < 2.5 * result.table.std_error[0] < 0.25
    assert set(result.sets.name[result.sets.lead]) == {"a", "b"}


@pytest.mark.parametrize("seed", range(12))
def test_laboratory_options_mix_and_give_one_result_in_shards(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, family = np.random.default_rng(seed), FAMILIES[seed % 4]
    frame = twice(800, 5, family, seed=seed)
    genes = pd.DataFrame(rng.poisson(30 * np.exp(rng.normal(size=(800, 70))))).add_prefix("g")
    frame = frame.join(genes).assign(
        kind="sample",
        w=rng.uniform(1, 2, 800),
        school=rng.integers(80, size=800),
        area=rng.integers(3, size=800),
    )
    runs = pd.DataFrame({"b": 0.2**0.5 * rng.normal(size=30), "kind": "QC"})
    pd.concat([frame, runs]).to_csv("data.csv", index=False)
    choices = [
        ["--weights w", "--drop w"],
        [
            "--cluster school --survey-strata area",
            "--cluster school --categorical area",
            "--drop school,area",
        ],
        ["", "--composition g*", "--composition g1,g2,g3"],
        ["", "--contrast a-b --test c,g1", "--method forward"],
    ]
    chosen = " ".join(values[rng.integers(len(values))] for values in choices)
    line = (
        f"fit data.csv --family {family} --instrument a=second --qc kind=QC --counts g* {chosen} "
        "--S a,b,g1 --draws 200"
    )
    line += " --event event" * (family == "cox")
    shards = (f"{line} --shard {k}/2 --out {k}.eivci" for k in (1, 2))
    for command in f"{line} --out whole.csv", *shards, "merge 1.eivci 2.eivci --out merged.csv":
        assert run(shlex.split(command)) == 0
    whole, merged = (eivci.read_result(f"{name}.csv").table for name in ("whole", "merged"))
    assert_allclose(
        merged[["estimate", "band_upper"]], whole[["estimate", "band_upper"]], rtol=1e-6
    )
    assert (abs(whole.estimate - [0.5, -0.4, 0, 0.9][: len(whole)]) < 4 * whole.std_error).all()


def test_replicates_on_different_scales_are_noticed_and_true_ones_are_not():
    rng = np.random.default_rng(2)
    for slope, status in (0.6, "misstated"), (1.0, "ok"), (0.97, "ok"):
        x = rng.normal(size=20_000)
        frame = pd.DataFrame(
            {
                "x_rep1": x + 0.3 * rng.normal(size=20_000),
                "x_rep2": slope * x + 0.6 * rng.normal(size=20_000),
            }
        )
        result = eivci.fit(frame, x + rng.normal(size=20_000), replicates="{name}_rep{k}")
        assert result.table.status[0] == status and (
            "`instrument`" in "".join(result.warnings)
        ) == (status != "ok")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"c": np.r_[np.nan, np.arange(599)]}, {}, "Add `missing='drop'`"),
        ({"second": 1.0}, {}, "has one value"),
        ({"a": np.arange(600) % 2}, {}, "Use `true_values`"),
        ({}, {"instrument": "a=a"}, "one other column only"),
        ({}, {"instrument": ["a=second", "a=c"]}, "has two"),
        ({}, {"drop": "a"}, "is not a covariate: it is in `drop`"),
        ({}, {"terms": "a^2"}, "by a value with error"),
        ({}, {"intercept": False}, "gives no Γ"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(twice().assign(**change), **options)


def test_twins_and_the_made_up_case(public_data, made_up_case):
    options = {
        "y": "DLHRWAGE",
        "columns": "DEDUC1",
        "instrument": "DEDUC1=DEDUC2",
        "method": "full",
    }
    row = fit(public_data("twins.csv"), **options).table.iloc[0]
    assert (row.estimate, row.std_error) == pytest.approx((0.166967927, 0.0632300675), rel=1e-6)
    assert fit(public_data("twins.csv"), **options | {"method": None}).table.ci_lower[0] > 0
    path = made_up_case("laboratory/second_scale.csv")
    row = fit(path, instrument="educ_rep1=educ_rep2").table.iloc[0]
    assert (row.estimate, row.std_error) == pytest.approx((0.972, 0.043), abs=6e-4)
    assert eivci.fit(path, replicates="{name}_rep{k}").table.status[0] == "misstated"
