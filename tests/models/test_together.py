"""All the options at once, under each kind of error, by each way of running a fit."""

import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci.cli import run

MODEL = (
    "data.csv --id id --y y,u --columns a,b,c --weights w --absorb firm --cluster firm,year "
    "--categorical arm --reference arm=q --terms 'a*arm,a^2' --contrast 'a + a*arm=p' "
    "--test 'a*arm' --draws 200 --quiet"
)


@pytest.fixture
def files(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), len(panel)
    true, ids = panel.a, pd.DataFrame({"id": [f"p{i}" for i in range(n)]})
    panel = panel.join(ids).assign(a=true + 0.3 * rng.normal(size=n))
    panel["arm"] = rng.choice(list("pqr"), n)
    panel["u"] = (panel.b + rng.normal(size=n)).where(panel.index > 50)
    panel.to_csv("data.csv", index=False)
    ids.assign(a=true)[::3].to_csv("true.csv", index=False)
    ids.assign(a=true + 0.3 * rng.normal(size=n)).to_csv("again.csv", index=False)
    ids.assign(a=0.3).to_csv("sd.csv", index=False)
    (tmp_path / "shared.csv").write_text("name,a,y\na,0.09,0.03\ny,0.03,\n")


@pytest.mark.parametrize(
    "noise",
    [
        "--gamma shared.csv --noise-df 50",
        "--reliability 0.98 --noise-df 50",
        "--cell-sd sd.csv",
        "--replicates again.csv",
        "--true-values true.csv --error-model classical",
    ],
)
def test_shards_and_sensitivity_give_the_fit(files, noise):
    for line in [
        f"fit {MODEL} {noise} --out whole.csv",
        *(f"fit {MODEL} {noise} --shard {k}/2 --out {k}.eivci" for k in (1, 2)),
        "merge 1.eivci 2.eivci --out merged.csv",
        f"sensitivity {MODEL} {noise} --scale 1 --out scaled.csv",
    ]:
        assert run(shlex.split(line)) == 0
    whole, *others = (eivci.read_result(f"{name}.csv") for name in ("whole", "merged", "scaled"))
    # With eight clusters, the data need not bound the square's band.
    columns = ["estimate", "std_error", "ci_lower", "band_lower"]
    assert len(whole.table) == 18 and np.isfinite(whole.table[columns[:3]]).all(axis=None)
    for other in others:
        assert_allclose(other.table[columns], whole.table[columns], rtol=1e-8)
        assert_allclose(other.tests.statistic, whole.tests.statistic, rtol=1e-8)
