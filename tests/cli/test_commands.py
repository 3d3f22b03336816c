"""Each command from its flags to its files."""

import json
import os
import shlex
import signal
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import eivci
from eivci.report import progress

STUDY = 'design = ["base", "weak"]\nn = 60\np = 12\nruns = 20\nrecipes = ["default", "naive"]\n'


def same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, rtol=1e-9)


def record(name):
    return json.loads(Path(name).read_text())


@pytest.fixture
def study(folder):
    Path("study.toml").write_text(STUDY)


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("fit --gamma 0.1 -S 1:3 --seed 4 --draws 300", {"S": "1:3", "seed": 4, "draws": 300}),
        ("fit --gamma 0.1 --y x8 --drop y --alpha 0.1", {"y": "x8", "drop": "y", "alpha": 0.1}),
        (
            "fit --gamma 0.1 --method conic --no-refit --no-intercept --lam 0.5",
            {"method": "conic", "refit": False, "intercept": False, "lam": 0.5},
        ),
        ("graph --gamma 0.1 --drop y", {"drop": "y"}),
        ("sensitivity --gamma 0.1 -S 1:2", {"S": "1:2", "scale": "0:2:0.25"}),
        ("sensitivity --gamma 0.1 --scale 0,3", {"scale": [0, 3]}),
        ("calibrate --gamma 0.1 --runs 10 -j 1", {"runs": 10, "jobs": 1}),
    ],
)
def test_a_command_gives_what_python_gives(cli, data, line, keywords):
    expected = getattr(eivci, line.split()[0])(data, gamma=0.1, **keywords)
    same(cli(f"{line} data.csv").table, expected.table)


def test_format_options_reach_the_reader(cli, data):
    data.loc[0, "x2"] = None
    data.to_csv("data.csv", index=False)
    text = data.rename(columns={"y": "größe"}).T.to_csv(
        sep="|", decimal=",", header=False, na_rep="-9"
    )
    Path("odd.txt").write_text("1|2\n" + text, encoding="cp850")
    odd = cli(
        "fit odd.txt --gamma 0.1 --y größe --transpose --no-header --sep '|' --decimal , "
        "--encoding cp850 --skip-rows 1 --na -9"
    )
    same(odd.table, cli("fit data.csv --gamma 0.1").table)


def test_a_calibration_gives_its_verdict_once_on_either_stream(cli, data):
    line = "calibrate data.csv --gamma 0.1 --runs 10 -j 1"
    piped, shown = cli(line), cli(line, terminal=True)
    verdict = record("data.eivci.run.json")["calibration"]["verdict"]
    assert piped.err.count(verdict) == 1
    assert verdict in " ".join(shown.out.split())
    assert verdict not in shown.err


@pytest.mark.parametrize("design", ["base", "replicates", "chain"])
def test_simulate_suggests_a_command_that_runs(cli, design):
    made = cli(f"simulate --design {design} --n 80 --p 12 --format parquet --out 'my demo'")
    assert made.out == ""
    assert len(pd.read_parquet("my demo/data.parquet")) == 80
    suggested = shlex.split(made.err.split("Try: ")[1])
    assert set(cli(shlex.join(suggested[1:])).table["name"]) == {f"x{j}" for j in range(1, 13)}


def test_simulate_passes_on_its_options(cli):
    cli("simulate --design base --n 30 --p 10 --noise 2 --seed 5 --out demo")
    expected = eivci.simulate("base", n=30, p=10, noise=2, seed=5)
    assert pd.read_csv("demo/data.csv").drop(columns="y").to_numpy() == pytest.approx(expected.z)


def test_simulate_replaces_only_its_own_unedited_files(cli):
    line = "simulate --design base --n 30 --p 10 --out demo --seed "
    cli(line + "1")
    assert "Moved" not in cli(line + "2").err
    untouched = Path("demo/beta.csv").read_bytes()
    Path("demo/data.csv").write_text("my own\n")
    assert "Moved demo/data.csv aside, to demo/data.1.csv" in cli(line + "3").err
    assert Path("demo/data.1.csv").read_text() == "my own\n"
    assert len(pd.read_csv("demo/data.csv")) == 30
    assert Path("demo/beta.csv").read_bytes() == untouched
    assert not Path("demo/beta.1.csv").exists()


@pytest.mark.parametrize("damage", ["", "[1]", '{"data.csv": 3}', '{"data.csv": {"origin": 3}}'])
def test_simulate_keeps_files_that_it_cannot_vouch_for(cli, damage):
    cli("simulate --design base --n 30 --p 10 --out demo")
    first = Path("demo/data.csv").read_bytes()
    Path("demo/.eivci-simulated.json").write_text(damage)
    cli("simulate --design base --n 40 --p 10 --out demo")
    assert Path("demo/data.1.csv").read_bytes() == first


def test_simulate_makes_no_folder_called_dash(refusal):
    assert "--out is a folder" in refusal("simulate --design base --out -")
    assert os.listdir() == []


def test_study_flags_override_the_config(cli, study):
    flags = "--design weak --recipe naive --recipe default --runs 3 --n 50 --p 10 --noise 0.1"
    table = cli(f"study study.toml {flags} --seed 7 -j 1").table
    assert table.iloc[:, :6].to_numpy().tolist() == [
        ["weak", 50, 10, 0.1, recipe, 3] for recipe in ("naive", "default")
    ]
    assert record("study.eivci.run.json")["settings"]["seed"] == 7


