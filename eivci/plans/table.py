"""From the models of each group of responses to the one table of a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eivci.checks.error import contradicted, contradiction, large
from eivci.core import tuning
from eivci.core.arrays import Array, Columns, Floats, Ints, spans
from eivci.core.markers import MARKER_TYPES
from eivci.core.outcome import RATIO_COLUMNS, Piece
from eivci.core.statuses import ADVICE, STATUS, STATUSES
from eivci.core.wording import counted, listed
from eivci.dataset import Dataset, JointTest
from eivci.inference.estimates import Estimates, combine, without_estimates
from eivci.inference.intervals import intervals
from eivci.inference.joint import JointEstimates, Wald
from eivci.inference.reference import Reference
from eivci.matrix import by_rows, selected
from eivci.matrix.sparse import PAD, packed
from eivci.models import Family, Model
from eivci.models.context import Context
from eivci.moments.collinearity import independent
from eivci.plans.before_and_after import reliabilities
from eivci.plans.request import Request
from eivci.plans.validation import with_gain


def group_piece(request: Request, group: int, fitted: Fitted, rows: slice) -> Piece:
    """Return some of the rows of each response in a group, numbered as in the whole run."""
    context, data = fitted.context, request.data
    codes = np.append(data.targets, context.moments.p + np.arange(len(data.contrasts)))
    piece = fitted.piece(codes[rows], request.block)
    if request.compared:
        piece["reliability"] = reliabilities(context, piece["target"])
    if len(request.groups) > 1:
        own, freedom = piece["response"] - context.moments.p, piece["freedom"]
        piece["response"] = len(data.names) + np.array(request.groups[group])[own]
        # Groups have different rows, and so degrees of freedom of their own.
        piece["freedom"] = np.where(np.isnan(freedom), context.reference.freedom or np.nan, freedom)
    return piece


def row_header(request: Request, record: dict[str, Any]) -> dict[str, Any]:
    """Return the record with the names and numbers of one response's rows. A contrast's is 0."""
    data = request.data
    numbers = data.numbers[data.targets].tolist() + [0] * len(data.contrasts)
    header = {
        "command": record["command"],
        "record": record,
        "names": [data.names[j] for j in data.targets] + [one.name for one in data.contrasts],
        "numbers": numbers,
    }
    if data.markers is None:
        return header
    # The place before the first column stands for what is no marker.
    own = data.markers.padded(1, int(data.numbers.max())).select(numbers)
    placed = zip(own.chromosome.tolist(), own.position.tolist(), own.allele.tolist(), strict=True)
    return header | {"markers": list(map(list, placed)), "other_alleles": own.other.tolist()}


def column_means(data: Dataset) -> list[float | None]:
    """Return the mean of each column in S, for the frequencies of markers. A contrast has None."""

    def means(block: Floats) -> Floats:
        seen = np.count_nonzero(~np.isnan(block), axis=1, keepdims=True)
        return np.nansum(block, axis=1, keepdims=True) / np.maximum(seen, 1)

    found = by_rows(selected(data.z.T, data.targets), means, 1, "means")[:, 0]
    return [*found.tolist(), *[None] * len(data.contrasts)]


def allele_columns(header: dict[str, Any], means: Floats) -> Columns:
    """Return the markers' other alleles, and the frequencies of the counted ones."""
    if "other_alleles" not in header:
        return {}
    count = len(header["record"].get("responses", [None]))
    is_marker = np.tile([bool(marker[2]) for marker in header["markers"]], count).astype(bool)
    return {
        "other_allele": np.tile(np.array(header["other_alleles"], object), count),
        "allele_frequency": np.where(is_marker, means / 2, np.nan),
    }


def marker_of(data: Dataset, number: int) -> list[Any]:
    """Return a covariate's chromosome, position and counted allele, or [] without markers."""
    if (markers := data.markers) is None:
        return []
    if not 0 < number <= len(markers.allele):
        return ["", 0, ""]
    at = number - 1
    return [markers.chromosome[at], int(markers.position[at]), markers.allele[at]]


def marker_columns(header: dict[str, Any]) -> Columns:
    """Return the last columns of a table that has the rows of `row_labels`, if it has markers."""
    count = len(header["record"].get("responses", [None]))
    columns = zip(MARKER_TYPES.items(), zip(*header.get("markers", []), strict=True), strict=False)
    return {
        name: np.tile(np.array(values, object if kind is str else np.int64), count)
        for (name, kind), values in columns
    }


