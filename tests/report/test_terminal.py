import io
import re
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from eivci.core.statuses import STATUSES
from eivci.report.terminal import say, show
from eivci.report.text import decimals_for, limits, probability, rounded
from tests import made_up
from tests.made_up import AWKWARD, KINDS


@pytest.fixture(autouse=True)
def terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "xterm")
    for name in ("FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def view(result, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    show(result, file)
    return file.buffer.getvalue().decode(encoding)


def flowing(text):
    return " ".join(text.split())


def row_of(text, name):
    (line,) = (line for line in text.splitlines() if name in line.split()[:2])
    return line


def test_the_model_leads_then_the_findings_the_others_and_the_warnings():
    text = view(made_up.fit(warnings=["Mind the gap."]))
    assert (
        text.splitlines()[0]
        == "y on 300 covariates, n = 350; double selection; error variance 0.25"
    )
    assert "The 95% band excludes 0 for 3 of 10 coefficients" in text
    assert re.findall(r" x(\d+) ", text) == ["1", "4", "7", "2", "3", "5", "6", "8", "9", "10"]
    assert text.index(" x7 ") < text.index("It includes 0") < text.index(" x2 ")
    assert text.endswith("\nwarning: Mind the gap.\n")


@pytest.mark.parametrize("unit", [1e-30, 1e-7, 1e-3, 1, 1e5, 1e12])
@pytest.mark.parametrize("width", ["20", "80", "200"])
def test_numbers_are_whole_and_right_in_any_units_and_width(monkeypatch, unit, width):
    monkeypatch.setenv("COLUMNS", width)
    result = made_up.fit(["first", "n" * 70], 1, {1: "unidentified"}, unit)
    line = row_of(view(result), "first").partition("first")[2]
    shown = [float(number) for number in re.findall(r"-?\d[\d.e+-]*", line)]
    for name in ("estimate", "band_lower", "band_upper"):
        assert pytest.approx(result.columns[name][0], abs=0.001 * unit) in shown


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stem", ["x", "a_long_name_" * 30, "年齢" * 30])
def test_every_view_fits_80_columns(kind, stem):
    result = made_up.named(kind, [f"{stem}{j}" for j in range(4)])
    result.warnings.append(f"Look at {stem}.")
    if "status" in result.columns:
        result.columns["status"][0] = "unconverged"
    text = view(result)
    assert max(map(cell_len, text.splitlines())) <= 80
    assert "…" not in text


def test_4000_rows_are_capped_and_counted():
    result = made_up.fit(4000, 50, {1: "weak", 2: "weak", 3: "constant"})
    text = view(result)
    assert len(text.splitlines()) < 50
    assert "50 of 4,000 coefficients. The 30 clearest" in text
    assert "3,997 ok, 2 weak, 1 constant" in text
    assert STATUSES["weak"] in flowing(text)
    clearest = result.table.dropna().sort_values("statistic", key=abs, ascending=False)
    assert re.findall(r" (x\d+) ", text) == clearest["name"][:30].tolist()


def test_no_findings_are_said_to_be_none():
    assert "none of the 4,000 coefficients. Nearest" in view(made_up.fit(4000, 0))
    lost = made_up.fit(40, 0, dict.fromkeys(range(40), "constant"))
    assert "none of the 40 coefficients.\n" in view(lost)
    assert "gives no edges" in view(made_up.graph(3, edges=[]))
    assert "none of the 10 coefficients" in view(made_up.sensitivity(found=0, possible=-1))


def test_rows_that_are_not_ok_are_marked_in_words_and_in_colour():
    result = made_up.fit(statuses={0: "weak", 1: "unidentified"})
    text = view(result)
    assert row_of(text, "x1").endswith("weak")
    assert re.search(r"x2 +- .*-inf, +inf.*unidentified$", row_of(text, "x2"))
    show(result, file := Terminal())
    yellow = [line for line in file.getvalue().splitlines() if "\x1b[33m" in line]
    assert re.findall(r"x\d+", " ".join(yellow)) == ["x1", "x2"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_names_stay_text(kind, encoding):
    for name, shown in [
        ("[bold]x[/]", "[bold]x[/]"),
        (":smile:", ":smile:"),
        ("\x1b[2Ja\x9b", r"\x1b[2Ja\x9b"),
        ("a\u202eb\n", r"a\u202eb\n"),
        ("β年", "β年" if encoding == "utf-8" else r"beta\u5e74"),
    ]:
        result = made_up.named(kind, [name, "b", "c"])
        result.record.update(response=name, warnings=[name])
        text = view(result, encoding)
        assert text.count(shown) >= 2
        assert text.replace("\n", "").isprintable()


def test_no_awkward_name_breaks_a_row():
    assert len(view(made_up.fit(AWKWARD[:30])).splitlines()) == len(
        view(made_up.fit(30)).splitlines()
    )


def test_a_graph_shows_its_edges_with_the_status_of_their_rows():
    text = view(made_up.graph(4, statuses={0: "weak"}))
    assert "12 coefficients gives 3 edges among 4 columns" in text
    rows = [line.split() for line in text.splitlines() if line.startswith("x")]
    assert rows == [
        ["x3", "x4", "-0.400", "1.0e-08"],
        ["x2", "x3", "0.300", "1.0e-06"],
        ["x1", "x2", "0.200", "1.0e-04", "weak"],
    ]
    assert "The edge list has all 49." in view(made_up.graph(50))


def test_a_graph_of_some_responses_says_that_other_edges_were_not_tested():
    result = made_up.graph(4, edges=[(0, 1)])
    assert "were tested" not in view(result)
    result.columns.update({name: values[:3] for name, values in result.columns.items()})
    assert "Only the edges of 1 response were tested." in view(result)


def test_sensitivity_shows_where_each_finding_ends():
    result = made_up.sensitivity()
    for table in (result.columns, result.sides["ranges"]):
        # As if all were levels of one factor.
        table["index"][:] = 4
    text = view(result)
    assert "that the data allow, the 95% band excludes 0 for 1 of 10 coefficients" in flowing(text)
    assert (
        text.index(" x7 ")
        < text.index("scales only, it excludes 0 for 2 more")
        < text.index(" x4 ")
    )
    assert "rule out 1 scale: 2.5" in text
    assert flowing(row_of(text, "x4")) == "4 x4 - 0 to 1.5 band reaches 0 -0.415"
    assert "0 to 2 ruled out" in flowing(row_of(text, "x7"))
    assert "The 30 most robust" in flowing(view(made_up.sensitivity(500, 200)))


def test_a_finding_that_changes_its_sign_does_not_hold_at_every_scale():
    result = made_up.sensitivity(1, 1, scales=(0, 1))
    assert "At every scale, the 95% band excludes 0 for the one coefficient" in view(result)
    result.columns["band_lower"][1], result.columns["band_upper"][1] = -2, -1
    assert "At every scale, the 95% band excludes 0 for no coefficient" in view(result)


def test_nothing_holds_at_every_scale_if_none_is_possible():
    assert "No scale is possible" in view(made_up.sensitivity(possible=-1))


@pytest.mark.parametrize("size", [4, 4000])
def test_calibrate_gives_its_verdict_and_limits(size):
    result = made_up.calibrate(size)
    text, check = view(result), result.record["calibration"]
    for sentence in (check["verdict"], *check["limits"], f"{result.table['coverage'].min():.1%}"):
        assert sentence in flowing(text)
    assert len(text.splitlines()) < 30


def test_a_study_shows_each_figure_with_its_error():
    result = made_up.study(sizes=(300, 400), recipes=("default",))
    text, row = view(result), result.table.iloc[3]
    assert "heavy-noise, n = 350, noise = 0.25, runs = 1,000" in text
    cells = [f"{row[name]:.3f} ({row[name + '_error']:.3f})" for name in ("size", "band_misses")]
    assert flowing(text.splitlines()[-1]).startswith(" ".join(["400 default", *cells]))


@settings(derandomize=True, database=None)
@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_rounding_keeps_the_sign_of_a_limit(value, error):
    (decimals,) = decimals_for([error])
    shown = float(limits(value, value, decimals)[0])
    assert (shown > 0, shown < 0) == (value > 0, value < 0)


def test_rows_in_other_units_get_their_own_decimals():
    assert decimals_for([0.12, 0.09, 0.15, 1200, 1e-5, float("inf")]) == [3, 3, 3, -1, 7, 3]
    assert rounded(1000.2346, 3) == "1000.235"
    assert [probability(p) for p in (1, 0.0123, 2e-9, 0)] == [
        "1.000",
        "0.012",
        "2.0e-09",
        "<1e-300",
    ]


def test_say_keeps_text_and_lines(capsys):
    say("error", "[bold]a\x1b[0m\r\nsecond line")
    assert capsys.readouterr() == ("", "error: [bold]a\\x1b[0m\\r\nsecond line\n")


def test_say_in_ascii_and_in_colour(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "ascii"))
    say("note", "Γ is 3 × 3")
    assert sys.stderr.buffer.getvalue() == b"note: Gamma is 3 x 3\n"
    monkeypatch.setattr(sys, "stderr", Terminal())
    say("error", "a")
    monkeypatch.setenv("NO_COLOR", "1")
    say("error", "b")
    assert sys.stderr.getvalue() == "\x1b[1;31merror:\x1b[0m a\nerror: b\n"
