import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


def said(dataset):
    return " ".join(dataset.notes)


def test_the_response_is_y_in_any_case_and_place(read, frame, save):
    dataset = read(save(frame[["a", "b", "y", "c"]].rename(columns={"y": "Y"})), S="2:3")
    assert (dataset.response, dataset.names) == ("Y", ["a", "b", "c"])
    assert (dataset.targets.tolist(), dataset.numbers.tolist()) == ([1, 2], [1, 2, 3])
    assert_array_equal(dataset.y, frame.y)
    assert_array_equal(dataset.z, frame[["a", "b", "c"]])


def test_a_graph_has_no_response(read, refusal, frame):
    dataset = read(frame, response=False)
    assert dataset.y is None and dataset.names == list("yabcd")
    assert "does not apply to a graph" in refusal(frame, response=False, y="a")


def test_refusals_about_the_response(refusal, frame, save):
    assert "as in --y a," in refusal(frame.drop(columns="y"))
    assert "has no header" in refusal(save(frame, header=False))
    assert "Did you mean 'a'" in refusal(frame, y="aa")
    assert "constant" in refusal(frame.assign(y=2.0))
    assert "Code the response as numbers" in refusal(frame.assign(y=["yes!", "no!"] * 20))
    assert "as text" in refusal(frame, y=0)
    assert "it is the --cluster" in refusal(frame, y="a", cluster="a")
    assert "'a' of the data is the response over again" in refusal(
        frame, y=frame.a.to_numpy() + 0, drop="y"
    )
    assert "no covariates" in refusal(frame[["y"]])


def test_the_data_s_copy_of_a_separate_response_is_set_aside(read, frame):
    dataset = read(frame, y=np.exp(frame.b))
    assert (dataset.response, dataset.names) == ("b", ["y", "a", "c", "d"])
    assert "has the response's name" in dataset.warnings[0]
    assert read(frame, y=np.exp(frame.y.to_numpy()), columns="all,y").names == list("yabcd")


