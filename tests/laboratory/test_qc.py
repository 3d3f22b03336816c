"""Pooled QC runs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci import InputError
from eivci.noise.pooled import pooled_runs


def batch(n=200, p=60, runs=8, seed=0):
    rng = np.random.default_rng(seed)
    x = np.vstack([rng.normal(size=(n, p)), np.zeros((runs, p))])
    frame = pd.DataFrame(x + 0.5 * rng.normal(size=x.shape)).add_prefix("m")
    y = np.append(x[:n, 0] + 0.5 * rng.normal(size=n), [np.nan] * runs)
    return frame.assign(y=y, sample=[f"s{i}" for i in range(n)] + [f"QC_{i}" for i in range(runs)])


def fit(frame, **options):
    return eivci.fit(
        frame, **({"id": "sample", "qc": "sample=QC*", "S": "1:2", "draws": 200} | options)
    )


def test_few_columns_get_their_own_variances_on_the_runs_degrees_of_freedom():
    frame = batch(p=3, runs=20)
    own = eivci.fit(
        frame[:200],
        id="sample",
        gamma=frame[200:].filter(like="m", axis=1).drop(columns="sample").var(),
        noise_df=19,
        S="1:2",
        draws=200,
    )
    pd.testing.assert_frame_equal(fit(frame).table, own.table)


@pytest.mark.parametrize("s", [0.0, 0.3, 0.7, 1.5])
def test_a_shrunk_variance_is_unbiased_and_as_uncertain_as_it_says(s):
    rng = np.random.default_rng(1)
    true = np.exp(s * rng.normal(size=5000))
    runs = np.sqrt(true) * rng.normal(size=(8, 5000))
    noise = pooled_runs(runs, np.arange(5000), np.ones(5000), 5000)
    errors = (true / noise.gamma - 1) * np.sqrt(noise.study.freedom / 2)
    assert np.mean(true / noise.gamma) == pytest.approx(1, abs=0.04)
    # The prior is an inverse χ², which fits a wide lognormal law only roughly.
    assert np.std(errors) < 1.1
    assert s > 1 or np.var(np.log(noise.gamma / true)) < np.var(
        np.log(runs.var(axis=0, ddof=1) / true)
    )


def test_columns_in_other_units_do_not_lend_their_variances():
    frame = batch()
    scaled = frame.copy()
    scaled.iloc[:, 1:60] *= 10.0 ** np.random.default_rng(2).uniform(-3, 3, 59)
    assert_allclose(fit(scaled).table.estimate[0], fit(frame).table.estimate[0], rtol=0.03)


def test_the_runs_take_no_other_part(tmp_path):
    frame = batch().assign(age=lambda f: np.where(f.y.isna(), 0, 40 + f.index % 30))
    expected = fit(frame, y="y")
    assert expected.record["n"] == 200 and "constant in them: 'age'" in " ".join(expected.notes)
    frame[:200][["sample", "y"]][::-1].to_csv(tmp_path / "y.csv", index=False)
    apart = fit(frame.drop(columns="y"), y=tmp_path / "y.csv")
    marked = fit(
        frame.assign(kind=np.where(frame.y.isna(), "pool", "study"), y=frame.y.fillna(0)),
        qc="kind=pool",
    )
    for other in apart, marked:
        assert_allclose(other.table.estimate, expected.table.estimate)
    groups = np.where(
        frame.y.isna(), "QC", np.where(frame.y + 2 * np.sin(frame.index) > 0, "case", "control")
    )
    assert fit(frame.assign(y=groups), qc="y=QC", family="logistic").table.ci_lower[0] > 0


def test_a_stated_error_stands_beside_the_runs():
    frame = batch().assign(diet=lambda f: f.y + np.random.default_rng(3).normal(size=208))
    gamma = fit(frame, gamma={"diet": 0.3}, noise_df=40).record["noise"]["gamma"]
    assert gamma["diet"] == pytest.approx(0.3) and gamma["m0"] == pytest.approx(0.25, rel=0.3)


def test_runs_left_among_the_samples_are_noticed():
    result = fit(batch().fillna(0), qc=None, gamma=0)
    assert set(result.table.status) == {"repeated"} and "qc='sample=*QC*'" in result.warnings[0]
    assert fit(batch(), qc="sample=*QC*").record["n"] == 200
    result = fit(batch(), qc=None, gamma=0)
    assert not result.warnings and "they would give the error" in result.notes[-1]


def test_runs_that_are_diluted_as_a_whole_are_noticed():
    frame = batch()
    assert not fit(frame).warnings
    frame.iloc[:, :60] += 0.6 * np.random.default_rng(4).normal(size=(208, 1))
    assert "ok" not in set((result := fit(frame)).table.status) and "dilution" in result.warnings[0]


def test_refusals():
    lacking = batch()
    lacking.loc[202:, "m3"] = np.nan
    for frame, options, message in [
        (batch(runs=2), {}, "in 2 rows of .*at least 3 runs"),
        (batch(), {"qc": "sample=QC"}, r"write `qc='sample=QC\*'`"),
        (batch(), {"qc": "sample"}, "takes NAME=LEVEL"),
        (lacking, {}, "'m3' .* fewer than 3 QC rows"),
        (batch(), {"gamma": 0.2}, "no covariate .* is left"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(frame, **options)


def test_the_made_up_case(made_up_case):
    result = fit(made_up_case("laboratory/qc.csv"), qc="sample=QC")
    assert result.record["n"] == 100 and "8 QC runs" in result.record["noise"]["description"]
    assert (abs(result.table.estimate - [1, -1]) < 2 * result.table.std_error).all()
