import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

NAMES = list("abcd")


@pytest.fixture
def seen():
    return pd.DataFrame(np.random.default_rng(2).random((40, 4)) > 0.2, columns=NAMES)


def filled(frame, seen, filler):
    table = frame[NAMES].astype(object if isinstance(filler, str) else float)
    return table.where(seen, filler).assign(y=frame.y)


def test_gaps_alone_need_no_noise_option(read, frame, seen):
    data = filled(frame, seen, np.nan)
    dataset = read(data, gamma=None)
    assert (dataset.noise_option, dataset.missing) == (None, "anchored")
    assert dataset.noise.gamma.tolist() == [0] * 4
    assert f"Gaps in {(~seen).sum().sum()} cells of 4 columns" in dataset.notes[0]
    assert read(data, missing="pooled").missing == "pooled"
    assert read(frame, missing="pooled").missing != "pooled"
    assert not read(data, missing="pairwise").notes


def test_drop_removes_incomplete_rows_but_not_for_an_empty_column(read, frame, seen):
    dataset = read(filled(frame, seen, np.nan).assign(e=np.nan), missing="drop", gamma=None)
    complete = seen.all(axis=1)
    assert_array_equal(dataset.z[:, :4], frame[NAMES][complete])
    assert_array_equal(dataset.y, frame.y[complete])
    assert f"Dropped {(~complete).sum()} rows with gaps" in dataset.notes[0]


def test_refusals_about_gaps(refusal, frame):
    assert "Say how" in refusal(frame.assign(e=np.nan), gamma=None)
    assert "Did you mean 'pooled'" in refusal(frame, missing="pool")
    assert "Every covariate" in refusal(frame[["y"]].assign(e=np.nan))
    frame.loc[4:, "a"] = np.nan
    assert "4 rows without gaps, out of 40" in refusal(frame, missing="drop")


@pytest.mark.parametrize("filler", [0.0, -999.0, np.nan, np.inf, "lost"])
def test_what_lies_under_the_mask_is_ignored(read, frame, seen, save, filler):
    data = filled(frame, seen, filler)
    for given in (data, save(data)):
        dataset = read(given, mask=seen)
        assert_array_equal(dataset.z, frame[NAMES].where(seen))
        assert not dataset.warnings


@pytest.mark.parametrize(
    "form",
    [
        lambda seen, save: seen.to_numpy(),
        lambda seen, save: seen.to_numpy().astype(int).tolist(),
        lambda seen, save: np.c_[np.ones(40), seen],
        lambda seen, save: seen[list("dbca")].assign(y=True),
        lambda seen, save: save(seen, "m.csv"),
        lambda seen, save: save(seen * 1.0, "m.csv", header=False, sep=" "),
        lambda seen, save: save(seen.rename(columns=str.upper) * 1, "m.csv", index=True),
        lambda seen, save: save(seen.set_axis(range(4), axis=1) * 1, "m.csv"),
        lambda seen, save: save(seen.set_axis(["V1", "V2", "V3", "V4"], axis=1), "m.csv"),
    ],
)
def test_masks_in_every_shape(read, frame, seen, save, form):
    assert_array_equal(read(frame, mask=form(seen, save)).z, frame[NAMES].where(seen))
    dropped = read(frame, mask=form(seen, save), drop="b")
    assert_array_equal(dropped.z, frame[NAMES].where(seen)[list("acd")])


def test_a_mask_can_hide_the_response_and_a_factor(read, frame, seen):
    frame["g"] = ["u", "?!"] + ["u", "v"] * 19
    mask = seen.assign(y=frame.index != 0, g=frame.index != 1)
    dataset = read(frame, mask=mask, categorical="g")
    assert_array_equal(dataset.y, frame.y[1:])
    assert dataset.names[4:] == ["g=v"] and np.isnan(dataset.z[0, 4])


def test_bad_masks(refusal, frame, seen, save):
    def message(mask):
        return refusal(frame, mask=save(mask, "m.csv"))

    flags = seen * 1.0
    assert "m.csv, line 5, column 'b' holds 2" in message(
        flags.assign(b=flags.b.mask(frame.index == 3, 2))
    )
    assert "line 5, column 'b' is empty" in message(flags.assign(b=flags.b.mask(frame.index == 3)))
    assert "1 or true marks" in message(flags.assign(b="seen"))
    assert "39 rows but" in message(flags[1:])
    assert "its column 2: the data has no column 'bb'" in message(flags.rename(columns={"b": "bb"}))
    assert "no column for 'b'" in message(flags.drop(columns="b"))
    assert "both stand for 'b'" in message(flags.assign(B=1))
    assert "3 columns without names" in refusal(frame, mask=np.ones((40, 3)))
    assert "other way round" in refusal(frame, mask=seen.to_numpy().T)


def test_an_inverted_mask(read, refusal, frame, seen):
    assert "hold one value" in read(filled(frame, seen, 0.0), mask=~seen).warnings[0]
    assert "of the cells" in read(frame, mask=~seen).warnings[0]
    assert "looks inverted" in refusal(filled(frame, seen, np.nan), mask=~seen)
    assert "looks inverted" in refusal(frame, mask=(~seen).assign(y=False))
    assert "looks inverted" in refusal(frame, mask=seen & False)
    # Most cells are truly missing, and the mask hides the few that are not.
    assert "hold one value" in read(filled(frame, ~seen, 0.0), mask=seen).warnings[0]


def test_a_mask_over_fillers_is_not_doubted_however_much_it_hides(read, frame, seen):
    assert not read(filled(frame, ~seen, 0.0), mask=~seen).warnings


def test_the_note_states_the_assumption(read, frame):
    frame.loc[3, "a"] = np.nan
    assert "but not on the missing values themselves" in read(frame).notes[0]


def test_a_graph_drops_the_rows_that_hold_nothing(read, refusal, frame):
    frame.loc[[2, 7]] = np.nan
    frame.loc[4, "a"] = frame["empty"] = np.nan
    dataset = read(frame, response=False)
    assert_array_equal(dataset.z, frame.drop([2, 7]))
    assert "Dropped 2 rows with no value" in dataset.notes[0]
    assert "Gaps in 1 cell of 1 column" in dataset.notes[1]
    frame.loc[9:] = np.nan
    assert "7 rows with any value" in refusal(frame, response=False)
