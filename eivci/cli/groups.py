"""The options that several commands share, declared once. Help text is ASCII, for any terminal."""

from eivci.cli.command import Group, Kind, Option, switch
from eivci.settings import METHODS, PLUG_INS, Settings

ABOUT_DATA = (
    "DATA has one row per observation: CSV, TSV, Parquet, Feather or xlsx, gzipped or not. "
    "Give - for standard input."
)

RESPONSE = Option("y", "NAME|FILE", "The response: a column (default y) or its own table.")
TARGETS = Option("S", "SPEC", "The coefficients to report. Default: all.", Kind.SPEC, short="-S")


def columns(*leading: Option) -> Group:
    """Return the roles of the columns, after the options that say what is estimated."""
    return Group(
        "Columns",
        (
            *leading,
            Option("columns", "SPEC", "Use only these columns as covariates.", Kind.SPEC),
            Option("drop", "SPEC", "Leave these columns out.", Kind.SPEC),
            Option("keep", "SPEC", "Controls that stay in every regression.", Kind.SPEC),
            Option(
                "categorical",
                "SPEC",
                "Error-free factors, expanded to indicators and kept.",
                Kind.SPEC,
            ),
            Option(
                "id",
                "NAME",
                "The column of row labels. Other files are joined on it; "
                "without it, rows pair by position.",
            ),
            Option("cluster", "NAME", "The column that labels clusters of dependent rows."),
            switch("intercept", "Fit an intercept, by centring. Default: on."),
        ),
        "A SPEC is a comma list of numbers (3), ranges (1:10), names, globs ('gene*') and @FILE. "
        "Numbers count from 1, and ranges include both ends.",
    )


REGRESSION = columns(RESPONSE, TARGETS)

ERRORS = (
    Option(
        "gamma",
        "NUMBER|FILE",
        "Error variances: one for all, one per column, or a p by p matrix.",
        Kind.AMOUNT,
    ),
    Option("error_sd", "NUMBER|FILE", "The same, as standard deviations.", Kind.AMOUNT),
    Option(
        "reliability",
        "NUMBER|FILE",
        "True variance over observed variance, in (0, 1].",
        Kind.AMOUNT,
    ),
    Option(
        "cell_sd",
        "FILE|PATTERN",
        "A standard error per cell: a table like DATA, or columns such as '{name}_csem'.",
    ),
    Option(
        "replicates",
        "FILE|PATTERN",
        "Further readings: a table like DATA (repeatable), or columns such as '{name}_rep{k}'.",
        Kind.SEVERAL,
    ),
)
"""The ways to state the measurement error, of which a run takes at most one."""

NOISE = Group(
    "Noise",
    (
        *ERRORS,
        Option("mask", "FILE", "A table like DATA, with 1 or true where a cell is observed."),
        Option(
            "missing",
            "HOW",
            "How missing values are treated: anchored (default: they may depend on the response "
            "and on complete columns), pairwise, pooled, or drop their rows.",
            choices=("anchored", "pairwise", "pooled", "drop"),
        ),
    ),
    "Give one of the first five, unless gaps are the only noise. --gamma 0 says that there is no "
    "error. Gaps, from empty cells or --mask, combine with any of them.",
)

INFERENCE = Group(
    "Intervals and band",
    (
        Option(
            "alpha",
            "NUMBER",
            f"The chance of a miss. Default: {Settings.alpha}, for 95%.",
            Kind.NUMBER,
        ),
        Option("draws", "N", f"Bootstrap draws. Default: {Settings.draws}.", Kind.WHOLE),
        Option("seed", "N", f"Seed of the random numbers. Default: {Settings.seed}.", Kind.WHOLE),
    ),
)

