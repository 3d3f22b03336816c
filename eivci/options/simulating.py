"""The options that say what data to simulate, once or in a Monte Carlo study."""

from eivci.options.record import Files, Group, Kind, Option, Role
from eivci.options.settings import FAMILIES

_DESIGN = (
    Option("n", Role.TASK, Kind.WHOLE, "N", "The number of rows."),
    Option("p", Role.TASK, Kind.WHOLE, "N", "The number of covariates."),
    Option(
        "family",
        Role.TASK,
        Kind.TEXT,
        "NAME",
        "The kind of response: linear (default), logistic, poisson or cox. The coefficients are "
        "then multiplied by 0.5, or by 0.3 for poisson.",
        choices=FAMILIES,
    ),
    Option("noise", Role.TASK, Kind.NUMBER, "NUMBER", "The error variance."),
    Option(
        "covariates",
        Role.TASK,
        Kind.TEXT,
        "FILE",
        "A table of your own, standardised, in place of the simulated x.",
        files=Files.READ,
    ),
    Option(
        "drop", Role.TASK, Kind.SPEC, "SPEC", "Its columns that are no covariates, when planting."
    ),
    Option(
        "effects",
        Role.TASK,
        Kind.WHOLE,
        "N",
        "Plant this many effects in columns chosen at random.",
    ),
    Option(
        "effect_size",
        Role.TASK,
        Kind.NUMBER,
        "NUMBER",
        "The size of each, of either sign. Default: 0.5.",
    ),
)
"""What can be changed in a design."""

SIMULATION = Group(
    "Simulation",
    ("simulate",),
    (
        Option("design", Role.TASK, Kind.TEXT, "NAME", "One of the designs below.", required=True),
        *_DESIGN,
        Option("seed", Role.TASK, Kind.WHOLE, "N", "Seed of the random numbers. Default: 0."),
    ),
    "The number of rows, the number of covariates and the noise default to the design's.",
)

STUDY = Group(
    "Study",
    ("study",),
    (
        Option(
            "design",
            Role.TASK,
            Kind.SEVERAL,
            "NAME",
            "Run only this design (repeatable). eivci simulate --help lists them.",
        ),
        Option(
            "recipe",
            Role.TASK,
            Kind.SEVERAL,
            "NAME",
            "Fit only this recipe (repeatable): default, published, naive, "
            "or one that CONFIG defines.",
        ),
        Option("runs", Role.TASK, Kind.WHOLE, "N", "Data sets per design."),
        *_DESIGN,
        Option("sets", Role.TASK, Kind.SWITCH, "", "Score the sets too. Default: off."),
        Option("seed", Role.TASK, Kind.WHOLE, "N", "Seed of the random numbers."),
    ),
    "These override CONFIG.",
)
