"""From the fits of Steps 1 and 2 to estimates, statuses and bootstrap draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Columns, Ints
from eivci.inference import bootstrap
from eivci.inference.pairs import Pairs
from eivci.inference.sampling import Units
from eivci.inference.scores import Scores
from eivci.inference.variance import spread_of
from eivci.moments.corrected import Moments
from eivci.moments.sparse import PAD, packed
from eivci.nuisance.fits import Fits, flagged
from eivci.nuisance.refit import DEPENDENT, fuller_weight, refit
from eivci.results import STATUS
from eivci.settings import Settings

MEASURES = ("estimate", "std_error", "strength", "partial")
CODES = ("response", "target", "status", "selected")

_CAUTION = 2
"""For μ̂ʲ: (1 − √(k/n))² is how low chance takes an eigenvalue of k columns' Gram matrix. The score
stays unbiased when μ̂ʲ is shrunk, and under heavy error it varies less."""


@dataclass(frozen=True)
class Context:
    """What all blocks of one run share."""

    moments: Moments
    settings: Settings
    units: Units
    multipliers: bootstrap.Multipliers
    pairs: Pairs
    faults: Ints
    """(P,) the status of each column before any regression."""


def refitted(context: Context, responses: Ints, fits: Fits) -> Fits:
    """Return the initial fits that Step 3 starts from."""
    if not context.settings.refit or context.settings.method in ("stepwise", "full"):
        return fits
    return Fits(
        refit(context.moments, responses, fits.coefficients.index).coefficients, fits.status
    )


def without_estimates(response: int, targets: Ints, status: Ints, draws: int) -> Columns:
    """Return the piece for targets that have only a status."""
    nothing = np.zeros(0)
    piece: Columns = {name: np.full(len(targets), np.nan) for name in MEASURES}
    codes = np.full(len(targets), response), targets, status, np.zeros(len(targets), np.intp)
    piece |= dict(zip(CODES, codes, strict=True))
    return piece | bootstrap.summarize(np.zeros((0, draws)), nothing, nothing)


def combine(pieces: Sequence[Columns]) -> Columns:
    """Join pieces, and order the rows by response and target."""
    if len(pieces) == 1:
        return pieces[0]
    rows = {name: np.concatenate([piece[name] for piece in pieces]) for name in MEASURES + CODES}
    order = np.lexsort((rows["target"], rows["response"]))
    return {name: column[order] for name, column in rows.items()} | bootstrap.join(pieces)


def debias(
    context: Context, response: int, initial: Fits, targets: Ints, nodewise: Fits
) -> Columns:
    """Return the piece for `targets`, in the data's units. `initial` is one fit of `response`."""
    moments, settings, units = context.moments, context.settings, context.units
    n, mu = moments.n, nodewise.coefficients
    searched = mu.sizes_beyond(moments.keep) * (settings.method != "full")
    status = np.maximum(nodewise.status, initial.status)
    if settings.refit and settings.method != "full":
        support = _union(mu.index, initial.coefficients.index[0], targets)
        fit = refit(moments, targets, support, _CAUTION)
        mu, status = fit.coefficients, np.maximum(status, flagged(fit.exact, "collinear"))
    u, v = initial.coefficients.residuals(np.array([response])), mu.residuals(targets)
    weight = fuller_weight(mu.sizes, n) if settings.refit else np.ones(len(targets))
    scores = Scores(moments, u, v, weight)
    sums = scores.add_up(units, context.multipliers)

    spread = spread_of(moments, settings, units, scores, sums, mu, searched)
    strength = spread.strength

    found: dict[str, Bools] = {
        "weak": strength < units.reference.critical(settings.alpha),
        "leverage": spread.fragile,
        "unpaired": context.pairs.among(v.index, u.index[0]),
        "unidentified": ~scores.identified,
        "collinear": scores.own <= DEPENDENT,
    }
    status = np.maximum.reduce([status, *(flagged(where, name) for name, where in found.items())])
    estimated = np.where(status < STATUS["unidentified"], 1.0, np.nan)
    estimate, slope = scores.estimate * estimated, scores.slope * estimated
    explained, left = estimate**2 * slope, max(scores.corrected_residual, DEPENDENT)
    scale = moments.scale[response] / moments.scale[targets]
    piece: Columns = {
        "estimate": estimate * scale,
        "std_error": np.sqrt(spread.variance / n) / slope * scale,
        "strength": np.where(status == STATUS["collinear"], np.nan, strength),
        "partial": np.sign(estimate) * np.sqrt(explained / (explained + left)),
        "response": np.full(len(targets), response),
        "target": targets,
        "status": status,
        "selected": mu.sizes_beyond(moments.keep),
    }
    # The statistics are compared with the draws again when the pieces are finished, so they are
    # computed here from the very numbers that are stored.
    statistics = units.reference.to_normal(np.abs(piece["estimate"] / piece["std_error"]))
    norms = np.sqrt(np.maximum(sums.score, 1e-300))
    return piece | bootstrap.summarize(sums.draws, norms, statistics)


def _union(support: Ints, shared: Ints, targets: Ints) -> Ints:
    """Add the shared columns to each support, less its target and those it has."""
    added = np.tile(shared, (len(targets), 1))
    added[(support[:, :, None] == shared).any(axis=1) | (added == targets[:, None])] = PAD
    return packed(np.column_stack([support, added]))
