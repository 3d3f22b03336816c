"""docs/reference.md lists, for each command, exactly the options that its parser takes."""

import re
from pathlib import Path

import pytest
import typer

from eivci.cli.app import app
from eivci.cli.commands import COMMANDS
from eivci.io.toml_file import MOST_BYTES
from eivci.options.record import flag
from eivci.options.settings import MOST_DRAWS, SETTINGS, Settings
from eivci.studies.sensitivity import MOST_SCALES
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
OPENING, *PARTS = re.split(r"^#{2,3} (.*)\n", PAGE, flags=re.MULTILINE)
SECTIONS = {
    title.lower().replace(" ", "-"): text
    for title, text in zip(PARTS[::2], PARTS[1::2], strict=True)
}


def rows(text):
    """Return the cells of each table row that describes an option."""
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| `-")]


def documented(text):
    cells = [row[0] for row in rows(text) if not row[0].startswith("`--out -`")]
    return {word for cell in cells for word in re.findall(r"`(--?[\w-]+)", cell)}


def spellings(command):
    return {
        word for one in command.params for word in (*one.opts, *one.secondary_opts) if "-" in word
    }


def test_the_options_of_the_program():
    assert documented(OPENING) == spellings(typer.main.get_command(app)) | {"-h", "--help"}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_options_of_a_command(name):
    listed = "".join(re.findall(r"^Options: (?:.+\n)+", SECTIONS[name], re.MULTILINE))
    text = SECTIONS[name] + "".join(SECTIONS[to] for to in re.findall(r"\(#(.+?)\)", listed))
    assert documented(text) == spellings(typer.main.get_command(app).commands[name])
    assert f"](#{name})" in OPENING


@pytest.mark.parametrize("name", [name for name in SETTINGS if getattr(Settings, name) is not None])
def test_the_stated_default_is_the_real_one(name):
    text = (
        SECTIONS["columns"]
        + SECTIONS["intervals-and-band"]
        + SECTIONS["method"]
        + SECTIONS["family"]
    )
    (stated,) = [row[1] for row in rows(text) if re.match(f"`{flag(name)}[ `]", row[0])]
    default = getattr(Settings, name)
    stated = stated.split(";")[0].strip("`").replace("double-selection", "stepwise")
    assert (stated == "on" if isinstance(default, bool) else type(default)(stated)) == default


def test_the_stated_limits_are_the_real_ones():
    assert f"from 100 to {MOST_DRAWS:,} " in SECTIONS["intervals-and-band"]
    assert f"at most {MOST_SCALES:,} " in SECTIONS["sensitivity"]
    assert f"at most {MOST_BYTES >> 20} MiB" in SECTIONS["config-files"]


def test_the_config_example_is_accepted(asked):
    (text,) = re.findall(r"```toml\n(.*?)```", SECTIONS["config-files"], re.DOTALL)
    Path("c.toml").write_text(text)
    assert asked("fit data.csv --config c.toml").options["refit"] is False


def test_the_study_example_runs(cli):
    (text,) = re.findall(r"```toml\n(.*?)```", SECTIONS["study"], re.DOTALL)
    Path("s.toml").write_text(text)
    table = cli("study s.toml --runs 2 --n 50 --p 10 -j 1").table
    assert list(table["recipe"]) == ["default", "naive", "mine"] * 2


def test_the_configs_that_the_help_and_the_page_name_exist(cli):
    text = PAGE + "".join(cli(f"{name} --help").out for name in COMMANDS)
    named = set(re.findall(r"configs/[\w.-]+\w", text))
    assert "configs/paper-tables.toml" in named
    assert [name for name in named if not (ROOT / name).is_file()] == []
