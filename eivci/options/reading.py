"""The options that say what to read: the columns, the noise, the design and the file format."""

from eivci.options.record import ANALYSES, REGRESSIONS, Files, Group, Kind, Option, Role

_AMOUNTS = "Also an array, or a mapping, Series or data frame that names the columns."

COLUMNS = Group(
    "Columns",
    ANALYSES,
    (
        Option(
            "y",
            Role.PER_ROW,
            Kind.SPEC,
            "SPEC|FILE",
            "The response, or several: columns (default y) or a table of their own.",
            python="Also an array, Series or data frame.",
            files=Files.READ,
            only=REGRESSIONS,
        ),
        Option(
            "formula",
            Role.PER_COLUMN,
            Kind.TEXT,
            "TEXT",
            "The model in R's notation, as in 'y ~ x + log(dose) + C(site) + x:sex | firm'. Only "
            "what it names is fitted.",
            only=REGRESSIONS,
        ),
        Option(
            "y_column",
            Role.PER_COLUMN,
            Kind.SPEC,
            "SPEC",
            "The responses in a `y` file that holds several.",
            only=REGRESSIONS,
        ),
        Option(
            "covariates",
            Role.PER_CELL,
            Kind.SEVERAL,
            "FILE",
            "A further table of covariates, joined on `id` (repeatable).",
            files=Files.READ,
        ),
        Option(
            "S",
            Role.PER_COLUMN,
            Kind.SPEC,
            "SPEC",
            "The coefficients to report; also a region such as chr4:100-200, or none for the "
            "sets alone. Default: all.",
            help_in={
                "graph": "The columns to use as responses. Default: all.",
                "scan": "The columns to test. Default: all that are not kept.",
            },
            short="-S",
        ),
        Option(
            "columns", Role.PER_COLUMN, Kind.SPEC, "SPEC", "Use only these columns as covariates."
        ),
        Option("drop", Role.PER_COLUMN, Kind.SPEC, "SPEC", "Leave these columns out."),
        Option(
            "keep", Role.PER_COLUMN, Kind.SPEC, "SPEC", "Controls that stay in every regression."
        ),
        Option(
            "categorical",
            Role.PER_COLUMN,
            Kind.SPEC,
            "SPEC",
            "Error-free factors, expanded to indicators and kept.",
        ),
        Option(
            "reference",
            Role.PER_COLUMN,
            Kind.SEVERAL,
            "FACTOR=LEVEL",
            "A factor's reference level (repeatable, also for one factor). Default: its first.",
            python="Also a mapping from factors to levels.",
        ),
        Option(
            "id",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column of row labels. Other files are joined on it; "
            "without it, rows pair by position.",
        ),
        Option(
            "intercept", Role.METHOD, Kind.SWITCH, "", "Fit an intercept, by centring. Default: on."
        ),
    ),
    "A SPEC is a comma list of numbers (3), ranges (1:10), names, globs ('gene*') and @FILE. "
    "Numbers count from 1, and ranges include both ends.",
)

ERRORS = (
    Option(
        "gamma",
        Role.PER_COLUMN,
        Kind.AMOUNT,
        "NUMBER|FILE",
        "Error variances: one for all, one per column, or a matrix, which may name the response.",
        python=_AMOUNTS,
        files=Files.READ,
    ),
    Option(
        "error_sd",
        Role.PER_COLUMN,
        Kind.AMOUNT,
        "NUMBER|FILE",
        "The same, as standard deviations.",
        files=Files.READ,
    ),
    Option(
        "reliability",
        Role.PER_COLUMN,
        Kind.AMOUNT,
        "NUMBER|FILE",
        "True variance over observed variance, in (0, 1].",
        python=_AMOUNTS,
        files=Files.READ,
    ),
    Option(
        "cell_sd",
        Role.PER_CELL,
        Kind.TEXT,
        "FILE|PATTERN",
        "A standard error per cell: a table like DATA, or columns such as '{name}_csem'.",
        files=Files.READ,
    ),
    Option(
        "replicates",
        Role.PER_CELL,
        Kind.SEVERAL,
        "FILE|PATTERN",
        "Further readings: a table like DATA (repeatable), or columns such as '{name}_rep{k}'. "
        "If each `id` has a row for each reading, the columns that were read again.",
        python="Also an array of shape (further readings, n, p).",
        files=Files.READ,
    ),
    Option(
        "true_values",
        Role.PER_CELL,
        Kind.SEVERAL,
        "FILE|PATTERN|SURROGATE=TRUE",
        "Error-free values for some rows, of covariates or the response: a table like DATA, "
        "columns such as '{name}_gold', or a pair of columns (repeatable).",
        python="Also a mapping from surrogates to their true columns.",
        files=Files.READ,
    ),
)
"""The ways to state the measurement error, of which a run takes at most one."""

