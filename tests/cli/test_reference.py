"""The generated reference is up to date, and the examples of configs in the manual work."""

import re
import runpy
from pathlib import Path

import pytest
import typer

from eivci.cli.app import app
from eivci.cli.commands import COMMANDS
from eivci.io.toml_file import MOST_BYTES
from eivci.studies.sensitivity import MOST_SCALES
from tests.conftest import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_reference_is_what_make_docs_writes():
    made = runpy.run_path(str(ROOT / "scripts/write_reference.py"))["pages"]()
    assert [path.name for path, text in made.items() if page(path.name) != text] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_it_has_every_option_that_the_parser_takes(name):
    options = typer.main.get_command(app).commands[name].params
    spellings = {word for one in options for word in one.opts + one.secondary_opts if "-" in word}
    assert spellings <= set(re.findall(r"--?[\w-]+", page("reference.md")))


def test_the_stated_limits_are_the_real_ones():
    assert f"at most {MOST_SCALES:,}" in page("reference.md")
    assert f"at most {MOST_BYTES >> 20} MiB" in page("configs.md")


def test_the_config_example_is_accepted(asked):
    (text,) = re.findall(r"```toml\n(.*?)```", page("configs.md"), re.DOTALL)
    Path("c.toml").write_text(text)
    assert asked("fit data.csv --config c.toml").options["refit"] is False


def test_the_study_example_runs(cli):
    (text,) = re.findall(r"```toml\n(.*?)```", page("simulating.md"), re.DOTALL)
    Path("s.toml").write_text(text)
    table = cli("study s.toml --runs 2 --n 50 --p 10 -j 1").table
    assert list(table["recipe"]) == ["default", "naive", "mine"] * 2


def test_the_configs_that_the_help_and_the_manual_name_exist(cli):
    text = "".join(page(one.name) for one in ROOT.glob("docs/*.md"))
    text += "".join(cli(f"{name} --help").out for name in COMMANDS)
    named = set(re.findall(r"configs/[\w.-]+\w", text))
    assert "configs/paper-tables.toml" in named
    assert [name for name in named if not (ROOT / name).is_file()] == []
