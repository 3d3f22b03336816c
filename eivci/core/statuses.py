"""What can be wrong with a row of a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.core.arrays import Bools, Ints

STATUSES = {
    "ok": "nothing wrong was found",
    "weak": "the correction leaves too little of the column's own variation",
    "leverage": "a few rows hold most of the information about the column",
    "unadjusted": "columns that selection left out may bias the estimate",
    "dependent": "neighbouring rows are alike, though the standard error takes them as independent",
    "repeated": "many rows are copies of others",
    "selective": "the column's gaps depend on something that the correction cannot allow for",
    "coded": "numbers that seem to be codes for missing values were used as measurements",
    "misstated": "the error is not of the kind that was stated",
    "dynamic": "a lag of the response beside fixed effects gives the estimates Nickell's bias",
    "few-events": "the events are too few for the columns that the regression needs",
    "few-reads": "the column's counts are too low to show how its true abundance varies",
    "unpaired": "the regression uses columns that are seldom or never observed together",
    "saturated": "the selection stopped at the most columns that the rows can bear",
    "unconverged": "a conic or lasso fit did not reach its optimum",
    "unidentified": "the correction leaves none of the column's own variation",
    "unvalidated": "the column has no variation of its own among the validated rows",
    "unsolved": "the corrected score has no proper root",
    "separated": "the columns predict some responses without fail, and the estimate is infinite",
    "collinear": "the column is a linear combination of others",
    "duplicate": "another column holds the same values, up to scale and shift",
    "constant": "the column has one value, or varies only with the absorbed factors",
    "empty": "the column has too few values",
    "ruled-out": "the data contradict this much error",
}
"""From the mildest to the gravest. From `unidentified` on, a row has no estimate."""

STATUS = {name: code for code, name in enumerate(STATUSES)}
"""The graver of two codes is the larger. Shards store them, so the order is part of the format."""


ADVICE = {
    "weak": "Such an interval is wide, and its normal approximation is poor.",
    "leverage": "Such an interval rests on those rows alone, and may be too narrow.",
    "unadjusted": "The rows are too few to tell. Put known confounders in `keep`.",
    "dependent": "That is serial correlation, or rows in groups, and such an interval is too "
    "narrow. Give `cluster` a column that labels the groups or, for rows in the order of time, "
    "add `newey_west='auto'` or more lags.",
    "few-events": "Its limits are infinite. Adjust for fewer columns, with `columns` or `keep`.",
    "unpaired": "Such an estimate may be biased.",
    "saturated": "The model is too large for this many rows, and intervals may miss.",
    "unconverged": "Do not rely on the numbers; try the default method, or other tuning.",
    "unidentified": "There is no estimate.",
    "unvalidated": "There is no estimate. Validate more rows, or merge rare levels.",
    "unsolved": "There is no estimate. The error may be overstated, or the events too few.",
    "separated": "There is no estimate. Merge rare levels, or leave the column out.",
    "collinear": "There is no estimate. Drop one column of each relation to estimate the others. "
    "For a level of a factor, name it in a further `reference`. For parts of a whole, give "
    "`composition`.",
}
"""What follows for a row whose own regression gave it the status."""


def flagged(where: Bools, status: str) -> Ints:
    return np.where(where, STATUS[status], STATUS["ok"])


@dataclass(frozen=True)
class Finding:
    """What a check saw: a message, and any status that it gives to rows of the result."""

    message: str
    status: str = "ok"
    columns: Sequence[int] | None = None
    """The positions of the variables in doubt. None stands for every row."""
    harmless: bool = False
    """Whether the message is a note, and not a warning."""
