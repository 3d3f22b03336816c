"""Inference on several coefficients together: their covariance, contrasts and joint tests.

Those columns are in every regression. A combination of them can still be confounded by a column
that none of them needs when the others are held fixed, as the sum of two near-copies is. So they
share their controls: all that Step 2 selects for any of them, with and without the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eivci.core.arrays import Columns, Floats, Ints
from eivci.core.statuses import STATUS
from eivci.dataset import Contrast, Dataset
from eivci.inference.estimates import CODES, MEASURES, without_estimates
from eivci.matrix.sparse import Sparse, distinct
from eivci.models.context import Context
from eivci.models.scores import Adjustment, Scores
from eivci.models.steps import (
    Part,
    StepOne,
    Steps,
    debias,
    estimator_for,
    scores_of,
    selected_model,
)
from eivci.selection.fits import Fits, most_selected

_SINGULAR = 1e-12
_SCARCE = STATUS["weak"], STATUS["leverage"]


@dataclass(frozen=True)
class Wald:
    """A joint test as an F statistic. Both numbers are NaN if it cannot be done."""

    statistic: float
    p_value: float
    status: int
    """The gravest among the coefficients."""


@dataclass(frozen=True)
class JointEstimates:
    """The estimates of some columns, all from one regression of the response."""

    context: Context
    columns: Ints
    """Ascending. Each has a row in `rows`, with or without an estimate."""
    rows: Columns
    covariances: list[Floats]
    """The estimates' covariance matrix, and then any that a contrast's variance must not fall
    below. A column without an estimate has zeros."""
    model: Adjustment | None = None
    """That of the columns that have no fault."""
    slopes: Floats | None = None

    def of(self, columns: Ints) -> Columns:
        """Return the rows of some of the columns."""
        places = np.searchsorted(self.columns, columns)
        return {name: values[places] for name, values in self.rows.items()}

    def _blocks(self, columns: Ints) -> Floats:
        places = np.searchsorted(self.columns, columns)
        return np.array([matrix[np.ix_(places, places)] for matrix in self.covariances])

    def covariance(self, columns: Ints) -> Floats:
        """Return the covariance matrix, with NaN for a column that has no estimate."""
        known = np.where(np.isnan(self.of(columns)["estimate"]), np.nan, 1.0)
        return self._blocks(columns)[0] * np.outer(known, known)

    def contrast_rows(self, contrasts: Sequence[Contrast], codes: Ints) -> Columns:
        """Return a row for each contrast, with `codes` as their targets."""
        rows = [self._contrast(contrast) for contrast in contrasts]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]} | {"target": codes}

    def _contrast(self, contrast: Contrast) -> dict[str, Any]:
        rows, weights = self.of(contrast.columns), contrast.weights
        estimate = contrast.constant + weights @ rows["estimate"]
        variance = (self._blocks(contrast.columns) @ weights @ weights).max()
        sizes = np.nan_to_num(weights * rows["std_error"])
        draws = sizes @ rows["draws"]
        found = {
            "estimate": estimate,
            "std_error": np.sqrt(max(variance, _SINGULAR**2 * (sizes @ sizes))) + 0 * estimate,
            "strength": rows["strength"].min(),
            "partial": np.nan,
            "freedom": np.fmin.reduce(rows["freedom"]),
            "response": rows["response"][0],
            "status": rows["status"].max(),
            "selected": rows["selected"].max(),
            "draws": draws / max(np.sqrt(np.mean(draws**2)), 1e-300),
        }
        scarce = found["status"] in _SCARCE or not np.isnan(found["freedom"])
        return (
            found | self._on_its_own(contrast, rows) if scarce and not np.isnan(estimate) else found
        )

    def _on_its_own(self, contrast: Contrast, rows: Columns) -> dict[str, Any]:
        """Judge a contrast by its own variation, where that of its columns rests on few rows.

        A few rows may hold all that tells two near-copies apart, while their sum is well measured.
        """
        assert self.model is not None and self.slopes is not None
        moments, places = (
            self.context.moments,
            np.searchsorted(self.model.targets, contrast.columns),
        )
        model = self.model[places]
        weights = contrast.weights * (moments.readout.factor / moments.scale)[contrast.columns]
        variables, lead = distinct(model.v.index), int(np.abs(weights).argmax())
        v = weights / self.slopes[places] @ model.v.dense(variables)
        # As a column's own v does, it starts at a pivot, and moves that coefficient by its slope.
        v *= weights[lead] / (v @ moments.blocks(variables)[1] @ v)
        order = np.argsort(variables != model.v.index[lead, 0], kind="stable")
        model = replace(model[np.array([lead])], v=Sparse(variables[None, order], v[None, order]))
        own = debias(self.context, model, scores_of(self.context, model))
        if np.isnan(own["std_error"][0]):
            return {}
        lasting = rows["status"][~np.isin(rows["status"], _SCARCE)].max(initial=own["status"][0])
        size = own["std_error"][0] * abs(contrast.weights[lead])
        return {"std_error": size, "status": lasting} | {
            key: own[key][0] for key in ("freedom", "strength")
        }

    def test(self, columns: Ints, null: Floats | float = 0.0) -> Wald:
        """Test that the coefficients equal `null`: Wald's statistic over their number, q.

        It is compared with F(q, ν), where ν are the rows' least degrees of freedom. After a refit,
        Hotelling's (ν − q + 1)/ν allows for the noise in a whole estimated matrix.
        """
        from scipy.special import chdtrc, fdtrc

        rows, q, context = self.of(columns), len(columns), self.context
        status, size = int(rows["status"].max()), rows["std_error"]
        if status >= STATUS["unidentified"]:
            return Wald(np.nan, np.nan, status)
        t, statistics = (rows["estimate"] - null) / size, []
        for matrix in self._blocks(columns):
            spreads, directions = np.linalg.eigh(matrix / np.outer(size, size))
            if spreads[0] > _SINGULAR:
                statistics.append(float((t @ directions) ** 2 @ (1 / spreads)) / q)
        freedom = np.fmin.reduce(rows["freedom"], initial=context.reference.freedom or np.inf)
        if not statistics or freedom - q + 1 < 1:
            return Wald(np.nan, np.nan, status)
        statistic = min(statistics)
        if np.isinf(freedom):
            return Wald(statistic, float(chdtrc(q, q * statistic)), status)
        left = freedom - (q - 1) * context.settings.refit
        return Wald(statistic, float(fdtrc(q, left, statistic * left / freedom)), status)


def covariances(context: Context, model: Adjustment, scores: Scores, rows: Columns) -> list[Floats]:
    """Return the covariance of a model's estimates, and its floors, as `JointEstimates` has them.

    The correlations are those of the scores, and the diagonal that of the rows' standard errors,
    which have their small-sample factors and guards.
    """
    moments, units, by_row = context.moments, context.units, scores.by_row()
    added, subtracted = (
        units.dependence.totals(by_row) if units.dependence else ([units.totals(by_row)], [])
    )
    outside = scores.outside_covariance() * moments.n**2
    parts = [totals @ totals.T for totals in added]
    net = sum(parts) - sum(totals @ totals.T for totals in subtracted) + outside
    size = np.sqrt(np.maximum(np.diag(sum(parts) + outside), 1e-300))
    spreads, directions = np.linalg.eigh(net / np.outer(size, size))
    indefinite = bool(subtracted) and spreads[0] <= 0
    if indefinite:
        net = directions * np.abs(spreads) @ directions.T * np.outer(size, size)
    floors = [
        part + outside for part in parts if subtracted and (context.settings.refit or indefinite)
    ]

    estimated = ~np.isnan(rows["estimate"])
    raw = np.sqrt(np.maximum(np.diag(net), 1e-300))
    units_of = np.abs(moments.readout.factor / moments.scale)[model.targets] / np.where(
        estimated, scores.slope, np.inf
    )
    signs = np.sign(moments.readout.factor[model.targets]) * estimated
    reported = np.nan_to_num(rows["std_error"]) / raw
    found = [net * np.outer(signs * reported, signs * reported)]
    # Guards raise some standard errors more than others, which must not make a contrast look exact.
    largest = np.sqrt(np.max([np.diag(matrix) for matrix in (net, *floors)], axis=0))
    inflation = rows["std_error"][estimated] / (largest * units_of)[estimated]
    least = signs * units_of * (inflation.min() if estimated.any() else 0.0)
    return found + [matrix * np.outer(least, least) for matrix in (net, *floors)]


def joint_columns(data: Dataset) -> Ints:
    """Return the columns whose estimates are needed together, ascending."""
    named = [one.columns for one in data.contrasts] + [one.columns for one in data.tests]
    return distinct(data.targets if data.covariance else data.targets[:0], *named)


def joint_estimates(steps: Steps, first: StepOne, columns: Ints) -> JointEstimates:
    """Estimate `columns` from one model: that on every column, or that on the selected ones."""
    context, draws = steps.context, steps.context.settings.draws
    status = context.faults[columns]
    blank = without_estimates(first.selected.response, columns, status, draws)
    rows: Columns = {name: blank[name] for name in MEASURES + CODES}
    rows["draws"] = np.zeros((len(columns), draws))
    sound, matrices = np.flatnonzero(status == 0), [np.zeros((0, 0))]
    model, slopes = None, None
    if len(sound):
        part = _one_model(steps, first, columns[sound])
        model, slopes = part.model, part.scores.slope
        found = debias(context, part.model, part.scores, part.omitted)
        matrices = covariances(context, part.model, part.scores, found)
        # The draws are those of the scores, whose sign a tight group's basis may have turned.
        found["draws"] *= np.sign(context.moments.readout.factor[columns[sound], None])
        for name, values in found.items():
            rows[name][sound] = values
    matrices = [_padded(matrix, sound, len(columns)) for matrix in matrices]
    return JointEstimates(context, columns, rows, matrices, model, slopes)


def _padded(matrix: Floats, places: Ints, size: int) -> Floats:
    whole = np.zeros((size, size))
    whole[np.ix_(places, places)] = matrix
    return whole


def _one_model(steps: Steps, first: StepOne, targets: Ints) -> Part:
    context, pivot = steps.context, steps.context.moments.readout.pivot

    def nodewise(some: Ints) -> Fits:
        return steps.estimator.fit(pivot[some])

    likeliest = max(steps.models(first, targets, nodewise), key=lambda part: part.share.sum())
    if likeliest.model.residual is first.whole:
        return likeliest
    fits = nodewise(targets)
    further = _shared_controls(steps, targets, fits)
    model = selected_model(context, first.selected, targets, fits, first.omitted, further)
    everyone = np.arange(len(targets))
    return Part(everyone, np.ones(len(targets)), model, scores_of(context, model), first.omitted)


def _shared_controls(steps: Steps, targets: Ints, fits: Fits) -> Ints:
    """Return what Step 2 selects for the kept targets: given the others, as `fits` has, or not."""
    moments, settings = steps.context.moments, steps.context.settings
    pivots = moments.readout.pivot[targets]
    kept = np.isin(pivots, moments.keep)
    if settings.method == "full" or not settings.refit or kept.sum() < 2:
        return targets[:0]
    usable = moments.usable.copy()
    usable[pivots[kept]] = False
    apart = replace(moments, keep=np.setdiff1d(moments.keep, pivots), usable=usable)
    alone = estimator_for(apart, settings, int(moments.usable.sum())).fit(pivots[kept])
    # Each regression lists its columns clearest first, and they are taken in turns while they fit.
    index = np.concatenate([one.coefficients.index.T.ravel() for one in (alone, fits[kept])])
    found, first = np.unique(index[~np.isin(index, [-1, *moments.keep])], return_index=True)
    return found[np.argsort(first)][: most_selected(moments.effective_rows, len(moments.keep))]
