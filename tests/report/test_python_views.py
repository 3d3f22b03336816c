"""A result as text, as HTML and as a figure."""

import io
import re
import sys
from xml.etree import ElementTree

import matplotlib
import pytest

from eivci import InputError, read_result
from eivci.core.outcome import side_table
from eivci.options.spelling import as_flags
from eivci.report.keywords import as_keywords
from eivci.report.plots.rendering import render
from eivci.report.terminal import show
from eivci.store import write_table
from tests import made_up
from tests.made_up import AWKWARD, KINDS

pytestmark = pytest.mark.filterwarnings("error")


def shown(result):
    return "".join(ElementTree.fromstring(result._repr_html_()).itertext())


@pytest.mark.parametrize("kind", KINDS)
def test_the_summary_is_the_terminal_view_fresh_or_stored(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("COLUMNS", "200")
    result, terminal = KINDS[kind](), io.StringIO()
    show(result, terminal)
    assert result.summary() + "\n" == terminal.getvalue()
    result.save(tmp_path / "r.json")
    assert read_result(tmp_path / "r.json").summary() == result.summary()


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_alone_can_be_shown(tmp_path, kind):
    write_table(made_up.named(kind, ["dose", "age", "sex"]).columns, tmp_path / "r.csv")
    result = read_result(tmp_path / "r.csv")
    for text in (result.summary(), repr(result), shown(result)):
        assert "dose" in text and "note: " in text


@pytest.mark.parametrize("kind", ["fit", "graph", "sensitivity"])
def test_printing_shows_every_figure_on_any_screen(monkeypatch, kind):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setenv("FORCE_COLOR", "1")
    text = str(KINDS[kind](400 if kind == "fit" else 40))
    assert re.search(r"estimate +s\.e\. +95% interval +95% band +p +p adj\.", text)
    assert "..." not in text and "\x1b" not in text
    assert "result.table has all" in text and text.count("\n") < 90


def test_a_printed_row_has_its_own_numbers():
    result = made_up.fit(3, 0)
    (line,) = (line for line in str(result).splitlines() if " x2 " in line)
    names = "estimate std_error ci_lower ci_upper band_lower band_upper p_value p_adjusted"
    expected = [result.columns[name][1] for name in names.split()]
    assert list(map(float, re.findall(r"-?\d\.\d+", line))) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_in_a_notebook_names_stay_text(kind):
    assert "<b>" not in made_up.named(kind, AWKWARD)._repr_html_()
    assert "<script>&$a$" in shown(made_up.named(kind, ["<script>&$a$", "b", "c"]))


def test_a_notebook_shows_sets_and_warnings_and_cuts_a_long_table():
    result = made_up.fit(5000, 100, warnings=["Mind <it>."], response="<y>")
    result.sides["sets"] = side_table("sets", [[1, 2, "x2", True, 0.01], [1, 3, "x3", False, 0.01]])
    text = shown(result)
    assert "warning: Mind <it>." in text and "<y> on" in text and "effect in this set" in text
    assert "all 5,000 rows" in text and result._repr_html_().count("<tr") < 40


@pytest.mark.parametrize(
    "message",
    [
        "Add `drop='my site'`, `drop='age'` or `gamma=0`, or give `cluster` instead.",
        "Try `missing='drop'`, `na='-9'`, `intercept=False`, `error_sd` or `eivci.sensitivity()`.",
        "Column 'a --b' and the data's x--y are in `S`.",
    ],
)
def test_each_reader_sees_options_in_their_own_spelling(message):
    assert as_keywords(as_flags(message), {"age"}) == message
    for stored in (message, as_flags(message)):
        result = made_up.fit(warnings=[stored], noise={"gamma": {"age": 1}})
        show(result, terminal := io.StringIO())
        assert message in " ".join(result.summary().split())
        assert as_flags(message) in " ".join(terminal.getvalue().split())


@pytest.mark.parametrize("kind", KINDS)
def test_a_figure_saves_as_the_command_draws_whatever_the_callers_settings(kind):
    result, buffer = made_up.named(kind, ["$\\no{$", "b"]), io.BytesIO()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(matplotlib.rcParams.copy())
        figure = result.plot()
        figure.savefig(buffer, format="svg", metadata={"Date": None})
        assert dict(matplotlib.rcParams.copy()) == before
    assert isinstance(figure, matplotlib.figure.Figure) and figure.canvas.manager is None
    assert buffer.getvalue() == render(result, "svg")


def test_a_notebook_can_show_a_figure_without_pyplot():
    assert made_up.fit(2, 1).plot()._repr_png_()[0].startswith(b"\x89PNG")


@pytest.mark.parametrize("library", ["matplotlib", "networkx"])
def test_a_missing_extra_gives_the_command(monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'need {library}.*pip install "\.\[plot\]"'):
        made_up.graph(2).plot()
