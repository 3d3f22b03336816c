"""Show that a change moves no number: `python scripts/same_results.py REVISION [WORD...]`.

Runs some dozens of mixes of options through the public functions, once with the package as it is
at that git revision and once with the working tree, and compares tables, side tables and records.
WORDs choose the mixes whose names hold one of them. The data and the revision's results are kept
in `build/same-results`. Exits with 1 if anything differs.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "same-results"
TOLERANCE = 1e-10
SHAPES = {"few": (400, 12), "some": (300, 130), "many": (200, 450), "long": (40_000, 12)}
STREAMED = {"wide": ((1200, 16_000), "560M"), "tall": ((130_000, 90), "440M")}
"""Shapes, and a memory in which they do not fit."""
UNSTABLE = "timings", "jobs", "version"

ERRORS = {
    "gamma": {"gamma": {"x1": 0.2, "x2": 0.2, "x3": 0.2}},
    "exact": {"gamma": 0},
    "matrix": {"gamma": "gamma.csv"},
    "estimated": {"error_sd": 0.3, "noise_df": 60},
    "reliability": {"reliability": 0.9, "noise_df": 200},
    "cells": {"cell_sd": "{name}_sd"},
    "replicates": {"replicates": "{name}_again{k}"},
    "validated": {"true_values": "{name}_true"},
}
GAPS = "complete", "anchored", "complete", "pairwise", "complete", "pooled", "drop"
DESIGNS = {
    "plain": {},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "school"},
    "two-way": {"cluster": "school,year", "weights": "w"},
    "serial": {"newey_west": 4},
    "absorbed": {"absorb": "school,year"},
    "panel": {"categorical": "year", "cluster": "school"},
    "origin": {"intercept": False},
    "kept": {"keep": "x5,x7"},
}
QUESTIONS = {
    "rows": {},
    "terms": {"terms": "x1*x4,x2^2"},
    "joint": {"contrast": ["x1 - x2"], "test": "x4,x5,x6", "covariance": True},
    "responses": {"y": "y,y2"},
    "initial": {"plug_in": "initial"},
}
METHODS = {
    "default": {},
    "forward": {"method": "forward"},
    "conic": {"method": "conic"},
    "lasso": {"method": "lasso", "refit": False},
    "full": {"method": "full"},
}
TOO_DEAR_IF_WIDE = {"matrix": "reliability", "conic": "default", "lasso": "forward"}


def write_data(name, shape, gaps, error):
    """Write a table with common factors, near-copies, a copy, clusters and three noisy columns."""
    path = FOLDER / f"{name}-{'gaps' if gaps else 'complete'}-{error}.parquet"
    if path.exists():
        return path.name
    (n, p), rng = shape, np.random.default_rng(shape)
    school = np.sort(rng.integers(max(n // 10, 25) if n < 5000 else 300, size=n))
    x = rng.normal(size=shape) + 0.6 * rng.normal(size=(n, 1))
    x[:, :8] += 0.5 * rng.normal(size=(school.max() + 1, 8))[school]
    x[:, 1] += 0.5 * x[:, 0]
    x[:, 9], x[:, 11] = x[:, 8] + 0.1 * rng.normal(size=n), x[:, 10]
    y = x[:, [0, 2, 5, 8]] @ [1, -0.7, 0.5, 0.8] + rng.normal(size=school.max() + 1)[school] / 2
    table = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(p)])
    further = {"y": y + rng.normal(size=n), "y2": x[:, 3] + rng.normal(size=n)}
    further["y2"][rng.random(n) < 0.1] = np.nan
    further |= {"school": school, "year": rng.integers(12, size=n), "w": rng.uniform(1, 3, n)}
    for j, column in enumerate(table.columns[:3]):
        table[column] += np.sqrt(0.2) * rng.normal(size=n)
        if error == "cells":
            further[f"{column}_sd"] = rng.uniform(0.3, 0.6, n)
        elif error == "validated":
            further[f"{column}_true"] = np.where(np.arange(n) % 3, np.nan, x[:, j])
        elif error == "replicates":
            again = x[:, j] + np.sqrt(0.2) * rng.normal(size=n)
            further[f"{column}_again2"] = np.where(rng.random(n) < 0.2, np.nan, again)
            table = table.rename(columns={column: f"{column}_again1"})
    if gaps:
        for column in table.columns[3:60:4]:
            table.loc[rng.random(n) < 0.04, column] = np.nan
    table.assign(**further).iloc[rng.permutation(n)].to_parquet(path)
    return path.name


def mix(size, error, gaps, design, question, method):
    shape, memory = STREAMED.get(size, (SHAPES.get(size), None))
    companions = error if error in ("cells", "validated", "replicates") else "stated"
    options = {"S": "1:12", "draws": 300, "memory": memory, "y": "y"} | ERRORS[error]
    options |= DESIGNS[design] | QUESTIONS[question] | METHODS[method]
    named = ",".join(str(value) for value in options.values()).split(",")
    options["drop"] = [name for name in ("y2", "school", "year", "w") if name not in named]
    if gaps != "complete":
        options["missing"] = gaps
    return write_data(size, shape, gaps != "complete", companions), options


def mixes():
    """Yield a name, a function's name, its first argument and its keywords."""
    pd.DataFrame(0.05 + 0.15 * np.eye(3), *[["x1", "x2", "x3"]] * 2).to_csv(FOLDER / "gamma.csv")
    rng = np.random.default_rng(0)

    def turns(values, count):
        return rng.permutation(np.resize(list(values), count)).tolist()

    for size, count in {"few": 30, "some": 24, "many": 24, "long": 4, "wide": 9, "tall": 9}.items():
        methods = ["default"] * 5 + [m for m in METHODS if m != "full" or size in ("few", "tall")]
        factors = ERRORS, GAPS, DESIGNS, QUESTIONS, methods
        for number, levels in enumerate(zip(*(turns(f, count) for f in factors), strict=True)):
            if size == "wide":
                levels = [TOO_DEAR_IF_WIDE.get(level, level) for level in levels]
            name, (data, options) = " ".join([size, *levels]), mix(size, *levels)
            yield f"fit {name}", "fit", data, options
            options = {key: value for key, value in options.items() if key != "covariance"}
            if size in ("few", "some") and number % 4 == 0:
                yield f"sensitivity {name}", "sensitivity", data, options | {"scale": "0,1,3"}
            if size == "few" and number % 2 == 1:
                yield f"calibrate {name}", "calibrate", data, options | {"runs": 10}
            if size == "few" and levels[3] in ("rows", "initial"):
                del options["y"]
                yield f"graph {name}", "graph", data, options
    from eivci.studies.catalogue import DESIGNS as SIMULATED

    for design in SIMULATED:
        config = {"design": design, "recipes": ["default"], "runs": 3}
        yield f"study {design}", "study", config, {"sets": not design.startswith(("chain", "hub"))}


