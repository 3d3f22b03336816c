"""The named designs. Nothing here loads NumPy, since the help lists them."""

from dataclasses import dataclass, replace
from typing import Any

from eivci.errors import InputError, nearest
from eivci.settings import number, whole


def _ones(*positions: int) -> tuple[tuple[int, float], ...]:
    return tuple((position, 1.0) for position in positions)


@dataclass(frozen=True)
class Design:
    """y = x'β + ξ with ξ ~ N(0, 1), and Gaussian x of variance 1. The defaults are `base`."""

    about: str
    n: int = 350
    p: int = 300
    noise: float = 0.25
    """The error variance of one reading."""
    structure: str = "chain"
    """chain: correlation ρ^|i−j|. equal: every correlation is ρ. hub: stars of 10 columns."""
    correlation: float = 0.5
    beta: tuple[tuple[int, float], ...] = _ones(1, 6, 7, 8, 9, 10)
    """(position from 1, value) pairs."""
    decay: float | None = None
    """β_j = j^−decay, in place of `beta`."""
    targets: int = 14
    """S is 1:targets."""
    told: str = "gamma"
    """The option through which the fit learns of the error."""
    uniform: bool = False
    gaps: float = 0.0
    gap_run: int = 1
    pooled: bool = False
    cluster_size: int = 1
    """Half the variance of x and of ξ is shared within a cluster."""
    graph: bool = False


_AWAY = _ones(6, 7, 8, 9, 10)

DESIGNS = {
    "base": Design("correlation 0.5^|i−j|, error variance 0.25, β = 1 at 1 and 6 to 10"),
    "heavy-noise": Design("error variance 1", noise=1.0),
    "correlated": Design("correlation 0.8^|i−j|", correlation=0.8),
    "equicorrelated": Design("every correlation is 0.3", structure="equal", correlation=0.3),
    "decaying": Design("β_j = j^−1.5, so no coefficient is 0", decay=1.5),
    "alternating": Design("β = −1 at 7 and 9", beta=(*_ones(1, 6, 8, 10), (7, -1.0), (9, -1.0))),
    "weak": Design("β is a quarter as large", beta=tuple((j, 0.25) for j in (1, 6, 7, 8, 9, 10))),
    "small-n": Design("100 rows", n=100),
    "missing-30": Design("no error; 30% of cells are missing", noise=0.0, gaps=0.3),
    "missing-blocks": Design(
        "no error; runs of 4 columns are missing in 25% of rows", noise=0.0, gaps=0.25, gap_run=4
    ),
    "pooled-10": Design("no error; 10% missing, pooled", noise=0.0, gaps=0.1, pooled=True),
    "pooled-30": Design("no error; 30% missing, pooled", noise=0.0, gaps=0.3, pooled=True),
    "error-and-gaps": Design("error, and 20% of cells are missing", gaps=0.2),
    "replicates": Design("two readings with error s.d. 0.7", noise=0.49, told="replicates"),
    "cell-errors": Design("each cell has its own known error, 0.05 to 0.45", told="cell_sd"),
    "reliability": Design("the error is given as a reliability of 0.8", told="reliability"),
    "clustered": Design("60 clusters of 6 rows share effects in x and ξ", n=360, cluster_size=6),
    "paper-1": Design("the paper's Table 1: β_1 = 1", targets=1),
    "paper-2": Design("the paper's Table 2: β_1 = 0.5", targets=1, beta=((1, 0.5), *_AWAY)),
    "paper-3": Design("the paper's Table 3: β_1 = 0", targets=1, beta=_AWAY),
    "paper-4": Design(
        "the paper's Table 4: ten zeros", noise=0.5, targets=10, beta=_ones(16, 17, 18, 19, 20)
    ),
    "chain": Design("a graph: a chain of 30 columns", p=30, graph=True),
    "hub": Design("a graph: three stars of 10 columns", p=30, graph=True, structure="hub"),
    "chain-uniform": Design("chain, with uniform error", p=30, graph=True, uniform=True),
    "hub-uniform": Design(
        "hub, with uniform error", p=30, graph=True, structure="hub", uniform=True
    ),
}


def design_named(name: Any, n: Any = None, p: Any = None, noise: Any = None) -> Design:
    """Look a design up, and change those of its sizes that are given."""
    if not isinstance(name, str) or name not in DESIGNS:
        raise InputError(
            f"There is no design {name!r}.{nearest(str(name), DESIGNS)} "
            f"The designs are {', '.join(DESIGNS)}."
        )
    design = DESIGNS[name]
    fewest = 2 if design.graph else 1 if design.decay else max(j for j, _ in design.beta)
    design = replace(
        design,
        n=whole("n", design.n if n is None else n, 20, 100_000_000),
        p=whole("p", design.p if p is None else p, fewest, 10_000_000),
        noise=number("noise", design.noise if noise is None else noise),
    )
    if design.told == "replicates" and not design.noise:
        raise InputError(
            f"With a noise of 0, the readings of design {name!r} would be copies of each other. "
            "Give --noise a value above 0, or use --design base --noise 0 for data without error."
        )
    return replace(design, targets=min(design.targets, design.p))
