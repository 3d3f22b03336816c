"""One response's regressions in a scan: which columns go together, and by which model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Array, Floats, Ints, spans
from eivci.core.outcome import Piece
from eivci.core.statuses import STATUS, Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, take_responses, with_exact_columns
from eivci.errors import ContradictionError, InputError, TooFewRows
from eivci.inference.estimates import without_estimates
from eivci.matrix import taken
from eivci.matrix.columns import reader_of
from eivci.models.context import Context
from eivci.models.exact.model import Exact
from eivci.plans.before_and_after import reliabilities
from eivci.plans.groups import useful_rows
from eivci.plans.request import Request
from eivci.plans.scan.subsets import with_targets
from eivci.plans.table import piece_of

_CELLS_AT_ONCE = 1 << 21


class Scanned:
    """Its pieces also have the `rows` that each regression used, and each column's `mean`."""

    def __init__(self, request: Request, response: int) -> None:
        self._settings, self._response = request.settings, response
        data = take_responses(request.data, [response])
        self._dropping = data.missing == "drop"
        self.data = data = _with_kept_values(data) if self._dropping else data
        # A column of noise stands for those to come, so that what would fail for all fails here.
        probe = np.random.default_rng(0).standard_normal((len(data.z), 1))
        kept = with_exact_columns(with_targets(data, data.targets[:0]), probe, ["a column"])
        kept = replace(kept, keep=kept.keep[:-1], targets=kept.keep[-1:])
        self.kept = Request(kept, self._settings)
        self.context = self.kept.context(1, strict=False)
        self.model = self.kept.family(_without(self.context, kept.targets))[0]
        """The regression on the kept columns alone."""
        self._rows = useful_rows(kept, self._settings.family)[0]
        self.large = len(data.z) * len(data.targets) >= tuning.LARGE_SCAN
        # Single precision holds a genotype exactly, and a dosage well enough.
        single = self.large and data.markers is not None
        self._exact = Exact.of(self.context, self.large, single)
        self._read = reader_of(data.z, self._rows, single)
        self.plain = _is_plain(data) & (self._exact is not None and self._dropping)
        """(p,) the columns that `Exact` takes."""

    def pieces(self, targets: Ints) -> Iterator[Piece]:
        """Yield the rows of some ascending columns. They depend a little on which come together."""
        if len(plain := targets[self.plain[targets]]):
            yield self._exactly(plain)
        others = targets[~self.plain[targets]]
        size = min(max(_CELLS_AT_ONCE // len(self.data.z), 1), tuning.SCANNED_AT_ONCE)
        for part in spans(len(others), size):
            yield from self._generally(with_targets(self.data, others[part]), others[part])

    def _exactly(self, targets: Ints) -> Piece:
        exact, data = self._exact, self.data
        assert exact is not None
        rows, sums = exact.estimate(len(targets), lambda part: self._read(targets[part]))
        doubts = [STATUS[data.doubts.get(j, "ok")] for j in targets.tolist()]
        everywhere = self.context.doubts[self.model.response]
        rows.status = np.maximum(rows.status, np.maximum(doubts, everywhere))
        piece = rows.piece(self.context.reference)
        piece["reliability"] = np.where(rows.status < STATUS["constant"], 1.0, np.nan)
        return self._placed(piece, targets, sums.rows, sums.mean)

    def _generally(self, data: Dataset, targets: Ints) -> Iterator[Piece]:
        """Fit together the columns that have the same rows. `data` holds just these targets."""
        cells = data.z.T[data.targets]
        gaps, groups = np.isnan(cells), dict[bytes, list[int]]()
        # These choose their error model, first stage, score or anchors from the columns at hand.
        apart = data.by_scores or data.noise_option == "true_values"
        apart |= self._settings.family == "poisson" and bool(data.noisy.any())
        apart |= not self._dropping and bool(np.isnan(data.z[:, data.keep]).any())
        for place, own in enumerate(gaps):
            single = apart or (own.any() and not self._dropping)
            groups.setdefault(b"%d" % place if single else own.tobytes(), []).append(place)
        for places in map(np.array, groups.values()):
            own = data if len(groups) == 1 else with_targets(data, data.targets[places])
            yield self._fitted(own, targets[places], cells[places])

    def _fitted(self, data: Dataset, targets: Ints, cells: Floats) -> Piece:
        seen, settings = np.asarray(~np.isnan(cells[0])), self._settings
        used = self._rows[seen[self._rows]]
        means = cells[:, used].sum(axis=1) / max(len(used), 1)
        data = _without_rows(data, ~seen) if self._dropping else data
        try:
            # The number sets apart the draws that each of these rows has of its own.
            number = self._response * len(self.data.names) + int(targets[0])
            request = Request(data, settings, compared=True, number=number)
            context = request.context(len(targets), strict=False)
            piece = piece_of(request.family(context), data.targets, len(targets))
        except (TooFewRows, ContradictionError) as refusal:
            few = isinstance(refusal, TooFewRows)
            status = np.full(len(targets), STATUS["empty" if few else "unidentified"])
            piece = without_estimates(0, targets, status, settings.draws)
            piece["reliability"] = np.full(len(targets), np.nan)
            return self._placed(piece, targets, np.full(len(targets), len(used)), means)
        piece["reliability"] = reliabilities(context, data.targets)
        piece["controls"] = piece["controls"][:, :0]
        usual = context.reference.freedom or np.nan
        piece["freedom"] = np.where(np.isnan(piece["freedom"]), usual, piece["freedom"])
        return self._placed(piece, targets, np.full(len(targets), context.data.count), means)

    def _placed(self, piece: Piece, targets: Ints, rows: Array, means: Floats) -> Piece:
        response = np.full(len(targets), len(self.data.names) + self._response)
        return piece | {
            "response": response,
            "target": targets,
            "rows": rows.astype(np.int64),
            "mean": means,
        }


def _without(context: Context, columns: Ints) -> Context:
    validated = context.validated and _without(context.validated, columns)
    return replace(context.without(columns, columns[:0]), validated=validated)


def _is_plain(data: Dataset) -> Array:
    """Mark the columns that have no error of any kind, and are not kept."""
    plain = ~(noisy := data.noisy)
    plain[data.keep] = False
    plain[[] if data.truth is None else data.truth.columns] = False
    plain[[] if data.instruments is None else data.instruments.columns] = False
    plain[[term for term, parents in data.terms.items() if noisy[list(parents)].any()]] = False
    return plain


def _without_rows(data: Dataset, unused: Array) -> Dataset:
    """Hide the response in some rows. They are then dropped, and the others keep their draws."""
    assert data.y is not None
    return replace(data, y=np.where(unused.reshape(data.y.shape), np.nan, data.y))


def _with_kept_values(data: Dataset) -> Dataset:
    gaps = np.isnan(taken(data.z.T, data.keep))
    if empty := [data.names[j] for j in data.keep[gaps.all(axis=1)]]:
        raise InputError(f"`keep`: {some(empty)} of {data.source} is empty. Leave it out.")
    if not (lost := int((gaps.any(axis=0) & ~np.isnan(data.response_columns[:, 0])).sum())):
        return data
    names = some([data.names[j] for j in data.keep[gaps.any(axis=1)]], 3)
    note = f"Dropped {counted(lost, 'row')} that lack {names}, which every regression has."
    return _without_rows(data, np.asarray(gaps.any(axis=0))).noting(Finding(note, harmless=True))