def run_all(cases, out):
    import eivci

    warnings.simplefilter("ignore", eivci.EivciWarning)
    os.chdir(FOLDER)
    found = {}
    for name, function, data, options in cases:
        try:
            result = getattr(eivci, function)(data, jobs=1, **options)
        except eivci.EivciError as error:
            found[name] = {"refusal": str(error)}
            continue
        record = {key: value for key, value in result.record.items() if key not in UNSTABLE}
        found[name] = {"table": result.columns, "sides": result.sides, "record": record}
    Path(out).write_bytes(pickle.dumps(found))


def results(package, cases, out):
    """Run the mixes that `out` lacks with the package in this folder."""
    held = pickle.loads(out.read_bytes()) if out.exists() else {}
    lacking = [case for case in cases if case[0] not in held]
    # A streamed mix starts in a fresh process, whose memory then decides how it is run.
    streamed = [[case] for case in lacking if case[3].get("memory")]
    for batch in filter(None, [[c for c in lacking if not c[3].get("memory")], *streamed]):
        command = [sys.executable, __file__, "--run", str(part := out.with_suffix(".part"))]
        environment = os.environ | {"PYTHONPATH": str(package)}
        subprocess.run(command, input=pickle.dumps(batch), env=environment, check=True)
        held |= pickle.loads(part.read_bytes())
        out.write_bytes(pickle.dumps(held))
    return held


def differences(old, new, place=""):
    """Yield what `new` lacks or has changed. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new.get(key, "(absent)"), f"{place} {key}")
    elif place.endswith(("warnings", "notes")):
        yield from (f"{place}: {text}" for text in sorted(set(old) ^ set(new)))
    elif np.asarray(old).dtype.kind == "f" and np.shape(old) == np.shape(new):
        if not np.allclose(old, new, TOLERANCE, TOLERANCE, equal_nan=True):
            yield f"{place}: by {np.nanmax(np.abs(np.subtract(old, new))):.2g}"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for one, other in zip(old, new, strict=True):
            yield from differences(one, other, place)
    elif not np.array_equal(old, new):
        yield f"{place}: {str(old)[:200]} became {str(new)[:200]}"


def main(revision, *words):
    def git(*arguments):
        return subprocess.check_output(["git", *arguments], cwd=ROOT)

    commit = git("rev-parse", "--short", revision).decode().strip()
    with tarfile.open(fileobj=io.BytesIO(git("archive", commit, "eivci"))) as archive:
        archive.extractall(FOLDER / commit, filter="data")
    cases = [case for case in mixes() if not words or any(word in case[0] for word in words)]
    old = results(FOLDER / commit, cases, FOLDER / f"{commit}.pickle")
    (FOLDER / "tree.pickle").unlink(missing_ok=True)
    new = results(ROOT, cases, FOLDER / "tree.pickle")
    changed = {name: found for name in new if (found := list(differences(old[name], new[name])))}
    for name, found in changed.items():
        print(name, *found[:6], sep="\n   ")
    refused = sum("refusal" in one for one in new.values())
    print(f"{len(changed)} of {len(new)} mixes differ from {commit}. {refused} are refused.")
    return bool(changed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        run_all(pickle.load(sys.stdin.buffer), sys.argv[2])
    else:
        sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
