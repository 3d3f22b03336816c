"""Work that an option multiplies is refused with its size, before it is made."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci import api
from eivci.core import resources
from eivci.inference.bootstrap import Multipliers, Places

PAIRS = [f"x{j}*x{k}" for j in range(60) for k in range(j)]


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(4000, 60))).add_prefix("x")
    return frame.assign(y=frame.x0 + rng.normal(size=len(frame)))


@pytest.fixture
def nothing_held(monkeypatch):
    """Let a budget be all for the fit, whatever the tests before it have left in the process."""
    monkeypatch.setattr(resources, "held_memory", lambda: 0)


@pytest.mark.parametrize(
    ("memory", "what"), [("100M", "Making 1,770 `terms`"), ("1G", "The error of 1,770 `terms`")]
)
def test_many_terms(frame, nothing_held, memory, what):
    with pytest.raises(eivci.InputError, match=f"{what} needs about"):
        eivci.fit(frame, "y", gamma=0.1, terms=PAIRS, S="1", memory=memory)


def test_a_factor_of_many_levels(frame, nothing_held):
    frame["site"] = np.arange(len(frame)) % 1000
    with pytest.raises(eivci.InputError, match="needs about"):
        eivci.fit(frame, "y", gamma=0.1, categorical="site", S="1", memory="100M")


def test_the_smaller_blocks_of_a_small_budget_change_no_number(frame, nothing_held):
    frame = frame.assign(u=frame.y.where(frame.index % 20 > 0))
    usual, tight = (
        eivci.fit(frame, ["y", "u"], gamma=0.1, memory=memory).table for memory in (None, "120M")
    )
    assert_allclose(tight.select_dtypes("number"), usual.select_dtypes("number"), rtol=1e-9)


def test_responses_with_different_rows_hold_one_copy_of_the_multipliers():
    one, other = (Multipliers(Places(500, np.arange(k, 500), k), 200, 0) for k in (1, 2))
    assert one._held is other._held is not None
    assert Multipliers(Places(500), 200, 1)._held is not one._held


def test_a_hundred_thousand_markers_are_planned_within_half_a_gigabyte(monkeypatch, tmp_path):
    """Release 0.2.0 ran this. The process holds 120 MB by the time that it plans the fit."""
    monkeypatch.setattr(resources, "held_memory", lambda: 120 * 10**6)
    path = tmp_path / "wide.npy"
    np.lib.format.open_memmap(path, "w+", np.int8, (2000, 100_000), fortran_order=True)
    options = {"y": np.arange(2000.0), "gamma": 0.01, "S": "1:20"}
    with resources.memory_budget(500 * 10**6):
        assert api.plan("fit", path, options).units == 20
