import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

IDS = [f"s{row:02d}" for row in range(40)]


@pytest.fixture
def z(frame):
    return frame.drop(columns="y")


@pytest.fixture
def labelled(frame):
    return frame.assign(sample=IDS)[["sample", *"yabcd"]]


def shuffled(table):
    return table.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "form",
    [
        lambda y, save: y,
        lambda y, save: y.to_numpy(),
        lambda y, save: y.tolist(),
        lambda y, save: y.to_numpy()[None, :],
        lambda y, save: y.to_frame(),
        lambda y, save: save(y, "y.csv"),
        lambda y, save: save(y, "y.csv", header=False),
        lambda y, save: save(y, "y.csv", index=True),
        lambda y, save: save(y, "y.csv", encoding="utf-16", lineterminator="\r\n"),
        lambda y, save: save(y.to_frame().T, "y.csv", header=False),
        lambda y, save: save(y.to_frame().assign(other=1.5), "y.csv", sep=";", decimal=","),
        lambda y, save: save(y.rename("x").set_axis(range(1, 41)), "y.csv", index=True),
    ],
)
def test_a_response_of_its_own(read, frame, z, save, form):
    dataset = read(save(z), y=form(frame.y, save))
    assert (dataset.response, dataset.names) == ("y", list("abcd"))
    assert_array_equal(dataset.y, frame.y)


def test_a_response_table_that_does_not_fit(refusal, frame, z, save):
    assert "has 39 rows but the data has 40" in refusal(z, y=frame.y.to_numpy()[1:])
    assert "response is unclear" in refusal(z, y=save(frame[["a", "b"]], "y.csv"))
    assert "write NA for each gap" in refusal(z, y=save("y\n1\n\n" + "2\n" * 39, "y.csv"))
    assert "no file 'y2.csv'" in refusal(z, y="y2.csv")


def test_every_table_is_joined_on_the_id(read, labelled, save):
    z = labelled[list("abcd")]
    extra = pd.concat([labelled, labelled[:1].assign(sample="other", y="junk")])
    sd, seen = z.abs(), z > -1
    dataset = read(
        save(labelled.drop(columns="y")),
        id="sample",
        y=save(shuffled(extra[["y", "sample"]]), "y.csv"),
        mask=save(seen.set_axis(IDS)[::-1], "mask.csv", index=True),
        cell_sd=save(shuffled(sd.assign(Sample=IDS)), "sd.csv"),
    )
    assert_array_equal(dataset.y, labelled.y)
    assert_array_equal(dataset.z, z.where(seen))
    assert_array_equal(dataset.noise.sd, sd.where(seen, 0))
    assert any("Left out 1 row of y.csv" in note for note in dataset.notes)


@pytest.mark.parametrize("ids", [IDS, list(range(500, 540))])
def test_a_headerless_response_is_joined_on_its_first_column(read, labelled, save, ids):
    labelled["sample"] = ids
    y = save(shuffled(labelled[["sample", "y"]]), "y.csv", header=False)
    assert_array_equal(read(labelled.drop(columns="y"), y=y, id="sample").y, labelled.y)


def test_bad_ids(refusal, labelled, save):
    z, y = save(labelled.drop(columns="y")), labelled[["sample", "y"]]
    message = refusal(z, y=save(y.drop(index=[3, 9]), "y.csv"), id="sample")
    assert "y.csv has no row for the id 's03' (data.csv, line 5), nor for 1 more" in message
    twice = save(pd.concat([y, y[:1]]), "y.csv")
    assert "'s00' is also at y.csv, line 2" in refusal(z, y=twice, id="sample")
    assert "the id is missing" in refusal(labelled.replace("s05", None), id="sample")
    assert "is also at" in refusal(labelled.replace("s05", "s06"), id="sample")
    assert "Did you mean 'sample'" in refusal(labelled, id="sampel")


