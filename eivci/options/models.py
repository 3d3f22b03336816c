"""The options of an applied model: its design, and what is asked of its coefficients."""

from eivci.options.record import ANALYSES, REGRESSIONS, Files, Group, Kind, Option, Role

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
            "newey_west",
            Role.PER_ROW,
            Kind.TEXT,
            "LAGS|auto",
            "Allow for serial correlation over this many rows, which are in the order of time.",
            choices=("auto",),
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
            "Products and squares to add, with the error that they inherit: 'score*female,dose^2'.",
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
            "A joint test that these coefficients are all 0 (repeatable).",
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
            only=("fit",),
        ),
    ),
    "The columns in a contrast, a test or a covariance matrix stay in every regression.",
)
