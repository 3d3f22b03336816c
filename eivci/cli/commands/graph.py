"""eivci graph"""

from eivci.cli.analysis import ABOUT_DATA, analyse
from eivci.cli.command import Command

COMMAND = Command(
    "graph",
    "Regress each column on the others, and list the edges found.",
    "DATA",
    f"{ABOUT_DATA}\n\n"
    "One band covers the coefficients of all the regressions at once. Two columns are joined by "
    "an edge when the band of either on the other excludes 0. The edges go to a file of their "
    "own beside the result, ending in .edges.csv.",
    (
        "eivci graph data.parquet --gamma 0.25 --columns 'x?' --plot graph.png",
        "eivci graph data.parquet --gamma diag.csv --drop y --S 1:5 --out graph.csv",
    ),
    analyse,
)
