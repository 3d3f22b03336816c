"""A scan's row is that of `method="full"` on its column and the kept ones, under any mix of
options."""

import numpy as np
import pandas as pd
import pytest

import eivci
from tests.conftest import long_after

N, SCANNED, KEPT = 240, ["a", "b", "c", "d"], ["age", "sex"]
NOISY = ["a", "b", "age"]
ERRORS = (
    *("exact", "gamma", "matrix", "study", "reliability", "cells", "replicates"),
    *("classical", "any", "instrument", "qc", "counts", "scanned only"),
)
DESIGNS = {
    "plain": {},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "school"},
    "two-way": {"cluster": "school,year"},
    "survey": {"survey_strata": "region", "cluster": "school", "weights": "w"},
    "serial": {"newey_west": 3},
    "absorbed": {"absorb": "year"},
    "factor": {"categorical": "year"},
    "frequency": {"frequency": "copies"},
}
FAMILIES = "linear", "linear", "logistic", "poisson", "cox"
GAPS = None, "column", "kept too", "anchored"


def mixes(count):
    rng = np.random.default_rng(0)
    turns = (
        rng.permutation(np.resize(np.array(list(one), object), count))
        for one in (ERRORS, DESIGNS, FAMILIES, GAPS)
    )
    return list(zip(*turns, strict=True))


def made_up(error, family, gaps, seed):
    """Return a table, each column's companions in it, and a function for its error's options."""
    rng = np.random.default_rng(seed)
    true = pd.DataFrame(
        rng.normal(size=(N, 5)) + 0.6 * rng.normal(size=(N, 1)), columns=[*SCANNED, "age"]
    )
    true["sex"] = 1.0 * rng.integers(2, size=N)
    eta, school = 0.4 * true.a + 0.3 * true.age - 0.3 * true.sex, rng.integers(40, size=N)
    table = true.assign(school=school, region=school % 4, year=rng.integers(4, size=N))
    table = table.assign(
        w=rng.uniform(1, 2, N), copies=rng.integers(1, 3, N), dead=rng.random(N) < 0.8
    )
    table["y"] = {
        "linear": eta + rng.normal(size=N),
        "logistic": 1.0 * (rng.logistic(size=N) < eta),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": rng.exponential(np.exp(-eta)),
    }[family]
    further = {}
    for name in NOISY:
        table[name] += 0.35 * rng.normal(size=N)
        again = true[name] + 0.35 * rng.normal(size=N)
        further[name] = {
            "cells": {f"{name}_sd": rng.uniform(0.25, 0.45, N)},
            "replicates": {f"{name}_again2": again},
            "classical": {f"{name}_true": true[name].where(np.arange(N) % 2 == 0)},
            "any": {f"{name}_true": true[name].where(np.arange(N) % 2 == 0)},
            "instrument": {f"{name}_other": 2 * again + 1},
        }.get(error, {})
        if error == "counts":
            table[name] = rng.poisson(30 * np.exp(true[name] / 2))
    for name in {None: [], "column": ["a", "c"]}.get(gaps, ["a", "c", "age"]):
        table.loc[rng.random(N) < 0.06, name] = np.nan
    table["depth"], table["kind"] = 1000, "sample"
    if error == "qc":
        runs = table.iloc[:12].assign(kind="pool", c=0.0, d=0.0, sex=0.0)
        table = pd.concat(
            [table, runs.assign(**{name: 0.35 * rng.normal(size=12) for name in NOISY})]
        )
    return table.reset_index(drop=True), further


def stated(error, noisy):
    matrix = pd.DataFrame(0.04 + 0.08 * np.eye(len(noisy)), noisy, noisy)
    return {
        "exact": {"gamma": 0},
        "gamma": {"gamma": dict.fromkeys(noisy, 0.12)},
        "scanned only": {"gamma": {name: 0.12 * (name != "age") for name in noisy}},
        "matrix": {"gamma": matrix},
        "study": {"gamma": dict.fromkeys(noisy, 0.12), "noise_df": 80},
        "reliability": {"reliability": dict.fromkeys(noisy, 0.9)},
        "cells": {"cell_sd": "{name}_sd"},
        "replicates": {"replicates": "{name}_again{k}"},
        "classical": {"true_values": "{name}_true", "error_model": "classical"},
        "any": {"true_values": "{name}_true", "error_model": "any"},
        "instrument": {"instrument": {name: f"{name}_other" for name in noisy}},
        "qc": {"qc": "kind=pool"},
        "counts": {"counts": noisy, "depth": "depth"},
    }[error]


def arguments(table, further, columns, error, design, family):
    noisy = [name for name in NOISY if name in columns]
    options = stated(error, noisy) | DESIGNS[design] | {"family": family, "draws": 100}
    options |= {"event": "dead"} if family == "cox" else {}
    words = ",".join(value for value in options.values() if isinstance(value, str))
    labels = [name for name in words.replace("=", ",").split(",") if name in table]
    own = table[["y", *columns, *labels]]
    for name in noisy:
        own = own.assign(**further[name])
        own = own.rename(columns={name: f"{name}_again1"} if error == "replicates" else {})
    return own, options


@pytest.mark.parametrize(("seed", "mix"), long_after(20, enumerate(mixes(39))), ids=str)
def test_a_row_is_that_of_the_full_fit_on_its_column_and_the_kept_ones(seed, mix):
    error, design, family, gaps = mix
    if error in ("instrument", "counts") and gaps == "anchored":
        gaps = "column"
    table, further = made_up(error, family, gaps, seed)
    whole, options = arguments(table, further, [*SCANNED, *KEPT], error, design, family)
    options |= {"keep": KEPT, "missing": "anchored" if gaps == "anchored" else None}
    if (error, family, design) == ("instrument", "logistic", "absorbed"):
        with pytest.raises(eivci.InputError, match="no conditional logistic model"):
            eivci.scan(whole, "y", **options)
        return
    textbook = eivci.scan(whole, "y", method="full", **options).table.set_index("name")
    default = eivci.scan(whole, "y", **options).table.set_index("name")
    assert list(default.index) == SCANNED
    for name in "ac" if seed % 2 else "bd":
        own, options = arguments(table, further, [name, *KEPT], error, design, family)
        options["missing"] = "anchored" if gaps == "anchored" else "drop"
        fit = eivci.fit(own, "y", method="full", S=name, keep=KEPT, **options)
        expected, numbers = (
            fit.table.iloc[0],
            ["estimate", "std_error", "ci_lower", "ci_upper", "p_value"],
        )
        # What zeros hide is estimated from all the rows, those that a regression drops too.
        slack = 0.05 if error == "counts" and gaps else 1e-6
        for found in (
            textbook.loc[name, numbers[: 4 + (slack < 1e-3)]],
            default.loc[name, numbers[:1]],
        ):
            assert found.to_numpy(float) == pytest.approx(
                expected[found.index].to_numpy(float), abs=slack * expected.std_error, rel=1e-6
            )
        row = default.loc[name]
        assert row.n == fit.record["n"]
        assert row.std_error == pytest.approx(textbook.std_error[name], rel=1e-4) or (
            row.std_error > 1.2 * textbook.std_error[name]
        )
        assert row.ci_lower <= textbook.ci_lower[name] < textbook.ci_upper[name] <= row.ci_upper
