"""Shards merge only if they did the same work, whichever option sets them apart."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

from eivci.cli import run
from eivci.options import Role, options_of

PLAIN = "data.csv --gamma 0.1"
BARE = "bare.csv --gamma 0 --y V1"

CHANGES = {
    "y": (f"{PLAIN} --drop y,e --y", "y.csv", "other_y.csv"),
    "S": (f"{PLAIN} --S", "a,b", "a,c"),
    "columns": (f"{PLAIN} --columns", "a,b,c", "a,b,d"),
    "drop": (f"{PLAIN} --drop", "c", "d"),
    "keep": (f"{PLAIN} --keep", "c", "d"),
    "categorical": ("groups.csv --gamma 0 --categorical", "g", "g,h"),
    "id": ("ids.csv --gamma 0.1 --columns a,b,c --mask id_mask.csv --id", "first", "second"),
    "cluster": ("groups.csv --gamma 0.1 --columns a,b,c --cluster", "school", "town"),
    "covariates": (f"{PLAIN} --covariates", "y.csv", "other_y.csv"),
    "y_column": (f"{PLAIN} --drop y,e --y two_ys.csv --y-column", "u", "v"),
    "reference": ("groups.csv --gamma 0 --categorical h --reference", "h=1", "h=2"),
    "weights": ("weights.csv --gamma 0.1 --columns a,b,c --weights", "w", "v"),
    "absorb": ("groups.csv --gamma 0.1 --columns a,b,c --absorb", "g", "h"),
    "survey_strata": ("groups.csv --gamma 0.1 --columns a,b,c --survey-strata", "g", "h"),
    "fpc": ("weights.csv --gamma 0.1 --columns a,b,c --fpc", "small", "large"),
    "subset": ("groups.csv --gamma 0.1 --columns a,b,c --subset", "g=0", "g=1"),
    "newey_west": (f"{PLAIN} --newey-west", "2", "3"),
    "time": ("times.csv --gamma 0.1 --columns a,b --newey-west 2 --time", "t", "s"),
    "unit": ("times.csv --gamma 0.1 --columns a,b --terms lag(a) --time i --unit", "year", "k"),
    "measured_per": ("times.csv --gamma 0.1 --columns a,b,m --measured-per", "m=i", "m=i,half"),
    "not_na": ("code.csv --gamma 0.1 --not-na", "9999", "8888"),
    "family": ("events.csv --gamma 0 --columns a,b --y d --family", "logistic", "poisson"),
    "case": ("events.csv --gamma 0 --columns a,b --y d --family logistic --case", "0", "1"),
    "event": ("events.csv --gamma 0 --columns a,b --y t --family cox --event", "d", "e"),
    "entry": ("events.csv --gamma 0 --columns a,b --y t --family cox --event d --entry", "u", "v"),
    "offset": ("events.csv --gamma 0 --columns a,b --y d --family poisson --offset", "u", "v"),
    "terms": (f"{PLAIN} --terms", "a*b", "a*c"),
    "contrast": (f"{PLAIN} --contrast", "a+b", "a-b"),
    "test": (f"{PLAIN} --test", "a,b", "a,c"),
    "covariance": (PLAIN, "--covariance v.csv", ""),
    "true_values": ("data.csv --true-values", "again.csv", "other_again.csv"),
    "error_model": ("data.csv --true-values again.csv --error-model", "any", "classical"),
    "validation_prob": ("weights.csv --columns a,b --true-values a=e --validation-prob", "p", "q"),
    "frequency": ("weights.csv --gamma 0.1 --columns a,b,c --frequency", "w", "v"),
    "formula": (f"{PLAIN} --formula", "y~a+b+a:b", "y~a+a:b"),
    "counts": ("reads.csv --drop kind,d1,d2 --counts", "a,b", "a,b,c"),
    "depth": ("reads.csv --columns a,b --counts a,b --depth", "d1", "d2"),
    "qc": ("reads.csv --columns a,b --qc", "kind=p", "kind=q"),
    "instrument": ("data.csv --columns a,b --instrument", "a=c", "a=d"),
    "composition": (f"{PLAIN} --composition", "a,b,c", "a,b,d"),
    "noise_df": (f"{PLAIN} --noise-df", "50", "51"),
    "intercept": (PLAIN, "--intercept", "--no-intercept"),
    "gamma": ("data.csv --gamma", "0.1", "0.11"),
    "error_sd": ("data.csv --error-sd", "0.3", "0.31"),
    "reliability": ("data.csv --reliability", "0.9", "0.91"),
    "cell_sd": ("data.csv --cell-sd", "sd.csv", "other_sd.csv"),
    "replicates": ("data.csv --replicates", "again.csv", "other_again.csv"),
    "mask": (f"{PLAIN} --mask", "mask.csv", "other_mask.csv"),
    "missing": (f"{PLAIN} --mask mask.csv --missing", "pairwise", "pooled"),
    "alpha": (f"{PLAIN} --alpha", "0.05", "0.1"),
    "draws": (f"{PLAIN} --draws", "100", "101"),
    "seed": (f"{PLAIN} --seed", "0", "1"),
    "method": (f"{PLAIN} --method", "stepwise", "forward"),
    "refit": (PLAIN, "--refit", "--no-refit"),
    "standardize": (f"{PLAIN} --method lasso", "--standardize", "--no-standardize"),
    "lam": (f"{PLAIN} --method lasso --lam", "1", "2"),
    "mu": (f"{PLAIN} --method conic --mu", "0.1", "0.2"),
    "tau": (f"{PLAIN} --method conic --tau", "0.1", "0.2"),
    "threshold": (f"{PLAIN} --method lasso --threshold", "0.01", "0.02"),
    "solver": (f"{PLAIN} --method conic --S a --solver", "working-set", "cvxpy"),
    "plug_in": (f"{PLAIN} --plug-in", "debiased", "initial"),
    "transpose": (BARE, "--transpose", "--no-transpose"),
    "header": ("years.csv --gamma 0 --y V1 --na V1", "--header", "--no-header"),
    "sep": ("two_seps.csv --gamma 0.1 --columns a,b --sep", ",", ";"),
    "decimal": ("commas.csv --gamma 0 --sep ';' --decimal", ",", "."),
    "encoding": ("accent.csv --gamma 0.1 --encoding", "cp1252", "cp1251"),
    "skip_rows": (f"{BARE} --skip-rows", "0", "1"),
    "label_rows": (f"{PLAIN} --label-rows", "0", "1"),
    "na": ("codes.csv --gamma 0.1 --na", "-1", "-2"),
    "annotations": ("turned.csv --gamma 0.1 --transpose --annotations", "r1", "r2"),
    "sheet": ("book.xlsx --gamma 0.1 --sheet", "one", "two"),
    "sets": (PLAIN, "--sets", "--no-sets"),
    "scale": (f"{PLAIN} --scale", "0,1", "0,1.5"),
    "runs": (f"{PLAIN} --runs", "10", "11"),
}
"""For each option that can change a result: a command line, and two endings that differ in it."""

NO_CHANGES = {
    "jobs": (f"{PLAIN} --jobs", "1", "2"),
    "memory": (f"{PLAIN} --memory", "60G", "70GiB"),
    "quiet": (PLAIN, "--quiet", "--no-quiet"),
    "config": ("data.csv", "--gamma 0.1", "--config c.toml"),
    "the path of the data": ("--gamma 0.1", "data.csv", "elsewhere/copy.csv"),
    "the path of a mask": (f"{PLAIN} --mask", "mask.csv", "elsewhere/../mask.csv"),
    "the spelling of S": (f"{PLAIN} --S", "a,b", "@s.txt"),
    "the spelling of gamma": ("data.csv --gamma", "0.1", "1e-1"),
    "a format that is detected anyway": (PLAIN, "", "--sep , --header"),
    "the default's other name": (f"{PLAIN} --method", "stepwise", "double-selection"),
    "a default that is spelled out": (PLAIN, "", "--alpha 0.05 --method stepwise"),
}
BRIEF = {"sensitivity": "--scale 0,1", "calibrate": "--runs 10"}
"""The follow-ups take the identity of a fit, so only their own options and a few more are tried."""
NOT_COMPARED = {"out", "shard", "plot", "format", "layout", "strict", "force", "scheduler"}
"""The first two differ in every pair, a shard refuses the next four, and the rest have their own
tests."""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng, n = tmp_path_factory.mktemp("files"), np.random.default_rng(0), 60

    def save(frame, name, **how):
        frame.to_csv(folder / name, index=False, **how)

    def table():
        return pd.DataFrame(rng.normal(size=(n, 6)).round(3), columns=list("yabcde"))

    data, rows = table(), np.arange(n)
    z = data[list("abcde")]
    save(data, "data.csv")
    for prefix in "", "other_":
        save(table().y.rename("response"), f"{prefix}y.csv")
        save(table()[list(z)].abs() / 10 + 0.1, f"{prefix}sd.csv")
        save(z + table()[list(z)] / 4, f"{prefix}again.csv")
        save((table().assign(y=0) < 1.5).astype(int), f"{prefix}mask.csv")
    save(data.assign(g=rows % 2, h=rows % 3, school=rows // 2, town=rows % 29), "groups.csv")
    save(table()[["a", "b"]].set_axis(["u", "v"], axis=1), "two_ys.csv")
    save(
        data.assign(w=1 + rows % 2, v=1 + rows % 3, small=100, large=200, p=0.5, q=0.9),
        "weights.csv",
    )
    times = {"t": rows, "s": rows * 7 % n, "year": rows % 4, "half": rows % 2, "i": rows // 4}
    times |= {"k": (rows // 4 + rows % 4) % 4, "m": data.c.to_numpy()[rows // 4]}
    save(data.assign(**times), "times.csv")
    events = {
        "d": rows % 2,
        "e": rows // 2 % 2,
        "t": 3 + rows * 7 % n,
        "u": rows % 3,
        "v": rows % 4 / 2,
    }
    save(data.assign(**events), "events.csv")
    save(data.assign(a=[9999, *data.a[1:]]), "code.csv")
    reads = (z * np.where(rows < 8, 0.1, 1)[:, None]).rpow(2).mul(50).round()
    save(
        reads.assign(y=data.y, kind=[*"ppppqqqq", *["sample"] * (n - 8)], d1=1000, d2=1000 + rows),
        "reads.csv",
    )
    ids = [f"r{row}" for row in rows]
    save(data.assign(first=ids, second=ids), "ids.csv")
    mask = (table()[list("abc")] < 1.5).astype(int)
    save(mask.assign(first=ids, second=ids[::-1]), "id_mask.csv")
    save(pd.DataFrame(rng.normal(size=(20, 20))), "bare.csv", header=False)
    save(data, "years.csv", header=["V1", *"12345"])
    left = data[list("yab")].assign(end=0).to_csv(index=False).splitlines()
    right = table()[list("yab")].to_csv(index=False, sep=";").splitlines()
    (folder / "two_seps.csv").write_text("\n".join(map(";".join, zip(left, right, strict=True))))
    save(data.abs() + 1, "commas.csv", sep=";", decimal=",", float_format="%.3f")
    save(data.rename(columns={"a": "é"}), "accent.csv", encoding="cp1252")
    save(data.assign(a=[-1, -2, *data.a[2:]]), "codes.csv")
    save(data.set_axis(ids).T.rename_axis("name").reset_index(), "turned.csv")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for sheet in "one", "two":
            table().to_excel(book, sheet_name=sheet, index=False)
    (folder / "elsewhere").mkdir()
    shutil.copy(folder / "data.csv", folder / "elsewhere/copy.csv")
    (folder / "c.toml").write_text("gamma = 0.1")
    (folder / "s.txt").write_text("a\nb\n")
    return folder


@pytest.fixture
def merged(files, tmp_path, monkeypatch, capsys):
    """Run one shard with each ending, and return the status and messages of their merge."""
    monkeypatch.chdir(files)

    def merge(command, line, *endings):
        if command == "graph":
            line = line.replace(" --y V1", "")
        if command in BRIEF and BRIEF[command].split()[0] not in line:
            line = f"{BRIEF[command]} {line}"
        parts = [str(tmp_path / f"{k}.eivci") for k in (1, 2)]
        for k, ending in enumerate(endings):
            words = [command, *shlex.split(line), *ending.split(), "--shard", f"{k + 1}/2"]
            assert run([*words, "--out", parts[k]]) == 0, capsys.readouterr().err
        capsys.readouterr()
        return run(["merge", *parts, "--out", "-"]), capsys.readouterr().err

    return merge


def options(running):
    return [
        (command, name)
        for command in ("fit", "graph", *BRIEF)
        for name, option in options_of(command).items()
        if (option.role is Role.RUNNING) == running
        and (command not in BRIEF or option.role is Role.TASK or name in ("y", "gamma", "seed"))
    ]


@pytest.mark.parametrize(("command", "name"), options(running=False))
def test_shards_that_differ_in_one_option_are_refused(merged, command, name):
    assert name in CHANGES, f"List a change of {name}, to show that it reaches the shard identity."
    if (command, name) == ("graph", "unit"):
        pytest.skip("A graph has no lags, and its units change no number.")
    line, one, other = CHANGES[name]
    if command == "graph" and name in ("instrument", "error_model", "validation_prob"):
        pytest.skip("A graph refuses it, as it needs a Γ.")
    flags = options_of(command)[name].flags
    assert line.endswith(flags[0]) or flags[0] == one.split()[0]
    status, said = merged(command, line, one, other)
    assert status == 2 and "differs from" in said


@pytest.mark.parametrize("command", ["fit", "graph"])
@pytest.mark.parametrize("name", NO_CHANGES)
def test_shards_of_the_same_work_merge(merged, command, name):
    status, said = merged(command, *NO_CHANGES[name])
    assert status == 0, said


@pytest.mark.parametrize("command", BRIEF)
def test_shards_of_the_same_follow_up_merge(merged, command):
    status, said = merged(command, *NO_CHANGES["the path of the data"])
    assert status == 0, said


def test_every_option_about_running_is_accounted_for():
    assert {name for _, name in options(running=True)} - set(NO_CHANGES) == NOT_COMPARED