METHOD = Group(
    "Method",
    (
        Option(
            "method",
            "NAME",
            "The initial fits: stepwise (default), forward (plain forward selection), "
            "conic (the paper's), lasso, or full (no selection, for far more rows than columns).",
            choices=METHODS,
        ),
        switch("refit", "Refit on the selected columns. Default: on, except with full."),
        switch("standardize", "conic, lasso: work on columns of unit scale. Default: on."),
        Option(
            "lam",
            "NUMBER",
            f"conic, lasso: the weight of the penalty. Default: {Settings.lam:g}.",
            Kind.NUMBER,
        ),
        Option(
            "mu",
            "NUMBER",
            "conic: the slack per unit of the coefficients' norm. Default: sqrt(log(p/0.05)/n).",
            Kind.NUMBER,
        ),
        Option("tau", "NUMBER", "conic: the fixed slack. Default: as for --mu.", Kind.NUMBER),
        Option(
            "threshold",
            "NUMBER",
            f"conic, lasso: zero the entries under this. Default: {Settings.threshold:g}.",
            Kind.NUMBER,
        ),
        Option(
            "solver",
            "NAME",
            "conic: working-set (default), or cvxpy or cvxpy:SOLVER for the whole program.",
            choices=("working-set", "cvxpy"),
        ),
        Option(
            "plug_in",
            "WHERE",
            "Take sigma at the debiased estimate (default) or the initial one.",
            choices=PLUG_INS,
        ),
    ),
    "The default needs no tuning. An option that the method would ignore is an error.",
)

FORMAT = Group(
    "File format",
    (
        switch("transpose", "DATA has one row per variable, as expression matrices do."),
        switch("header", "Whether the first row holds names."),
        Option("sep", "TEXT", "The separator: a character, or the word tab or space."),
        Option("decimal", "MARK", "The decimal mark: '.' or ','."),
        Option("encoding", "NAME", "The text encoding, such as cp1252."),
        Option("skip_rows", "N", "Skip this many rows above the table.", Kind.WHOLE),
        Option(
            "na", "TEXT", "A further spelling of a gap, such as -999 (repeatable).", Kind.SEVERAL
        ),
        Option("sheet", "NAME", "The sheet of an xlsx file, by name or number."),
    ),
    "The format is detected. Use these where a message asks for one, or to overrule it.",
)

SETS = Group(
    "Sets",
    (switch("sets", "Look for sets of columns that each hold at least one effect. Default: on."),),
    "Among near-copies no single coefficient is pinned down, but a set of them can be.",
)

PLANTING = (
    Option("covariates", "FILE", "A table of your own, standardised, in place of the simulated x."),
    Option("drop", "SPEC", "Its columns that are no covariates, when planting.", Kind.SPEC),
    Option("effects", "N", "Plant this many effects in columns chosen at random.", Kind.WHOLE),
    Option("effect_size", "NUMBER", "The size of each, of either sign. Default: 0.5.", Kind.NUMBER),
)

SIZES = (
    Option("n", "N", "The number of rows.", Kind.WHOLE),
    Option("p", "N", "The number of covariates.", Kind.WHOLE),
    Option("noise", "NUMBER", "The error variance.", Kind.NUMBER),
)
"""What a simulation can change in a design."""

QUIET = switch("quiet", "Show no notes, progress or table. Warnings are still shown.", "-q")
CONFIG = Option("config", "FILE", "Read any of these options from a TOML file. Flags win.")
SHARD = Option(
    "shard",
    "K/N|auto",
    "Do part K of N, for eivci merge; auto reads Slurm's array variables, and "
    "auto/N takes only K from them. "
    "Needs --out, which may hold {shard}.",
    choices=("auto",),
)


def output(default: str = "NAME.eivci.csv here, for an input called NAME.*") -> Group:
    """Return the options that place a result, whose file is called `default` without --out."""
    return Group(
        "Output",
        (
            Option(
                "out",
                "FILE",
                "The result: .csv, .tsv, .parquet or .json, or - for CSV on standard output. "
                f"Default: {default}.",
                short="-o",
            ),
            Option("plot", "FILE", "Also draw the result: .png, .svg or .pdf."),
            QUIET,
        ),
    )


def running(*further: Option) -> Group:
    """Return the options that say where the work is done."""
    return Group(
        "Running",
        (
            Option(
                "jobs", "N", "Cores to use. Default: all that are granted.", Kind.WHOLE, short="-j"
            ),
            Option("scheduler", "ADDRESS", "Run on the Dask cluster at this address."),
            *further,
        ),
    )


def analysis(roles: Group, *further: Option) -> tuple[Group, ...]:
    """Return the groups of a command that reads DATA. `further` options are about running."""
    return roles, NOISE, output(), INFERENCE, METHOD, FORMAT, running(*further, CONFIG)
