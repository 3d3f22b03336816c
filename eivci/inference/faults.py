"""What is wrong with a column before any regression, and the warnings for it."""

import numpy as np

from eivci.arrays import Ints
from eivci.dataset import Dataset
from eivci.errors import InputError, counted, some
from eivci.inference.informative_gaps import informative_gaps
from eivci.moments.anchored import Anchored
from eivci.moments.corrected import Moments
from eivci.results import STATUS

_COLUMN_ADVICE = {
    "unidentified": "with no more variance than the stated error; left in as an exact "
    "control, but check that the error is a variance in the units of the data",
    "duplicate": "equal to another up to scale and shift, so that the data cannot tell their "
    "effects apart; one of each set stays as a control, and `drop` of the rest gives it their "
    "joint effect",
    "constant": "with only one value",
    "empty": "with fewer than three values",
}


def column_faults(moments: Moments) -> Ints:
    """Return a status code for each variable."""
    variables = moments.variables
    faults = np.where(moments.drowned, STATUS["unidentified"], STATUS["ok"])
    for status, columns in moments.faults.items():
        faults[columns] = np.maximum(faults[columns], STATUS[status])
    faults[variables.constant & ~moments.usable & (faults == STATUS["ok"])] = STATUS["constant"]
    faults[variables.empty] = STATUS["empty"]
    faults[moments.p :] = STATUS["ok"]
    return faults


def column_doubts(data: Dataset, moments: Moments) -> tuple[Ints, list[str]]:
    """Return a status code for each variable that leaves it an estimate, and further warnings."""
    doubts = np.zeros(len(moments.scale), np.intp)
    informative = list(informative_gaps(data, moments))
    found: list[tuple[Ints | slice | int, str]] = [
        (one.columns, "selective") for one in informative
    ]
    everything = None if moments.responses else moments.p
    found += [(slice(None) if j == everything else j, status) for j, status in data.doubts.items()]
    if isinstance(moments.gaps, Anchored):
        unseen = moments.gaps.anchoring.unseen
        found.append((unseen[unseen < moments.p], "unpaired"))
    for columns, status in found:
        doubts[columns] = np.maximum(doubts[columns], STATUS[status])
    return doubts, [one.warning for one in informative]


def refuse_uncentred_gaps(data: Dataset, moments: Moments) -> None:
    """Refuse to refit when a gap, which counts as 0, is far from its column's values."""
    if data.missing == "anchored":
        return
    values, counts = moments.variables.values, np.maximum(moments.variables.counts, 1)
    # The observed cells' squared mean, as a share of their mean square.
    share = (values @ moments.weighting.root) ** 2 / counts / moments.n
    if found := [data.names[j] for j in np.flatnonzero((counts < moments.n) & (share > 0.8))]:
        raise InputError(
            f"{data.source}: with `intercept=False`, gaps cannot be corrected for in columns whose "
            f"mean is far from 0: {some(found, 3)}. Fit the intercept, or use `missing='anchored'` "
            "or drop."
        )


def refuse_swallowed(data: Dataset, moments: Moments) -> None:
    """Refuse a response or a term of which the absorbed effects leave nothing."""
    constant, names = moments.variables.constant, [*data.names, *data.response_names]
    for j in [*moments.responses, *data.terms] if data.absorbed else []:
        if constant[j]:
            option = "terms" if j in data.terms else "y"
            raise InputError(
                f"`{option}`: {names[j]!r} does not vary within the levels of "
                f"{some(list(data.absorbed))}, so the effects in `absorb` swallow it. "
                "Leave out one or the other."
            )


def column_warnings(data: Dataset, faults: Ints) -> list[str]:
    """Warn of faulty columns, in S or not."""
    warnings = []
    for status, advice in _COLUMN_ADVICE.items():
        found = [data.names[j] for j in np.flatnonzero(faults == STATUS[status])]
        if status == "constant" and data.absorbed:
            advice = "with no variation beyond the effects in `absorb`, and so with no estimate"
        if found:
            warnings.append(f"{counted(len(found), 'column')} ({status}) {advice}: {some(found)}.")
    return warnings
