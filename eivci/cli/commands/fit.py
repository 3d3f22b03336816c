"""eivci fit"""

from eivci.cli.analysis import ABOUT_DATA, analyse
from eivci.cli.command import Command

COMMAND = Command(
    "fit",
    "Estimate coefficients, with intervals and a simultaneous band.",
    "DATA",
    f"{ABOUT_DATA}\n\n"
    "Each interval covers its own coefficient. The band covers all the coefficients in --S at "
    "once, so use it to say which differ from 0. Among near-copies, look at the sets. The result "
    "goes to a file, with the sets and a record of the run beside it, and is shown as a table on a "
    "terminal or as CSV in a pipe.",
    (
        "eivci fit data.parquet --gamma diag.csv --S 1:10",
        "eivci fit data.parquet --error-sd 0.5 --out fit.csv --plot fit.png",
        "eivci fit replicates.csv --replicates '{name}_rep{k}'",
        "eivci fit gaps.csv --mask mask.csv --S x1,6:10",
    ),
    analyse,
)
