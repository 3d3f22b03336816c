import numpy as np
import pytest


@pytest.fixture
def make():
    """Return a maker of (z, y) with chain-correlated x and β = 1 at columns 1, 4 and 5."""

    def data(n=150, p=30, gamma=0.25, seed=0):
        rng = np.random.default_rng(seed)
        steps = np.arange(p)
        x = rng.standard_normal((n, p)) @ np.linalg.cholesky(0.5 ** abs(steps[:, None] - steps)).T
        y = x[:, [0, 3, 4]].sum(axis=1) + rng.standard_normal(n)
        return x + np.sqrt(gamma) * rng.standard_normal((n, p)), y

    return data


@pytest.fixture(params=["stepwise", "conic", "lasso", "full"])
def method(request):
    return request.param
