"""Without error, `method="full"` is maximum likelihood with the plain sandwich."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import eivci
from tests.families.plain import BETA, NAMES, fitted, outcomes, sample

FULL = {"gamma": 0, "method": "full"}


def agrees(table, estimates, errors):
    assert_allclose(table.estimate, estimates, rtol=1e-6)
    assert_allclose(table.std_error, errors, rtol=1e-6)


def test_framingham(public_data):
    """The numbers are those of R's glm and sandwich, and the published correction is 1.90."""
    frame, options = pd.read_csv(public_data("framingham.csv")), {"family": "logistic"}
    naive = frame.assign(sbp1=(frame.sbp1 + frame.sbp2) / 2).drop(columns="sbp2")
    table = eivci.fit(naive, "disease", **options, **FULL).table
    agrees(table, [1.66351807, 0.375464969], [0.466443404, 0.295108395])
    assert (
        1.8 < eivci.fit(frame, "disease", replicates="{name}{k}", **options).table.estimate[0] < 2.1
    )


def test_nhanes_survival(public_data):
    """R's coxph with Efron's ties. The published correction is 0.113, with an error of 0.049."""
    path, options = public_data("nhanes_survival.csv"), {"family": "cox", "event": "d"}
    agrees(
        eivci.fit(path, "t", drop="sbp2", missing="drop", **options, **FULL).table,
        [0.0879511135, 0.494240559, 0.919225412, 0.275889646, 0.521433922],
        [0.0391654408, 0.0940149037, 0.0584572581, 0.098133142, 0.112779147],
    )
    for missing in "drop", None:
        row = eivci.fit(path, "t", replicates="{name}{k}", missing=missing, **options).table.iloc[0]
        assert abs(row.estimate - 0.1129965) < 0.0487 / 2 and row.status == "ok"


def test_nki70(public_data):
    options = {"family": "cox", "event": "event", "categorical": "grade"}
    clinical = "diam_over_2cm,nodes_4_or_more,er_positive,grade,age"
    agrees(
        eivci.fit(public_data("nki70.csv"), "time", columns=clinical, **options, **FULL).table,
        [0.403467737, 0.737003241, -0.544795897, 0.736279332, 0.783527476, -0.0488245282],
        [0.34066316, 0.370627955, 0.403093548, 0.449240614, 0.498926348, 0.0285673962],
    )
    table = eivci.fit(public_data("nki70.csv"), "time", gamma=0, **options).table
    assert (table.status == "ok").mean() > 0.8


def test_insurance(public_data):
    options = {"offset": "log(holders)", "categorical": "district,engine,age"}
    table = eivci.fit(
        public_data("insurance.csv"), "claims", family="poisson", **options, **FULL
    ).table
    agrees(
        table[:4],
        [0.0258681909, 0.0385239271, 0.234205328, 0.16133698],
        [0.0349612997, 0.0243588129, 0.0409476861, 0.0309457196],
    )
    assert table.status[1] == "leverage", "The model's own standard error is twice as large."


def test_prostate_is_too_well_separated_for_a_sound_interval(public_data):
    table = eivci.fit(
        public_data("prostate.parquet"), "tumor", family="logistic", gamma=0, S="1:200"
    ).table
    assert "ok" not in set(table.status) and table.estimate.notna().mean() > 0.5


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_weights_clusters_and_fixed_effects(family):
    frame, _ = sample(family, 600)
    rng = np.random.default_rng(1)
    weights, school, region = (
        rng.uniform(0.3, 3, 600),
        rng.integers(50, size=600),
        rng.integers(4, size=600),
    )
    offset = {"offset": rng.normal(0, 0.5, 600)} if family == "poisson" else {}
    x = np.column_stack([frame[NAMES], np.eye(4)[region]])
    law = sm.families.Poisson() if offset else sm.families.Binomial()
    theirs = sm.GLM(frame.y, x, law, var_weights=weights, **offset).fit(tol=1e-13)
    influence = theirs.model.score_obs(theirs.params) @ theirs.normalized_cov_params
    totals = np.eye(50)[school].T @ np.asarray(influence)
    table = fitted(
        frame, family, weights=weights, cluster=school, absorb=region, **offset, **FULL
    ).table
    agrees(table, theirs.params[:3], np.sqrt((totals**2).sum(axis=0) * 50 / 49)[:3])


