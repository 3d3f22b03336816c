"""A column of the data that has the name of a response given apart."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def shop(frame):
    return frame.drop(columns="y").assign(sales=np.exp(frame.y))


@pytest.mark.parametrize(
    ("make", "stays", "warned"),
    [
        (lambda s: s, False, False),
        (lambda s: s.mask(s.index < 3), False, False),
        (lambda s: s.mask(s.index < 3, 1.5), False, True),
        (np.log, False, True),
        (lambda s: (s.mean() - s) / s.std(), False, True),
        (lambda s: s + 0.1 * np.sin(np.arange(40)), True, True),
        (lambda s: s.shift(-1), True, False),
        (lambda s: s.groupby(s.index // 10).shift(2), True, False),
        (lambda s: s * 0 + np.sin(np.arange(40)), True, False),
    ],
)
def test_the_values_decide(read, shop, save, make, stays, warned):
    y = make(shop.sales).rename("sales")
    for found in (read(shop, y=y), read(save(shop), y=save(y, "y.csv", na_rep="NA"))):
        assert ("sales" in found.names, bool(found.warnings)) == (stays, warned)
        assert "has the response's name" in " ".join(found.warnings or found.notes)
    assert not read(shop, y=y, drop="sales").warnings


def test_the_past_of_a_rising_series_is_a_covariate(read, shop):
    shop["sales"] = shop.sales.cumsum()
    found = read(shop, y=shop.sales.shift(-1))
    assert "sales" in found.names and not found.warnings


def test_text_that_the_response_codes_is_left_out(read, shop):
    shop["sales"] = np.where(shop.sales > 1, "high", "low")
    found = read(shop, y=shop.sales == "high")
    assert found.names == list("abcd") and "all,sales" in found.warnings[0]


def test_a_category_of_integers_is_a_factor(read, frame):
    found = read(frame.assign(g=pd.Categorical([10, 2, 5, 2] * 10)))
    assert found.names[4:] == ["g=5", "g=10"]