def test_a_table_without_the_id_pairs_by_position_with_a_note(read, labelled, save):
    dataset = read(labelled, id="sample", mask=save(labelled.notna(), "mask.csv"))
    assert any("by position" in note for note in dataset.notes)


def test_shared_labels_in_another_order_are_refused_without_id(refusal, labelled, save):
    z, y = labelled.drop(columns="y"), shuffled(labelled[["sample", "y"]])
    for table in (y, y.rename(columns={"sample": "who"}), y.set_index("sample").y):
        assert "do not line up" in refusal(z, drop="sample", y=table)
    numbers = {"sample": lambda table: table.index + 100}
    y = save(y.assign(**numbers), "y.csv")
    assert "y.csv, line 2 is labelled" in refusal(save(z.assign(**numbers)), y=y)


@pytest.mark.parametrize("option", ["y", "cluster", "mask", "cell_sd", "replicates"])
def test_pandas_indexes_that_disagree_are_refused(refusal, frame, z, option):
    other = {"y": frame.y * 2, "cluster": frame.y > 0, "mask": z > -1}.get(option, z.abs())
    assert "do not line up" in refusal(frame, **{option: shuffled(other)})
    assert "do not line up" in refusal(shuffled(frame), **{option: other})
    assert "do not line up" in refusal(frame.set_axis(IDS), **{option: other})
    assert "do not line up" in refusal(frame, **{option: other.set_axis(range(1, 41))})


def test_pandas_indexes_that_agree_pair_whatever_the_ids(read, frame):
    mixed = shuffled(frame).assign(id=np.arange(40))
    assert_array_equal(read(mixed.drop(columns="y"), y=mixed.y, id="id").y, mixed.y)


def test_worded_row_labels_are_matched(read, refusal, frame, z, save):
    z, y = z.set_axis(IDS), frame.y.set_axis(IDS)
    assert_array_equal(read(z, y=shuffled(y)).y, y)
    assert_array_equal(read(save(z, index=True), y=save(shuffled(y), "y.csv", index=True)).y, y)
    assert "labelled 'x', but the data, row 3 is labelled 's02'" in refusal(
        z, y=y.rename({"s02": "x"})
    )


def test_a_file_numbered_out_of_order_gets_a_warning(read, frame, z, save):
    dataset = read(save(z), y=save(shuffled(frame.y), "y.csv", index=True))
    assert "numbered out of order" in dataset.warnings[0]


def test_an_expression_matrix_meets_its_sample_sheet(read, refusal, labelled, z, save):
    genes = z.set_axis(IDS).T.rename_axis("gene")
    data = save(genes, index=True)
    mask = save((genes > -1).iloc[::-1, ::-1], "mask.csv", index=True)
    sheet = shuffled(labelled[["sample", "y"]].assign(sex="f"))
    dataset = read(data, transpose=True, y=save(sheet, "y.csv"), mask=mask)
    assert_array_equal(dataset.y, labelled.y)
    assert_array_equal(dataset.z, z.where(z > -1))

    longer = save(pd.concat([sheet, sheet[:1].assign(sample="other")]), "y.csv")
    assert "41 rows" in refusal(data, transpose=True, y=longer)
    assert_array_equal(read(data, transpose=True, y=longer, id="sample").y, labelled.y)
    renamed = save(sheet.assign(sample="X" + sheet["sample"]), "y.csv")
    assert "do not line up" in refusal(data, transpose=True, y=renamed)


@pytest.mark.parametrize("start", [1, 7001])
def test_samples_that_are_numbered_are_not_paired_by_position(read, refusal, frame, z, save, start):
    numbers = np.arange(40) + start
    data = save(z.set_axis(numbers).T.rename_axis("gene"), index=True)
    sheet = save(shuffled(frame[["y"]].assign(sample=numbers)), "y.csv")
    options = {"transpose": True, "header": True, "y": sheet}
    assert "do not line up" in refusal(data, **options)
    assert_array_equal(read(data, id="sample", **options).y, frame.y)


