"""eivci sensitivity"""

from eivci.cli.analysis import ABOUT_DATA, analyse
from eivci.cli.command import Command

COMMAND = Command(
    "sensitivity",
    "Refit as the error variance is scaled; see which findings last.",
    "DATA",
    f"{ABOUT_DATA}\n\n"
    "The error variance is often a guess. Scale 1 is the error as stated, and 0 is none. For each "
    "coefficient, the ranges of scales over which its band excludes 0 go to a file beside the "
    "result, ending in .ranges.csv. Scales that the data contradict are marked ruled-out.",
    (
        "eivci sensitivity data.parquet --gamma diag.csv --S 1:10 --plot scales.png",
        "eivci sensitivity data.parquet --gamma 0.25 -S 1:3 --scale 0.5,1,2",
    ),
    analyse,
)
