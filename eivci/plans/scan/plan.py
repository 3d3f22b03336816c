"""The plan of a scan. A unit is a run of columns, for all the responses."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from eivci.checks.sample import column_warnings
from eivci.core.arrays import Columns, spans
from eivci.core.outcome import Outcome, Piece
from eivci.core.resources import require_memory
from eivci.core.statuses import STATUS
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.inference.estimates import combine, without_estimates
from eivci.inference.intervals import sizes_at_zero
from eivci.noise.inherited import with_inherited_error
from eivci.plans.before_and_after import model_entries, naive_columns
from eivci.plans.families import refuse_uncorrectable
from eivci.plans.record import Findings, describe_error, fit_header, start_record
from eivci.plans.request import Request
from eivci.plans.scan.regressions import Scanned
from eivci.plans.table import allele_columns, fit_table, fit_warnings, reference_of

_UNITS, _MOST_IN_UNIT = 32, 1024
"""A scan has about this many units, so that shards and cores can share it, unless they get
larger."""
_FEWEST_IN_UNIT = 8
_BYTES_PER_ROW = 700


class ScanPlan:
    def __init__(self, request: Request, sets: bool | None = None) -> None:
        if sets:
            raise InputError(
                "A scan looks for no `sets`, as it never weighs one column against another. Use "
                "`eivci.fit()` with `S='none'`."
            )
        self._request, self._scans = request, list[Scanned]()
        data, count = request.data, len(request.data.targets)
        self._runs = spans(count, min(max(count // _UNITS, _FEWEST_IN_UNIT), _MOST_IN_UNIT))
        self.units, self.block = len(self._runs), 1
        rows = count * len(data.response_names)
        held = 8 * len(data.z) * (5 * len(data.keep) + 30) * len(data.response_names)
        needs = {"Ask for less with `S`.": _BYTES_PER_ROW * rows, "Use fewer rows or `keep`.": held}
        what = f"A scan of {rows:,} coefficients on {len(data.z):,} rows"
        require_memory(sum(needs.values()), what, max(needs, key=needs.__getitem__))

    def __reduce__(self) -> tuple[Any, ...]:
        return ScanPlan, (self._request,)

    @property
    def threaded(self) -> bool:
        """The general models, and small logistic fits, spend their time in the interpreter."""
        linear = self._request.settings.family == "linear"
        targets = self._request.data.targets
        return all(
            one.plain[targets].mean() > 0.99 and (linear or one.large) for one in self._scans
        )

    def identity(self) -> dict[str, Any]:
        return self._request.identity("scan")

    def prepare(self, jobs: int) -> None:
        request = self._request
        self._scans = self._scans or [
            Scanned(request, response) for response in range(len(request.data.response_names))
        ]

    def work(self, start: int, stop: int) -> Piece:
        targets = self._request.data.targets
        pieces = [
            piece
            for run in self._runs[start:stop]
            for scan in self._scans
            for piece in scan.pieces(targets[run])
        ]
        none = without_estimates(0, targets[:0], targets[:0], self._request.settings.draws)
        return combine(
            [none | {"rows": targets[:0], "mean": np.zeros(0), "reliability": np.zeros(0)}, *pieces]
        )

    def header(self) -> dict[str, Any]:
        return fit_header(self._request, [Findings(self._record(one)) for one in self._scans])

    def _record(self, scan: Scanned) -> dict[str, Any]:
        """Return the record of the kept columns' regression, with what concerns all the columns."""
        request, data = self._request, scan.data
        kept = replace(scan.kept, given=request.given, read_seconds=request.read_seconds)
        record = start_record("scan", kept, scan.context)
        record["p"], record["kept"] = len(data.targets), [data.names[j] for j in data.keep]
        record["noise"] |= describe_error(data, data.truth)
        record["noise"]["gamma"].popitem()
        record |= model_entries(scan.model)
        whole = _checked(data, request.settings.family)
        warnings = [*record["warnings"], *whole.warnings, *scan.model.warnings()]
        record["warnings"] = list(dict.fromkeys(warnings))
        notes = record["notes"]
        record["notes"] = list(dict.fromkeys([*notes, *whole.notes, *_precision(request, scan)]))
        return record

    combine = staticmethod(combine)

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        record = copy.deepcopy(header["record"])
        columns = fit_table(record, header, piece)
        columns["sigma"] = columns["std_error"] * np.sqrt(piece["rows"])
        columns |= (
            naive_columns(piece) | allele_columns(header, piece["mean"]) | {"n": piece["rows"]}
        )
        # Faulty columns are the same for every response, or nearly.
        names, own = header["names"], slice(len(header["names"]))
        faults = np.where(np.isnan(piece["strength"]), piece["status"], STATUS["ok"])[own]
        record["warnings"] += column_warnings(names, faults, "absorbed" in record, scanned=True)
        record["warnings"] += fit_warnings(record, header, piece)
        record["inflation"] = _inflation(record, piece, columns)
        return Outcome(columns, record)


def _checked(data: Dataset, family: str) -> Dataset:
    """Return the data with what the checks of its error say of all the columns together."""
    data = with_inherited_error(data)
    if family != "linear":
        refuse_uncorrectable(data, family)
    return data.noting(*data.noise.findings(data))


def _precision(request: Request, scan: Scanned) -> Iterator[str]:
    if scan.large and request.settings.family == "logistic" and scan.plain.any():
        yield (
            "As the scan is large, an exact column's estimate is one step from the fit without it, "
            "where that lies within a tenth of a standard error of the root."
        )


def _inflation(record: dict[str, Any], piece: Piece, columns: Columns) -> float | None:
    """Return the median squared statistic, on the normal scale, over what chance would give."""
    sizes = sizes_at_zero(columns["statistic"], piece["shape"])
    normal = reference_of(record).to_normal(sizes, piece["freedom"])[~np.isnan(sizes)]
    return float(np.median(normal**2)) / NormalDist().inv_cdf(0.75) ** 2 if len(normal) else None
