"""A row for each reading gives the fit of the same readings side by side."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci


@pytest.fixture
def wide():
    """Readings run higher at the second visit, and some people missed one."""
    rng = np.random.default_rng(7)
    x, age = rng.normal(size=(2, 200))
    table = pd.DataFrame({"person": [f"p{i}" for i in range(200)], "age": age})
    table["y"] = x + rng.normal(size=200)
    table["bp_rep1"] = np.where(table.index % 10 == 0, np.nan, x + 0.6 * rng.normal(size=200))
    table["bp_rep2"] = np.where(table.index % 10 == 1, np.nan, x + 0.6 * rng.normal(size=200) + 1)
    return table


@pytest.fixture
def long(wide):
    return wide.melt(["person", "age", "y"], var_name="visit", value_name="bp").dropna()


def numbers(data, **options):
    table = eivci.fit(data, "y", id="person", **options).table.set_index("name")
    return table.loc[["bp", "age"], ["estimate", "std_error"]]


@pytest.mark.parametrize("visits", [(1, 2), ("week 9", "week 10"), ("before", "after")])
def test_rows_in_any_order(wide, long, visits):
    long["visit"] = long.visit.map(dict(zip(["bp_rep1", "bp_rep2"], visits, strict=True)))
    found = numbers(long.sample(frac=1, random_state=1), replicates="bp", drop="visit")
    assert_allclose(found, numbers(wide, replicates="{name}_rep{k}"), rtol=1e-8)


def test_the_id_as_a_level_of_the_index(wide, long):
    indexed = long.set_index(["person", "visit"], drop=False).drop(columns="person")
    found = numbers(indexed, replicates=["bp"], drop="visit")
    assert_allclose(found, numbers(wide, replicates="{name}_rep{k}"), rtol=1e-8)


def test_without_a_column_of_visits_the_rows_are_in_their_order(wide, long):
    wide = wide.dropna()
    long = long[long.person.isin(wide.person)].drop(columns="visit")
    expected = numbers(wide, replicates="{name}_rep{k}")
    assert_allclose(numbers(long, replicates="bp"), expected, rtol=1e-8)


def test_a_column_that_varies_within_an_id_is_refused(refusal, long):
    message = refusal(long, id="person", replicates="bp")
    assert "'visit' differs" in message and "--drop" in message
