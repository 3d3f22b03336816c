"""Each check warns when its assumption fails, and seldom when it holds."""

import numpy as np
import pytest
from scipy.stats import binom

import eivci


def found(result, words):
    return [warning for warning in result.warnings if words in warning]


def with_gaps(z, share, seed=0):
    return np.where(np.random.default_rng(seed).random(z.shape) < share, np.nan, z)


@pytest.mark.parametrize("design", ["base", "missing-30", "pooled-10", "replicates", "clustered"])
def test_sound_data_seldom_get_a_warning(design):
    runs, alarms = 30, 0
    for seed in range(runs):
        data = eivci.simulate(design, p=40, seed=seed)
        alarms += bool(eivci.fit(data.z, data.y, draws=100, **data.options).warnings)
    # Up to three checks apply, each with a false alarm rate of at most 1%.
    assert alarms <= binom.isf(0.001, runs, 0.03)


def test_gaps_that_predict_the_response(make):
    z, y = make(300)
    z = with_gaps(z, 0.1)
    z[y > 1.5, 6] = np.nan
    [warning] = found(eivci.fit(z, y, S="1", missing="pairwise"), "not random")
    assert "1 column: 'x7'" in warning and "`missing='anchored'`" in warning
    assert not found(eivci.fit(z, y, S="1"), "not random")


def test_columns_never_observed_together(make):
    z, y = make(600, 12, 0)
    z[:300, 0] = z[300:, 3] = np.nan
    result = eivci.fit(z, y, S="1,4")
    assert "'x1' and 'x4' are never" in found(result, "Some columns are seldom")[0]
    assert list(result.table.status) == ["unpaired"] * 2


def test_pooled_with_uneven_rates_or_gaps_that_come_together(make):
    z, y = make(400, 12, 0)
    uneven = with_gaps(z, np.where(np.arange(12) == 4, 0.5, 0.1))
    assert "'x5' lacks" in found(eivci.fit(uneven, y, missing="pooled"), "pooled'` assumes")[0]
    data = eivci.simulate("missing-blocks", p=40)
    assert found(eivci.fit(data.z, data.y, missing="pooled"), "in the same rows")


def test_complete_columns_stay_out_of_the_pooled_rate(make):
    z, y = make(20_000, 6, 0)
    z[:, :3] = with_gaps(z[:, :3], 0.3)
    result = eivci.fit(z, y, missing="pooled", method="full", draws=100)
    assert (abs(result.table.estimate - [1, 0, 0, 1, 1, 0]) < 4 * result.table.std_error).all()
    assert not result.warnings


def test_replicate_errors_that_are_correlated(make):
    x, y = make(400, 8, 0)
    errors = 0.5 * np.random.default_rng(1).standard_normal((2, 400, 8))
    drifting = eivci.fit(x + errors[0], y, replicates=[x + errors[1] + 0.4])
    assert not [note for note in drifting.notes if "correlated across" in note]
    errors[:, :, 5] = 0.6 * errors[:, :, 2] + 0.8 * errors[:, :, 5]
    result = eivci.fit(x + errors[0], y, replicates=[x + errors[1]])
    assert [note for note in result.notes if "'x3' and 'x6'" in note] and not result.warnings


def test_error_that_exceeds_the_residual(make):
    z, _ = make(500, 10, 0)
    y = z[:, 0] + 0.1 * np.random.default_rng(3).standard_normal(500)
    assert found(eivci.fit(z, y, gamma=0.1, S="1"), "residual of 'y'")


def test_a_model_that_is_large_for_the_rows():
    z = np.random.default_rng(0).standard_normal((60, 30))
    y = z[:, :9] @ 0.5 ** np.arange(9) + 0.001 * z[:, 29]
    assert found(eivci.fit(z[:, :29], y, gamma=0, S="20"), "large for 60 rows")


def test_no_intercept_on_data_that_need_one(make):
    z, y = make()
    assert found(eivci.fit(z, y + 2, gamma=0.25, intercept=False), "intercept=False")
    assert not found(eivci.fit(z, y, gamma=0.25, intercept=False), "intercept=False")


def test_the_record_holds_the_estimated_gamma(make):
    z, y = make(p=6)
    second = z + np.random.default_rng(4).standard_normal(z.shape)
    for options, gamma in [
        ({"replicates": [second]}, ((z - second) ** 2).mean(axis=0) / 4),
        ({"reliability": 0.8}, 0.2 * z.var(axis=0)),
        ({"cell_sd": abs(second) / 9}, (second**2).mean(axis=0) / 81),
        ({"error_sd": 0.5}, 0.25),
    ]:
        recorded = eivci.fit(z, y, **options).record["noise"]["gamma"]
        np.testing.assert_allclose(list(recorded.values()), gamma)


def test_a_column_that_is_mostly_missing_even_outside_s(make):
    z, y = make(600, 10, 0)
    z[100:, 3] = np.nan
    assert "'x4'" in found(eivci.fit(z, y, S="1"), "two thirds")[0]


def test_an_error_variance_from_very_few_replicates(make):
    x, y = make(300, 5, 0)
    first, second = x + 0.5 * np.random.default_rng(1).standard_normal((2, 300, 5))
    second[10:, 1] = np.nan
    [warning] = found(eivci.fit(first, y, replicates=[second]), "rests on")
    assert "'x2' rests on as few as 10 repeated readings" in warning


def test_no_intercept_in_a_graph_and_a_sensitivity_run(make):
    z, y = make(p=5)
    assert found(eivci.graph(z + 2, gamma=0, intercept=False), "intercept=False")
    assert not found(eivci.graph(z, gamma=0, intercept=False), "intercept=False")
    assert found(eivci.graph(make(p=25)[0] + 2, gamma=0, intercept=False, S="1"), "intercept=False")
    assert found(eivci.sensitivity(z, y + 2, gamma=0.25, intercept=False), "intercept=False")


def test_no_intercept_with_gaps_far_from_0_is_refused(make):
    z, y = make(p=5)
    with pytest.raises(eivci.InputError, match="Fit the intercept"):
        eivci.fit(with_gaps(z + 10, 0.2), y, intercept=False, missing="pairwise")


def test_too_few_rows_to_select_moderate_effects(make):
    assert "above about 0.39" in found(eivci.fit(*make(70, 300), gamma=0.25, S="1"), "are few")[0]
    assert not found(eivci.fit(*make(200, 300), gamma=0.25, S="1"), "are few")
