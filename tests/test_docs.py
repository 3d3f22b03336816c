"""The manual's commands run and print what it shows, its names exist, and its links lead
somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer

import eivci
from eivci.cli import run
from eivci.cli.app import app

ROOT = Path(__file__).resolve().parent.parent
TOPS = ROOT, ROOT / "eivci"
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
OF_OTHERS = {"--mem", "--mem-per-cpu", "--mem-per-gpu", "--memory-limit"}
"""Flags of Slurm and Dask."""
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def steps(page):
    """Yield the commands of each shell block, and the output that the page shows right below it."""
    pattern = r"^```sh\n(.*?)^```\n(?:\n```text\n(?!eivci )(.*?)^```)?"
    for code, shown in re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL):
        lines = [
            line for line in code.replace("\\\n", " ").splitlines() if line.startswith("eivci ")
        ]
        if lines:
            yield [shlex.split(line, comments=True)[1:] for line in lines], shown


def lines_of(text):
    return {" ".join(line.split()) for line in text.splitlines()} - {""}


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if list(steps(page))], ids=lambda page: page.name
)
def test_the_commands_run_and_print_what_the_page_shows(page, samples, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    for commands, shown in steps(page):
        for words in commands:
            words += ["--runs", "20"] * (words[0] == "calibrate" and "--runs" not in words)
            assert run(words) == 0, (words, capsys.readouterr().err)
        printed = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
        assert lines_of(shown) - lines_of(printed) == set(), printed


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda one: one.name)
def test_a_tutorial_shows_a_result_and_ends_in_a_report(page):
    assert any(shown for _, shown in steps(page))
    assert any(words[0] == "report" for commands, _ in steps(page) for words in commands)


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


def test_the_page_on_the_code_names_files_that_exist():
    names = re.findall(r"`([\w/]+/(?:\w+\.py)?)`", (ROOT / "docs/development.md").read_text())
    absent = [name for name in names if not any((top / name).exists() for top in TOPS)]
    assert len(names) > 30 and absent == []


@by_page
def test_every_name_in_python_exists(page):
    code = "\n".join([*re.findall(r"`([^`\n]+)`", page.read_text()), *blocks(page, "python")])
    owners = {
        "eivci": [*dir(eivci), "io"],
        "result": [*dir(eivci.Result), *eivci.Result.__dataclass_fields__],
    }
    names = re.findall(r"(?<![\w./-])(eivci|result)\.(\w+)", code)
    suffixes = {"csv", "tsv", "json", "parquet", "png", "run", "part", "passes", "checkpoint"}
    assert [one for one in names if one[1] not in {*owners[one[0]], *suffixes}] == []


@by_page
def test_every_flag_exists(page):
    program = typer.main.get_command(app)
    options = [one for command in (program, *program.commands.values()) for one in command.params]
    known = {word for one in options for word in (*one.opts, *one.secondary_opts)} | {"--help"}
    assert set(re.findall(r"`(--[a-zA-Z][\w-]+)", page.read_text())) - known - OF_OTHERS == set()


@by_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_contents_list_every_page():
    contents, docs = (ROOT / "docs/index.md").read_text(), ROOT / "docs"
    pages = {page.relative_to(docs).as_posix() for page in docs.glob("**/*.md")} - {"index.md"}
    assert [page for page in pages if f"({page})" not in contents] == []
