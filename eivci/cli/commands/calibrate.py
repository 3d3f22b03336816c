"""eivci calibrate"""

from eivci.cli import groups
from eivci.cli.analysis import analyse
from eivci.cli.command import Command, Group, Kind, Option

_RUNS = Option("runs", "N", "Data sets to simulate. Default: 500.", Kind.WHOLE)

COMMAND = Command(
    "calibrate",
    "Measure the band's coverage on simulated data like your own.",
    "DATA",
    f"{groups.ABOUT_DATA}\n\n"
    "Give the options of your fit. Data sets are drawn with the size, correlations, noise, gaps "
    "and fitted coefficients of DATA, and the whole fit is run on each. The report says how often "
    "the band covered the truth, how often a set was false, and what this check cannot detect.",
    (Group("Calibration", (_RUNS,)), *groups.analysis(groups.REGRESSION), groups.SETS),
    ("eivci calibrate data.parquet --gamma diag.csv --S 1:10 --runs 100",),
    analyse,
)