def test_rows_without_a_response_leave_every_table(read, frame):
    frame.loc[[0, 7], "y"] = np.nan
    sd = frame[["a", "b", "c", "d"]].abs()
    seen = sd > 0.1
    dataset = read(frame, cell_sd=sd, mask=seen, cluster=np.arange(40) // 4)
    rest = frame.y.notna()
    assert "Dropped 2 rows with no value of 'y'" in said(dataset)
    assert_array_equal(dataset.z, frame[list("abcd")].where(seen)[rest])
    assert_array_equal(dataset.noise.sd, sd.where(seen, 0)[rest])
    assert_array_equal(dataset.design.clusters[0], (np.arange(40) // 4)[rest])


def test_too_few_rows(refusal, frame):
    assert "has 9 rows, and at least 10" in refusal(frame[:9])
    assert "--transpose" in refusal(frame.T.to_numpy(), response=False)
    frame.loc[5:, "y"] = np.nan
    assert "5 rows with a value of 'y', out of 40" in refusal(frame)


def test_columns_and_drop_keep_file_order_and_s_counts_what_is_left(read, frame):
    dataset = read(frame, columns="d,b,a,y", drop="a", S="1", keep="2")
    assert (dataset.names, dataset.targets.tolist(), dataset.keep.tolist()) == (
        ["b", "d"],
        [0],
        [1],
    )
    assert read(frame, drop="y").names == list("abcd")


def test_numbers_in_drop_count_the_covariates_before_any_is_dropped(read, frame):
    dataset = read(frame, columns="2:4", drop="3")
    assert dataset.names == ["b", "d"]
    assert "The numbers in --drop stand for 'c'" in said(dataset)


def test_kept_and_categorical_columns_need_not_be_repeated_in_columns(read, frame):
    dataset = read(frame.assign(g=["u", "v"] * 20), columns="a", keep="c", categorical="g")
    assert (dataset.names, dataset.keep.tolist()) == (["a", "c", "g=v"], [1, 2])


def test_choosing_a_column_with_another_part_says_which(refusal, frame):
    assert "it is the response" in refusal(frame, S="y")
    assert "it is in --drop" in refusal(frame, keep="a", drop="a")
    assert "it is not in --columns" in refusal(frame, S="b", columns="a")
    assert "it is in --drop" in refusal(frame, categorical="a", drop="a")
    assert "it is the response" in refusal(frame, categorical="y")


@pytest.mark.parametrize("name", ["id", "ID", "sample_id", "stuid", "PatientID", "SEQN", "index"])
@pytest.mark.parametrize("values", [np.arange(40), np.arange(40) * 37 % 101 + 5000])
def test_identifiers_are_set_aside_unless_named(read, frame, name, values):
    frame.insert(1, name, values)
    dataset = read(frame, S="1", gamma=[0.1] * 4)
    assert dataset.names == list("abcd")
    assert f"{name!r} of the data is a row number or an identifier" in said(dataset)
    assert read(frame, columns=f"all,{name}").names[0] == name
    assert read(frame, keep=name).keep.tolist() == [0]


@pytest.mark.parametrize("name", ["lipid", "uric_acid", "ID4", "price_index", "x"])
def test_measurements_are_not_taken_for_identifiers(read, frame, name):
    frame[name] = np.arange(40) * 37 % 101
    assert read(frame).names[-1] == name


@pytest.mark.parametrize("start", [0, 1])
def test_a_count_under_another_name_is_refused_unless_named(read, refusal, frame, start):
    frame.insert(3, "t", np.arange(40) + start)
    frame.loc[1, "y"] = np.nan
    assert "'t' counts the rows" in refusal(frame)
    assert "'t' counts the rows" in refusal(frame, columns="*")
    assert "t" in read(frame, keep="t").names
    assert "t" in read(frame, columns="all,t").names
    assert "t" not in read(frame, id="t").names


def test_row_numbers_that_outlived_a_sort_or_a_filter(read, refusal, frame):
    frame.insert(0, "X", np.arange(1, 41))
    assert "'X' counts the rows" in refusal(frame.sort_values("a"))
    assert "as identifiers do" in read(frame[frame.a > -0.5]).warnings[0]
    assert read(frame.drop(columns="X").rank()).names == list("abcd")


def test_a_shared_numeric_identifier_is_refused(read, refusal, frame):
    frame["school_id"] = np.arange(40) // 5
    assert "--cluster, --categorical or --drop" in refusal(frame)
    assert read(frame, cluster="school_id").names == list("abcd")


def test_a_text_column_is_refused_with_the_ways_out(refusal, frame):
    message = refusal(frame.assign(site=["north", "south"] * 20))
    assert all(word in message for word in ("'site'", "--drop", "--id", "--categorical"))


def test_a_factor_takes_one_number_and_its_indicators_are_kept(read, frame):
    levels = np.array(["pear", "Fig", "apple", "pear"] * 10)
    frame.insert(2, "fruit", levels)
    dataset = read(frame, categorical="fruit", S="2:3", gamma=0.5)
    assert dataset.names == ["a", "fruit=Fig", "fruit=pear", "b", "c", "d"]
    assert dataset.numbers.tolist() == [1, 2, 2, 3, 4, 5]
    assert (dataset.targets.tolist(), dataset.keep.tolist()) == ([1, 2, 3], [1, 2])
    assert dataset.noise.gamma.tolist() == [0.5, 0, 0, 0.5, 0.5, 0.5]
    assert_array_equal(dataset.z[:, 1:4], np.c_[levels == "Fig", levels == "pear", frame.b])
    assert read(frame, categorical="fruit", S="fruit=pear").targets.tolist() == [2]


def test_levels_sort_by_value_and_come_from_the_rows_used(read, frame):
    frame["dose"] = [1] + [10, 2, 5] * 13
    frame.loc[0, "y"] = np.nan
    assert read(frame, categorical="dose").names[4:] == ["dose=5", "dose=10"]


def test_a_gap_in_a_factor_is_a_gap_in_its_indicators(read, frame):
    frame["g"] = [None] + ["u", "v", "w"] * 13
    assert np.isnan(read(frame, categorical="g").z).sum(axis=0).tolist() == [0, 0, 0, 0, 1, 1]
    assert len(read(frame, categorical="g", missing="drop").y) == 39


def test_odd_factors(read, refusal, frame):
    assert "40 levels in 40 rows" in refusal(frame, categorical="a")
    assert "is empty" in refusal(frame.assign(g=np.nan), categorical="g")
    assert read(frame.assign(g="u"), categorical="g").names[-1] == "g=u"
    assert "only in case" in read(frame.assign(g=["m", "M"] * 20), categorical="g").warnings[0]
    clash = frame.rename(columns={"a": "g=v"}).assign(g=["u", "v"] * 20)
    assert "already has" in refusal(clash, categorical="g")


@pytest.mark.parametrize("form", ["name", "index", list, np.array, pd.Series, pd.Categorical])
def test_clusters_are_coded_in_order_of_appearance(read, frame, form):
    labels = ["q", "b", "q", "z"] * 10
    if isinstance(form, str):
        frame["site"] = labels
        dataset = read(frame.set_index("site") if form == "index" else frame, cluster="site")
    else:
        dataset = read(frame, cluster=form(labels))
    assert (dataset.design.clusters[0].tolist(), dataset.names) == ([0, 1, 0, 2] * 10, list("abcd"))


def test_a_cluster_can_also_be_a_factor(read, frame):
    dataset = read(frame.assign(g=["u", "v"] * 20), cluster="g", categorical="g")
    assert (dataset.names[-1], dataset.design.clusters[0][:2].tolist()) == ("g=v", [0, 1])


def test_bad_clusters(refusal, frame, save):
    gappy = save(frame.assign(g=["u", "v", "w", None] + ["u"] * 36))
    assert "data.csv, line 5, column 'g' is empty" in refusal(gappy, cluster="g")
    assert "At least 2" in refusal(frame.assign(g="u"), cluster="g")
    assert "39 rows" in refusal(frame, cluster=np.arange(39))
    assert "3 columns" in refusal(frame, cluster=np.ones((40, 3)))
