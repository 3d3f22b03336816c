"""eivci calibrate"""

from eivci.cli.analysis import ABOUT_DATA, analyse
from eivci.cli.command import Command

COMMAND = Command(
    "calibrate",
    "Measure the band's coverage on simulated data like your own.",
    "DATA",
    f"{ABOUT_DATA}\n\n"
    "Give the options of your fit. Data sets are drawn with the size, correlations, noise, gaps "
    "and fitted coefficients of DATA, and the whole fit is run on each. The report says how often "
    "the band covered the truth, how often a set was false, and what this check cannot detect.",
    ("eivci calibrate data.parquet --gamma diag.csv --S 1:10 --runs 100",),
    analyse,
)
