"""`--method forward` of docs/method.md, one regression at a time in plain NumPy."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.stats import norm

import eivci
from eivci.plans import request


class Plain:
    def __init__(self, z, y, gamma, keep=()):
        data = np.column_stack([z, y])
        self.n, self.p = z.shape
        self.seen = ~np.isnan(data)
        self.data = np.nan_to_num(data - np.nanmean(data, axis=0))
        self.pairs = self.seen.T.astype(float) @ self.seen
        self.filled = self.data / self.seen.mean(axis=0)
        self.m = self.filled.T @ self.filled / self.n
        self.gamma = np.diag(np.append(np.full(self.p, gamma), 0) * (1 - 1 / np.diag(self.pairs)))
        self.g = self.data.T @ self.data / self.pairs - self.gamma
        self.level = norm.isf(0.05 / self.p)
        self.keep = list(keep)

    def rss(self, response, support):
        cross = self.m[support, response]
        return self.m[response, response] - cross @ np.linalg.solve(
            self.m[support][:, support], cross
        )

    def residual_vector(self, response, support, power=1):
        u, k = np.eye(self.p + 1)[response], len(support)
        if k:
            block = np.ix_(support, support)
            kappa = eigh((self.m - self.g)[block], self.m[block], eigvals_only=True)[-1]
            spare = (1 - (1 - np.sqrt(k / self.n)) ** power) * self.seen.mean(axis=0)[
                support
            ].min() ** 0.5
            a = min(1 - (k + 4) / self.n, (1 - spare) / kappa)
            modified = self.m - a * (self.m - self.g)
            u[support] = -np.linalg.solve(modified[block], modified[support, response])
        return u

    def select(self, response):
        support = [k for k in self.keep if k != response]

        def free():
            return [k for k in range(self.p) if k != response and k not in support]

        while True:
            best = min(free(), key=lambda k: self.rss(response, [*support, k]))
            before, after = self.rss(response, support), self.rss(response, [*support, best])
            if (before - after) / after * (self.n - len(support) - 2) <= self.level**2:
                break
            support.append(best)
        self.screened = len(support)
        while True:
            u = self.residual_vector(response, support)
            scores = abs(self.g @ u) / np.sqrt(np.diag(self.m) * (u @ self.m @ u) / self.n)
            best = max(free(), key=scores.__getitem__)
            if scores[best] <= self.level:
                return support
            support.append(best)

    def by_row(self, v, u):
        terms = [
            v
            @ (
                np.outer(seen, seen)
                * self.n
                / self.pairs
                * (np.outer(row, row) - self.gamma - self.g)
            )
            @ u
            for row, seen in zip(self.data, self.seen, strict=True)
        ]
        return np.array(terms)

    def row(self, j):
        initial, own = self.select(self.p), self.select(j)
        support = sorted({*initial, *own} - {j})
        u, v = self.residual_vector(self.p, initial), self.residual_vector(j, support, power=2)
        modified = self.m - (1 - (len(support) + 4) / self.n) * (self.m - self.g)
        slope = v @ modified[:, j]
        u[j] -= v @ modified @ u / slope
        searched = len(set(own) - set(self.keep))
        rows = self.n - len(set(self.keep) - {j})
        factor = np.sqrt(self.n * rows) / (self.n - len(support) - 2 * searched - 2)
        strength = slope / (self.by_row(v, v).std() * factor / np.sqrt(self.n))
        return -u[j], self.by_row(v, u).std() / slope * factor, strength


@pytest.mark.parametrize("on_demand", [False, True])
@pytest.mark.parametrize(
    ("gamma", "gaps", "keep"),
    [(0.25, 0, ()), (0.8, 0, ()), (0.25, 0, (1, 20)), (0.1, 0.2, ()), (0, 0.3, (2,))],
)
def test_the_batched_fit_equals_the_recipe(make, monkeypatch, gamma, gaps, keep, on_demand):
    z, y = make(200, 25, gamma)
    z[np.random.default_rng(5).random(z.shape) < gaps] = np.nan
    if on_demand:
        build = request.build_moments
        monkeypatch.setattr(request, "build_moments", lambda *args: build(*args[:2], False))
    plain = Plain(z, y, gamma, keep)
    kept = [f"x{k + 1}" for k in keep] or None
    options = {"method": "forward", "missing": "pairwise"}
    table = eivci.fit(z, y, gamma=gamma, S="1:8", keep=kept, **options).table
    expected = [plain.row(j) for j in range(8)]
    np.testing.assert_allclose(table[["estimate", "sigma", "strength"]], expected, rtol=1e-8)


def test_the_corrected_condition_adds_what_screening_misses():
    # With error in x1, the uncorrected score of x2 is 0 although β_2 is not.
    rng = np.random.default_rng(0)
    x1 = rng.standard_normal(3000)
    x2 = 0.6 * x1 + 0.8 * rng.standard_normal(3000)
    y = x1 - 0.3 / 0.82 * x2 + 0.5 * rng.standard_normal(3000)
    z = np.column_stack([x1, x2, rng.standard_normal((3000, 8))])
    z[:, 0] += rng.standard_normal(3000)
    plain = Plain(z, y, np.eye(10)[0])
    assert plain.select(10) == [0, 1] and plain.screened == 1
    assert list(eivci.fit(z, y, gamma=np.eye(10)[0]).record["initial_fit"]) == ["x1", "x2"]


def test_wide_data_give_the_same_rows_whatever_else_is_in_s(make):
    z, y = make(80, 1200)
    few, every = (eivci.fit(z, y, gamma=0.25, S=S).table for S in ("1:6,700", "all"))
    columns = ["estimate", "std_error", "strength"]
    np.testing.assert_allclose(few[columns], every.loc[few["index"] - 1, columns], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("forward", [-0.2524935631, 0.3803347593, 0.7271838551]),
        ("conic", [-0.3660590655, 0.3562822958, 0.5339049674]),
        ("lasso", [-0.1443896619, 0.3280971031, 0.69792119]),
    ],
)
def test_the_numbers_of_release_0_1_0_are_within_reach(name, released):
    data = eivci.simulate("error-and-gaps", n=200, p=30)
    table = eivci.fit(data.z, data.y, gamma=0.25, S="1:5", method=name, missing="pairwise").table
    found = table.loc[1, ["estimate", "std_error", "band_upper"]].tolist()
    np.testing.assert_allclose(found, released, rtol=1e-6)
