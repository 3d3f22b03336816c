"""The Python interface, and the sample data through it."""

import ast
import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.api import planning
from eivci.cli import run
from eivci.options import FORMAT, INPUTS
from eivci.options.settings import SETTINGS

SAMPLES = Path(__file__).resolve().parent.parent / "sample_data"


@pytest.fixture(scope="module")
def data():
    return eivci.simulate(n=100, p=15)


def test_the_public_names_and_columns(data):
    assert all(getattr(eivci, name) for name in eivci.__all__) and not hasattr(eivci, "plan")
    result = eivci.fit(data.z, data.y, gamma=0.25, S="1:10")
    assert ", ".join(result.table) == (
        "index, name, estimate, sigma, std_error, statistic, p_value, p_adjusted, q_value, "
        "ci_lower, ci_upper, band_lower, band_upper, strength, status, "
        "naive, naive_std_error, reliability"
    )
    assert list(result.table["index"]) == list(range(1, 11))
    assert result.record["critical_value"] == result.critical_value > 1.96
    keywords = {*INPUTS, *FORMAT, *SETTINGS, "jobs", "scheduler", "memory"}
    keywords -= {"y", "y_column", "terms", "contrast", "test", "covariance"}
    keywords -= {"family", "event", "entry", "case", "offset", "formula", "composition"}
    assert set(inspect.signature(eivci.graph).parameters) == keywords | {"z"}


def test_a_switch_can_be_spelled_as_its_flag(data):
    spelled = eivci.fit(data.z, data.y, gamma=0.25, no_intercept=True, no_refit=True).table
    assert spelled.equals(eivci.fit(data.z, data.y, gamma=0.25, intercept=False, refit=False).table)
    assert not spelled.equals(eivci.fit(data.z, data.y, gamma=0.25).table)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"gama": 1}, "'gamma'"),
        ({"config": "paper.toml"}, "command line only.*keywords"),
        ({"S": [1, 2]}, "0 or (from )?1"),
        ({"method": "konic"}, "'conic'"),
        ({"lam": 2}, "does not use `lam`"),
        ({"method": "lasso", "mu": 0.1}, "does not use `mu`"),
        ({"standardize": False}, "does not use `standardize=False`"),
        ({"method": "conic", "solver": "mosek"}, "cvxpy:NAME"),
        ({"method": "conic", "tau": 0}, "above 0"),
        ({"alpha": 0.95}, "`alpha=0.05`"),
        ({"alpha": float("nan")}, "`alpha`"),
        ({"draws": 10**12}, "100,000"),
        ({"seed": -1}, "`seed`"),
        ({"refit": "no"}, "true or false"),
        ({"refit": True, "no_refit": True}, "contradict"),
        ({"plug_in": "start"}, "debiased, initial"),
    ],
)
def test_bad_options(data, options, says):
    with pytest.raises(eivci.InputError, match=says):
        eivci.fit(data.z, data.y, gamma=0.25, **options)


def test_a_graph_too_large_for_memory_is_refused_at_once():
    z = np.random.default_rng(0).standard_normal((10, 200_000))
    with pytest.raises(eivci.InputError, match=r"TB of memory.*`S`"):
        eivci.graph(z, gamma=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("data.parquet", {"gamma": SAMPLES / "diag.csv"}),
        ("gaps.csv", {"mask": SAMPLES / "mask.csv"}),
        ("replicates.csv", {"replicates": "{name}_rep{k}"}),
    ],
)
def test_the_samples_recover_their_true_coefficients(name, options):
    table = eivci.fit(SAMPLES / name, S="1:10", **options).table
    table = table.merge(pd.read_csv(SAMPLES / "beta.csv"))
    assert len(table) == 10 and (abs(table.estimate - table.beta) < 4 * table.std_error).all()


def test_the_samples_can_be_regenerated(tmp_path):
    subprocess.run([sys.executable, SAMPLES / "regenerate.py", tmp_path], check=True)
    assert len(list(tmp_path.iterdir())) == 17
    for path in tmp_path.iterdir():
        read = pd.read_parquet if path.suffix == ".parquet" else pd.read_csv
        pd.testing.assert_frame_equal(read(path), read(SAMPLES / path.name))


def test_a_mistyped_keyword_gets_the_nearest_of_its_own_function(data):
    with pytest.raises(eivci.InputError, match=r"no option 'job' here\. Did you mean 'jobs'"):
        eivci.graph(data.z, job=1)
    with pytest.raises(eivci.InputError, match="no option 'y' here"):
        eivci.graph(data.z, y=data.y)
    with pytest.raises(eivci.InputError, match=r"no option 'recipes' here\. Did you mean 'recipe'"):
        eivci.study({"design": "base"}, recipes="naive")
    with pytest.raises(eivci.InputError, match=r"command line only.*result\.save"):
        eivci.fit(data.z, data.y, out="fit.csv")


DOUBTFUL = {"gamma": 0.1, "method": "full", "draws": 100, "jobs": 1}


@pytest.mark.parametrize(
    ("name", "more"),
    [("fit", {}), ("graph", {}), ("sensitivity", {"scale": [1]}), ("calibrate", {"runs": 10})],
)
def test_warnings_are_issued_at_the_callers_line(data, name, more):
    response = {} if name == "graph" else {"y": data.y}
    with pytest.warns(eivci.EivciWarning) as issued:
        result = getattr(eivci, name)(data.z, **response, **DOUBTFUL, **more)
    assert [str(one.message) for one in issued] == result.warnings
    assert {one.filename for one in issued} == {__file__}
    assert any("Add `refit=True`" in message for message in result.warnings)


def test_a_sound_fit_issues_no_warning(data, recwarn):
    assert eivci.fit(data.z, data.y, gamma=0.25).warnings == recwarn.list == []


def test_merge_warns_python_callers_and_the_command_warns_once(data, tmp_path, capsys, recwarn):
    table, part = tmp_path / "d.csv", tmp_path / "part.eivci"
    pd.DataFrame(data.z).add_prefix("x").assign(y=data.y).to_csv(table, index=False)
    fit = ["fit", str(table), "--gamma", "0.1", "--method", "full"]
    assert run([*fit, "--shard", "1/1", "--out", str(part)]) == 0
    for line in fit, ["merge", str(part)]:
        assert run([*line, "--out", "-"]) == 0
        assert capsys.readouterr().err.count("has no small-sample factor") == 1
    assert recwarn.list == []
    with pytest.warns(eivci.EivciWarning) as issued:
        result = eivci.merge(part)
    assert [(str(one.message), one.filename) for one in issued] == [
        (message, __file__) for message in result.warnings
    ]


def test_a_scheduler_goes_to_the_runner_and_not_into_the_record(data, monkeypatch):
    client, seen, real = object(), [], planning.run

    def runner(plan, *, scheduler, jobs):
        seen.append(scheduler)
        return real(plan, jobs=jobs)

    monkeypatch.setattr(planning, "run", runner)
    record = eivci.fit(data.z, data.y, gamma=0.25, scheduler=client).record
    assert seen == [client] and "scheduler" not in json.dumps(record)


def test_type_checkers_see_every_lazy_export():
    tree = ast.parse(Path(eivci.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    for name in eivci.__all__:
        assert getattr(import_module(homes[name]), name) is getattr(eivci, name)
