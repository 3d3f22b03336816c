"""What the plans of a fit and of a graph share: the data, and its preparation in each process."""

import hashlib
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from eivci.dataset import Dataset, KnownError
from eivci.errors import InputError
from eivci.execution.resources import available_memory, require_memory
from eivci.inference.bootstrap import Multipliers
from eivci.inference.context import Context
from eivci.inference.contradictions import refuse_drowning
from eivci.inference.faults import column_doubts, column_faults, refuse_uncentred_gaps
from eivci.inference.pairs import Pairs
from eivci.inference.reference import reference_for
from eivci.inference.sampling import CHUNK, Units
from eivci.moments.build import build_moments
from eivci.nuisance.every import affordable
from eivci.settings import Settings
from eivci.version import __version__

_LARGEST_GRAM = 1 << 30
_BYTES_PER_RESULT_ROW = 400


@dataclass(frozen=True)
class Request:
    """Checked data and settings."""

    data: Dataset
    settings: Settings
    given: dict[str, Any] = field(default_factory=dict)
    """The input options for the run record, as JSON types."""
    read_seconds: float = 0.0

    @property
    def block(self) -> int:
        """Targets per block. A block holds a few arrays of targets × draws."""
        return min(max(512_000 // self.settings.draws, 32), 256)

    @property
    def batched(self) -> bool:
        """Whether the method advances many regressions at once, inside NumPy."""
        return self.settings.method in ("stepwise", "forward", "full")

    @property
    def _inverts(self) -> bool:
        """Whether the fit regresses on every column, and so inverts the p × p moments."""
        (n, p), settings = self.data.z.shape, self.settings
        if settings.thorough:
            return affordable(p - 1, len(self.data.keep), n) > 0
        return settings.method == "full" and p < n

    def identity(self, command: str) -> dict[str, Any]:
        """Describe the work by content, since paths differ between the nodes of a cluster."""
        data, noise = self.data, self.data.noise
        parts: dict[str, list[Any]] = {
            "data": [data.z, data.y, data.names, data.numbers],
            "S": [data.targets],
            "noise": [type(noise).__name__, *(getattr(noise, one.name) for one in fields(noise))],
            "keep": [data.keep],
            "missing": [data.missing],
            "shared error": [part for entry in data.shared for part in vars(entry).values()],
            "doubts": [data.doubts],
            "cluster": [data.clusters],
        }
        digests = {name: _digest(values) for name, values in parts.items()}
        return {"command": command, "version": __version__} | asdict(self.settings) | digests

    def require_memory(self, coefficients: int, copies: int = 1) -> None:
        """Refuse at once what cannot fit, given the copies of the data that the work makes."""
        (n, p), draws = self.data.z.shape, self.settings.draws
        copies += 2 * (not isinstance(self.data.noise, KnownError))
        dense = 40 * p * p * self._inverts
        dense += 100 * p * p * (self.settings.solver != "working-set")
        needs = {
            "Use fewer `columns` or rows, or a larger machine.": 8 * n * p * copies,
            "Use the default `method` and `solver`.": dense,
            "Use fewer `draws`.": 8 * draws * (min(n, CHUNK) + 4 * self.block),
            "Ask for less with `S`.": coefficients * _BYTES_PER_RESULT_ROW,
        }
        if sum(needs.values()) > 1 << 26:
            what = f"Estimating {coefficients:,} coefficients from {n:,} rows and {p:,} covariates"
            require_memory(sum(needs.values()), what, max(needs, key=needs.__getitem__))

    def context(self, regressions: int, strict: bool = True, basis: bool = True) -> Context:
        """Prepare the data for about this many regressions. `strict` refuses far too much error."""
        data, settings = self.data, self.settings
        n, p = data.z.shape
        # Each regression reads about three rows of M, and the whole matrix costs as much as p/2.
        size = 8 * p * p
        whole = p <= 6 * regressions + 400 or self._inverts
        whole = whole and (size < 1 << 26 or size <= min(_LARGEST_GRAM, available_memory() // 4))
        moments = build_moments(data, settings, whole, basis)
        if not moments.usable.any():
            raise InputError(
                f"{data.source}: every covariate is constant or empty, so there is nothing to "
                "estimate. Check `columns` and `drop`."
            )
        if settings.method != "full" and len(moments.keep) > n - 10:
            raise InputError(
                f"{data.source}: `keep` and `categorical` put {len(moments.keep):,} columns in "
                f"every regression, which is too many for {n:,} rows. Keep fewer, or merge levels."
            )
        if strict:
            refuse_drowning(data, moments, settings.intercept)
        if settings.refit and not settings.intercept:
            refuse_uncentred_gaps(data, moments)
        units = Units(n, moments.clustering.codes if moments.clustering else None)
        multipliers = Multipliers(units, settings.draws, settings.seed)
        reference = reference_for(units, moments.rows_left, settings.thorough)
        faults, (doubts, warnings) = column_faults(moments), column_doubts(data, moments)
        pairs = Pairs(moments)
        return Context(
            moments, settings, units, reference, multipliers, pairs, faults, doubts, warnings
        )


def _digest(values: list[Any]) -> str:
    digest = hashlib.sha256()
    for value in values:
        if not isinstance(value, np.ndarray):
            digest.update(repr(value).encode())
            continue
        digest.update(repr(value.shape).encode())
        rows = max((1 << 22) * len(value) // max(value.size, 1), 1)
        for start in range(0, len(value), rows):
            part = np.array(value[start : start + rows], np.float64, order="C")
            part[np.isnan(part)] = np.nan
            digest.update(part.data)
    return digest.hexdigest()
