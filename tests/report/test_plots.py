import sys
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Annotation

from eivci.errors import InputError
from eivci.report.plots import check_plot, save_plot
from eivci.report.plots.canvas import BLUE, VERMILION
from eivci.report.plots.network import arrange
from eivci.report.plots.rendering import drawn, render
from eivci.results import read_result
from eivci.store import write_table
from tests import made_up
from tests.made_up import AWKWARD, KINDS

pytestmark = pytest.mark.filterwarnings("error")


def words(result):
    picture = ElementTree.fromstring(render(result, "svg"))
    return [element.text for element in picture.iter("{http://www.w3.org/2000/svg}text")]


def point_labels(axes):
    return [text for text in axes.texts if isinstance(text, Annotation) and text.get_bbox_patch()]


def assert_apart(labels):
    boxes = [label.get_window_extent() for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_same_result_gives_the_same_bytes(tmp_path, monkeypatch, suffix, start):
    path, result = tmp_path / f"g.{suffix}", made_up.graph(["a", "年齢", "$x^$", "\U0001f9ec"])
    save_plot(result, path)
    first = path.read_bytes()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        save_plot(result, path)
    assert first.startswith(start)
    assert path.read_bytes() == first


def test_a_wrong_suffix_and_a_missing_matplotlib_are_refused(monkeypatch):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        check_plot("r.jpg")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r'pip install "\.\[plot\]"'):
        check_plot("r.png")


@pytest.mark.parametrize("kind", ["fit", "graph", "sensitivity", "study"])
def test_names_stay_text(kind):
    found = words(made_up.named(kind, ["$a_b$", "$\\no{$", "<b>&年", "a\x1b\u202e"]))
    assert {"$a_b$", "$\\no{$", "<b>&年", r"a\x1b\u202e"} <= set(found)


def test_a_character_that_no_font_has_is_spelled_out():
    with drawn(made_up.fit(["a\U00016f00", "é"], 1), "png") as figure:
        first, second = (label.get_text() for label in figure.axes[0].get_yticklabels())
        has_font = len(matplotlib.rcParams["font.family"]) > 2
    assert (first, second) == ("a\U00016f00" if has_font else r"a\U00016f00", "é")


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_without_its_record_can_be_drawn(tmp_path, kind):
    write_table(made_up.named(kind, ["a", "b", "c"]).columns, tmp_path / "r.csv")
    expected = "Each interval" if kind == "calibrate" else "b"
    assert expected in words(read_result(tmp_path / "r.csv"))


def test_a_forest_plot_has_both_limits_of_each_row():
    result = made_up.fit(4, 1, {1: "unidentified"})
    with drawn(result, "png") as figure:
        lines = {tuple(line.get_xydata().ravel()) for line in figure.axes[0].lines}
    for place, row in result.table.dropna().iterrows():
        assert (row.ci_lower, place, row.ci_upper, place) in lines
        assert (row.band_lower, place, row.band_upper, place) in lines
        assert (row.estimate, place) in lines
    assert "no estimate: unidentified" in words(result)


def test_a_weak_row_does_not_squeeze_the_others():
    result = made_up.fit(4, 1, {1: "weak"})
    result.columns["band_lower"][1], result.columns["band_upper"][1] = -1e4, 1e4
    with drawn(result, "png") as figure:
        assert np.ptp(figure.axes[0].get_xlim()) < 5
        assert {"<", ">"} <= {line.get_marker() for line in figure.axes[0].lines}


@pytest.mark.parametrize("size", [100, 4000])
def test_the_manhattan_view_has_the_threshold_and_labels_that_do_not_meet(size):
    result = made_up.fit([f"gene_number_{j}" for j in range(size)], 0)
    # Neighbours that are findings together, as linked markers are.
    columns, found = result.columns, slice(40, 50)
    columns["estimate"][found] = np.linspace(6, 6.5, 10) * columns["std_error"][found]
    columns["band_lower"][found] = (
        columns["estimate"][found] - result.critical_value * columns["std_error"][found]
    )
    with drawn(result, "png") as figure:
        axes = figure.axes[0]
        points, threshold = axes.lines[:5], axes.lines[5]
        assert list(threshold.get_ydata()) == [result.critical_value] * 2
        assert sum(len(line.get_xdata()) for line in points) == size
        labels = point_labels(axes)
        assert labels[0].get_text() == "gene_number_49"
        assert len(labels) >= 6
        assert_apart(labels)


