"""Signs that standard errors or replicates are really read counts or an instrument."""

from collections.abc import Iterator

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, spans
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset
from eivci.inference.reference import alarm_bound
from eivci.noise.cells import CellError
from eivci.noise.replicates import Replicates


def _centred(values: Floats) -> Floats:
    """Return (n, ·) columns about their means, with 0 where missing."""
    seen = ~np.isnan(values)
    values = np.where(seen, values, 0.0)
    values = (values - values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    return values


def check_following(data: Dataset) -> Iterator[Finding]:
    """Doubt standard errors that were computed from the noisy values, and change fast with them."""
    if not isinstance(noise := data.noise, CellError):
        return
    (close, shrinking, growing), found = tuning.FOLLOWING, np.zeros(len(noise.columns), bool)
    for part in spans(len(found), (1 << 18) // len(data.z)):
        sd, values = noise.sd[:, part], data.z[:, noise.columns[part]]
        sd = np.where(sd > 0, sd, np.nan) + 0 * values
        logs, values = _centred(np.log(sd)), _centred(values + 0 * sd)
        cross, squares = (logs * values).sum(axis=0), (values**2).sum(axis=0) + tuning.TINY
        size = np.sqrt(np.nansum(sd**2, axis=0) / np.maximum((~np.isnan(sd)).sum(axis=0), 1))
        change = cross / squares * size
        clear = cross**2 > close**2 * squares * (logs**2).sum(axis=0)
        found[part] = clear & ((change < -shrinking) | (change > growing))
    if found.any():
        names = some([data.names[j] for j in noise.columns[found]], 3)
        yield Finding(
            f"The standard errors of {counted(int(found.sum()), 'column')} ({names}) follow the "
            "values themselves, as those of the logs of low counts do. They then hold the errors "
            "too, and the correction is wrong. For reads, give the raw counts to `counts`.",
            "misstated",
        )


def check_one_scale(data: Dataset) -> Iterator[Finding]:
    """Doubt replicates whose difference predicts another variable, as mere error cannot."""
    if not isinstance(noise := data.noise, Replicates) or len(noise.readings) < 2:
        return
    # A response that shares a reading's error goes with the difference by right.
    sharing = {j for one in data.shared for j in (one.first, one.second)}
    places = np.setdiff1d(np.flatnonzero(~np.isin(noise.columns, list(sharing))), noise.screened)[
        : tuning.MOST_COMPARED
    ]
    columns, others = (
        noise.columns[places],
        np.setdiff1d(np.arange(len(data.names)), list(sharing))[: tuning.MOST_COMPARED],
    )
    variables = _centred(np.column_stack([data.z[:, others], data.response_columns]))
    variables /= np.abs(variables).max(axis=0) + tuning.TINY
    names, bound = (
        [*(data.names[j] for j in others), *data.response_names],
        alarm_bound(10 * len(places) * variables.shape[1] * len(noise.readings)),
    )
    itself = np.append(others, np.full(len(data.response_names), -1)) == columns[:, None]
    first = noise.readings[0][:, places]
    for later in (readings[:, places] for readings in noise.readings[1:]):
        unit = np.abs(_centred(first)).max(axis=0, initial=0) + tuning.TINY
        difference, mean = _centred((later - first) / unit), _centred((later + first) / unit / 2)
        cross = difference.T @ variables
        sizes = np.abs(cross) / np.sqrt((difference**2).T @ variables**2 + tuning.TINY)
        # The scales' ratio is that of the readings' covariances with the variable.
        other = np.abs(cross) - tuning.OTHER_SCALE * np.abs(mean.T @ variables) > np.abs(
            cross
        ) / np.maximum(sizes, 1)
        # That ratio is large by chance for a variable that the readings hardly go with.
        norms = np.outer(np.linalg.norm(difference, axis=0), np.linalg.norm(variables, axis=0))
        other &= np.abs(cross) > tuning.HARMFUL_CORRELATION * norms
        if (sizes := sizes * (other & ~itself)).max(initial=0) > bound:
            place, variable = np.unravel_index(sizes.argmax(), sizes.shape)
            yield Finding(
                f"The difference between two readings of {data.names[columns[place]]!r} predicts "
                f"{names[variable]!r}, so it is not all error: they are on different scales, or "
                "measure different things. The estimates are biased. Give one as the other's "
                "`instrument`.",
                "misstated",
            )
            return
