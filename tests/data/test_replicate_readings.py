import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

PATTERN = "{name}_rep{k}"


@pytest.fixture
def again(frame):
    """Return a fresh noisy reading of a column or a table."""
    rng = np.random.default_rng(3)
    return lambda names: (frame[names] + rng.normal(0, 0.3, frame[names].shape)).round(4)


@pytest.fixture
def wide(frame, again):
    columns = {"y": frame.y, "a_rep1": again("a"), "c": frame.c, "b_rep1": again("b")}
    columns |= {"a_rep2": again("a"), "b_rep2": again("b"), "a_rep3": again("a")}
    return pd.DataFrame(columns | {"d_rep1": frame.d})


def test_a_group_counts_once_at_its_first_column(read, wide):
    wide.loc[0, "a_rep1"] = wide.loc[1, ["b_rep1", "b_rep2"]] = np.nan
    dataset = read(wide, replicates=PATTERN, S="b,1")
    a, b = wide.filter(like="a_"), wide.filter(like="b_")
    assert (dataset.names, dataset.targets.tolist()) == (["a", "c", "b", "d_rep1"], [0, 2])
    assert_allclose(dataset.z, np.c_[a.mean(axis=1), wide.c, b.mean(axis=1), wide.d_rep1])
    assert dataset.noise.columns.tolist() == [0, 2]
    assert_array_equal(dataset.noise.readings[:, :, 0], a.T)
    assert_array_equal(dataset.noise.readings[:, :, 1], b.assign(none=np.nan).T)
    assert not dataset.warnings


def test_a_reading_is_not_a_covariate(refusal, wide):
    assert "it is a reading of 'a'" in refusal(wide, replicates=PATTERN, S="a_rep2")


def test_groups_and_single_readings_can_be_dropped(read, wide):
    assert read(wide, replicates=PATTERN, drop="a").names == ["c", "b", "d_rep1"]
    assert read(wide, replicates=PATTERN, columns="b,c").names == ["c", "b"]
    assert read(wide, replicates=PATTERN, drop="b_rep1").names == ["a", "c", "b_rep2", "d_rep1"]
    assert len(read(wide, replicates=PATTERN, drop="*rep3").noise.readings) == 2


def test_a_column_with_the_plain_name_is_a_reading_unless_it_is_their_mean(read, frame, again):
    dataset = read(frame.assign(a_retest=again("a")), replicates="{name}_retest")
    assert dataset.names == list("abcd") and dataset.noise.readings.shape == (2, 40, 1)
    frame = frame.assign(a_rep1=again("a"), A_Rep2=again("a"))
    assert len(read(frame, replicates=PATTERN).noise.readings) == 3
    frame["a"] = ((frame.a_rep1 + frame.A_Rep2) / 2).round(2)
    assert len(read(frame, replicates=PATTERN).noise.readings) == 2


def test_a_square_is_not_a_second_reading(read, frame, again):
    data = frame.assign(a2=frame.a**2, e1=again("b"), e2=again("b"))
    assert read(data, replicates="{name}{k}").names == [*"abcd", "a2", "e"]


def test_readings_of_the_response_never_become_covariates(read, wide):
    averaged = read(wide.drop(columns="y"), y="b", replicates=PATTERN)
    assert_allclose(averaged.y, (wide.b_rep1 + wide.b_rep2) / 2)
    single = read(wide.drop(columns="y"), y="b_rep2", replicates=PATTERN)
    assert_array_equal(single.y, wide.b_rep2)
    assert averaged.names == single.names == ["a", "c", "d_rep1"]
    assert "mean of its 2 readings" in averaged.notes[0]
    assert "not part of it" in single.notes[0]


def test_a_numbered_series_does_not_pass_for_readings(read, refusal):
    values = np.random.default_rng(4).normal(size=(100, 301))
    y = values[:, 0]
    message = refusal(values[:, 1:], y=y, replicates="{name}{k}")
    assert "300 readings of one variable, 'x'" in message
    for width in (2, 3, 8):
        dataset = read(values[:, 1 : 1 + width], y=y, replicates="{name}{k}")
        assert "'x' hardly agree" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{name}_visit{k}", "finds no variable with two readings"),
        ("{name}", "neither a file nor a pattern"),
        ("a_rep{k}", "neither a file nor a pattern"),
        ("{name}_rep{i}", "neither a file nor a pattern"),
        ([PATTERN, "more.csv"], "not some of each"),
        ("more.csv", "no such file"),
        ([], "empty list"),
    ],
)
def test_bad_patterns(refusal, wide, pattern, message):
    assert message in refusal(wide, replicates=pattern)


