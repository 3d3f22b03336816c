"""The named designs. Nothing here loads NumPy, since the help lists them."""

from dataclasses import dataclass, replace
from typing import Any

from eivci.core.checking import choice, number, whole
from eivci.core.wording import nearest
from eivci.errors import InputError
from eivci.options.settings import FAMILIES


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
    dense: float | None = None
    """Every β_j, in place of `beta`."""
    planted: tuple[int, float] | None = None
    """The number and size of effects of either sign at random places, in place of `beta`."""
    targets: int = 14
    """S is 1:targets, or all if there are fewer columns."""
    told: str = "gamma"
    """The option through which the fit learns of the error."""
    uniform: bool = False
    gaps: float = 0.0
    gap_run: int = 1
    pooled: bool = False
    cluster_size: int = 1
    """Half the variance of x and of ξ is shared within a cluster."""
    graph: bool = False
    twist: str | None = None
    """What makes the design unlike the others: a name in `studies/twists.py`."""
    least_p: int = 1
    """The columns that the twist needs."""
    family: str = "linear"
    """Any other turns x'β, times its share in `EFFECT_SHARES`, into a case, a count or a time."""
    rare: bool = False
    """For a family: few rows have an event."""
    frailty: bool = False
    """For a count: its mean is multiplied by a gamma variable of shape 2."""
    laplace: bool = False


EFFECT_SHARES = {"linear": 1.0, "logistic": 0.5, "poisson": 0.3, "cox": 0.5}
"""What a design's coefficients are multiplied by, since a ratio of e for each would be extreme."""


def _events(about: str, size: float = 1.0, **changes: Any) -> Design:
    beta = (1, size), (6, size), (7, size), (8, -size)
    return replace(Design(about, n=1000, beta=beta, targets=10), **changes)


_BASE, _AWAY = Design.beta, _ones(6, 7, 8, 9, 10)
_OPPOSED = (1, 1.0), (2, -0.8)
_ALL = 10_000_000
_PLANTED = 5, 0.5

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
    "pure-noise": Design(
        "no effect, correlation or error; S is all",
        40,
        35,
        0.0,
        correlation=0.0,
        beta=(),
        targets=_ALL,
    ),
    "hidden-pair": Design(
        "no error; only the difference of x21 and x22 matters, and it confounds x3",
        n=400,
        noise=0.0,
        twist="hidden_pair",
        least_p=22,
    ),
    "hidden-triple": Design(
        "the same for x21 + x22 − x23", n=400, noise=0.0, twist="hidden_triple", least_p=23
    ),
    "faint-few": Design(
        "x21, x26, ..., x41 each enter x1 and y with 0.18",
        correlation=0.3,
        beta=(),
        targets=1,
        twist="faint_few",
        least_p=41,
    ),
    "faint-many": Design(
        "twelve such columns, with 0.12",
        600,
        500,
        correlation=0.3,
        beta=(),
        targets=1,
        twist="faint_many",
        least_p=76,
    ),
    "low-reliability": Design(
        "two readings of x1, each with a reliability of 0.15; the other columns are exact",
        150,
        1,
        17 / 3,
        correlation=0.0,
        beta=((1, 1.0),),
        told="replicates",
        targets=1,
        twist="low_reliability",
    ),
    "dense-narrow": Design(
        "every correlation is 0.2, and every β 0.05",
        1000,
        100,
        0.1,
        "equal",
        0.2,
        dense=0.05,
        targets=10,
    ),
    "dense-factor": Design(
        "every correlation is 0.3, and every β 0.02",
        350,
        300,
        0.1,
        "equal",
        0.3,
        dense=0.02,
        targets=10,
    ),
    "dense-faint": Design(
        "every correlation is 0.1, and every β 0.03",
        350,
        300,
        0.1,
        "equal",
        0.1,
        dense=0.03,
        targets=10,
    ),
    "dense-mixed": Design(
        "small effects everywhere, and correlations with no pattern",
        1000,
        200,
        0.1,
        targets=10,
        twist="dense_mixed",
    ),
    "gaps-by-covariate": Design(
        "no error; 40% of x1 is missing, mostly where x2 is high",
        1000,
        2,
        0.0,
        beta=_OPPOSED,
        twist="gaps_by_covariate",
        least_p=2,
    ),
    "gaps-by-response": Design(
        "the same, mostly where y is high",
        1000,
        2,
        0.0,
        beta=_OPPOSED,
        twist="gaps_by_response",
        least_p=2,
    ),
    "gaps-throughout": Design(
        "every other column has gaps that follow y and the next column",
        n=600,
        twist="gaps_throughout",
    ),
    "rare-confounder": Design(
        "no error; x3 has an effect of 0.5, and is seen in 5% of rows",
        n=1000,
        noise=0.0,
        beta=((3, 0.5), *_BASE),
        twist="rare_confounder",
    ),
    "planted": Design(
        "five effects of ±0.5 at random places; S is all", beta=(), targets=_ALL, planted=_PLANTED
    ),
    "markers": Design(
        "no error; allele counts in strong linkage, with effects at 40, 120 and 170",
        500,
        200,
        0.0,
        correlation=0.995,
        beta=((40, 0.5), (120, -0.5), (170, 0.5)),
        targets=_ALL,
        twist="markers",
    ),
    "gaps-in-a-block": Design(
        "no error; x6 to x10 are missing together in 75% of rows, by y and the last column",
        1200,
        100,
        0.0,
        twist="gaps_in_a_block",
        least_p=11,
    ),
    "heavy-tails": Design(
        "x and ξ have the tails of t with 3 degrees of freedom", twist="heavy_tails"
    ),
    "skewed": Design("lognormal x, and ξ that grows with x1", twist="skewed"),
    "skewed-gaps": Design(
        "no error; lognormal x, and gaps in x1 where y is high", 1000, 30, 0.0, twist="skewed_gaps"
    ),
    "rare-dummies": Design(
        "x2 to x4 mark 1% to 4% of the rows, and ξ is skewed", n=500, twist="rare_dummies"
    ),
    "binary-response": Design("y is 1 in a tenth of the rows", n=600, twist="binary_response"),
    "unequal-clusters": Design(
        "50 clusters, the largest with a fifth of the rows", n=1000, twist="unequal_clusters"
    ),
    "few-treated": Design(
        "x2 marks 5 of 50 clusters", n=1000, cluster_size=20, twist="few_treated"
    ),
    "panel": Design(
        "150 firms with 1 to 7 rows, as fixed effects and as clusters",
        n=600,
        twist="panel",
        least_p=15,
    ),
    "screened": Design(
        "a second reading only where the first was high",
        n=600,
        p=100,
        told="replicates",
        twist="screened",
    ),
    "polynomial": Design(
        "x21 to x23 are year, year² and year³, and the cubic confounds x3",
        n=400,
        twist="polynomial",
        least_p=23,
    ),
    "products": Design(
        "x12 is x1 times the indicator x2, and x13 is x6 squared",
        n=600,
        twist="products",
        least_p=13,
    ),
    "events": _events("for a `family`: 1,000 rows, and β = 1 at 1, 6 and 7, and −1 at 8"),
    "events-weak": _events("β is 0.4 times as large", 0.4),
    "events-correlated": _events("correlation 0.8^|i−j|", correlation=0.8),
    "events-heavy": _events("error variance 0.6", noise=0.6),
    "events-rare": _events("3,000 rows, of which about 5% have an event", n=3000, rare=True),
    "events-small": _events("300 rows", n=300),
    "events-laplace": _events("the error has Laplace's distribution", laplace=True),
    "events-frailty": _events("counts are overdispersed", frailty=True),
    "events-large": _events("8,000 rows, 100 columns, and β twice as large", 2.0, n=8000, p=100),
    "events-skewed": _events(
        "3,000 rows of 100 lognormal columns", n=3000, p=100, twist="lognormal"
    ),
    "events-replicates": _events(
        "one or two readings", noise=0.4, told="replicates", twist="unequal_readings"
    ),
    "events-missing": _events(
        "100 columns; a tenth of the cells are missing, and more of x1 and x2 where y is high",
        p=100,
        twist="gaps_by_event",
    ),
    "events-clustered": _events("100 clusters of 10 rows share effects", cluster_size=10),
    "rare-markers": Design(
        "for a `family`: rare events, and 0/1 columns that 1% to 3% have; five have β = 4",
        3000,
        100,
        0.0,
        correlation=0.95,
        beta=tuple((j, 4.0) for j in range(1, 100, 20)),
        rare=True,
        twist="rare_markers",
    ),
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