NOISE = Group(
    "Noise",
    ANALYSES,
    (
        *ERRORS,
        Option(
            "counts",
            Role.PER_COLUMN,
            Kind.SPEC,
            "SPEC",
            "Columns of read counts. Each covariate is the log of the true abundance.",
        ),
        Option(
            "depth",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column with each row's total of reads. Default: the sum of `counts`.",
            python="Also an array, list or Series.",
        ),
        Option(
            "qc",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME=LEVEL",
            "These rows are runs of one pooled sample. They give the error, and are not fitted.",
        ),
        Option(
            "instrument",
            Role.PER_COLUMN,
            Kind.SEVERAL,
            "COLUMN=OTHER",
            "A second measurement of the column, on any scale, with an error of its own "
            "(repeatable).",
            python="Also a mapping.",
        ),
        Option(
            "composition",
            Role.PER_COLUMN,
            Kind.SPEC,
            "SPEC",
            "Parts of a whole, as logs, log ratios or `counts`. Their coefficients add up to 0.",
            only=REGRESSIONS,
        ),
        Option(
            "noise_df",
            Role.PER_COLUMN,
            Kind.AMOUNT,
            "NUMBER|FILE",
            "The stated error was estimated in another sample, on this many degrees of freedom.",
            python=_AMOUNTS,
            files=Files.READ,
        ),
        Option(
            "error_model",
            Role.PER_CELL,
            Kind.TEXT,
            "HOW",
            "With `true_values`: classical, any (the validated rows are a random sample), or auto "
            "(default: any, if they suffice).",
            choices=("auto", "classical", "any"),
        ),
        Option(
            "validation_prob",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column with each row's chance of being validated, where those were not equal.",
            python="Also an array, list or Series.",
        ),
        Option(
            "mask",
            Role.PER_CELL,
            Kind.TEXT,
            "FILE",
            "A table like DATA, with 1 or true where a cell is observed.",
            files=Files.READ,
        ),
        Option(
            "missing",
            Role.PER_CELL,
            Kind.TEXT,
            "HOW",
            "How missing values are treated: anchored (default: they may depend on the response "
            "and on complete columns), pairwise, pooled, or drop their rows.",
            help_in={
                "scan": "drop (default) leaves out of each regression the rows that lack one of "
                "its columns. anchored, pairwise and pooled correct for the gaps, as a fit does."
            },
            choices=("anchored", "pairwise", "pooled", "drop"),
        ),
    ),
    "Give one of the first six, or any of `counts`, `qc` and `instrument` for their columns, "
    "unless gaps are the only noise. `gamma=0` says that there is no error. Gaps, from empty "
    "cells or `mask`, combine with them.",
)