def fit_table(record: dict[str, Any], header: dict[str, Any], piece: Piece) -> Columns:
    """Return the columns of a fit, and record its critical value and its rows' own freedom.

    With several responses, the rows of each follow in turn, under a first column `response`.
    """
    labels, names, freedom = row_labels(header), header["names"], piece["freedom"]
    usual = freedom == record.get("degrees_of_freedom")
    piece = piece | {"freedom": np.where(usual, np.nan, freedom)}
    columns = labels | finish_table(record, piece, labels["name"], labels["index"])
    sizes = [one["n"] for one in record.get("responses", [record])]
    columns["sigma"] = columns["std_error"] * np.sqrt(np.repeat(sizes, len(names)))
    if record["command"] != "scan":  # There every row has its own.
        record["own_degrees_of_freedom"] = own_freedom(piece, _labels(record, names, str))
    return (
        columns
        | marker_columns(header)
        | _ratios(record, columns)
        | with_gain(record, columns, piece)
    )


def _ratios(record: dict[str, Any], columns: Columns) -> Columns:
    """Return a family's odds, rate or hazard ratios, with their intervals."""
    if "ratio" not in record:
        return {}
    with np.errstate(over="ignore"):
        return {name: np.exp(columns[source]) for name, source in RATIO_COLUMNS.items()}


def row_labels(header: dict[str, Any]) -> Columns:
    """Return the columns that say what each row is: `response` if several, `index` and `name`."""
    several, names = header["record"].get("responses", []), np.array(header["names"], object)
    count, numbers = max(len(several), 1), np.array(header["numbers"], np.int64)
    labels: Columns = {"index": np.tile(numbers, count), "name": np.tile(names, count)}
    responses = np.array([one["name"] for one in several], object)
    return {"response": np.repeat(responses, len(names))} | labels if several else labels


def fit_warnings(record: dict[str, Any], header: dict[str, Any], piece: Piece) -> list[str]:
    """Warn of what the regressions of a fit's rows showed."""
    return row_warnings(piece, _labels(record, header["names"], repr), record)


def _labels(
    record: dict[str, Any], names: list[str], spell: Callable[[str], str]
) -> Callable[[int], str]:
    def label(row: int) -> str:
        response, place = divmod(row, len(names))
        if "responses" not in record:
            return spell(names[place])
        return f"{spell(record['responses'][response]['name'])} on {spell(names[place])}"

    return label


def own_freedom(piece: Piece, label: Callable[[int], str]) -> dict[str, float]:
    """Return the degrees of freedom of the rows that have fewer than the run."""
    rows = np.flatnonzero(~np.isnan(piece["freedom"] + piece["estimate"]))
    return {label(row): float(piece["freedom"][row]) for row in rows.tolist()}


def finish_table(record: dict[str, Any], piece: Piece, names: Array, numbers: Array) -> Columns:
    """Return a result's columns, given each row's name and number. Records the critical value."""
    reference = reference_of(record)
    table, critical = intervals(piece, record["n"], reference, record["settings"]["alpha"])
    record["critical_value"] = critical
    return {"index": np.asarray(numbers, np.int64), "name": np.asarray(names, object)} | table


def row_warnings(piece: Columns, label: Callable[[int], str], record: dict[str, Any]) -> list[str]:
    """Warn of what the regressions showed. `label` names a row of the piece."""

    def named(rows: Ints) -> str:
        return listed(rows.tolist(), label, 3)

    warnings, n = [], record["n"]
    # Rows that were settled before any regression have their column's warning.
    fitted = ~np.isnan(piece["strength"]) | np.isin(
        piece["status"], [STATUS["collinear"], STATUS["unvalidated"]]
    )
    for status, advice in ADVICE.items():
        rows = np.flatnonzero(fitted & (piece["status"] == STATUS[status]))
        if len(rows):
            warnings.append(
                f"Status {status} for {counted(len(rows), 'coefficient')} ({named(rows)}): "
                f"{STATUSES[status]}. {advice}"
            )
    if len(rows := contradicted(piece, n)):
        stated = record["noise"]["option"] is not None
        warnings.append(contradiction(stated, f"{named(rows)} with a clearly negative variance"))
    rows = np.flatnonzero(large(piece["selected"], n) & (piece["status"] < STATUS["saturated"]))
    if len(rows):
        warnings.append(
            f"The model is large for {n:,} rows: up to {piece['selected'][rows].max():,} columns "
            f"adjust {counted(len(rows), 'coefficient')} ({named(rows)}). The theory needs far "
            "fewer columns than rows, so intervals may be too narrow."
            + (" `eivci.calibrate()` checks." if record["command"] == "fit" else "")
        )
    return warnings


def reference_of(record: Mapping[str, Any]) -> Reference:
    """Return a run's reference distribution. Records of release 0.1.0 have only the clusters."""
    clusters = record["clusters"]
    return Reference(record.get("degrees_of_freedom", clusters and clusters - 1))