def design_named(
    name: Any,
    n: Any = None,
    p: Any = None,
    noise: Any = None,
    effects: Any = None,
    effect_size: Any = None,
    family: Any = None,
) -> Design:
    """Look a design up, and change those of its sizes and effects that are given."""
    if not isinstance(name, str) or name not in DESIGNS:
        raise InputError(
            f"There is no design {name!r}.{nearest(str(name), DESIGNS)} "
            f"The designs are {', '.join(DESIGNS)}."
        )
    design = replace(DESIGNS[name], family=choice("family", family or "linear", FAMILIES))
    if design.family != "linear" and (
        design.graph or design.pooled or design.twist == "binary_response"
    ):
        raise InputError(
            f"Design {name!r} is for a linear model. Leave out `family`, or choose 'events'."
        )
    if effects is not None or effect_size is not None:
        if design.graph:
            raise InputError(
                f"Design {name!r} is a graph, and has no response to plant effects in."
            )
        count = whole("effects", _PLANTED[0] if effects is None else effects, 0, _ALL)
        size = _PLANTED[1] if effect_size is None else effect_size
        planted = count, number("effect_size", size, positive=True)
        design = replace(design, beta=(), decay=None, dense=None, planted=planted, targets=_ALL)
    design = resized(design, design.n if n is None else n, design.p if p is None else p)
    design = replace(design, noise=number("noise", design.noise if noise is None else noise))
    if design.told == "replicates" and not design.noise:
        raise InputError(
            f"With a noise of 0, the readings of design {name!r} would be copies of each other. "
            "Give `noise` a value above 0, or use `design='base'` `noise=0` for data without error."
        )
    return design


def resized(design: Design, n: Any, p: Any) -> Design:
    named = () if design.graph or design.decay or design.dense else design.beta
    needs = [design.least_p, 1 + design.graph, *(j for j, _ in named), *(design.planted or ())[:1]]
    return replace(design, n=whole("n", n, 20, 100_000_000), p=whole("p", p, max(needs), _ALL))
