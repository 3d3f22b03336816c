"""Inference on several coefficients together: their covariance, contrasts and joint tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eivci.arrays import Columns, Floats, Ints
from eivci.dataset import Contrast
from eivci.inference.context import Context
from eivci.inference.debias import debias, scores_of
from eivci.inference.models import Model
from eivci.inference.scores import Scores
from eivci.moments.sparse import Sparse, distinct
from eivci.results import STATUS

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
    model: Model | None = None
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


def covariances(context: Context, model: Model, scores: Scores, rows: Columns) -> list[Floats]:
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
