"""Read counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci import InputError
from eivci.noise.counts import log_abundances
from tests.families.plain import outcomes
from tests.method.plain import most_misses


def reads(n=400, median=6, seed=0, p=4):
    rng = np.random.default_rng(seed)
    x, depth = rng.normal(size=(n, p)), np.exp(0.4 * rng.normal(size=n))
    x[:, 1] = 0.5 * x[:, 0] + 0.87 * x[:, 1]
    frame = pd.DataFrame(rng.poisson(median * depth[:, None] * np.exp(x))).add_prefix("t")
    return frame.assign(y=x[:, 0] - x[:, 1] + rng.normal(size=n), depth=1e5 * depth), x


def fit(frame, **options):
    return eivci.fit(
        frame, **({"counts": "t*", "depth": "depth", "draws": 200, "sets": False} | options)
    )


@pytest.mark.parametrize("median", [1, 6, 50, 20_000])
def test_the_logs_have_a_slope_of_one_on_the_truth_and_the_error_that_is_said(median):
    frame, x = reads(200_000, median)
    z = frame.to_numpy(float)[:, :4].copy(order="F")
    noise, _ = log_abundances(z, frame.depth.to_numpy(), np.arange(4))
    assert np.polyfit(x[:, 0], z[:, 0], 1)[0] == pytest.approx(1, abs=0.015)
    assert noise.variances[0].mean() == pytest.approx(np.var(z[:, 0] - x[:, 0]), rel=0.04)


@pytest.mark.long
def test_the_band_covers_where_logs_of_counts_do_not():
    truth, misses = np.array([1, -1, 0, 0]), np.zeros(2)
    for seed in range(100):
        frame = reads(seed=seed)[0]
        logs = np.log(
            frame.filter(like="t", axis=1).div(frame.depth, axis=0).add(0.5 / frame.depth, axis=0)
        ).drop(columns="depth")
        for k, result in enumerate(
            [fit(frame, seed=seed), eivci.fit(logs, frame.y, gamma=0, draws=200)]
        ):
            misses[k] += (
                (truth < result.table.band_lower) | (truth > result.table.band_upper)
            ).any()
    assert misses[0] <= most_misses(100) and misses[1] > 80


def test_what_zeros_hide_does_not_shrink_with_the_rows():
    few, many = (fit(reads(100_000, median)[0]).table.std_error[0] for median in (3, 300))
    assert few > 10 * many


def test_a_column_with_too_few_reads_has_a_status_and_spares_the_others():
    frame, rng = reads(median=40)[0], np.random.default_rng(1)
    frame["t2"] *= rng.random(400) < 0.7
    frame = frame.assign(t4=rng.poisson(0.2, 400), t5=0, t6=rng.poisson(frame.depth / 1e4))
    table = fit(frame).table.set_index("name")
    assert table.status[["t0", "t1", "t2", "t3", "t4", "t5"]].tolist() == [
        "ok",
        "ok",
        "few-reads",
        "ok",
        "few-reads",
        "constant",
    ]
    assert table.status["t6"] != "ok"


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_counts_stand_beside_a_stated_error_gaps_and_a_design(family):
    (frame, x), rng = reads(4000, 12), np.random.default_rng(2)
    age, eta = rng.normal(size=4000) + 0.5 * x[:, 0], 0.4 * (x[:, 0] - x[:, 1])
    frame = frame.assign(
        **(
            {"y": eta + 0.3 * age + rng.normal(size=4000)}
            if family == "linear"
            else outcomes(family, eta + 0.3 * age, rng)
        )
    )
    frame = frame.assign(
        age=age + 0.6 * rng.normal(size=4000), t3=frame.t3.where(rng.random(4000) < 0.9)
    )
    options = {
        "family": family,
        "event": "event" if family == "cox" else None,
        "cluster": np.arange(4000) // 8,
        "weights": rng.uniform(1, 2, 4000),
    }
    table, named = (fit(frame, error_sd=given, **options).table for given in (0.6, {"age": 0.6}))
    assert (abs(table.estimate - [0.4, -0.4, 0, 0, 0.3]) < 3.3 * table.std_error).all()
    assert_allclose(table.estimate, named.estimate)


def test_the_depth_is_by_default_the_sum():
    frame = reads(median=50, p=30)[0].drop(columns="depth")
    given = fit(frame, depth=frame.drop(columns="y").sum(axis=1))
    pd.testing.assert_frame_equal(fit(frame, depth=None).table, given.table)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"t1": -1}, {}, "row 4, column 't1' holds -1, which is no number of reads"),
        ({"t1": 2.5}, {}, "Normalised values have lost"),
        ({"depth": 0}, {}, "holds 0, which is no number of reads"),
        ({"depth": 3, "t2": 40}, {}, "below the row's count of 40"),
        (
            {"t0": 0, "t1": 0, "t2": 0, "t3": 0},
            {"depth": None, "drop": "depth"},
            "row 4 has no read",
        ),
        ({}, {"counts": None, "gamma": 0}, "`depth` goes with `counts`"),
        ({}, {"gamma": {"t1": 0.2}}, "'t1' has its error from `gamma`, and from `counts`"),
        ({}, {"terms": "log(t1+1)"}, "a logarithm already"),
    ],
)
def test_refusals(change, options, message):
    frame = reads()[0].astype(float)
    frame.loc[3, list(change)] = list(change.values())
    with pytest.raises(InputError, match=message):
        fit(frame, **options)


def test_rounded_counts_per_million_are_refused():
    frame = reads(median=50, p=30)[0].drop(columns="depth")
    counts = frame.drop(columns="y")
    with pytest.raises(InputError, match="counts per million"):
        fit((1e6 * counts.div(counts.sum(axis=1), axis=0)).round().assign(y=frame.y), depth=None)


def test_a_standard_error_from_the_count_itself_is_noticed_and_an_honest_one_is_not():
    frame, x = reads()
    counts, rng = frame.iloc[:, :4] + 0.5, np.random.default_rng(3)
    result = eivci.fit(np.log(counts.div(frame.depth, axis=0)), frame.y, cell_sd=counts**-0.5)
    assert set(result.table.status) == {"misstated"} and "`counts`" in result.warnings[0]
    sd = rng.uniform(0.1, 0.7, x.shape)
    assert not eivci.fit(x + sd * rng.normal(size=x.shape), frame.y, cell_sd=sd).warnings


def test_the_made_up_cases(made_up_case):
    table = fit(made_up_case("laboratory/counts.csv")).table
    assert_allclose(table.estimate[:2], [0.97, -1.09], atol=0.1)
    result = eivci.fit(made_up_case("laboratory/low_counts.csv"), cell_sd="{name}_sd")
    assert result.table.status[0] == "misstated" and "`counts`" in result.warnings[0]


def test_a_sensitivity_run_needs_no_stated_error(made_up_case):
    frame = pd.read_csv(path := made_up_case("models/bound.csv"))
    result, (slope, reverse) = (
        eivci.sensitivity(path),
        frame.cov().loc["x", "y"] / frame[["x", "y"]].var(),
    )
    assert_allclose(result.table.estimate.iloc[[0, -1]], [slope, 1 / reverse], rtol=2e-3)
    assert result.record["reliabilities"][-1] == pytest.approx(slope * reverse, abs=1e-3)
    at_ten = eivci.sensitivity(path, scale=10).table
    assert_allclose(at_ten.estimate, eivci.fit(path, reliability=0.9).table.estimate)


def test_a_sensitivity_run_without_an_error_among_many_columns():
    data = eivci.simulate("base", n=200, p=400)
    result = eivci.sensitivity(data.z, data.y, S="1:2", draws=100)
    # The true reliability is 0.8.
    assert 0.5 < result.record["reliabilities"][-1] < 0.85
    assert "percent" in result.summary() and not np.isnan(result.table.estimate[:10]).any()
