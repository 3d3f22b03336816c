"""A rare marker and a rare disease give scores whose tail is far from normal."""

import numpy as np
import pytest
from scipy.stats import gamma, norm, skew

import eivci
from eivci.models.scores import Residual
from eivci.sets import growth


@pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")
def test_the_evidence_has_the_tail_of_a_gamma_distribution(monkeypatch):
    rng, n = np.random.default_rng(0), 4000
    z = 1.0 * (rng.random((n, 5)) < 0.03)
    y = 1.0 * (rng.random(n) < 0.02 + 0.4 * z[:, 0])
    calls, evidence = [], growth.robust_evidence
    monkeypatch.setattr(growth, "robust_evidence", lambda *a: calls.append(a) or evidence(*a))
    eivci.fit(z, y, gamma=0, S="1", draws=100, sets=True)
    skewed = evidence(*calls[0])[0][0]
    monkeypatch.setattr(Residual, "skewness", property(lambda _: 0.0))
    plain = evidence(*calls[0])[0][0]
    residual = y - np.polyval(np.polyfit(z[:, 0], y, 1), z[:, 0])
    shape = 4 * n / (skew(z[:, 0]) * skew(residual)) ** 2
    expected = norm.isf(gamma.sf(shape + plain * np.sqrt(shape), shape))
    assert skewed == pytest.approx(expected, rel=0.02) and skewed < 0.85 * plain


def test_rare_markers_and_a_rare_disease_are_no_copies_of_rows():
    rng, n = np.random.default_rng(0), 4000
    z, y = 1.0 * (rng.random((n, 5)) < 0.03), 1.0 * (rng.random(n) < 0.02)
    assert set(eivci.fit(z, y, gamma=0, draws=100).table.status) == {"ok"}