FILE_FORMAT = Group(
    "File format",
    ANALYSES,
    (
        Option(
            "transpose",
            Role.FORMAT,
            Kind.SWITCH,
            "",
            "DATA has one row per variable, as expression matrices do.",
        ),
        Option("header", Role.FORMAT, Kind.SWITCH, "", "Whether the first row holds names."),
        Option(
            "sep",
            Role.FORMAT,
            Kind.TEXT,
            "TEXT",
            "The separator: a character, or the word tab or space.",
        ),
        Option("decimal", Role.FORMAT, Kind.TEXT, "MARK", "The decimal mark: '.' or ','."),
        Option("encoding", Role.FORMAT, Kind.TEXT, "NAME", "The text encoding, such as cp1252."),
        Option("skip_rows", Role.FORMAT, Kind.WHOLE, "N", "Skip this many rows above the table."),
        Option(
            "label_rows",
            Role.FORMAT,
            Kind.WHOLE,
            "N",
            "Skip this many rows of labels, units or codes under the header.",
        ),
        Option(
            "na",
            Role.FORMAT,
            Kind.SEVERAL,
            "TEXT",
            "A further spelling of a gap, such as -999, or age=99 for one column (repeatable).",
            may_be_empty=True,
        ),
        Option(
            "not_na",
            Role.PER_COLUMN,
            Kind.SEVERAL,
            "VALUE",
            "A real value that looks like a code for a gap: 9999, or price=9999 (repeatable).",
        ),
        Option(
            "annotations",
            Role.FORMAT,
            Kind.SPEC,
            "SPEC",
            "With `transpose=True`: columns of the file that describe the variables, and are no "
            "observations.",
        ),
        Option(
            "sheet",
            Role.FORMAT,
            Kind.TEXT,
            "NAME",
            "The sheet of an xlsx file, by name or number, or the object in an .RData file.",
        ),
    ),
    "The format is detected. Use these where a message asks for one, or to overrule it.",
)
DESIGN = Group(
    "Design",
    ANALYSES,
    (
        Option(
            "weights",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column of sampling weights.",
            python="Also an array, list or Series.",
        ),
        Option(
            "frequency",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column that says how many identical rows each stands for.",
            python="Also an array, list or Series.",
        ),
        Option(
            "absorb",
            Role.PER_ROW,
            Kind.SPEC,
            "SPEC",
            "Factors whose fixed effects are removed, and not reported.",
            python="Also an array, Series or data frame of labels.",
        ),
        Option(
            "cluster",
            Role.PER_ROW,
            Kind.SPEC,
            "NAME[,NAME]",
            "The column that labels clusters of dependent rows, or two for two-way clusters.",
            python="Also an array, Series or data frame of labels.",
        ),
        Option(
            "survey_strata",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column of sampling strata. Clusters are nested in them, and their labels may "
            "restart.",
            python="Also an array, list or Series.",
        ),
        Option(
            "fpc",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column with each stratum's population, in clusters, or its sampling fraction.",
            python="Also an array, list or Series.",
        ),
        Option(
            "subset",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME[=LEVEL]",
            "Fit only these rows, within the whole sample's strata and clusters.",
            python="Also an array, list or Series of true and false.",
        ),
        Option(
            "newey_west",
            Role.PER_ROW,
            Kind.TEXT,
            "LAGS|auto",
            "Allow for serial correlation over this many periods, and for shocks that a period's "
            "rows share.",
            choices=("auto",),
        ),
        Option(
            "time",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "The column of periods, for `newey_west` and lags. Default: the order of the rows.",
            python="Also an array, list or Series.",
        ),
        Option(
            "unit",
            Role.PER_ROW,
            Kind.TEXT,
            "NAME",
            "In a panel, the column that says whose each row is.",
            python="Also an array, list or Series.",
        ),
        Option(
            "measured_per",
            Role.PER_COLUMN,
            Kind.SEVERAL,
            "COLUMN=GROUP",
            "The column was measured once for each group, whose rows share its error (repeatable).",
            python="Also a mapping.",
        ),
    ),
)

QUESTIONS = Group(
    "Terms and tests",
    REGRESSIONS,
    (
        Option(
            "terms",
            Role.PER_COLUMN,
            Kind.SEVERAL,
            "LIST",
            "Products, squares, logs and lags to add, with the error that they inherit: "
            "'score*female,dose^2,log(dose),lag(x)'.",
        ),
        Option(
            "contrast",
            Role.PER_COLUMN,
            Kind.SEVERAL,
            "SUM",
            "A linear combination such as 'x1 - x2', as one more row (repeatable).",
        ),
        Option(
            "test",
            Role.PER_COLUMN,
            Kind.SPECS,
            "SPEC",
            "A joint test that these coefficients are all 0, or of equations such as "
            "'x1 = x2 = x3' (repeatable).",
            python="The tests are in `result.tests`.",
        ),
        Option(
            "covariance",
            Role.PER_COLUMN,
            Kind.TEXT,
            "FILE",
            "Write the covariance matrix of the estimates in `S` here.",
            python="True gives `result.covariance` and writes no file.",
            files=Files.WRITTEN,
            only=("fit", "scan"),
        ),
    ),
    "The columns in a contrast, a test or a covariance matrix stay in every regression.",
)
