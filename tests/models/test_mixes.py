"""Seeded mixes of options, against plain formulas on the same data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")

FIRMS, YEARS, VARIANCE = 45, 12, 0.2
CHOICES = {
    "noise": ["none", "gamma", "cell_sd", "replicates", "measured_per"],
    "weights": [None, "w"],
    "absorb": [None, "firm", "firm,year"],
    "intercept": [True, False],
    "dependence": [None, "firm", "firm,year", "serial"],
    "factor": [False, True],
    "terms": [None, "b*c", "lag(b)"],
    "gaps": [False, True],
    "keep": [None, "c"],
}


def mix(seed):
    """Return a choice of each option, and a shuffled panel in which `a` alone has error."""
    rng, n = np.random.default_rng(seed), FIRMS * YEARS
    chosen = {name: values[rng.integers(len(values))] for name, values in CHOICES.items()}
    firm, year = np.divmod(rng.permutation(n), YEARS)
    x = (
        rng.normal(size=(n, 4))
        + rng.normal(size=(FIRMS, 4))[firm]
        + rng.normal(size=(YEARS, 4))[year]
    )
    frame = pd.DataFrame(x + 0.5, columns=list("abcy")).assign(firm=firm, year=year)
    frame["reading"] = np.arange(n)
    if chosen["noise"] == "measured_per":
        frame["reading"] = firm * YEARS + year // 2
        chosen["dependence"] = chosen["dependence"] and "firm"
    frame["a"] = frame.groupby("reading").a.transform("first")
    frame["y"] += frame.a - frame.b / 2
    frame["w"], frame["arm"] = rng.uniform(0.5, 2, n), rng.choice(list("pqr"), n)
    frame["a_sd"] = np.sqrt(VARIANCE) * (
        rng.uniform(0.5, 1.5, n) if chosen["noise"] == "cell_sd" else 1
    )
    errors = rng.normal(size=(2, n))[:, frame.reading] * frame.a_sd.to_numpy()
    frame["a_rep1"], frame["a_rep2"] = frame.a.to_numpy() + errors
    frame["a"] = frame.a_rep1
    if chosen["gaps"]:
        frame.loc[rng.random(n) < 0.05, "c"] = np.nan
    return chosen, frame


def fitted(chosen, frame, method):
    noise = {
        "none": {"gamma": 0},
        "gamma": {"gamma": {"a": VARIANCE}},
        "cell_sd": {"cell_sd": "{name}_sd"},
        "replicates": {"replicates": "{name}_rep{k}"},
        "measured_per": {"gamma": {"a": VARIANCE}, "measured_per": "a=reading"},
    }[chosen["noise"]]
    options = {name: chosen[name] for name in ("weights", "absorb", "intercept", "terms", "keep")}
    if chosen["dependence"] == "serial" or chosen["terms"] == "lag(b)":
        options |= {"time": "year", "unit": "firm"}
    options |= (
        {"newey_west": 2} if chosen["dependence"] == "serial" else {"cluster": chosen["dependence"]}
    )
    if chosen["factor"]:
        options["categorical"] = "arm"
    if chosen["gaps"]:
        options["missing"] = "drop"
    if chosen["noise"] == "replicates":
        frame = frame.drop(columns="a")
    columns = ["a", "b", "c"] + ["arm"] * chosen["factor"]
    result = eivci.fit(
        frame,
        "y",
        columns=columns,
        S="a,b",
        method=method,
        draws=100,
        sets=False,
        **noise,
        **options,
    )
    return result.table.set_index("name").loc[["a", "b"]]


def plain(chosen, frame):
    """Return corrected least squares with indicators, and its sandwich standard errors."""
    frame = frame.dropna().copy()
    if chosen["terms"]:
        before = pd.MultiIndex.from_arrays([frame.firm, frame.year - 1])
        lagged = frame.set_index(["firm", "year"]).b.reindex(before).to_numpy()
        frame["term"] = frame.b * frame.c if chosen["terms"] == "b*c" else lagged
    frame = frame.dropna()
    variances = frame.a_sd**2 * (chosen["noise"] != "none")
    if chosen["noise"] == "replicates":
        frame["a"], differences = (frame.a_rep1 + frame.a_rep2) / 2, frame.a_rep1 - frame.a_rep2
        variances = differences**2 / 4
    factors = (chosen["absorb"].split(",") if chosen["absorb"] else []) + ["arm"] * chosen["factor"]
    effects = [np.ones((len(frame), 1)) * chosen["intercept"]]
    effects += [pd.get_dummies(frame[name]).to_numpy(float) for name in factors]
    root = np.sqrt(frame.w.to_numpy() if chosen["weights"] else np.ones(len(frame)))[:, None]
    effects = np.hstack(effects) * root
    maker = np.eye(len(frame)) - effects @ np.linalg.pinv(effects, 1e-10)
    x = maker @ (root * frame.filter(["a", "b", "c", "term"]).to_numpy())
    y = maker @ (root[:, 0] * frame.y.to_numpy())
    errors = (frame.reading.to_numpy()[:, None] == frame.reading.to_numpy()) * variances.to_numpy()
    products = x.T @ x
    products[0, 0] -= (by_row := (maker * root * errors * root.T).sum(axis=1)).sum()
    beta = np.linalg.solve(products, x.T @ y)
    scores = x * (y - x @ beta)[:, None]
    scores[:, 0] += by_row * beta[0]
    scores = (scores @ np.linalg.inv(products))[:, :2]
    firm, year = (frame[name].to_numpy() for name in ("firm", "year"))
    together = {
        None: np.eye(len(y)),
        "firm": (firm[:, None] == firm) * FIRMS / (FIRMS - 1),
        "firm,year": ((firm[:, None] == firm) | (year[:, None] == year)) / (1 - 1 / len(set(year))),
        "serial": np.maximum(1 - np.abs(year[:, None] - year) / 3, 0),
    }[chosen["dependence"]]
    return beta[:2], np.sqrt(np.diag(scores.T @ together @ scores))


@pytest.mark.parametrize("seed", range(80))
def test_a_mix_gives_the_plain_formulas(seed):
    chosen, frame = mix(seed)
    beta, errors = plain(chosen, frame)
    full, default = (fitted(chosen, frame, name) for name in ("full", "double-selection"))
    # Replicates estimate each row's variance and any shift between visits, which differs by 1/n.
    assert_allclose(full.estimate, beta, rtol=3e-3 if chosen["noise"] == "replicates" else 1e-6)
    # Fuller's modification moves the default by a few parts in n.
    assert_allclose(default.estimate, beta, rtol=1e-7 if chosen["noise"] == "none" else 0.01)
    if chosen["noise"] == "none" and not chosen["absorb"] and not chosen["factor"]:
        assert_allclose(full.std_error, errors, rtol=1e-7)
    elif chosen["noise"] != "measured_per" or chosen["dependence"]:
        assert_allclose(full.std_error, errors, rtol=0.15)
    assert (default.std_error > 0.98 * full.std_error).all()
