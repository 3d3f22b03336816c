"""eivci graph"""

from dataclasses import replace

from eivci.cli import groups
from eivci.cli.analysis import analyse
from eivci.cli.command import Command

_RESPONSES = replace(groups.TARGETS, help="The columns to use as responses. Default: all.")

COMMAND = Command(
    "graph",
    "Regress each column on the others, and list the edges found.",
    "DATA",
    f"{groups.ABOUT_DATA}\n\n"
    "One band covers the coefficients of all the regressions at once. Two columns are joined by "
    "an edge when the band of either on the other excludes 0. The edges go to a file of their "
    "own beside the result, ending in .edges.csv.",
    groups.analysis(groups.columns(_RESPONSES), groups.SHARD),
    (
        "eivci graph data.parquet --gamma 0.25 --columns 'x?' --plot graph.png",
        "eivci graph data.parquet --gamma diag.csv --drop y --S 1:5 --out graph.csv",
    ),
    analyse,
)
