"""Markers, covariates and phenotypes in files of their own, each in its own order."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import eivci


def shuffled(table):
    return table.sample(frac=1, random_state=2)


@pytest.fixture
def people():
    """60 people in 30 families, and their four markers in geno.bed."""
    rng = np.random.default_rng(3)
    ids = {"FID": [f"F{i // 2}" for i in range(60)], "IID": [f"{i + 11:04d}" for i in range(60)]}
    table = pd.DataFrame(rng.binomial(2, 0.4, (60, 4)), columns=["rs1", "rs2", "rs3", "rs4"])
    table = pd.DataFrame(ids).join(table).assign(age=rng.normal(50, 9, 60).round(1))
    table["height"] = (2 * table.rs3 + rng.normal(size=60)).round(3)
    write_bed(table)
    return table


def write_bed(table):
    sites = {"chromosome": list("1122"), "bp_position": [100, 200, 300, 400]}
    sites |= {"sid": list(table.columns[2:6]), "allele_1": list("ACGT"), "allele_2": list("CAAA")}
    pytest.importorskip("bed_reader").to_bed(
        "geno.bed",
        table.iloc[:, 2:6].to_numpy(float, copy=True),
        {"fid": list(table.FID), "iid": list(table.IID), **sites},
        num_threads=1,
    )


def same(data, people):
    assert_array_equal(data.z, people[["rs1", "rs2", "rs3", "rs4", "age"]])
    assert_array_equal(data.y, people.height)


FORMS = {
    "plink": lambda t: t,
    "plink 2": lambda t: t.rename(columns={"FID": "#FID"}),
    "no zeros": lambda t: t.assign(IID=t.IID.astype(int)),
    "joined": lambda t: t.assign(IID=t.FID + "_" + t.IID).drop(columns="FID"),
    "sample": lambda t: t.drop(columns="FID").rename(columns={"IID": "sample"}),
    "eid": lambda t: t.assign(FID=t.IID.astype(int)).rename(columns={"FID": "eid"}).iloc[:, ::2],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("as_file", [True, False])
def test_ids_in_each_programs_form(read, save, people, form, as_file):
    ages, y = (FORMS[form](shuffled(people[["FID", "IID", name]])) for name in ("age", "height"))
    if as_file:
        ages, y = save(ages, "ages.tsv", sep="\t"), save(y, "y.tsv", sep="\t")
    same(read(["geno.bed", ages], y=y), people)


def test_row_numbers_that_overlap_the_ids_are_not_taken_for_them(refusal, people):
    y = shuffled(pd.DataFrame({"record": range(1, 61), "height": people.height}))
    assert "do not line up" in refusal("geno.bed", y=y.reset_index(drop=True))


def test_a_phenotype_file_without_a_header(read, save, people):
    y = save(shuffled(people[["FID", "IID", "age", "height"]]), "y.txt", sep=" ", header=False)
    same(read("geno.bed", covariates=people[["IID", "age"]], y=y, y_column="2"), people)


def test_families_tell_people_with_one_iid_apart(read, people):
    people["IID"] = ["1", "2"] * 30
    write_bed(people)
    ages, y = (shuffled(people[["FID", "IID", name]]) for name in ("age", "height"))
    same(read(["geno.bed", ages], y=y), people)


def test_people_whom_a_file_lacks_are_left_out(read, save, people):
    ages = save(shuffled(people[["FID", "IID", "age"]][5:]), "ages.csv")
    data = read(["geno.bed", ages], y=save(people[["FID", "IID", "height"]][:50], "y.csv"))
    same(data, people[5:50])
    assert "Dropped 5 rows of geno.bed that ages.csv lacks." in data.notes


def test_markers_keep_their_places_beside_other_covariates(people):
    tables = ["geno.bed", shuffled(people[["IID", "age"]])]
    result = eivci.fit(tables, people[["IID", "height"]], gamma=0, terms="rs1*age")
    result.save("fit.csv")
    table = pd.read_csv("fit.csv", dtype=str, keep_default_na=False)
    assert table.position.tolist() == ["100", "200", "300", "400", "", ""]
    assert table.allele.tolist() == [*"ACGT", "", ""]
    sets = pd.read_csv(Path("fit.sets.csv"))[["name", "chromosome", "position", "allele"]]
    assert sets.to_numpy().tolist() == [["rs3", 2, 300, "G"]]


def test_a_name_in_two_tables(read, refusal, frame):
    frame["id"] = [f"p{i}" for i in range(40)]
    left, right = frame[["id", "y", "a", "b"]], shuffled(frame[["id", "b", "c", "d"]])
    assert_array_equal(read([left, right], id="id").z, frame[["a", "b", "c", "d"]])
    assert "differs from 'b'" in refusal([left, right.assign(b=1.5)], id="id")
    assert "has no row for the id" in refusal([left, right[1:]], id="id")


@pytest.mark.parametrize("name", ["id", "subject_id"])
@pytest.mark.parametrize("options", [{}, {"id": "id"}])
def test_rows_in_another_order_never_pair_by_position(read, refusal, save, frame, name, options):
    frame["id"] = [f"{i + 70:05d}" for i in range(40)]
    right = shuffled(frame[["c", "d"]].assign(**{name: frame.id.astype(int)}))
    files = [save(frame[["id", "y", "a", "b"]]), save(right, "more.csv")]
    if name == options.get("id"):
        assert_array_equal(read(files, **options).z, frame[["a", "b", "c", "d"]])
    else:
        assert "call the labels 'id' in both" in refusal(files, **options)


def test_arrays_and_series_as_further_covariates(read, refusal, frame):
    z = frame[["a", "b", "c", "d"]].to_numpy()
    assert_array_equal(read(frame[["y", "a", "b"]], covariates=z[:, 2:]).z, z)
    assert_array_equal(read(frame[["y", "a", "b", "c"]], covariates=frame.d).z, z)
    assert "has no names" in refusal(z[:, :2], y=frame.y, covariates=z[:, 2:])


def test_a_table_of_true_values_may_have_few_ids(read, frame):
    frame["id"] = [f"p{i}" for i in range(40)]
    gold = (frame.b + 0.1 * np.sin(np.arange(40))).where(frame.index % 3 == 0)
    few = shuffled(frame[["id"]].assign(b=gold).dropna())
    for data in (
        read(frame, id="id", true_values=few),
        read(frame.assign(b_gold=gold), id="id", true_values="{name}_gold"),
    ):
        assert data.noise.columns.tolist() == [1] and data.names == ["a", "b", "c", "d"]
        assert_array_equal(data.noise.true_values[:, 0], gold)
