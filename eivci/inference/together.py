"""One regression for all the columns that a contrast, a test or a covariance matrix involves.

Those columns are in every regression. A combination of them can still be confounded by a column
that none of them needs when the others are held fixed, as the sum of two near-copies is. So they
share their controls: all that Step 2 selects for any of them, with and without the others.
"""

from dataclasses import replace

import numpy as np

from eivci.arrays import Columns, Floats, Ints
from eivci.dataset import Dataset
from eivci.inference.combinations import JointEstimates, covariances
from eivci.inference.debias import debias, scores_of
from eivci.inference.models import selected_model
from eivci.inference.pieces import CODES, MEASURES, without_estimates
from eivci.inference.steps import Part, StepOne, Steps
from eivci.moments.sparse import distinct
from eivci.nuisance.fits import Fits, most_selected
from eivci.nuisance.methods import estimator_for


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
