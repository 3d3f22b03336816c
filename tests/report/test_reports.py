"""Reports, as the programs that their readers use show them."""

import re
import shlex
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from openpyxl import load_workbook

import eivci
from eivci.cli import run
from eivci.report.paper import grid, page, workbook
from eivci.report.text import visible
from tests import made_up
from tests.conftest import ROOT

NAMES = ["<script>", "=1+1", "a_b%", "x|y", "</script><img src=//a.invalid>", "<r>x</r>", "_a_ *b*"]
NAMES += ["[a](b)", "\\input{x}", "http://a.invalid", *made_up.AWKWARD]
STORED = sorted(
    path.with_name(path.name.replace(".run.json", ".csv"))
    for path in (ROOT / "tests/fixtures").glob("**/*.run.json")
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr(page, "_plot", lambda report, result: [])


@pytest.fixture(scope="module")
def awkward():
    """A fit with such names in its rows, its response and a warning."""
    rng = np.random.default_rng(0)
    names = [name for name in dict.fromkeys(NAMES) if name.strip()]
    result = made_up.fit(names, statuses={3: "weak", 5: "constant"}, response="<b>y_1%")
    result.columns["naive"] = result.columns["estimate"] * 0.8
    result.columns["reliability"] = rng.uniform(0.6, 1, len(names))
    result.record["settings"] |= {"draws": 2000, "data": "<i>.csv", "gamma": "0.25"}
    result.record.update(warnings=["About '<script>' and 100%."], inputs=[])
    return result


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """Open a file, and afterwards require that it logged nothing and asked for nothing."""
    tab, trouble = browser.new_page(viewport={"width": 375, "height": 700}), []
    tab.on("console", lambda message: trouble.append(message.text))
    tab.on("pageerror", trouble.append)
    tab.on("dialog", trouble.append)
    tab.on(
        "request",
        lambda one: one.url.startswith(("file:", "data:", "blob:")) or trouble.append(one),
    )

    def open_file(path):
        tab.goto(Path(path).resolve().as_uri())
        return tab

    yield open_file
    tab.close()
    assert trouble == []


def cells(tab, place):
    return tab.locator(f".grid tbody td:nth-child({place})").all_text_contents()


def clicked(tab, title, order):
    tab.get_by_role("button", name=re.compile(f"^{title}( .)?$")).click()
    tab.wait_for_selector(f"th[aria-sort={order}]:has-text('{title}')")


def test_the_page_sorts_and_searches_in_a_browser_and_keeps_names_as_text(awkward, opened):
    tab, names = opened(awkward.report("r.html")), list(map(visible, awkward.columns["name"]))
    before = tab.locator(".grid tbody tr").all_text_contents()
    assert cells(tab, 1) == names and "<b>y_1%" in tab.title()
    assert tab.locator("img").count() == 1 and tab.locator("img").evaluate(
        "one => one.naturalWidth"
    )
    assert tab.evaluate("document.documentElement.scrollWidth") == 375

    rising = [names[row] for row in np.argsort(awkward.columns["estimate"])]
    clicked(tab, "estimate", "ascending")
    assert cells(tab, 1) == rising
    # The script prints each row as the page had it.
    assert sorted(tab.locator(".grid tbody tr").all_text_contents()) == sorted(before)
    clicked(tab, "estimate", "descending")
    assert cells(tab, 1) == [*rising[-2::-1], rising[-1]]
    tab.get_by_role("searchbox").fill("X|Y")
    assert cells(tab, 1) == ["x|y"]
    tab.get_by_role("searchbox").fill("constant")
    assert cells(tab, 1) == [names[5]] and set(cells(tab, 8)) == {"–"}
    tab.emulate_media(media="print")
    assert not tab.get_by_role("searchbox").is_visible()


def test_a_long_table_shows_a_page_at_a_time_and_searches_all(opened, without_plots, monkeypatch):
    monkeypatch.setattr(grid, "_MOST_IN_FULL", 100)
    result = made_up.fit(3000)
    tab, clearest = opened(result.report("r.html")), np.abs(result.columns["statistic"]).argmax()
    assert len(cells(tab, 1)) == grid.FIRST_ROWS and cells(tab, 1)[0] == f"x{clearest + 1}"
    clicked(tab, "name", "ascending")
    tab.get_by_role("button", name="Show more").click()
    assert cells(tab, 1) == [f"x{j}" for j in range(1, 2 * grid.FIRST_ROWS + 1)]
    tab.get_by_role("searchbox").fill("x2999")
    assert [float(cell) for cell in cells(tab, 2)] == [
        pytest.approx(result.columns["estimate"][2998], abs=6e-4)
    ]


@pytest.mark.parametrize("several", [False, True])
def test_markdown_keeps_names_as_text(awkward, several):
    text = awkward.report("r.md", beside=[awkward] * several).read_text()
    html = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)
    assert set(re.findall(r"<(\w+)", html)) <= {
        "p",
        "strong",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    first = [unescape(cell) for cell in re.findall(r"<tr>\n<td[^>]*>(.*)</td>", html)]
    names = [visible(name).strip() for name in awkward.columns["name"]]
    assert list(filter(None, first))[: len(names)] == names


def test_latex_compiles_alone_and_within_a_paper(awkward):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    old = map(eivci.read_result, (ROOT / "tests/fixtures/format-1").glob("[gsc]*[hye].parquet"))
    text = awkward.report("r.tex", beside=[awkward, *old], title="50% of $5_a").read_text("ascii")
    assert r"\textless{}script\textgreater{} & " in text and "\n=1+1 & " in text
    assert r"a\_b\% & " in text and r"x\textbar{}y & " in text and r"\input{x}" not in text
    Path("paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{r}\typeout{goes on}\end{document}"
    )
    for name in "r.tex", "paper.tex":
        line = ["pdflatex", "-halt-on-error", "-draftmode", "-no-shell-escape", name]
        done = subprocess.run(line, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-600:]
    assert "goes on" in done.stdout


def test_a_workbook_has_exact_numbers_and_no_formula(awkward, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 30)
    path = awkward.report("r.xlsx", beside=made_up.fit(3), label=["=A1", "other"])
    book = load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    header, *rows = book["Result 1"].values
    table = dict(
        zip(header, zip(*rows, *list(book["Result 1 (2)"].values)[1:], strict=True), strict=True)
    )
    assert list(table["name"][:5]) == NAMES[:5] and table["name"][5].strip() == NAMES[5]
    np.testing.assert_allclose(
        np.array(table["estimate"], float), awkward.columns["estimate"], 1e-15
    )
    assert table["p_value"][5] is None
    assert book["Side by side"]["B1"].value == "=A1 <b>y_1%"
    assert (
        path.read_bytes()
        == awkward.report("s.xlsx", beside=made_up.fit(3), label=["=A1", "other"]).read_bytes()
    )


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_stored_result_has_a_report_with_or_without_its_record(path, without_plots):
    shutil.copy(path, "bare.csv")
    for source in path, "bare.csv":
        for kind in "html", "md", "tex", "xlsx":
            assert run(["report", str(source), "--out", f"r.{kind}", "--quiet"]) == 0
        assert ("eivci 0." in Path("r.html").read_text()) == (source == path)
    assert eivci.read_result(path).methods().startswith("We ")
    with pytest.raises(eivci.InputError, match="run record of this result is missing"):
        eivci.read_result("bare.csv").methods()


@pytest.mark.parametrize(
    "line",
    [
        "fit survey.csv --y risk --replicates '{name}_rep{k}' --weights weight --categorical "
        "smoking "
        "--contrast '10*bp' --contrast=-age --test smoking --na=-9 --no-sets --alpha 0.1",
        "fit replicates.csv --gamma 0.1 -S 1:2 -S 5 --method lasso --no-refit --lam 2 --draws 0",
        "scan gaps.csv --mask mask.csv --keep x1 --seed 3",
        "scan gaps.csv --gamma 0.1 --S 1:3 --method full",
        "sensitivity panel.csv --y output --gamma panel_error.csv --absorb firm,year --scale "
        "0:1:0.5",
    ],
)
def test_the_command_on_the_page_gives_the_result_again(line, without_plots):
    shutil.copytree(ROOT / "sample_data", ".", dirs_exist_ok=True)
    assert run([*shlex.split(line), "--out", "first.csv"]) == 0
    assert run(["report", "first.csv", "--out", "r.html"]) == 0
    [command] = re.findall("<pre>(.*)</pre>", Path("r.html").read_text())
    assert run([*shlex.split(unescape(command))[1:], "--out", "again.csv"]) == 0
    assert Path("again.csv").read_bytes() == Path("first.csv").read_bytes()


def test_the_page_says_which_rows_were_left_out_and_what_each_status_means():
    rng = np.random.default_rng(0)
    z, y = rng.normal(size=(2, 200, 4))
    z[:, 3], y[:7, 0] = 1.0, np.nan
    result = eivci.fit(z, y[:, 0], gamma=0.1, subset=np.arange(200) < 150, draws=0)
    text = unescape(result.report("r.html").read_text())
    left_out = text.partition(">Rows left out</h2>")[2].partition("<h2")[0]
    assert "Dropped 7 rows with no value" in left_out and "150 of the 200 rows" in left_out
    assert "constant: 1 row" in text and "The column has one value" in text
    assert "eivci.fit(<your ndarray>, " in text


def test_chosen_rows_may_be_in_only_some_of_the_results():
    text = made_up.fit(2).report("r.md", beside=made_up.fit(9), rows="x7,x1").read_text()
    assert re.findall(r"^\| (x\d) \|( +\|)?", text, re.MULTILINE) == [("x1", ""), ("x7", "  |")]


def test_a_report_never_replaces_an_input_and_names_its_types(capsys):
    shutil.copy(ROOT / "sample_data/gaps.csv", "data.md")
    assert run(["fit", "data.md", "--gamma", "0", "-S", "1", "--out", "r.csv"]) == 0
    for out, cause in ("data.md", "would overwrite"), ("r.pdf", ".html, .md, .tex or .xlsx"):
        assert run(["report", "r.csv", "--out", out]) == 2
        assert cause in capsys.readouterr().err
    assert run(["report", "r.csv", "r.csv", "--label", "one", "--out", "r.md"]) == 2