def test_a_named_index_meets_a_column_of_that_name(read, labelled, z):
    mask = shuffled((z > -1).assign(sample=IDS))
    for options in ({}, {"id": "sample"}):
        dataset = read(labelled.set_index("sample"), mask=mask, **options)
        assert_array_equal(dataset.z, z.where(z > -1))


def test_numbered_pandas_columns_in_another_order_are_refused(refusal, frame, z):
    plain = pd.DataFrame(z.to_numpy())
    mixed = plain[[2, 0, 1, 3]]
    for data, other in ((plain, mixed), (mixed, plain)):
        assert "another order" in refusal(data, y=frame.y, mask=other > -1)
        assert "another order" in refusal(data, y=frame.y, gamma=other.var() / 9)


@pytest.mark.parametrize("labels", [["u", "v", "w", "x"], [11, 12, 13, 14]])
def test_labels_that_rows_share_show_another_order(read, refusal, frame, z, labels):
    data = z.assign(family=np.repeat(labels, 10))
    own = data[["family"]].assign(y=frame.y)
    assert_array_equal(read(data, y=own, cluster="family").y, frame.y)
    mixed = shuffled(own).reset_index(drop=True)
    assert "'family', in different orders" in refusal(data, y=mixed, cluster="family")
    again = shuffled(data.assign(a=data.a + 1)).reset_index(drop=True)
    message = refusal(data, y=frame.y, replicates=again, cluster="family")
    assert "'family', in different orders" in message


def test_a_second_visit_may_differ_in_its_batches_but_not_in_the_response(read, refusal, frame):
    data = frame.assign(batch=["u", "v"] * 20)
    again = data.assign(a=data.a + 0.1, batch=["v", "u"] * 20)
    assert read(data, replicates=again, drop="batch").z.shape == (40, 4)
    again = shuffled(again).reset_index(drop=True)
    assert "'y', in different orders" in refusal(data, replicates=again, drop="batch")


def test_ids_under_two_names_that_mostly_agree_are_compared(refusal, frame, z):
    data = z.assign(sample=[f"s{row}" for row in range(40)])
    own = pd.DataFrame({"patient": [f"s{row}" for row in range(1, 41)], "y": frame.y})
    assert "do not line up" in refusal(data, y=own, id="sample")


@pytest.mark.parametrize(
    ("ours", "theirs", "start", "options"),
    [
        ("id", "subject", 1, {}),
        ("unit", "subject", 1, {"id": "unit"}),
        ("line", "Line", 500, {"drop": "line"}),
    ],
)
def test_numbered_ids_in_another_order(read, refusal, frame, z, save, ours, theirs, start, options):
    data = save(z.assign(**{ours: start + np.arange(40)}))
    own = pd.DataFrame({theirs: start + np.arange(40), "y": frame.y})
    assert_array_equal(read(data, y=save(own, "y.csv"), **options).y, frame.y)
    assert "do not line up" in refusal(data, y=save(shuffled(own), "y.csv"), **options)


def test_a_response_along_a_row_is_compared_with_the_ids(read, refusal, frame, z, save):
    ids = [f"s{row}" for row in range(40)]
    data, y = z.assign(sample=ids), frame.y.set_axis(ids).to_frame()
    assert_array_equal(read(data, id="sample", y=save(y.T, "y.csv")).y, frame.y)
    assert "along a row" in refusal(data, id="sample", y=save(shuffled(y).T, "y.csv"))


def test_the_heading_that_pandas_gives_a_series(read, refusal, frame, z, save):
    assert_array_equal(read(z, y=save(frame.y.rename(None), "y.csv")).y, frame.y)
    assert "has 41 rows" in refusal(z, y=save("0\n" + "1\n0\n" * 20, "y.csv"))


def test_the_index_of_a_filtered_frame_is_not_taken_for_its_ids(read, frame):
    kept = frame.assign(id=np.arange(1, 41)).drop([3, 17])
    assert_array_equal(read(kept.drop(columns="y"), y=kept.y, id="id").y, kept.y)
