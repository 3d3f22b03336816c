"""Help, shell completion, and what start-up imports."""

import io
import os
import re
import shutil
import subprocess
import sys

import pytest

from eivci.cli import run
from eivci.cli.commands import COMMANDS
from eivci.studies.catalogue import DESIGNS
from eivci.version import __version__


def test_version(cli):
    assert cli("--version").out == f"eivci {__version__}\n"


@pytest.mark.parametrize("line", ["", "--help", "-h"])
def test_the_program_lists_its_commands(cli, line):
    page = cli(line).out
    listed = page.split("Commands:\n")[1].split("\n\n")[0]
    assert re.findall(r"^  (\w+)", listed, re.MULTILINE) == list(COMMANDS)
    assert max(map(len, page.splitlines())) <= 80


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_every_option_in_80_columns(cli, name):
    page = cli(f"{name} --help").out
    words = page.replace(",", " ").split()
    assert all(flag in words for option in COMMANDS[name].options.values() for flag in option.flags)
    assert max(map(len, page.splitlines())) <= 80


def test_help_on_an_ascii_terminal(monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", screen)
    assert run(["simulate", "--help"]) == 0
    assert b"heavy-noise" in screen.buffer.getvalue()


def test_help_wins_over_a_bad_value(cli):
    assert cli("fit --alpha much -h").out.startswith("Usage: eivci fit ")


def test_simulate_lists_the_designs(cli):
    section = cli("simulate --help").out.split("Designs:\n")[1].split()
    assert set(DESIGNS) <= set(section)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_parse(asked, name):
    for example in COMMANDS[name].examples:
        assert asked(example.removeprefix("eivci ")).command == name


def imported_by(*args):
    command = [sys.executable, "-X", "importtime", "-m", "eivci", *args]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.split("|")[-1].strip().split(".")[0] for line in report.splitlines()}


@pytest.mark.parametrize("args", [["--help"], ["study", "--help"]])
def test_help_loads_nothing_heavy(args):
    imported = imported_by(*args)
    assert "typer" in imported
    assert not imported & {"numpy", "pyarrow", "pandas", "scipy"}


def test_a_plain_fit_loads_only_what_it_uses(data):
    imported = imported_by("fit", "data.csv", "--gamma", "0.1")
    assert "numpy" in imported
    assert not imported & {"pandas", "scipy", "matplotlib", "joblib", "rich", "cvxpy"}


@pytest.fixture
def completions(monkeypatch, capsys):
    """Ask for completions as the bash script does."""

    def complete(line):
        words = ["eivci", *line.split(" ")]
        monkeypatch.setenv("_EIVCI_COMPLETE", "complete_bash")
        monkeypatch.setenv("COMP_WORDS", "\n".join(words))
        monkeypatch.setenv("COMP_CWORD", str(len(words) - 1))
        with pytest.raises(SystemExit, match="0"):
            run([])
        return capsys.readouterr().out.split()

    return complete


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("s", ["scan", "sensitivity", "simulate", "study"]),
        ("fit data.csv --re", ["--reference", "--reliability", "--replicates", "--refit"]),
        ("fit data.csv --no-re", ["--no-refit"]),
        ("fit data.csv --method f", ["forward", "full"]),
        ("fit data.csv --method d", ["double-selection"]),
        ("graph data.csv --gamma 1 --missing p", ["pairwise", "pooled"]),
        ("simulate --design heavy", ["heavy-noise", "heavy-tails"]),
        ("fit data.csv --refit --drop a --re", ["--reference", "--reliability", "--replicates"]),
        ("fit data.csv --drop a --dr", ["--drop", "--draws"]),
        ("--v", ["--version"]),
        # Nothing on offer is the shell's cue to complete file names.
        ("fit da", []),
        ("fit -- --ga", []),
        ("fit data.csv --gamma ", []),
        ("nonsense --", ["--version", "--install-completion", "--show-completion", "--help"]),
    ],
)
def test_completion(completions, line, expected):
    assert completions(line) == expected


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_completion_in_bash(folder):
    program = folder / "eivci"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m eivci "$@"\n')
    program.chmod(0o755)
    script = """
        eval "$(eivci --show-completion)"
        complete -p eivci
        COMP_WORDS=(eivci fit data.csv --method co) COMP_CWORD=4
        _eivci_completion eivci
        echo "${COMPREPLY[@]}"
    """
    environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, env=environment)
    # -o default is what makes bash fall back on file names.
    assert done.stdout.splitlines() == ["complete -o default -F _eivci_completion eivci", "conic"]
