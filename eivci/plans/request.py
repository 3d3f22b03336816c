"""What every plan starts from: checked data and settings, and their moments on demand."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from eivci.core import tuning
from eivci.core.resources import available_memory, require_memory
from eivci.dataset import Dataset, take_responses
from eivci.matrix.budget import is_wide, least_memory
from eivci.matrix.columns import StoredColumns
from eivci.models import Family
from eivci.models.context import Context, context_for
from eivci.models.double_selection import method_for
from eivci.models.instrumented import Instrumented, first_stage
from eivci.models.linear import linear
from eivci.models.score.model import ScoreModel
from eivci.models.score.working import working_response
from eivci.models.validated.model import Validated
from eivci.moments.build import build_moments
from eivci.options.settings import Settings
from eivci.plans.families import is_sorted
from eivci.plans.groups import group_data, response_groups
from eivci.plans.validation import refuse_unfit, validated_alone
from eivci.version import __version__

_LARGEST_GRAM = 1 << 30
_BYTES_PER_RESULT_ROW = 400
_USUAL_CONTROLS = 25
_OPTION_OF = {
    **dict.fromkeys(("z", "y", "names", "numbers", "responses"), "data"),
    **{"targets": "S", "shared": "shared error", "absorbed": "absorb"},
    "design": "cluster, weights, survey_strata, fpc, frequency, newey_west or time",
    "measurements": "measured_per",
    "unfitted": "formula",
    "instruments": "instrument",
    "exposure": "offset",
    "truth": "true_values, error_model or validation_prob",
}
"""What a refusal to merge calls the fields of a data set whose own names would not tell users."""
_HELD_BYTES, _SMALL_BYTES = 1 << 30, 1 << 24
_COPIES_BY_GROUP = 3
_MARGIN = 1.15
"""For the temporary arrays that the estimate leaves out."""
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Request:
    """Checked data and settings."""

    data: Dataset
    settings: Settings
    given: dict[str, Any] = field(default_factory=dict)
    """The input options for the run record, as JSON types."""
    read_seconds: float = 0.0
    model: Family | None = None
    """The model of each response, if it is not that of the settings' family."""
    compared: bool = False
    """As in `Context`."""
    number: int = 0
    """Tells apart the requests that one run makes of parts of its data."""

    @property
    def family(self) -> Family:
        """The model of each response."""
        if self.model is None and self.data.truth is not None:
            return Validated.family
        if self.model is None and self.data.instruments is not None:
            return Instrumented.family
        return self.model or (linear if self.settings.family == "linear" else ScoreModel.family)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The responses, in groups that share their moments."""
        return response_groups(self.data, self.settings.family)

    @property
    def rows(self) -> int:
        """The rows of the table for one response: the columns in S, and then any contrasts."""
        return len(self.data.targets) + len(self.data.contrasts)

    @property
    def block(self) -> int:
        """Targets per block. A block holds a few arrays of targets × draws."""
        return min(max(512_000 // max(self.settings.draws, 1), 32), 256)

    @property
    def batched(self) -> bool:
        """Whether the method advances many regressions at once, inside NumPy."""
        return self.settings.method in ("stepwise", "forward", "full")

    @property
    def streamed(self) -> bool:
        """Whether the covariates stay in their file."""
        return isinstance(self.data.z, StoredColumns)

    def identity(self, command: str) -> dict[str, Any]:
        """Describe the work by content, since paths differ between the nodes of a cluster.

        Every setting counts, and every field of the data set that can change a result.
        """
        digests: dict[str, Any] = {}
        for one in fields(self.data):
            if one.compare:
                digest = digests.setdefault(_OPTION_OF.get(one.name, one.name), hashlib.sha256())
                known = self.data.fingerprint if one.name == "z" else None
                _feed(digest, known or getattr(self.data, one.name))
        spelled = {name: digest.hexdigest() for name, digest in digests.items()}
        run = {"command": command, "version": __version__, "model": self.family.__qualname__}
        return run | asdict(self.settings) | spelled

    @property
    def copies(self) -> int:
        """How many copies of data in memory their moments take."""
        gappy = not self.streamed and bool(np.isnan(self.data.z.min()))
        return 1 + 2 * (self.data.noise.relative or self.data.noise.by_cell or gappy)

    def require_memory(self, coefficients: int, further_copies: int = 0) -> None:
        """Refuse at once what cannot fit, given any further copies of the data that it makes."""
        (n, p), draws = self.data.z.shape, self.settings.draws
        noise, design = self.data.noise, self.data.design
        copies = self.copies + further_copies + 2 * _COPIES_BY_GROUP * (len(self.groups) > 1)
        # Kept columns are orthogonalised together, as are all of a few in a clustered fit.
        together = p if design.clusters and n > p and not self.streamed else len(self.data.keep)
        dense = 40 * p * p * method_for(self.settings).inverts(self.data, self.settings)
        dense += 100 * p * p * (self.settings.solver != "working-set")
        clusters = sum(int(way.max()) + 1 for way in design.clusters)
        overlap = 64 * min(n * min(self.rows, 64), max(4 * n, 1 << 23))
        cells = 32 * n * len(noise.noisy()) if noise.by_cell and self.streamed else 0
        data = least_memory(n, p) if self.streamed else 8 * n * p * copies
        needs = {
            "Use one-way clusters.": overlap if design.units.overlapping else 0,
            "Use fewer `columns` or rows, or a larger machine.": data,
            "Give `cell_sd`, `replicates` or `true_values` for fewer columns.": cells,
            "Use fewer clusters or `columns`.": 32 * p * clusters * self.streamed,
            "Use the default `method` and `solver`.": dense,
            "Use fewer rows, `keep` or `categorical`.": max(
                self._held_by_a_family(), 8 * n * 2 * together
            ),
            "Use fewer `draws`.": 8 * draws * (min(n, tuning.CHUNK) + 4 * self.block),
            "Ask for less with `S`.": coefficients * _BYTES_PER_RESULT_ROW,
        }
        what = f"Estimating {coefficients:,} coefficients from {n:,} rows and {p:,} covariates"
        total = _MARGIN * sum(needs.values())
        # What a streamed fit needs for its data has a margin of its own, for all that is small.
        total += (1 - _MARGIN) * data if self.streamed else _SMALL_BYTES
        require_memory(total, what, max(needs, key=needs.__getitem__))

    def _held_by_a_family(self) -> int:
        """Return the bytes of a family's regression, whose columns are all held, in a few forms."""
        (n, p), kept = self.data.z.shape, len(self.data.keep)
        every = self.settings.method == "full" or p <= tuning.EVERY_COLUMN_BIAS * np.sqrt(n)
        columns = p if every else min(p, kept + _USUAL_CONTROLS)
        return (
            8 * n * (5 * columns + 30) * (self.settings.family != "linear" or self.data.by_scores)
        )

    def context(
        self, regressions: int, strict: bool = True, basis: bool = True, group: int = 0
    ) -> Context:
        """Prepare one group's data for about this many regressions.

        `strict` is as for `context_for`, and `basis` as for `build_moments`.
        """
        data, places = group_data(
            self.data, self.groups[group], self.number + group, self.settings.family
        )
        p, method = len(data.names), method_for(self.settings)
        # Each regression reads about three rows of M, and the whole matrix costs as much as p/2.
        size = 8 * p * p
        whole = p <= 6 * regressions + 400 or method.inverts(data, self.settings)
        whole = whole and (size < 1 << 26 or size <= min(_LARGEST_GRAM, available_memory() // 4))
        if self.streamed:
            whole = not is_wide(len(data.z), p)

        def context_of(own: Dataset) -> Context:
            moments = build_moments(
                own,
                self.settings,
                whole,
                basis and not (own.by_scores or own.composition or self.settings.marginal),
                method.components,
            )
            reference = method.reference(moments)
            context = context_for(own, moments, self.settings, places, reference, strict)
            return replace(context, compared=self.compared)

        selecting = data if data.instruments is None else first_stage(data, self.settings)
        data = replace(data, keep=selecting.keep)
        if self.settings.family == "linear":
            return self._with_validated(
                replace(context_of(selecting), data=data), regressions, group
            )
        working, information = working_response(selecting, self.settings)
        context = context_of(replace(selecting, y=working, responses=()))
        reach = None if is_sorted(data) else context.reach
        context = replace(context, data=data, reach=reach, information=information)
        return self._with_validated(context, regressions, group)

    def _with_validated(self, context: Context, regressions: int, group: int) -> Context:
        """Add the context of any validated rows, which must be able to afford every regression."""
        if context.data.truth is None:
            return context
        refuse_unfit(context.data, np.flatnonzero(context.moments.usable), self.settings.family)
        alone = validated_alone(take_responses(self.data, self.groups[group]))
        own = Request(alone, self.settings).context(regressions, basis=False)
        information = min(own.information, own.moments.effective_rows)
        return replace(context, validated=own, information=information)


def _feed(digest: Any, value: Any) -> None:
    """Add a value to a hash by its content, whatever the layout of its arrays in memory."""
    if is_dataclass(value):
        _feed(digest, [type(value).__name__, *(getattr(value, one.name) for one in fields(value))])
    elif isinstance(value, dict):
        _feed(digest, sorted(value.items()))
    elif isinstance(value, list) and set(map(type, value)) == {str}:
        digest.update(b"[%d" % len(value) + "".join(map(repr, value)).encode())
    elif isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray):
        digest.update(repr(value.shape).encode())
        rows = max((1 << 22) * len(value) // max(value.size, 1), 1)
        for start in range(0, len(value), rows):
            part = np.array(value[start : start + rows], np.float64, order="C")
            part[np.isnan(part)] = np.nan
            digest.update(part.data)
    else:
        digest.update(repr(value).encode())


def by_group(request: Request, build: Callable[[int], _Value]) -> Callable[[int], _Value]:
    """Return `build` with its latest results remembered. Threads build each of them once."""
    n, p = request.data.z.shape
    each = 8 * (_COPIES_BY_GROUP * n * p + min(p * p, 1 << 27))
    # A small group is quick to build again, so that holding many would not pay.
    room = min(_HELD_BYTES, max(16 * each, _SMALL_BYTES), available_memory() // 3)
    remembered = lru_cache(1 if request.streamed else max(room // each, 1))(build)
    locks = [threading.Lock() for _ in request.groups]

    def built(group: int) -> _Value:
        with locks[group]:
            return remembered(group)

    return built
