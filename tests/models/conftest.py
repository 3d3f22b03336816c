import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def panel():
    """An unbalanced panel of 150 firms in 8 years, with weights and an error variance of 0.2."""
    rng = np.random.default_rng(5)
    firm, year = np.divmod(np.flatnonzero(rng.random(1200) < 0.8), 8)
    n = len(firm)
    both = rng.normal(size=(n, 4)) + rng.normal(size=(150, 4))[firm] + rng.normal(size=(8, 4))[year]
    x = both[:, :3] @ np.array([[1, 0.5, 0], [0, 1, 0.5], [0, 0, 1]]) + [1, 2, 0]
    y = x @ [1, -0.5, 0] + both[:, 3] * (1 + 0.3 * np.abs(x[:, 0]))
    frame = pd.DataFrame(x + 0.2**0.5 * rng.normal(size=x.shape), columns=["a", "b", "c"])
    return frame.assign(y=y, firm=firm, year=year, w=np.exp(0.5 * rng.normal(size=n) + 0.1 * y))
