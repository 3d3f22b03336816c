"""The names of a factor's levels, and the forms in which several responses come."""

import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_array_equal

LABELS = {1: "Low dose", 2: "High dose", 3: "Placebo"}


@pytest.fixture
def labelled(frame):
    frame["arm"] = np.arange(40) % 3 + 1.0

    def write(labels):
        write_dta = pytest.importorskip("pyreadstat").write_dta
        write_dta(frame, "data.dta", variable_value_labels={"arm": labels})
        return "data.dta"

    return write


@pytest.mark.parametrize("reference", ["arm=Placebo", "arm=placebo", "arm=3", {"arm": 3}])
def test_value_labels_name_the_levels(read, frame, labelled, reference):
    data = read(labelled(LABELS), categorical="arm", reference=reference)
    assert data.names[4:] == ["arm=Low dose", "arm=High dose"] and not data.warnings
    assert_array_equal(data.z[:, 4:], frame[["arm"]].to_numpy() == [1, 2])


def test_levels_without_a_label_of_their_own(read, labelled):
    assert read(labelled({2: "High"}), categorical="arm").names[4:] == ["arm=High", "arm=3"]
    data = read(labelled({2: "Some", 3: "Some"}), categorical="arm")
    assert data.names[4:] == ["arm=Some (2)", "arm=Some (3)"]


def test_labelled_groups_are_not_said_to_be_used_as_numbers(read, labelled):
    assert not read(labelled(LABELS), absorb="arm").warnings
    assert "used as a number" in read("data.dta").warnings[0]


def test_one_label_in_two_forms_or_cases(read, frame):
    clean = np.resize(["Genève", "North", "South"], 40).astype(object)
    written = clean.copy()
    written[::6], written[1] = unicodedata.normalize("NFD", "Genève"), "north"
    data = read(frame.assign(site=written), categorical="site", reference="site=south")
    assert data.names[4:] == ["site=Genève", "site=North"]
    assert_array_equal(data.z[:, 4:], clean[:, None] == ["Genève", "North"])
    genotypes = frame.assign(site=np.resize(["AA", "Aa", "aa"], 40))
    assert len(read(genotypes, categorical="site").names) == 6


def test_several_responses_in_every_form(read, save, frame):
    frame = frame.rename(columns={"y": "case", "a": "cost"})
    x, y = frame[["b", "c", "d"]], frame[["case", "cost"]]
    file = save(y.assign(other=1.5), "y.csv")
    for data, options in [
        *((frame, {"y": spec}) for spec in ("case,cost", "c??*", "1:2", list(y), y.columns)),
        *((x, {"y": table}) for table in (y, y.to_numpy(), dict(y))),
        (x, {"y": file, "y_column": "case,cost"}),
    ]:
        found = read(data, **options)
        assert_array_equal(found.y, y)
        assert_array_equal(found.z, x)
    assert read(frame, y="2").response == "cost"


def test_responses_beside_one_called_y_are_not_passed_over_in_silence(read, frame):
    data = read(frame[["c", "d"]], y=frame[["y", "a"]])
    assert "To fit 'a' too, add --y-column all" in data.notes[0]


def test_a_row_of_totals_under_the_variances(read, save, frame):
    gamma = save("name,variance\na,0.1\nb,0.2\nTotal,0.3\n", "gamma.csv")
    assert read(frame, gamma=gamma).noise.gamma.tolist() == [0.1, 0.2, 0, 0]
    renamed = frame.rename(columns={"c": "total"})
    assert read(renamed, gamma=gamma).noise.gamma.tolist() == [0.1, 0.2, 0.3, 0]