def test_poisson_with_two_absorbed_factors():
    frame, _ = sample("poisson", 400)
    first, second = np.arange(400) % 9, np.arange(400) // 80
    x = np.column_stack([frame[NAMES], np.eye(9)[first], np.eye(5)[second, 1:]])
    theirs = sm.GLM(frame.y, x, sm.families.Poisson()).fit(tol=1e-13, cov_type="HC0")
    table = fitted(frame.assign(f=first, g=second), "poisson", absorb="f,g", **FULL).table
    agrees(table, theirs.params[:3], theirs.bse[:3])


@pytest.mark.parametrize("size", [2, 5, 60])
def test_conditional_logistic(size):
    rng, level = np.random.default_rng(size), np.arange(600) // size
    x = rng.standard_normal((600, 3)) + rng.standard_normal((600, 3))[level]
    frame = pd.DataFrame(x, columns=NAMES).assign(
        **outcomes("logistic", x @ BETA + rng.normal(size=600)[level], rng)
    )
    mixed = frame.y.groupby(level).transform("std") > 0
    theirs = ConditionalLogit(frame.y[mixed], x[mixed], groups=level[mixed])
    result = fitted(frame, "logistic", absorb=level, cluster=level, **FULL)
    beta, count = result.table.estimate.to_numpy(), len(set(level[mixed]))
    scores = np.array([theirs.score_grp(one, beta) for one in range(count)])
    slope = [
        (theirs.score(beta - 1e-5 * e) - theirs.score(beta + 1e-5 * e)) / 2e-5 for e in np.eye(3)
    ]
    totals = scores @ np.linalg.inv(slope)
    assert np.abs(totals.sum(axis=0)).max() < 1e-8
    assert_allclose(
        result.table.std_error, np.sqrt((totals**2).sum(axis=0) * count / (count - 1)), rtol=1e-6
    )
    if size < 20:
        assert_allclose(
            fitted(frame, "logistic", absorb=level, **FULL).table.std_error, result.table.std_error
        )


def efron(frame, beta):
    """Return the log partial likelihood, with weights as R's coxph takes them."""
    total, risk = 0.0, frame.w * np.exp(eta := frame[NAMES] @ beta)
    for (level, time), tied in frame[frame.event == 1].groupby(["level", "y"]):
        at_risk = (frame.level == level) & (frame.entry < time) & (frame.y >= time)
        left = risk[at_risk].sum() - np.arange(len(tied)) / len(tied) * risk[tied.index].sum()
        total += tied.w @ eta[tied.index] - tied.w.mean() * np.log(left).sum()
    return total


def test_cox_with_ties_strata_delayed_entry_and_weights():
    frame, _ = sample("cox", 240)
    rng = np.random.default_rng(2)
    frame = frame.assign(
        y=np.ceil(4 * frame.y), level=np.arange(240) % 3, w=rng.uniform(0.5, 2, 240)
    )
    frame["entry"] = np.floor(frame.y * rng.random(240)) * (rng.random(240) < 0.5)
    options = {"absorb": "level", "entry": "entry", "weights": "w"} | FULL
    table = fitted(frame, "cox", **options).table
    for step in 1e-5 * np.eye(3):
        assert (
            abs(
                efron(frame, table.estimate.to_numpy() + step)
                - efron(frame, table.estimate.to_numpy() - step)
            )
            < 1e-10
        )

    # A cluster's influence is the derivative of the estimate in its weight.
    school = np.arange(240) // 8
    moved = [
        fitted(
            frame.assign(w=frame.w * (1 + 1e-5 * (school == k))), "cox", **options
        ).table.estimate
        for k in range(30)
    ]
    errors = np.sqrt(
        (((np.array(moved) - table.estimate.to_numpy()) / 1e-5) ** 2).sum(axis=0) * 30 / 29
    )
    assert_allclose(
        fitted(frame, "cox", cluster=school, **options).table.std_error, errors, rtol=0.03
    )
