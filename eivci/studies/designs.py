"""Drawing data from a design."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eivci.core.arrays import Floats
from eivci.studies.catalogue import EFFECT_SHARES, Design
from eivci.studies.twists import TWISTS, Truth

_STAR = 10


@dataclass(frozen=True)
class Simulated:
    """One data set. `options` are the keywords that tell a fit about its noise, and S."""

    z: Floats
    y: Floats | None
    """None for a graph."""
    beta: Floats
    """(p,), or for a graph (p, p) with column j's regression on the others in row j."""
    options: dict[str, Any]
    names: list[str] | None = None
    """Those of the user's own covariates."""


def draw(design: Design, rng: np.random.Generator, covariates: Floats | None = None) -> Simulated:
    """Draw a data set. `covariates`, (n, p), stand in for x."""
    n, p = design.n, design.p
    clusters = np.arange(n) // design.cluster_size

    def effects(count: int) -> Floats:
        own = rng.standard_normal((count, n))
        if design.cluster_size == 1:
            return own
        return (own + rng.standard_normal((count, clusters[-1] + 1))[:, clusters]) * np.sqrt(0.5)

    if covariates is not None:
        # Effects at fixed places meet other columns in each run.
        x = covariates.T[np.arange(p) if design.planted else rng.permutation(p)]
    elif design.structure == "equal":
        x = effects(p) * np.sqrt(1 - design.correlation) + effects(1) * np.sqrt(design.correlation)
    else:
        x = _link(design, effects(p))
    beta = _coefficients(design)
    truth = Truth(design, x, beta, np.zeros(n) if design.graph else effects(1)[0], clusters)
    if design.family != "linear":
        from eivci.studies.outcomes import Outcomes

        outcomes = Outcomes(design, truth.noise, rng)
        truth.respond, truth.options["family"] = outcomes.counts, design.family
    if design.planted:
        count, size = design.planted
        chosen = rng.choice(p, count, replace=False)
        beta[chosen] = rng.choice([-size, size], count)
    observed = None if design.twist is None else TWISTS[design.twist](truth, rng)
    y = None if design.graph else truth.response()
    if design.family == "cox":
        truth.options["event"], y = y, outcomes.times(truth.beta @ truth.x)

    z, options = _observe(design, x, truth.exact, rng)
    options |= truth.options
    if observed is not None:
        observed(z, options)
    if not design.graph:
        options["S"] = f"1:{min(design.targets, p)}"
    if design.pooled:
        options["missing"] = "pooled"
    if truth.clusters[-1] + 1 < n:
        options["cluster"] = truth.clusters
    return Simulated(z, y, truth.beta * EFFECT_SHARES[design.family], options)


def _link(design: Design, x: Floats) -> Floats:
    """Turn independent rows of variance 1 into ones correlated ρ with their parent, in place."""
    rho = design.correlation
    for j in range(1, len(x)):
        parent = j - 1 if design.structure == "chain" else j - j % _STAR
        if parent != j:
            x[j] *= np.sqrt(1 - rho**2)
            x[j] += rho * x[parent]
    return x


def _coefficients(design: Design) -> Floats:
    if design.graph:
        root = _link(design, np.eye(design.p))
        precision = np.linalg.inv(root @ root.T)
        return np.round(np.eye(design.p) - precision / np.diag(precision)[:, None], 12) + 0.0
    if design.decay:
        return np.arange(1.0, design.p + 1) ** -design.decay
    if design.dense:
        return np.full(design.p, design.dense)
    beta = np.zeros(design.p)
    for position, value in design.beta:
        beta[position - 1] = value
    return beta


def _observe(
    design: Design, x: Floats, exact: list[int], rng: np.random.Generator
) -> tuple[Floats, dict[str, Any]]:
    """Add error and gaps to x, (p, n). Return z, (n, p), and the option that gives the error."""
    sd: Any = np.sqrt(design.noise)
    variance: Any = design.noise
    if exact:
        variance = np.where(np.isin(np.arange(design.p), exact), 0.0, design.noise)
        sd = np.sqrt(variance)[:, None]
    if design.told == "cell_sd":
        sd = sd * np.sqrt(rng.uniform(0.2, 1.8, x.shape))

    def reading() -> Floats:
        if not design.noise:
            return x.copy().T
        bound = np.sqrt(3)
        w = rng.uniform(-bound, bound, x.shape) if design.uniform else rng.standard_normal(x.shape)
        if design.laplace:
            w *= np.sqrt(rng.exponential(size=x.shape))
        w *= sd
        w += x
        return w.T

    z = reading()
    if design.gaps:
        runs = rng.random((design.n, -(-design.p // design.gap_run))) < design.gaps
        z[np.repeat(runs, design.gap_run, axis=1)[:, : design.p]] = np.nan
    match design.told:
        case "replicates":
            return z, {"replicates": [reading()]}
        case "cell_sd":
            return z, {"cell_sd": sd.T}
        case "reliability":
            return z, {"reliability": 1 / (1 + variance)}
    return z, {"gamma": variance}
