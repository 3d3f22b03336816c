"""The regressions that Step 3 takes, for a block of targets: selected, or on every column."""

from dataclasses import dataclass, fields

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.inference.context import Context
from eivci.inference.omitted import Omitted
from eivci.inference.residual import Residual
from eivci.moments.sparse import PAD, Sparse, gathered
from eivci.nuisance.every import Inverse
from eivci.nuisance.fits import Fits, flagged
from eivci.nuisance.refit import fuller_weight, refit_columns, united

_CAUTION = 2
"""For μ̂ʲ: (1 − √(k/n))² is how low chance takes an eigenvalue of k columns' Gram matrix. The score
stays unbiased when μ̂ʲ is shrunk, and under heavy error it varies less."""


@dataclass(frozen=True)
class Model:
    """Each field but `residual` has an entry per target."""

    residual: Residual
    targets: Ints
    v: Sparse
    """The target's residual on its controls."""
    weight: Floats
    """The a of the moments M − aD."""
    status: Ints
    named: Ints
    """How many controls were in the regression whatever the data said, besides fixed effects."""
    selected: Ints
    """How many were selected, for the response or for the target."""
    searched: Ints
    """How many of those were selected for the target."""

    def __getitem__(self, rows: Ints | Bools | slice) -> "Model":
        return Model(self.residual, *(getattr(self, one.name)[rows] for one in fields(self)[1:]))


def selected_model(
    context: Context,
    residual: Residual,
    targets: Ints,
    nodewise: Fits,
    omitted: Omitted | None,
    further: Ints | None = None,
) -> Model:
    """`nodewise` has the regression of each target's pivot. `further` are controls for all."""
    moments, settings, mu = context.moments, context.settings, nodewise.coefficients
    pivots, without = moments.readout.pivot[targets], residual.response
    searched = mu.sizes_beyond(moments.keep) * (settings.method != "full")
    status = np.maximum(nodewise.status, residual.status)
    support, v = mu.index, mu.residuals(pivots)
    joins = settings.refit and settings.method != "full"
    if omitted is not None:
        support = united(support, omitted.differences_behind(v), pivots)
    if joins and further is not None:
        support = united(support, np.tile(further, (len(targets), 1)), pivots)
    if joins:
        support = united(support, np.tile(residual.u.index[0, 1:], (len(targets), 1)), pivots)
    rows = np.flatnonzero(joins | (moments.readout.lean[targets].sizes > 0))
    if len(rows):
        fit = refit_columns(moments, targets[rows], support[rows], without, _CAUTION)
        status[rows] = np.maximum(status[rows], flagged(fit.exact, "collinear"))
        everyone = np.arange(len(targets))
        v = fit.vectors if joins else gathered([(everyone, v), (rows, fit.vectors)])
    controls = np.where(v.index == without, PAD, v.index)[:, 1:]
    weight = fuller_weight(moments, controls) if settings.refit else np.ones(len(targets))
    selected = Sparse(controls, v.value[:, 1:]).sizes_beyond(moments.keep)
    named = moments.beyond_fixed(controls) - selected
    return Model(residual, targets, v, weight, status, named, selected, searched)


def whole_model(residual: Residual, inverse: Inverse, targets: Ints) -> Model:
    """Return the model in which every other column is a control."""
    v, none = inverse.of_columns(targets, residual.response), np.zeros(len(targets), np.intp)
    weight, status = np.full(len(targets), inverse.weight), np.full(len(targets), residual.status)
    # The target and the intercept take a degree of freedom too.
    named = residual.moments.beyond_fixed(v.index) + 1
    return Model(residual, targets, v, weight, status, named, none, none)
