"""A picture's title, size and rows."""

import pytest

from eivci import InputError
from eivci.report.chosen_rows import chosen_rows
from eivci.report.plots.layout import checked_layout
from tests import made_up
from tests.made_up import KINDS, several, with_sets

pytestmark = pytest.mark.filterwarnings("error")


def heading(figure):
    return [text.get_text() for text in figure.texts]


@pytest.mark.parametrize("kind", KINDS)
def test_every_picture_takes_a_title_and_a_size(kind):
    figure = KINDS[kind]().plot(title="$a\x1b$", size=(6, 5))
    assert heading(figure)[0] == r"$a\x1b$"
    assert tuple(figure.get_size_inches()) == (6, 5)


def test_an_empty_title_leaves_the_heading_out():
    assert heading(made_up.fit().plot(title="")) == []


@pytest.mark.parametrize(
    ("size", "inches"),
    [(5, (5, None)), ("7X4", (7, 4)), ("127mm", (5, None)), ("25.4 x 12.7 cm", (10, 5))],
)
def test_sizes(size, inches):
    layout = checked_layout(size=size)
    assert (layout.width, layout.height) == pytest.approx(inches)


@pytest.mark.parametrize(
    "size", ["", "big", "7x", "-7", "800x600", "7x4x2", "7px", (7, "4"), (), float("nan"), 0]
)
def test_bad_sizes(size):
    with pytest.raises(InputError, match="`size`"):
        checked_layout(size=size)


def test_a_page_that_is_too_small_is_refused_with_advice_that_works():
    result = made_up.fit(40)
    with pytest.raises(InputError, match=r"needs a height of 5\.4 inches"):
        result.plot(size=(7, 2))
    assert result.plot(size=(7, 5.4)).get_figheight() == 5.4
    with pytest.raises(InputError, match="too little room"):
        made_up.fit(["W" * 40, "b"], 1).plot(size=3)


def test_a_low_page_has_the_manhattan_view_alone():
    (axes,) = with_sets(made_up.fit(200), [2, 3]).plot(size="10x3").axes
    assert axes.get_ylabel() == "|estimate| / standard error"


def test_chosen_rows_are_drawn_in_their_order_with_the_band_of_the_run():
    figure = made_up.fit(100).plot(rows="x30,1")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["x30", "x1"]
    assert "Chosen: 2 of the result's 100 rows. The band is still that of all." in heading(figure)


@pytest.fixture
def sparse():
    result = made_up.fit(["age", "site=b", "site=c", "dose", "age - dose"])
    result.columns["index"][:] = 3, 5, 5, 9, 0
    return result


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("9,3", ["dose", "age"]),
        ("5", ["site=b", "site=c"]),
        ("1:4", ["age"]),
        ("site=b", ["site=b"]),
        ("*e", ["age", "dose", "age - dose"]),
        (["age - dose", "site=c"], ["age - dose", "site=c"]),
        ("@names.txt", ["dose", "age"]),
        ("all", ["age", "site=b", "site=c", "dose", "age - dose"]),
    ],
)
def test_rows_go_by_name_or_by_index(sparse, tmp_path, monkeypatch, rows, names):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "names.txt").write_text("dose\nage\n")
    assert chosen_rows(sparse, rows).columns["name"].tolist() == names


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"rows": "dosse"}, "no rows of 'dosse'. Did you mean 'dose'?"),
        ({"rows": "3,4"}, "no rows of covariate 4"),
        ({"rows": "1:2"}, "chooses nothing"),
        ({"rows": "z*"}, "matches no"),
        ({"rows": "@absent.txt"}, "`rows`: .*absent.txt"),
        ({"responses": "y"}, "several"),
    ],
)
def test_rows_that_the_result_lacks_are_refused(sparse, choice, message):
    with pytest.raises(InputError, match=message):
        chosen_rows(sparse, **choice)


def test_a_set_that_meets_the_chosen_rows_stays_whole():
    result = several(dict.fromkeys("abc", with_sets(made_up.fit(9, 0), [1, 2], [5, 6])))
    part = chosen_rows(result, "x6", "c,a")
    assert part.columns["response"].tolist() == ["c", "a"]
    assert (part.sets["response"] + part.sets["name"]).tolist() == ["ax5", "ax6", "cx5", "cx6"]


def test_a_graph_keeps_the_edges_among_the_chosen_nodes():
    edges = chosen_rows(made_up.graph(6), "x1,x2,x3,x5").edges
    assert (edges["source"] + edges["target"]).tolist() == ["x1x2", "x2x3"]
    with pytest.raises(InputError, match="both ends"):
        chosen_rows(made_up.graph(6), "x1")


@pytest.mark.parametrize(
    ("kind", "rows"), [("sensitivity", "x2"), ("calibrate", "2"), ("study", "base")]
)
def test_other_results_take_rows(kind, rows):
    figure = KINDS[kind]().plot(rows=rows)
    kept = {"sensitivity": "6 of the result's 60", "calibrate": "1 of", "study": "3 of"}[kind]
    assert f"Chosen: {kept}" in " ".join(heading(figure))
