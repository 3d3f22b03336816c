"""The views of several responses, contrasts, joint tests, markers and the design of a fit."""

import numpy as np
import pytest

from eivci import read_result
from eivci.core.outcome import side_table
from eivci.report.plots.canvas import VERMILION
from eivci.report.plots.positions import of_covariates
from eivci.report.plots.rendering import drawn
from eivci.results import Result
from tests import made_up
from tests.made_up import several, text, with_markers, with_sets
from tests.report.test_plots import words
from tests.report.test_python_views import shown
from tests.report.test_terminal import flowing, view

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"effective_n": 211.4}, "n = 350; weighted, effective n = 211;"),
        ({"absorbed": ["firm", "year"]}, "absorbing firm, year;"),
        ({"clusters": 20, "second_clusters": 35}, "n = 350 in 20 and 35 clusters (two-way);"),
        ({"lags": 4}, "Newey–West with 4 lags;"),
        ({"lags": 0}, "Newey–West with 0 lags;"),
    ],
)
def test_the_header_says_what_was_done(entries, expected):
    result = made_up.fit(2, 1, **entries)
    for page in (view(result), result.summary(), shown(result)):
        assert expected in flowing(page)


@pytest.mark.parametrize("estimated", [False, True])
def test_fewer_degrees_of_freedom_are_put_down_to_the_error_only_if_it_is_estimated(estimated):
    result = made_up.fit(2, 1, own_degrees_of_freedom={"x1": 40.0})
    result.record["settings"]["noise_df"] = 50 if estimated else None
    assert ("whose error is estimated: 'x1'" in flowing(view(result))) == estimated


def test_fifty_responses_fit_on_a_screen():
    result = several({f"t{k}": made_up.fit(40, k % 3, n=300 + k) for k in range(50)})
    page = view(result)
    assert "50 responses (t0, t1, t2 and 47 more) on 300 covariates, n = 300 to 349" in page
    assert "49 of 2,000 coefficients, in 33 of 50 responses" in flowing(page)
    assert "Findings by response: t2 (2), t5 (2)" in page
    assert len(page.splitlines()) < 50
    assert max(map(len, page.splitlines())) <= 80


def test_a_finding_for_one_response_does_not_hide_the_set_of_another():
    fits = {"a": made_up.fit(5, 1), "b": made_up.fit(5, 0)}
    page = flowing(several({name: with_sets(one, [1, 2]) for name, one in fits.items()}).summary())
    assert "b 1 x1 2 0.010" in page
    assert "a 1 x1 2 0.010" not in page


def test_a_contrast_is_shown_however_faint():
    result = made_up.fit([*made_up.names_for(99), "x1 - x2"])
    result.columns["index"][-1] = result.columns["statistic"][-1] = 0
    assert "x1 - x2" in view(result).partition("Contrasts:")[2]
    assert "x1 - x2" in words(result)


def test_joint_tests_are_shown_and_of_many_the_clearest():
    fit = made_up.fit(3, 1)
    rows = [[f"block{k}", 2, 5.0 + k, 0.5 / (k + 1)] for k in range(40)]
    few, many = (
        Result(fit.columns, fit.record, {"tests": side_table("tests", own)})
        for own in (rows[:1], rows)
    )
    assert "block0 2 5.00 0.500" in flowing(view(few))
    assert "block39" in shown(many) and "block9" not in shown(many)
    assert "result.tests has all 40" in many.summary()


@pytest.mark.parametrize("prefix", ["", "chr", "Chr"])
def test_chromosomes_are_in_their_natural_order(prefix):
    names = ["MT", "10", "X", "2", "scaffold10", "Y", "1", "scaffold9"]
    result = with_markers(made_up.fit(82), [prefix + name for name in names])
    where = of_covariates(result.columns)
    expected = ["1", "2", "10", "X", "Y", "MT", "scaffold9", "scaffold10", "other"]
    assert [label for label, *_ in where.groups] == expected
    for label, start, end in where.groups:
        rows = result.columns["chromosome"] == ("" if label == "other" else prefix + label)
        assert start < where.x[rows].min() < where.x[rows].max() < end
        # The made-up positions fall along the table.
        assert label == "other" or (np.diff(where.x[rows]) < 0).all()


def test_markers_without_a_position_keep_the_order_of_the_file():
    result = with_markers(made_up.fit(60), ["1", "2"], others=0)
    result.columns["position"][:] = 0
    assert (np.diff(of_covariates(result.columns).x) > 0).all()
    assert "chromosome 1" in result.summary()


def test_a_set_has_its_region_and_is_marked_in_its_own_strip():
    one = with_markers(with_sets(made_up.fit(102, 0), [3, 2, 5], [20, 21]))
    result = several({"a": with_markers(with_sets(made_up.fit(102, 0))), "b": one})
    for region in ("X:9,600,000-9,900,000", "2 chromosomes"):
        assert region in result.summary()
    with drawn(result, "png") as figure:
        strips = {axes.get_title("left"): axes for axes in figure.axes}
        marks = {
            name: [x for x in strips[name].lines if x.get_color() == VERMILION] for name in "ab"
        }
    members, leads = (sorted(line.get_ydata()) for line in marks["b"])
    height = np.abs(one.columns["statistic"])
    assert marks["a"] == []
    assert members == pytest.approx(sorted(height[[1, 4, 20]]))
    assert leads == pytest.approx(sorted(height[[2, 19]]))


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "json"])
def test_markers_are_stored_with_gaps_for_other_rows(tmp_path, suffix):
    result = with_markers(with_sets(made_up.fit(7, 0), [2, 7]), ["01", "X"])
    result.columns["allele"][:2] = text(["T", "1"])
    result.columns["position"][:2] = 0, 3_000_000_001
    path = result.save(tmp_path / f"r.{suffix}")[0]
    whole = read_result(path)
    assert whole.sets.equals(result.sets)
    (tmp_path / "r.run.json").unlink()
    for table in (whole.table, read_result(path).table):
        assert table.equals(result.table)
        assert table.iloc[:2, -3:].to_numpy().tolist() == [
            ["01", 0, "T"],
            ["01", 3_000_000_001, "1"],
        ]
        assert table.iloc[5:, -3:].isna().all(axis=None)
    if suffix == "csv":
        assert ",01,3000000001,1\n" in path.read_text()
        assert path.read_text().endswith(',ok,"",,""\n')
