"""Where results, notes and warnings go."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from eivci import api, read_result
from eivci.errors import EivciError
from eivci.execution import runner
from eivci.report import plots
from tests import made_up

FIT = "fit data.csv --gamma 0.1"
HEADER = "index,name,estimate,sigma,"
SHARED_FILES = {"data.eivci.csv", "data.eivci.run.json"}
DEFAULT_FILES = SHARED_FILES | {"data.eivci.sets.csv"}


def made():
    return set(os.listdir()) - {"data.csv"}


def kind(shown):
    if not shown:
        return None
    assert "x1" in shown
    return "csv" if shown.startswith(HEADER) else "table"


@pytest.mark.parametrize(
    ("flags", "terminal", "shown", "files"),
    [
        ("", True, "table", DEFAULT_FILES),
        ("", False, "csv", DEFAULT_FILES),
        ("--quiet", True, None, DEFAULT_FILES),
        ("--quiet", False, "csv", DEFAULT_FILES),
        ("--out r.tsv", True, "table", {"r.tsv", "r.run.json", "r.sets.csv"}),
        ("--out r.tsv", False, None, {"r.tsv", "r.run.json", "r.sets.csv"}),
        ("--out r.tsv --quiet", True, None, {"r.tsv", "r.run.json", "r.sets.csv"}),
        ("--out -", True, "csv", set()),
        ("--out -", False, "csv", set()),
        ("--out - --quiet", True, "csv", set()),
    ],
)
def test_the_output_rules(cli, data, flags, terminal, shown, files):
    data.assign(flat=1.5).to_csv("data.csv", index=False)
    outcome = cli(f"{FIT} {flags}", terminal=terminal)
    assert kind(outcome.out) == shown
    assert made() == files
    # The constant column gives a warning: once, and in the table's view if that is shown.
    (warning,) = api.fit("data.csv", gamma=0.1).warnings
    assert (warning in " ".join(outcome.out.split())) == (shown == "table")
    assert outcome.err.count(warning) == (shown != "table")
    assert ("note: Wrote" in outcome.err) == (bool(files) and "--quiet" not in flags)


def test_the_pipe_gets_the_same_csv_as_the_file(cli, data):
    assert cli(FIT).out == Path("data.eivci.csv").read_text()


def test_notes_are_said_once_unless_quiet(cli, data):
    data.assign(y=data["y"].mask(data.index < 3)).to_csv("data.csv", index=False)
    outcome = cli(FIT, terminal=True)
    notes = json.loads(Path("data.eivci.run.json").read_text())["notes"]
    everything = " ".join((outcome.out + outcome.err).split())
    assert notes
    assert all(everything.count(note) == 1 and f"note: {note}" in outcome.err for note in notes)
    assert cli(f"{FIT} --quiet").err == ""


def test_the_default_file_goes_in_the_current_folder(cli, data):
    os.mkdir("raw")
    data.to_csv("raw/trial.csv.gz", index=False)
    cli("fit raw/trial.csv.gz --gamma 0.1")
    assert made() == {"raw", "trial.eivci.csv", "trial.eivci.run.json", "trial.eivci.sets.csv"}


def test_standard_input_gives_csv_and_no_files(cli, data):
    done = subprocess.run(
        [sys.executable, "-m", "eivci", "fit", "-", "--gamma", "0.1"],
        input=Path("data.csv").read_text(),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, made()) == (0, set())
    assert done.stdout == cli(f"{FIT} --out -").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out nowhere/r.csv", "does not exist"),
        ("--out r.doc", ".csv"),
        ("--out data.csv", "would overwrite"),
        ("--out ./g.csv", "would overwrite"),
        ("--S @names.csv --out names.csv", "would overwrite"),
        ("--out 'r-{shard}.csv'", "only --shard fills in"),
        ("--plot nowhere/r.png", "does not exist"),
        ("--plot r.doc", ".png"),
        ("--jobs 0", "--jobs must be"),
        ("--shard 1/2", "--shard needs a file"),
        ("--shard 1/2 --out -", "--shard needs a file"),
        ("--shard 3/2 --out part", "numbered from 1 to 2"),
        ("--shard 1/2 --out part --plot r.png", "Give --plot to eivci merge"),
        ("--shard 1/2 --out nowhere/part", "does not exist"),
        ("--shard 1/2 --out data.csv", "would overwrite"),
    ],
)
def test_a_bad_destination_is_found_before_the_work(refusal, data, monkeypatch, flags, message):
    pd.DataFrame({"name": ["x1"], "variance": [0.1]}).to_csv("g.csv", index=False)
    Path("names.csv").write_text("x1\n")
    monkeypatch.setattr(api, "plan", lambda *args: pytest.fail("the work was started"))
    assert message in refusal(f"fit data.csv --gamma g.csv {flags}")
    assert made() == {"g.csv", "names.csv"}


def test_a_plot_that_fails_does_not_cost_the_result(cli, data, monkeypatch):
    def fail(result, path):
        raise EivciError("No picture.")

    monkeypatch.setattr(plots, "save_plot", fail)
    outcome = cli(f"{FIT} --plot r.png", status=1)
    assert made() == DEFAULT_FILES
    assert outcome.err.endswith("data.eivci.sets.csv.\nerror: No picture.\n")


GRAPH = "graph data.csv --gamma 0.1 -S 1:2"


def contents():
    return {path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_another_commands_result_is_moved_aside_whole_and_that_is_said(cli, data):
    cli(FIT + " --no-sets")
    assert "Moved" not in cli(FIT + " --no-sets").err
    assert (
        "note: Moved data.eivci.csv and data.eivci.run.json aside, to data.eivci.1.csv and "
        "data.eivci.1.run.json, to keep the output of eivci fit.\n"
    ) in cli(GRAPH).err
    graph = read_result("data.eivci.csv")
    assert "data.eivci.2.edges.csv" in cli("sensitivity data.csv --gamma 0.1 --scale 1").err
    again = read_result("data.eivci.2.csv")
    assert again.record == graph.record and again.edges.equals(graph.edges)
    assert cli(f"{FIT} -q").err == ""
    assert {name for name in made() if not name[11].isdigit()} == DEFAULT_FILES
    assert "Moved" not in cli(FIT).err


def test_files_of_one_name_in_two_folders_are_two_inputs(cli, data):
    for folder in "ab":
        os.mkdir(folder)
        data.to_csv(f"{folder}/d.csv", index=False)
    cli("fit a/d.csv --gamma 0.1")
    data[10:].to_csv("a/d.csv", index=False)
    os.symlink("a", "link")
    for spelling in ("a/d.csv", "./b/../a/d.csv", os.path.abspath("a/d.csv"), "link/d.csv"):
        assert "Moved" not in cli(f"fit {spelling} --gamma 0.2").err
    assert "another input" in cli("fit b/d.csv --gamma 0.1").err
    assert [read_result(name).record["n"] for name in ("d.eivci.1.csv", "d.eivci.csv")] == [
        140,
        150,
    ]


def test_a_merge_replaces_only_that_of_the_same_parts(cli, data):
    for part in "ab":
        cli(f"{FIT} --shard 1/1 --out {part}")
    assert ["Moved" in cli(f"merge {part}").err for part in ("a", "./a", "b")] == [0, 0, 1]
    assert read_result("merged.eivci.1.csv").record["n"] == 150


def test_a_study_replaces_only_that_of_the_same_file(cli):
    os.mkdir("other")
    moved = []
    for name, runs in (("s.toml", 2), ("s.toml", 3), ("other/s.toml", 3)):
        Path(name).write_text(f'design = "base"\nn = 60\np = 12\nruns = {runs}')
        moved.append("Moved" in cli(f"study {name} --recipe default --jobs 1").err)
    assert moved == [False, False, True]


@pytest.mark.parametrize("why", ["no record", "damaged record", "another table", "an input"])
def test_a_side_table_is_kept_unless_it_is_the_replaced_results_alone(cli, data, why):
    cli(f"{GRAPH} --out r.csv")
    flags = ""
    if why == "no record":
        os.remove("r.run.json")
    elif why == "damaged record":
        Path("r.run.json").write_text('{"format_version": 1, "command": []}')
    elif why == "another table":
        cli(f"{GRAPH} --out r.parquet --alpha 0.1")
    else:
        Path("r.edges.csv").write_text("x1\n")
        flags = "-S @r.edges.csv"
    edges = Path("r.edges.csv").read_bytes()
    # The replaced r.csv takes its own companions along, which r.parquet's had pushed aside.
    assert ("removed" in cli(f"{FIT} --out r.csv {flags}").err) == (why == "another table")
    assert edges in contents()
    assert ("r.edges.csv" in made()) == (why == "an input")


def test_a_result_that_python_saved_is_drawn_with_flags(cli):
    made_up.fit(2, 1, warnings=["Add `drop='my site'`."]).save("r.csv")
    assert "warning: Add --drop 'my site'." in cli("plot r.csv --out r.svg").err


def test_a_part_is_to_be_merged_before_it_is_drawn(cli, refusal, data):
    cli(f"{FIT} --shard 1/2 --out part.csv")
    assert "Merge the shards' parts first" in refusal("plot part.csv --out r.png")


@pytest.mark.parametrize("flags", ["", "--shard 1/2 --out part"])
def test_what_a_cluster_logs_is_a_note(cli, data, monkeypatch, flags):
    def waiting(plan, units, jobs, scheduler, with_header):
        logging.getLogger("eivci").warning("No workers.")
        return runner.run_here(plan, units, jobs)

    monkeypatch.setattr(runner, "_start", waiting)
    line = f"{FIT} --scheduler stand-in {flags}"
    assert cli(line).err.count("note: No workers.\n") == 1
    Path("part").unlink(missing_ok=True)
    assert cli(f"{line} --quiet").err == ""
