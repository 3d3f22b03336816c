"""Columns that are used as they stand, but may not be the measurements that they seem."""

import re
import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from eivci.arrays import Floats
from eivci.data.covariates import Covariates
from eivci.data.layout import Layout
from eivci.data.readings import Layer
from eivci.data.sources import Sources
from eivci.errors import some
from eivci.wording import as_typed

_LOW_CODES = (-9, -99, -99.9, -999, -999.9, -9999, -99999)
_HIGH_CODES = (99, 999, 999.9, 9999, 99999)
_GROUPING = re.compile(
    r"(?i)group|grp|batch|plate|site|cent(er|re)|cluster|school|region|country|condition|race"
)
_DIGITS = "0123456789"


def voice_doubts(
    layout: Layout,
    covariates: Covariates,
    layers: Sequence[Layer],
    y: Floats | None,
    sources: Sources,
) -> None:
    """Warn of codes for gaps and of padding, and note numbered groups and further outcomes."""
    tables = [(covariates.z, covariates.names)]
    if y is not None:
        tables.append((y[:, None], [layout.response_name]))
    if covariates.readings is not None:
        names = [layout.names[j] for j in layers[0].covariates]
        tables += [(reading, names) for reading in covariates.readings]
    found: dict[float, dict[str, None]] = {}
    for values, names in tables:
        for code, column in _gap_codes(values):
            found.setdefault(code, {})[names[column]] = None
    for code, holders in found.items():
        sources.warnings.append(
            f"The value {code:g} lies far from all others in {some(list(holders))}, and is used "
            f"as a number. If it marks a gap, add --na={code:g}."
        )
    if y is not None and not (y[-2:].any() or covariates.z[-2:].any()) and (y % 1).any():
        sources.warnings.append(
            f"The last rows of {layout.table.source} hold only zeros, as formulas that point at "
            "empty cells give. Delete them unless they are observations."
        )
    sources.notes += _numbered_groups(layout, covariates)
    sources.notes += _other_outcomes(layout)


def _gap_codes(values: Floats) -> Iterator[tuple[float, int]]:
    """Yield each code, with its column, that is further from the other values than they span."""
    # The largest of many counts may be 99 by chance, but hardly twice.
    for extreme, codes, fewest in ((np.fmin, _LOW_CODES, 1), (np.fmax, _HIGH_CODES, 2)):
        ends = extreme.reduce(values, axis=0)
        for column in np.flatnonzero(np.isin(ends, codes)).tolist():
            distances = np.abs(values[:, column] - ends[column])
            others = distances[distances > 0]
            repeats = np.count_nonzero(distances == 0)
            if repeats >= fewest and others.size and others.min() > np.ptp(others) > 0:
                yield float(ends[column]), column


def _numbered_groups(layout: Layout, covariates: Covariates) -> Iterator[str]:
    for j, name in enumerate(layout.names):
        if _GROUPING.fullmatch(name) and j not in layout.factors:
            values = covariates.z[:, covariates.starts[j]]
            levels = np.unique(values[~np.isnan(values)])
            if 2 < len(levels) <= len(values) / 2 and (levels == np.round(levels)).all():
                yield (
                    f"Column {name!r} is used as a measurement. If its {len(levels):,} values "
                    f"label groups, add --categorical {as_typed(name)} or --drop {as_typed(name)}."
                )


def _other_outcomes(layout: Layout) -> Iterator[str]:
    """Note the few covariates whose names differ from the response's only in a last number."""
    stem = layout.response_name.rstrip(_DIGITS)
    if stem in ("", layout.response_name):
        return
    alike = [
        name
        for name, column in zip(layout.names, layout.columns, strict=True)
        if name.rstrip(_DIGITS) == stem and column not in layout.insisted
    ]
    if 0 < len(alike) <= len(layout.names) / 2:
        spec = as_typed(*alike) if len(alike) <= 5 else shlex.quote(f"{stem}[0-9]*")
        yield (
            f"Named like the response, but used as covariates: {some(alike)}. If they are "
            f"outcomes too, add --drop {spec}."
        )
