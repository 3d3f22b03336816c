"""The options that say what to estimate, and how."""

from eivci.options.record import ANALYSES, REGRESSIONS, Group, Kind, Option, Role
from eivci.options.settings import FAMILIES, FEWEST_DRAWS, METHODS, MOST_DRAWS, PLUG_INS, Settings


def _setting(
    name: str, kind: Kind, metavar: str, help: str, choices: tuple[str, ...] = ()
) -> Option:
    return Option(name, Role.METHOD, kind, metavar, help, choices=choices)


def _by_row(name: str, metavar: str, help: str) -> Option:
    return Option(name, Role.PER_ROW, Kind.TEXT, metavar, help, "Also an array, list or Series.")


FAMILY = Group(
    "Family",
    REGRESSIONS,
    (
        _setting(
            "family",
            Kind.TEXT,
            "NAME",
            "The kind of response: linear (default), logistic for two values, poisson for counts, "
            "or cox for times to an event.",
            FAMILIES,
        ),
        _by_row("event", "NAME", "cox: the column that marks an event. `y` is then the time."),
        _by_row("entry", "NAME", "cox: the column of times at which rows came under observation."),
        Option(
            "case",
            Role.PER_ROW,
            Kind.TEXT,
            "VALUE",
            "The value of the response or of `event` that counts as 1. Unneeded for 0/1, 1/2, "
            "true/false, yes/no, case/control and dead/alive.",
        ),
        _by_row("offset", "TERM", "poisson: a column or its log, as in 'log(person_years)'."),
    ),
    "`absorb` gives a family its matched sets, fixed effects or baseline hazards.",
)

INFERENCE = Group(
    "Intervals and band",
    ANALYSES,
    (
        _setting(
            "alpha",
            Kind.NUMBER,
            "NUMBER",
            f"The chance of a miss, at most 0.5. Default: {Settings.alpha}, for 95%.",
        ),
        _setting(
            "draws",
            Kind.WHOLE,
            "N",
            f"Bootstrap draws, from {FEWEST_DRAWS} to {MOST_DRAWS:,}. Default: {Settings.draws}. "
            "0 gives Bonferroni's band and Holm's p-values.",
        ),
        _setting("seed", Kind.WHOLE, "N", f"Seed of the random numbers. Default: {Settings.seed}."),
    ),
)

METHOD = Group(
    "Method",
    ANALYSES,
    (
        _setting(
            "method",
            Kind.TEXT,
            "NAME",
            "How the controls are chosen: double-selection (default; also called stepwise), "
            "forward (plain forward selection), conic (the paper's), lasso, or full (no selection, "
            "for far more rows than columns).",
            METHODS,
        ),
        _setting(
            "refit",
            Kind.SWITCH,
            "",
            "Refit on the selected columns. Default: on, except with full.",
        ),
        _setting(
            "standardize",
            Kind.SWITCH,
            "",
            "conic, lasso: work on columns of unit scale. Default: on.",
        ),
        _setting(
            "lam",
            Kind.NUMBER,
            "NUMBER",
            f"conic, lasso: the weight of the penalty. Default: {Settings.lam:g}.",
        ),
        _setting(
            "mu",
            Kind.NUMBER,
            "NUMBER",
            "conic: the slack per unit of the coefficients' norm. Default: sqrt(log(p/0.05)/n).",
        ),
        _setting("tau", Kind.NUMBER, "NUMBER", "conic: the fixed slack. Default: as for `mu`."),
        _setting(
            "threshold",
            Kind.NUMBER,
            "NUMBER",
            f"conic, lasso: zero the entries under this. Default: {Settings.threshold:g}.",
        ),
        _setting(
            "solver",
            Kind.TEXT,
            "NAME",
            "conic: working-set (default), or cvxpy or cvxpy:SOLVER for the whole program.",
            ("working-set", "cvxpy"),
        ),
        _setting(
            "plug_in",
            Kind.TEXT,
            "WHERE",
            "Take sigma at the debiased estimate (default) or the initial one.",
            PLUG_INS,
        ),
    ),
    "The default needs no tuning. An option that the method would ignore is an error.",
)

SETS = Group(
    "Sets",
    ("fit", "scan", "calibrate"),
    (
        Option(
            "sets",
            Role.TASK,
            Kind.SWITCH,
            "",
            "Look for sets of columns that each hold at least one effect. Default: on.",
        ),
    ),
    "Among near-copies no single coefficient is pinned down, but a set of them can be.",
)

SENSITIVITY = Group(
    "Sensitivity",
    ("sensitivity",),
    (
        Option(
            "scale",
            Role.TASK,
            Kind.SCALES,
            "FROM:TO:STEP",
            "The multiples of the error variance to try: a range with both ends, or a comma "
            "list; at most 1,000. "
            "Default: 0:2:0.25. With no error stated, percentages of each column's variance, up "
            "to what the data allow.",
            python="Also a list of numbers.",
        ),
    ),
)

CALIBRATION = Group(
    "Calibration",
    ("calibrate",),
    (
        Option(
            "runs", Role.TASK, Kind.WHOLE, "N", "Data sets to simulate, at least 10. Default: 500."
        ),
    ),
)