@pytest.mark.parametrize(
    "result",
    [
        made_up.fit(1, 1),
        made_up.fit(AWKWARD, unit=1e-12),
        made_up.fit(["W" * 200 + str(j) for j in range(60)], unit=1e9, response="W" * 300),
        made_up.fit(3, 0, dict.fromkeys(range(3), "constant")),
        made_up.fit(60, 0, dict.fromkeys(range(60), "empty")),
        made_up.graph(2),
        made_up.graph(3, edges=[]),
        made_up.graph(70, edges=[]),
        made_up.sensitivity(1, 1, scales=(1,)),
        made_up.sensitivity(2, 1, possible=-1),
        made_up.sensitivity(["W" * 50 + str(j) for j in range(400)], 2),
        made_up.calibrate(1),
        made_up.study(["W" * 50], recipes=["W" * 30 + str(k) for k in range(8)]),
    ],
    ids=lambda result: f"{result.command}-{len(result.columns['std_error'])}",
)
def test_odd_results_stay_on_the_page(result):
    with drawn(result, "png") as figure:
        figure.draw_without_rendering()
        ink, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
        assert page.contains(*ink.p0) and page.contains(*ink.p1)


def test_a_network_shows_signs_strengths_and_every_name():
    result = made_up.graph(30, edges=[(j // 10 * 10, j) for j in range(30) if j % 10])
    correlation = result.sides["edges"]["partial_correlation"]
    with drawn(result, "png") as figure:
        (axes,) = figure.axes
        assert {label.get_text() for label in point_labels(axes)} == set(made_up.names_for(30))
        assert_apart(point_labels(axes))
        positive, negative = (lines for lines in axes.collections if lines.get_segments())
    for lines, colour, sign in ((positive, BLUE, 1), (negative, VERMILION, -1)):
        assert matplotlib.colors.to_hex(lines.get_color()[0]).upper() == colour
        strengths = np.abs(correlation[np.sign(correlation) == sign])
        assert np.corrcoef(lines.get_linewidth(), strengths)[0, 1] > 0.999


def test_joined_nodes_lie_near_and_no_two_nodes_meet():
    edges = np.array([(j, j + 1) for j in range(39) if j % 10 != 9])
    places = arrange(44, edges)
    apart = np.linalg.norm(places[:, None] - places, axis=2)[np.triu_indices(44, 1)]
    assert (
        np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1).max()
        < np.median(apart) / 2
    )
    assert apart.min() > 0.03


def test_columns_without_an_edge_are_listed():
    assert "Without an edge: x2, x4." in words(made_up.graph(4, edges=[(0, 2)]))


def test_no_edge_runs_through_another_node():
    random = np.random.default_rng(0)
    for _ in range(5):
        edges = np.argwhere(np.triu(random.random((10, 10)) < 0.5, 1))
        places = arrange(10, edges)
        for edge in edges:
            stroke = np.linspace(*places[edge], 200)
            others = np.delete(places, edge, axis=0)
            # A node's radius is about 0.013.
            assert np.linalg.norm(stroke[:, None] - others, axis=2).min() > 0.015


def test_sensitivity_shades_the_scales_that_are_ruled_out():
    result = made_up.sensitivity(2, 1, possible=1.5)
    # As if both were levels of one factor.
    result.columns["index"][:] = 1
    with drawn(result, "png") as figure:
        for axes, name in zip(figure.axes, ["x1", "x2"], strict=True):
            (shade,) = axes.patches
            assert axes.get_title("left") == name
            assert shade.get_x() == 1.75
            assert shade.get_x() + shade.get_width() == pytest.approx(axes.get_xlim()[1])


def test_calibrate_leads_with_the_coverage_of_the_band():
    title = "The 95% band covered in 94.2% of 400 simulated data sets"
    assert title in words(made_up.calibrate())