def test_a_study_never_overwrites_a_file_that_its_config_names(refusal, data):
    Path("study.toml").write_text('design = "decaying"\nn = 50\np = 8\ncovariates = "data.csv"')
    assert "would overwrite the input data.csv" in refusal("study study.toml --out data.csv")


def test_a_terminated_study_resumes(cli, study, monkeypatch):
    expected = cli("study study.toml -j 1 --out -").table
    reports = []

    @contextmanager
    def watch(label, enabled):
        def report(done, total):
            reports.append(done)
            if len(reports) == 3:
                signal.raise_signal(signal.SIGTERM)

        report.stage = None
        yield report

    monkeypatch.setattr(progress, "progress_bar", watch)
    os.mkdir("results")
    cli("study study.toml -j 1 --out results/r.csv", status=143)
    assert os.listdir("results") == ["r.checkpoint"]
    cli("study study.toml -j 1 --out results/r.csv")
    assert reports[3] == reports[2] > 0
    assert sorted(os.listdir("results")) == ["r.csv", "r.run.json"]
    same(pd.read_csv("results/r.csv"), expected)


@pytest.mark.parametrize(
    "line",
    ["fit data.csv --gamma 0.1", "graph data.csv --gamma 0.1", "study study.toml --runs 4 -j 1"],
)
def test_shards_merge_to_the_whole(cli, data, study, line):
    for k in (1, 2, 3):
        outcome = cli(f"{line} --shard {k}/3 --out 'part-{{shard}}.eivci'")
        assert outcome.out == ""
        assert f"Wrote shard {k}/3 to part-{k}.eivci" in outcome.err
    assert "Skipped shard 2/3" in cli(f"{line} --shard 2/3 --out part-2.eivci").err
    merged = cli("merge part-3.eivci part-1.eivci part-2.eivci")
    same(merged.table, cli(f"{line} --out -").table)
    assert Path("merged.eivci.csv").read_text() == merged.out


@pytest.mark.parametrize(
    "line",
    [
        "sensitivity data.csv --gamma 0.1 --test x1,x2 --scale 0,1,30",
        "calibrate data.csv --gamma 0.1 --test x1,x2 --runs 10 -j 1",
    ],
)
def test_shards_of_a_follow_up_give_all_its_files(cli, data, line):
    for k in (1, 2, 3, 4):
        cli(f"{line} --shard {k}/4 --out 'part-{{shard}}'")
    cli("merge part-4 part-2 part-3 part-1 --out merged.csv")
    cli(f"{line} --out whole.csv")
    tables = [path.name for path in Path().glob("whole.*csv")]
    assert len(tables) == (3 if "scale" in line else 1)
    for name in tables:
        same(pd.read_csv(name.replace("whole", "merged")), pd.read_csv(name))
    merged, whole = (eivci.read_result(f"{name}.csv").record for name in ("merged", "whole"))
    for key in "settings", "warnings", "calibration", "ruled_out":
        assert merged.get(key) == whole.get(key)


def test_shard_auto_reads_slurm(cli, data, monkeypatch):
    for name, value in {"ID": 1, "MIN": 0, "MAX": 3, "COUNT": 4}.items():
        monkeypatch.setenv(f"SLURM_ARRAY_TASK_{name}", str(value))
    assert cli("fit data.csv --gamma 0.1 --shard auto --out p{shard} -q").err == ""
    assert sorted(os.listdir()) == ["data.csv", "p2"]


def test_merge_never_overwrites_a_part(cli, refusal, data):
    cli("fit data.csv --gamma 0.1 --shard 1/1 --out part.csv")
    assert "would overwrite the input part.csv" in refusal("merge part.csv --out part.csv")


def test_plot_draws_what_the_option_draws(cli, data):
    pytest.importorskip("matplotlib")
    assert "and direct.svg." in cli("fit data.csv --gamma 0.1 --plot direct.svg").err
    assert cli("plot data.eivci.csv --out later.svg").err == "note: Wrote later.svg.\n"
    assert Path("later.svg").read_bytes() == Path("direct.svg").read_bytes()
    os.remove("data.eivci.run.json")
    assert "has no run record" in cli("plot data.eivci.csv --out later.svg").err


def test_replicates_without_error_are_refused_before_anything_is_made(refusal):
    Path("s.toml").write_text('design = ["base", "replicates"]\nnoise = [0.1, 0]')
    for line in ("simulate --design replicates --noise 0 --out demo", "study s.toml"):
        assert "Give --noise a value above 0" in refusal(line)
    assert [path.name for path in Path().iterdir()] == ["s.toml"]


def test_a_design_is_no_config(refusal):
    assert 'design = "base"' in refusal("study base")


def test_a_study_is_read_as_any_config_is(cli, refusal):
    Path("s.toml").write_text('design = "base"\nn = 40\np = 10\nruns = 2', encoding="utf-16")
    assert list(cli("study s.toml -j 1").table["n"]) == [40]
    Path("s.toml").write_text("runs = 2\ndesign = base")
    assert "s.toml, line 2" in refusal("study s.toml")


def test_plot_passes_on_its_options(cli, refusal, data):
    cli("fit data.csv --gamma 0.1 --out r.csv")
    cli("plot r.csv --out r.svg --rows x3 --rows 1 --title 'Two of them' --size 5x3")
    picture = Path("r.svg").read_text()
    assert 'width="360pt" height="216pt"' in picture and ">Two of them<" in picture
    assert picture.index(">x3<") < picture.index(">x1<") and ">x2<" not in picture
    assert "--size 180x120mm" in refusal("plot r.csv --out r.svg --size 800x600")
