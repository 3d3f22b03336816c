"""Sets in files, on the terminal, in pictures, in shards, and in simulations."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.core.outcome import side_table
from eivci.report.plots.rendering import drawn, render
from eivci.results import Result
from tests import made_up
from tests.conftest import ROOT
from tests.sets.test_search import copies

FIT = "fit d.csv --gamma 0 --out r.csv"


@pytest.fixture(autouse=True)
def table(folder):
    x, y = copies()
    names = ["=1+1", "[bold]b", "007", *(f"x{j}" for j in range(4, 31))]
    frame = pd.DataFrame(x, columns=names).assign(y=y)
    frame.to_csv("d.csv", index=False)
    return frame


@pytest.mark.parametrize("out", ["r.csv", "r.parquet", "r.json"])
def test_the_file_of_sets_and_reading_it_back(cli, out):
    assert "r.sets.csv" in cli(f"fit d.csv --gamma 0 --out {out}").err
    stored, expected = pd.read_csv("r.sets.csv"), eivci.fit("d.csv", gamma=0).sets
    assert stored.lead.dtype == bool and "'=1+1" in set(stored.name)
    pd.testing.assert_frame_equal(eivci.read_result(out).sets, expected)


def test_with_no_finding_the_file_has_a_header_and_the_view_says_what_could_have_shown(cli):
    view = " ".join(cli(FIT + " --S 10:30", terminal=True).out.split())
    assert (
        Path("r.sets.csv").read_text()
        == "set,index,name,lead,p_adjusted,estimate,std_error,p_value\n"
    )
    result = eivci.read_result("r.csv")
    assert result.sets.empty and result.sets.lead.dtype == bool
    assert "Nothing was found in S" in view
    assert f"moved y by {result.record['sets']['detectable_effect']:.2g} or more" in view


def test_the_view_has_sets_then_single_columns_then_the_rest(cli):
    view = cli(FIT, terminal=True).out
    places = [view.index(words) for words in ("in this set, with 95%", "x9", "includes 0")]
    assert places == sorted(places) and view.count("x9 ") == 1
    assert "Nothing was found" not in view


def test_no_sets_removes_those_of_the_fit_that_it_replaces(cli):
    cli(FIT)
    assert "removed its r.sets.csv" in cli(FIT + " --no-sets").err
    assert not Path("r.sets.csv").exists() and eivci.read_result("r.csv").sets.empty
    Path("r.sets.csv").write_text("mine")
    Path("c.toml").write_text("sets = false")
    cli(FIT + " --config c.toml")
    assert Path("r.sets.csv").read_text() == "mine" and eivci.read_result("r.csv").sets.empty


def test_sets_are_never_written_over_an_input(refusal):
    Path("d.csv").rename("r.sets.csv")
    assert "would overwrite" in refusal("fit r.sets.csv --gamma 0 --out r.csv")


def test_a_lost_file_of_sets_is_pointed_out(cli):
    cli(FIT)
    Path("r.sets.csv").unlink()
    assert "found 2 sets, but r.sets.csv is not there" in eivci.read_result("r.csv").notes[-1]


def test_a_result_of_the_first_release_has_none():
    assert eivci.read_result(ROOT / "tests/fixtures/format-1/fit.csv").sets.empty


def test_shards_give_the_same_sets_and_must_agree_on_having_them(cli, refusal):
    cli(FIT)
    for shard in 1, 2:
        cli(f"fit d.csv --gamma 0 --shard {shard}/2 --out part-{shard}")
    cli("merge part-1 part-2 --out m.csv")
    assert Path("m.sets.csv").read_text() == Path("r.sets.csv").read_text()
    cli("fit d.csv --gamma 0 --no-sets --shard 2/2 --out other")
    assert "in sets" in refusal("merge part-1 other")


def test_the_picture_of_a_stored_result_has_the_sets(cli):
    cli(FIT + " --plot first.svg")
    cli("plot r.csv --out again.svg")
    assert Path("again.svg").read_bytes() == Path("first.svg").read_bytes()
    assert "has an effect in this set" in Path("again.svg").read_text()


@pytest.mark.filterwarnings("error")
def test_among_100_000_columns_each_member_can_be_told_apart():
    fit = made_up.fit(100_000, found=0)
    rows = [
        [number, j, f"x{j}", j == start + 3, 0.001 * number]
        for number, start in enumerate(range(10, 100_000, 4000), 1)
        for j in range(start, start + 12)
    ]
    result = Result(fit.columns, fit.record, {"sets": side_table("sets", rows)})
    with drawn(result, "png") as figure:
        figure.draw_without_rendering()
        whole, own = figure.subfigs[0].axes[:2]
        ticks = next(line for line in own.lines if line.get_marker() == "|")
        assert np.diff(own.transData.transform(ticks.get_xydata())[:, 0]).min() > 10
        assert whole.get_xlim()[1] >= 100_000 and len(whole.get_yticks()) == 20
    assert b"25 sets, with 95% confidence. The 20 clearest" in render(result, "svg")


def test_a_row_with_few_degrees_of_freedom_is_drawn_under_the_line_if_it_is_no_finding():
    fit = made_up.fit(100, found=1)
    fit.columns["band_lower"][0], fit.columns["band_upper"][0] = (
        fit.columns["estimate"][0] * np.r_[-1, 3]
    )
    with drawn(fit, "png") as figure:
        points = [line for line in figure.subfigs[0].axes[0].lines if line.get_marker() == "o"]
        assert max(line.get_ydata().max(initial=0) for line in points) < fit.critical_value


def test_simulate_plants_effects_in_a_file_of_ones_own(cli, table):
    table.assign(flat=1, gappy=table.x9.where(table.y > 0), name="a").to_csv("d.csv", index=False)
    said = cli("simulate --design base --covariates d.csv --drop name --effects 3 --out s").err
    assert "'y', 'flat' and 'gappy'" in said or "'y', 'flat', 'gappy'" in said
    beta, data = pd.read_csv("s/beta.csv"), pd.read_csv("s/data.csv")
    assert sorted(beta.beta.abs())[-4:] == [0, 0.5, 0.5, 0.5] and data.shape == (500, 31)
    assert np.corrcoef(data.x9, table.x9)[0, 1] == pytest.approx(1.25**-0.5, abs=0.04)
    cli(shlex.join(shlex.split(said.split("Try: eivci ")[1])) + " --out r.csv")
    assert set(eivci.read_result("r.csv").sets["index"] - 1) >= set(np.flatnonzero(beta.beta))


def test_simulate_never_writes_over_the_covariates(cli, refusal):
    cli("simulate --design base --p 12 --out s")
    line = "simulate --design planted --covariates s/data.csv --out s"
    assert "would overwrite the input" in refusal(line)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("--design chain --effects 2", "no response"),
        ("--design base --effects 400", "from 400"),
        ("--design base --effect-size 0", "above 0"),
        ("--design base --drop x4", "drop is for a covariates file"),
        ("--design planted --covariates d.csv --effects 31", "from 31"),
        ("--design planted --covariates d.csv --n 600", "500 rows"),
    ],
)
def test_planting_that_cannot_be_done(refusal, words, says):
    assert says in refusal(f"simulate {words} --out s")


def test_a_study_scores_the_sets_in_a_file_of_ones_own(cli):
    Path("s.toml").write_text('design = "planted"\ncovariates = "d.csv"\nnoise = 0\nruns = 6')
    view = cli(
        "study s.toml --sets --effects 2 --effect-size 1 -j 1 --out r.csv", terminal=True
    ).out
    row = eivci.read_result("r.csv").table.iloc[0]
    assert (row.design, row.n, row.p) == ("planted on d.csv, 2 effects of 1", 500, 30)
    assert (row.found, row.found_small, row.ok_share) == (1, 1, 1) and "Sets: planted" in view
    assert "false_sets" not in cli("study s.toml -j 1 --out -").table


def test_the_scores_of_sets():
    from eivci.studies.study import score_sets

    sets, effects = [np.arange(60), np.array([70, 71]), np.array([80])], np.array([3, 70, 90, 91])
    assert score_sets(sets, effects) == (1, 0.5, 0.25, 2)
    assert score_sets(sets[:2], effects)[0] == score_sets([], effects)[0] == 0


def test_calibrate_reports_false_sets():
    check = eivci.calibrate("d.csv", gamma=0, runs=20, draws=100, jobs=1).record["calibration"]
    assert f"A set without an effect came in {check['false_sets']:.1%}" in check["verdict"]
    assert check["false_sets"] <= 0.25 and check["false_sets_error"] > 0
    without = eivci.calibrate("d.csv", gamma=0, runs=10, draws=100, jobs=1, sets=False)
    assert "false_sets" not in without.record["calibration"]
