"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import eivci
from eivci.cli import run

ROOT = Path(__file__).resolve().parent.parent
TOPS = ROOT, ROOT / "eivci"
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted(ROOT.glob("docs/*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("eivci ")]


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page)], ids=lambda page: page.name
)
def test_the_commands_run(page, samples, capsys):
    for words in commands(page):
        words += ["--runs", "20"] * (words[0] == "calibrate" and "--runs" not in words)
        assert run(words) == 0, (words, capsys.readouterr().err)


def test_the_readmes_python_runs(samples):
    [code], names = blocks(ROOT / "README.md", "python"), {}
    exec(code, names)
    assert len(names["result"].table) == 10


def test_the_python_page_runs_and_shows_what_it_says(samples):
    pytest.importorskip("matplotlib")
    names = {}
    for code in blocks(ROOT / "docs/python.md", "python"):
        exec(code, names)
    assert set(names["found"]["name"]) == {"x1", "x6", "x7", "x8", "x9", "x10"}
    assert {"x40", "x120", "x170"} <= set(names["markers"].sets["name"])
    assert Path("fit.png").exists() and names["again"].table.equals(names["table"])
    assert names["doubtful"].warnings and not names["result"].warnings
    mixed = names["mixed"]
    assert mixed.record["n"] == len(names["frame"])
    assert sum(name.startswith("site") for name in mixed.table["name"]) == 2
    assert names["weighted"].tests["df"].tolist() == [2] and len(names["traits"].table) == 600


def test_the_worked_examples_show_what_the_page_says(samples):
    survey, _, stratified, panel, markers = commands(ROOT / "docs/models.md")

    def fitted(words):
        assert run([*words, "--out", "fit.csv"]) == 0
        return eivci.read_result("fit.csv")

    def rows(result, *names):
        table = result.table.set_index("name").loc[list(names), ["estimate", "std_error"]]
        return table.round(2).to_numpy().tolist()

    result = fitted(survey)
    assert rows(result, "10*bp") == [[0.48, 0.05]] and round(result.tests.statistic[0], 1) == 16.0
    assert rows(fitted(panel), "capital", "capital + labour = 1") == [[0.39, 0.02], [0, 0.02]]
    assert rows(fitted(stratified), "log(income)") == [[0.59, 0.03]]
    found = fitted(markers).sets.groupby(["response", "set"])["name"].agg(set)
    assert len(found) == 3 and "x20" in found["height", 1]
    assert {"x20", "x150"} <= found["weight", 1] | found["weight", 2]


def test_the_families_examples_show_what_the_page_says(samples):
    page, shown = ROOT / "docs/families.md", []
    for words in commands(page):
        assert run([*words, "--out", "fit.csv"]) == 0
        shown.append(eivci.read_result("fit.csv").summary())
    for block, summary in zip(blocks(page, "text"), shown[::2], strict=True):
        assert block in summary
    assert re.search(r"1\.45 +\[1\.26, 1\.67\]", shown[1])


def test_the_example_of_true_values_shows_what_the_page_says(samples):
    [words], [block] = commands(page := ROOT / "docs/validation.md"), blocks(page, "text")
    assert run([*words, "--out", "fit.csv"]) == 0
    assert block in eivci.read_result("fit.csv").summary()


def test_the_example_from_sequencing_shows_what_the_page_says(samples):
    [words] = [one for one in commands(ROOT / "docs/noise.md") if "--counts" in one]
    assert run([*words, "--out", "fit.csv"]) == 0 and Path("genes.png").exists()
    result = eivci.read_result("fit.csv")
    table = result.table.set_index("name").loc[["gene10", "gene50"], ["estimate", "std_error"]]
    assert table.round(2).to_numpy().tolist() == [[1.12, 0.26], [-1.06, 0.11]]
    assert sorted(result.sets.name) == ["gene10", "gene50"]


def test_the_page_on_the_code_names_files_that_exist():
    names = re.findall(r"`([\w/]+/(?:\w+\.py)?)`", (ROOT / "docs/development.md").read_text())
    absent = [name for name in names if not any((top / name).exists() for top in TOPS)]
    assert len(names) > 30 and absent == []


def test_every_public_name_is_described():
    text = (ROOT / "docs/python.md").read_text()
    assert [name for name in eivci.__all__ if f"`eivci.{name}" not in text] == []
    members = [*vars(eivci.Result), *eivci.Result.__annotations__]
    assert [
        name for name in members if name[0] != "_" and not re.search(f"`{name}[`(]", text)
    ] == []


@by_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
