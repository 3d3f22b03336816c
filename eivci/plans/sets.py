"""A response's sets: the search, again with any squares as controls, and the leads' effects."""

from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Ints
from eivci.core.resources import require_memory
from eivci.core.statuses import STATUS
from eivci.core.wording import some
from eivci.dataset import take_responses, with_exact_columns
from eivci.inference.intervals import sizes_at_zero
from eivci.matrix import taken
from eivci.models import Model
from eivci.plans.request import Request
from eivci.sets.curvature import bend_of, curved_columns
from eivci.sets.joint_search import residual_for_sets
from eivci.sets.search import Sets, find_sets

_SERIES_PER_SQUARE = 20
"""With its error, which differs from row to row."""


def sets_of(request: Request, response: int, model: Model, near: Ints | None) -> Sets | None:
    """Return the sets of one response: all, or at least those that meet `near`."""
    if (searched := model.for_sets()) is None:
        return None
    residual = residual_for_sets(searched.context, searched.response)
    # True values and instruments say nothing of a square, which is made of the measured column.
    is_tried = not (request.data.by_scores or residual.status)
    curved = curved_columns(searched.context, residual) if is_tried else {}
    if curved:
        _require_room(request, list(curved))
        data = take_responses(request.data, [response])
        cells = taken(data.z.T, np.array(list(curved)))
        # Rows that only other responses have must not move the squares.
        squares = bend_of(np.where(np.isnan(data.response_columns[:, 0]), np.nan, cells)).T
        data = with_exact_columns(data, squares, [f"{data.names[j]} squared" for j in curved])
        context = replace(request, data=data).context(len(curved), strict=False)
        searched = request.family(context)[0].for_sets() or searched
        residual = residual_for_sets(searched.context, searched.response)
    said = tuple(column for column, size in curved.items() if size >= tuning.CURVE_SAID)
    return replace(find_sets(searched, residual, near), curved=said)


def _require_room(request: Request, curved: list[int]) -> None:
    """The squares need moments of their own, beside those of the fit."""
    (n, p), names = request.data.z.shape, some([request.data.names[j] for j in curved], 3)
    size = (
        8
        * n
        * (_SERIES_PER_SQUARE * len(curved) + (request.copies + 2) * p * (not request.streamed))
    )
    require_memory(
        size, f"Looking for sets beside the curved effect of {names}", "Give `sets=False`."
    )


def with_effects(request: Request, model: Model, sets: Sets) -> Sets:
    """Give each set its lead's effect in a regression on the leads, and put the clearest first."""
    if not sets.found:
        return sets
    leads = np.unique([one.lead for one in sets.found])
    context = replace(model.context.only(leads), compared=False)
    place = model.response - context.moments.p
    rows = request.family(context)[place].estimate(leads)
    sizes = sizes_at_zero(rows.estimate / rows.std_error, rows.shape)
    figures = np.array(
        [rows.estimate, rows.std_error, context.reference.p_values(sizes, rows.freedom)]
    ).T
    figures[rows.status >= STATUS["unidentified"]] = np.nan
    effects = dict(zip(leads.tolist(), map(tuple, figures.tolist()), strict=True))
    # Far out, p-values underflow to 0 and only the statistics differ.
    rank = dict(
        zip(
            leads.tolist(),
            np.nan_to_num(context.reference.to_normal(sizes, rows.freedom)).round(6),
            strict=True,
        )
    )
    found = [replace(one, effect=effects[one.lead]) for one in sets.found]
    return replace(sets, found=sorted(found, key=lambda one: -rank[one.lead]))
