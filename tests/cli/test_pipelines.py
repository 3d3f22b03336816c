"""What a pipeline relies on: exit statuses, shards under Make, and findings that no file keeps."""

import gzip
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eivci import read_result
from tests.conftest import ROOT

FIT = "fit data.csv --gamma 0.1"
SAMPLES = ROOT / "sample_data"


def test_strict_writes_the_result_and_then_judges_it(cli, data):
    cli(f"{FIT} --strict --out r.csv")
    pd.read_csv("data.csv").assign(flat=1.0).to_csv("data.csv", index=False)
    assert "Not every row is ok" in cli(f"{FIT} --strict --quiet --out r.csv", status=3).err
    assert read_result("r.csv").table.name.iloc[-1] == "flat"
    cli(f"{FIT} --shard 1/1 --out part")
    cli("merge part --strict --out m.csv", status=3)


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ("--strict --shard 1/2 --out p", "Give --strict to eivci merge"),
        ("--force", "needs --shard"),
        ("--format tsv --out r.csv", "another type"),
    ],
)
def test_options_that_do_not_go_together(refusal, data, flags, says):
    assert says in refusal(f"{FIT} {flags}")


def test_a_shard_under_make(cli, refusal, data):
    cli(line := f"{FIT} --shard 1/2 --out part")
    os.utime("part", (0, 0))
    assert "Skipped" in cli(f"{line} --force").err and os.path.getmtime("part") > 0
    assert "needs a file of its own" in refusal(f"{FIT} --shard 2/2 --out part --force")
    pd.read_csv("data.csv")[1:].to_csv("data.csv", index=False)
    assert "--force" in refusal(line)
    assert "Wrote shard" in cli(f"{line} --force").err
    assert "Wrote shard" in cli(f"{FIT} --shard 1/3 --out part --force").err


def test_other_types_on_standard_output_and_in_gzip(cli, data):
    table = cli(f"{FIT} --out -").table
    text = cli(f"{FIT} --out - --format tsv").out
    assert pd.read_csv(io.StringIO(text), sep="\t").equals(table)
    assert [row["name"] for row in json.loads(cli(f"{FIT} --format json").out)] == list(table.name)
    cli(f"{FIT} --out r.tsv.gz")
    assert gzip.decompress(Path("r.tsv.gz").read_bytes()).decode() == text
    assert read_result("r.tsv.gz").record["n"] and Path("r.run.json").exists()


@pytest.mark.parametrize("out", ["-", os.devnull])
def test_findings_that_no_file_keeps_are_said_even_when_quiet(cli, out):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 30))).add_prefix("x")
    frame["x1"] = frame.x0 + 0.01 * rng.normal(size=300)
    frame.assign(y=frame.x0 + rng.normal(size=300)).to_csv("data.csv", index=False)
    line = "fit data.csv --gamma 0 --test x2,x3 --quiet --out"
    said = cli(f"{line} {out}").err
    assert "{'x0', 'x1'}" in said and "Joint test" in said and "Give --out FILE" in said
    assert "note" not in cli(f"{line} r.csv").err


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize("limit", ["-v 100000", "-v 400000", "-d 60000", "-v 1500000"])
def test_a_low_ulimit_gives_one_message(limit):
    command = f'ulimit {limit}; exec "$0" -m eivci fit "$1" --gamma 0.25 --S 1:3 -q --out r.csv'
    arguments = ["sh", "-c", command, sys.executable, SAMPLES / "data.parquet"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    if done.returncode:
        assert limit != "-v 1500000" and done.stderr.count("\n") == 1
        assert done.stderr.startswith("error: ") and f"ulimit {limit[:2]}" in done.stderr
    else:
        assert limit != "-v 100000" and Path("r.csv").exists()
