"""The options of a picture. In Python they are the keywords of `Result.plot`."""

from eivci.options.record import Group, Kind, Option, Role

PICTURE = Group(
    "Picture",
    ("plot",),
    (
        Option(
            "rows",
            Role.RUNNING,
            Kind.SPEC,
            "SPEC",
            "Draw only these coefficients, in this order: names, globs, numbers as in the column "
            "index, or @FILE. For a graph, the nodes; for a study, the designs.",
        ),
        Option(
            "responses", Role.RUNNING, Kind.SPEC, "SPEC", "Draw only these of several responses."
        ),
        Option(
            "title",
            Role.RUNNING,
            Kind.TEXT,
            "TEXT",
            "The title. An empty one leaves the whole heading out. Default: the finding.",
            may_be_empty=True,
        ),
        Option(
            "size",
            Role.RUNNING,
            Kind.TEXT,
            "WIDTH[xHEIGHT]",
            "In inches, unless mm or cm follows, as in 7x4 or 120mm. Default: 7 inches wide, and "
            "as high as the rows need.",
        ),
    ),
)
