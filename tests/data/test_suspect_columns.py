"""What a newcomer is told about columns that are not what they seem."""

import re
import shlex

import numpy as np
import pytest


@pytest.mark.parametrize("code", [-9, -999, -99.9, 9999])
@pytest.mark.parametrize("column", ["y", "b"])
def test_a_code_for_gaps_gets_a_warning(read, frame, save, code, column):
    frame.loc[[3, 8], column] = code
    (warning,) = read(save(frame)).warnings
    assert f"in {column!r}" in warning
    assert (f"add --na={code}." if code < 0 else f"add --na {code}.") in warning
    assert not read("data.csv", na=(str(code),)).warnings


def test_a_code_in_one_reading_is_found(read, frame):
    again = frame + 0.01
    again.loc[5, "c"] = -999
    assert "-999 is unlike all others in 'c'" in read(frame, replicates=again).warnings[0]


def test_values_that_only_look_like_codes_get_none(read, frame):
    frame["age"] = [99, 99, *range(20, 96, 2)]
    frame["count"] = [99, *np.arange(39) % 7]
    frame["dose"] = [0, 999] * 20
    assert not read(frame).warnings


def test_numbered_groups_get_a_note(read, frame):
    frame["grp"] = np.arange(40) % 5
    assert "--categorical grp or --drop grp" in read(frame).notes[0]
    assert not read(frame, drop="grp").notes
    assert not read(frame.assign(grp=frame.grp % 2)).notes


def test_further_outcomes_get_a_note(read, frame):
    frame.columns = ["yield1", "yield2", "b", "c", "d"]
    assert "add --drop yield2." in read(frame, y="yield1").notes[0]
    assert not read(frame, y="yield1", keep="yield2").notes
    frame.columns = ["x1", "x2", "x3", "x4", "x5"]
    assert not read(frame, y="x1").notes


@pytest.mark.parametrize("name", ["site", "weight, kg", "it's *", "2"])
def test_the_option_offered_for_text_can_be_pasted(read, refusal, frame, name):
    frame[name], frame["remark"] = ["u", "v"] * 20, "none given"
    (words,) = re.findall("Add (--drop .*) to leave", refusal(frame))
    assert read(frame, drop=shlex.split(words)[1]).names == list("abcd")


def test_a_first_column_of_distinct_whole_numbers_gets_a_warning(read, frame):
    numbers = np.random.default_rng(0).permutation(9000)[:80].reshape(2, 40)
    frame["a"] = numbers[0]
    assert "'a', is whole numbers that differ in every row" in read(frame).warnings[0]
    assert not read(frame, columns="all,a").warnings
    assert not read(frame.assign(b=numbers[1])).warnings


def test_rows_of_zeros_at_the_end_get_a_warning(read, frame):
    frame.loc[38:] = 0
    assert "hold only zeros" in read(frame).warnings[0]
    assert not read((frame > 0) * 1).warnings
