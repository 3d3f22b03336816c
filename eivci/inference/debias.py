"""Step 3: from a model of some targets to their estimates, statuses and bootstrap draws."""

from collections.abc import Sequence

import numpy as np

from eivci.arrays import Bools, Columns, Floats, Ints
from eivci.inference import bootstrap
from eivci.inference.context import Context
from eivci.inference.models import Model
from eivci.inference.omitted import Omitted
from eivci.inference.reference import reference_for
from eivci.inference.scores import Scores
from eivci.inference.serial import serially_correlated
from eivci.inference.variance import spread_of
from eivci.moments.relations import DEPENDENT
from eivci.nuisance.fits import flagged
from eivci.results import STATUS

_UNCORRECTED = 0.9


def scores_of(context: Context, model: Model) -> Scores:
    dependent = context.units.dependence is not None
    return Scores(model.residual, model.v, model.weight, context.settings.thorough, dependent)


def debias(
    context: Context, model: Model, scores: Scores, omitted: Omitted | None = None
) -> Columns:
    """Return the targets' rows in the data's units, with their standardised `draws`."""
    moments, residual, targets = context.moments, model.residual, model.targets
    sums = scores.add_up(context.units, context.multipliers, context.settings.refit)
    spread = spread_of(context, model, scores, sums)
    unguarded = reference_for(context.units, moments.n, thorough=False)
    weak = spread.strength < unguarded.critical(context.settings.alpha)
    found: dict[str, Bools] = {
        "weak": weak,
        # Where nothing was corrected, a column can be weak only for want of rows that show it.
        "leverage": spread.fragile | (weak & (scores.slope > _UNCORRECTED * scores.own)),
        "dependent": serially_correlated(residual, model.v, context.data.lags),
        "unpaired": context.pairs.among(model.v.index, residual.u.index[0]),
        "unidentified": ~scores.identified,
        "collinear": scores.own <= DEPENDENT,
    }
    if omitted is not None:
        found["unadjusted"] = omitted.may_bias(model.v, scores.own)
    doubts = np.maximum(context.doubts[targets], context.doubts[residual.response])
    status = np.maximum.reduce(
        [model.status, doubts, *(flagged(where, name) for name, where in found.items())]
    )
    estimated = np.where(status < STATUS["unidentified"], 1.0, np.nan)
    estimate = (scores.step - moments.readout.of(targets, residual.u)) * estimated
    slope, factor = scores.slope * estimated, moments.readout.factor[targets]
    explained, left = estimate**2 * slope, max(scores.corrected_residual, DEPENDENT)
    scale = factor * moments.scale[residual.response] / moments.scale[targets]
    if sums.outside.any():
        # Another study's part is drawn apart for each row, which errs towards a wider band.
        share = (sums.outside / np.maximum(sums.score, 1e-300))[:, None]
        apart = context.multipliers.independent(residual.response, targets)
        sums.draws = np.sqrt(1 - share) * sums.draws + np.sqrt(share) * apart
    return {
        "estimate": estimate * scale,
        "std_error": np.sqrt(spread.variance / moments.n) / slope * np.abs(scale),
        "strength": np.where(status == STATUS["collinear"], np.nan, spread.strength),
        "partial": np.sign(estimate * factor) * np.sqrt(explained / (explained + left)),
        "freedom": spread.freedom,
        "response": np.full(len(targets), residual.response),
        "target": targets,
        "status": status,
        "selected": model.selected,
        "draws": sums.draws,
    }


def blended(parts: Sequence[tuple[Ints, Floats, Columns]], count: int) -> Columns:
    """Join the rows of two models. Each part has its places, their shares, and the rows.

    Estimates and standard errors are weighted means, which overstates the standard error a little,
    since it is exact only if the two estimates err together. All else is that of the larger share.
    """
    if len(parts) == 1:
        return parts[0][2]
    rows = {name: np.zeros((count, *x.shape[1:]), x.dtype) for name, x in parts[0][2].items()}
    total, largest, sums = np.zeros(count), np.full(count, -np.inf), np.zeros((2, count))
    for places, shares, part in parts:
        estimated = ~np.isnan(part["estimate"])
        shares = np.where(estimated, shares, 0.0)
        sums[:, places] += np.where(estimated, [part["estimate"], part["std_error"]], 0) * shares
        total[places] += shares
        leads = shares > largest[places]
        largest[places[leads]] = shares[leads]
        for name, column in rows.items():
            column[places[leads]] = part[name][leads]
    rows["estimate"], rows["std_error"] = sums / np.where(total > 0, total, np.nan)
    return rows


def as_piece(context: Context, rows: Columns) -> Columns:
    """Replace the rows' draws by their summary."""
    draws = rows.pop("draws")
    # The statistics are compared with the draws again when the pieces are finished, so they are
    # computed here from the very numbers that are stored.
    sizes = np.abs(rows["estimate"] / rows["std_error"])
    return rows | bootstrap.summarize(draws, context.reference.to_normal(sizes, rows["freedom"]))