class Fitted:
    """The models of a group's responses, and what contrasts, tests or covariances are made of."""

    def __init__(self, family: Family, context: Context) -> None:
        self._family, self.models = family, (models := list(family(context)))
        self.context = models[0].context
        wanted = self.context.data.joint_columns
        self.joints = [_jointly(model, wanted) if len(wanted) else None for model in models]

    def test(self, place: int, test: JointTest, null: Floats | None = None) -> Wald:
        """Test what can be estimated of some coefficients. `null` has a value for every column.

        A tested column that the other columns span, as in an empty cell of two factors, adds no
        hypothesis. It is left out, and the rest are estimated without it.
        """
        context, joint, columns = self.context, self.joints[place], test.columns
        assert joint is not None
        spanned = np.isin(context.faults[columns], [STATUS["collinear"], STATUS["constant"]])
        if (
            spanned.any()
            and not test.contrasts
            and not context.moments.readout.in_basis[columns].any()
        ):
            moments = context.moments
            others = np.union1d(moments.keep, np.flatnonzero(context.faults == STATUS["collinear"]))
            index = np.concatenate([np.setdiff1d(others, columns), columns])
            index = independent(moments.gram, index[moments.usable[index]])
            if len(left := np.intersect1d(columns, index)):
                model = self._family(context.without(np.setdiff1d(columns, left), left))[place]
                columns, joint = left, _jointly(model, left)
        return joint.test(columns, None if null is None else null[columns], test.contrasts)

    def _contrast(self, place: int, row: int) -> Estimates:
        """Return a contrast's row. One that an exact relation among its columns leaves determined,
        as a difference between two shares of a whole, is estimated without one of those columns."""
        context, joint = self.context, self.joints[place]
        assert joint is not None
        moments, contrast = context.moments, context.data.contrasts[row - context.moments.p]
        found, tied = (
            joint.contrast(contrast, row),
            np.flatnonzero(context.faults == STATUS["collinear"]),
        )
        plain = moments.usable[tied].all() and not (
            moments.readout.in_basis[tied].any() or context.data.noisy[tied].any()
        )
        if found.status[0] != STATUS["collinear"] or not (
            plain and 0 < len(tied) < moments.effective_rows / 2
        ):
            return found
        index = np.concatenate([contrast.columns, np.setdiff1d(tied, contrast.columns)])
        spreads, directions = np.linalg.eigh(moments.gram.block(index))
        weights = (
            np.pad(contrast.weights, (0, len(index) - len(contrast.columns))) / moments.scale[index]
        )
        if np.abs(weights @ directions[:, spreads < tuning.DEPENDENT]).max(
            initial=0
        ) > tuning.IN_RELATION * np.linalg.norm(weights):
            return found
        left = np.sort(independent(moments.gram, index))
        apart = context.without(np.setdiff1d(index, left), np.intersect1d(left, tied))
        apart = replace(
            apart, moments=replace(apart.moments, keep=np.union1d(apart.moments.keep, left))
        )
        used = np.isin(contrast.columns, left)
        contrast = replace(contrast, columns=contrast.columns[used], weights=contrast.weights[used])
        return _jointly(self._family(apart)[place], contrast.columns).contrast(contrast, row)

    def piece(self, rows: Ints, block: int) -> Piece:
        """Return these rows for each response. A column's is its position, contrast c's p + c."""
        data, reference, p = self.context.data, self.context.reference, self.context.moments.p
        together, found = np.isin(rows, data.joint_columns), []
        for place, joint in enumerate(filter(None, self.joints)):
            own = [joint.of(rows[together])]
            own += [self._contrast(place, row) for row in rows[rows >= p].tolist()]
            found += [_with_own_controls(self.models[place], one) for one in own]
        alone = piece_of(self.models, rows[~together & (rows < p)], block)
        return combine([alone, *(one.piece(reference) for one in found)])


def piece_of(models: Sequence[Model], targets: Ints, block: int) -> Piece:
    """Return the rows of some columns under each model, estimated a block at a time."""
    context = models[0].context
    status, draws, pieces = context.faults[targets], context.settings.draws, []
    sound = targets[status == 0]
    for some_targets in (sound[part] for part in spans(len(sound), block)):
        pieces += [
            _with_own_controls(model, model.estimate(some_targets)).piece(context.reference)
            for model in models
        ]
    if status.any() or not pieces:
        faulty = targets[status > 0], status[status > 0]
        pieces += [without_estimates(model.response, *faulty, draws) for model in models]
    return combine(pieces)


def _with_own_controls(model: Model, rows: Estimates) -> Estimates:
    """Leave of each row's controls those that are its own, if they are to be reported."""
    context, controls = model.context, rows.controls
    if not context.compared:
        return replace(rows, controls=controls[:, :0])
    shared = np.isin(controls, model.shared_controls()) | (controls >= context.moments.p)
    shared |= (controls == rows.target[:, None]) | np.isnan(rows.estimate)[:, None]
    return replace(rows, controls=packed(np.sort(np.where(shared, PAD, controls))))


def _jointly(model: Model, columns: Ints) -> JointEstimates:
    context, status = model.context, model.context.faults[columns]
    blank = Estimates.blank(model.response, columns, status, context.settings.draws)
    if status.all():
        return JointEstimates(blank, [np.zeros((len(columns),) * 2)], context.reference)
    return model.jointly(columns[status == 0]).among(blank)