def test_readings_that_cannot_show_the_error_are_refused(refusal, wide, frame, save):
    assert "no covariate is left" in refusal(wide, replicates=PATTERN, drop="a,b")
    assert "same readings as data.csv" in refusal(save(frame), replicates=save(frame, "copy.csv"))
    wide.loc[:19, "b_rep1"] = wide.loc[20:, "b_rep2"] = np.nan
    assert "no row has two readings of 'b'" in refusal(wide, replicates=PATTERN)


def test_tables_add_readings_by_name(read, frame, again, save):
    second, third = again(["b", "y", "a"]), again(["b"])
    second.loc[0, "b"] = np.nan
    dataset = read(frame, replicates=[save(second, "two.csv"), third])
    assert dataset.noise.columns.tolist() == [0, 1]
    assert_allclose(dataset.z[:, 0], (frame.a + second.a) / 2)
    assert_allclose(dataset.z[:, 1], np.nanmean([frame.b, second.b, third.b], axis=0))
    assert_array_equal(dataset.y, frame.y)
    assert any("readings of 'y' give the covariance" in note for note in dataset.notes)


@pytest.mark.parametrize(
    ("form", "count"),
    [
        (lambda stack: stack, 3),
        (list, 3),
        (np.ndarray.tolist, 3),
        (lambda stack: stack[0], 2),
        (lambda stack: stack[0].tolist(), 2),
    ],
)
def test_arrays_of_readings(read, frame, again, form, count):
    stack = np.array([again(list("abcd")), again(list("abcd"))])
    readings = read(frame, replicates=form(stack)).noise.readings
    assert_array_equal(readings, [frame[list("abcd")], *stack][:count])


def test_mispaired_tables_get_a_warning(read, frame, again):
    dataset = read(frame, replicates=again(list("abcd")).to_numpy()[::-1])
    assert "rows are mispaired" in dataset.warnings[0]


def test_a_mask_hides_single_readings_or_whole_cells(read, wide, frame, again):
    first = wide.index != 0
    by_reading = read(wide, replicates=PATTERN, mask=wide.notna().assign(a_rep1=first))
    assert_allclose(by_reading.z[0, 0], (wide.a_rep2[0] + wide.a_rep3[0]) / 2)
    mask = pd.DataFrame({"a": first, "b": True, "c": True, "d_rep1": True})
    assert np.isnan(read(wide, replicates=PATTERN, mask=mask).z).sum(axis=0).tolist() == [
        1,
        0,
        0,
        0,
    ]
    tables = read(frame, replicates=again(["a"]), mask=frame.notna().assign(a=first))
    assert np.isnan(tables.noise.readings[:, 0]).all() and np.isnan(tables.z[0, 0])


@pytest.fixture
def scored(frame):
    return frame.assign(y_se=0.5, c_se=frame.a.abs(), a_se=frame.b.abs())


def test_columns_of_standard_errors(read, scored):
    scored.loc[2, ["a", "a_se"]] = np.nan
    dataset = read(scored, cell_sd="{name}_se")
    assert (dataset.names, dataset.noise.columns.tolist()) == (list("abcd"), [0, 2])
    assert_array_equal(dataset.noise.sd, scored[["a_se", "c_se"]].fillna(0))
    assert "'y_se' belongs to the response" in dataset.notes[0]
    assert "2 covariates ('b', 'd')" in dataset.notes[-1]
    assert read(scored, cell_sd="{name}_se", drop="a").names == list("bcd")
    assert read(scored, cell_sd="{name}_se", columns="c").noise.sd.shape == (40, 1)
    assert read(scored, cell_sd="{name}_se", drop="a_se").noise.columns.tolist() == [2]


def test_standard_errors_follow_their_columns_past_a_factor(read, scored):
    scored.insert(0, "g", ["u", "v", "w", "u"] * 10)
    assert read(scored, cell_sd="{name}_se", categorical="g").noise.columns.tolist() == [2, 4]


def test_bad_standard_errors(refusal, scored, frame, save):
    def message(data, **options):
        return refusal(save(data), cell_sd="{name}_se", **options)

    assert "line 2, column 'a_se' is -1" in message(scored.assign(a_se=-1))
    assert "line 5, column 'a_se' is empty" in message(
        scored.assign(a_se=scored.a_se.mask(scored.index == 3))
    )
    assert "'e_se' fits the pattern" in message(scored.assign(e_se=1))
    assert "finds no column of standard errors" in message(frame)
    assert "no covariate has" in message(scored, drop="a,c")
    assert "holds standard errors" in message(scored, S="a_se")
    assert "use --error-sd" in refusal(frame, cell_sd=0.5)
    assert "use --error-sd" in refusal(frame, cell_sd="0.5")
