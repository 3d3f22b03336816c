"""All the sets of one regression, in terms of the data's columns."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Ints
from eivci.core.statuses import STATUS, STATUSES
from eivci.matrix.sparse import PAD
from eivci.models import Model
from eivci.models.context import Context
from eivci.models.scores import Residual
from eivci.sets.growth import Grown, Growth, bar_for, tests_among


@dataclass(frozen=True)
class Sets:
    found: list[Grown]
    """Clearest first. Members are columns."""
    detectable: float
    """About the least effect that would be found, in y's units per standard deviation of x."""
    withheld: str | None = None
    """The status that holds for the whole regression, and so rules out any set."""
    curved: tuple[int, ...] = ()
    """The columns whose effects are clearly not straight. Their squares were controls."""

    def meeting(self, targets: Ints) -> "Sets":
        """Return only the sets that have a member in S."""
        return replace(
            self, found=[one for one in self.found if np.isin(one.members, targets).any()]
        )


def find_sets(model: Model, residual: Residual, near: Ints | None = None) -> Sets:
    """Return the sets of one response, given its `residual_for_sets`.

    If no set holds a column of `near`, some may be left out, which saves time.
    """
    context = model.context
    moments, detectable = context.moments, _detectable(context, residual)
    if status := max(int(context.doubts[residual.response]), residual.status):
        return Sets([], detectable, list(STATUSES)[status])
    support = residual.u.index[0, 1:]
    support, levels = support[support != PAD], moments.fixed.index
    is_fixed = np.isin(support, levels) & (len(levels) > tuning.SET_MOST_LEVELS)
    if moments.closure is not None:
        # Their coefficients in the regression are differences from that of the part left out.
        is_fixed |= np.isin(support, moments.closure.parts)
    is_fixed |= context.data.numbers[support] == 0
    growth = Growth(context, residual, support[~is_fixed], support[is_fixed])
    selected, found = support[~is_fixed], list[Grown]()
    claims = list(filter(None, map(growth.from_column, selected.tolist())))
    wanted = np.arange(moments.p) if near is None else _with_copies(context, near)
    while ready := [claim for claim in claims if claim.may_reach(wanted)]:
        claims = [claim for claim in claims if claim not in ready]
        while ready:
            if moments.gram.capacity and moments.gram.lacks(ready[0].rows_wanted()).any():
                rows = [residual.u.index[0], *(claim.rows_wanted() for claim in ready)]
                moments.gram.hold(np.concatenate(rows))
            if (one := ready.pop(0).grow(len(selected))) is None:
                continue
            if (members := model.widened(one.members, one.lead)) is None:
                continue
            found.append(replace(one, members=_with_copies(context, members)))
            if np.isin(found[-1].members, wanted).any():
                # A set within it would take its place, and its effect is given all the other leads.
                wanted = np.arange(moments.p)
    least: list[Grown] = []
    # A set that holds another says less than that one. So, nearly, does one whose lead is there.
    for one in sorted(found, key=lambda one: (len(one.members), one.p_value)):
        if not any(
            one.lead in other.members or np.isin(other.members, one.members).all()
            for other in least
        ):
            least.append(one)
    return Sets(sorted(least, key=lambda one: (float(f"{one.p_value:.5g}"), one.lead)), detectable)


def _with_copies(context: Context, members: Ints) -> Ints:
    """Add the columns that a member stands for: the rest of its tight group, and its duplicates."""
    for group in context.moments.groups:
        if np.isin(group, members).any():
            members = np.union1d(members, group)
    return members


def _detectable(context: Context, residual: Residual) -> float:
    """Return the effect that a typical column with no near-copy shows four times in five."""
    moments, alpha = context.moments, context.settings.alpha
    sound = moments.usable & (context.faults < STATUS["unidentified"])
    sound = sound if sound.any() else moments.usable
    signal = (moments.gaps.variance - moments.applied.variance)[sound]
    signal /= residual.design_effect[sound]
    size = bar_for(alpha, tests_among(int(moments.usable.sum()))) + NormalDist().inv_cdf(
        tuning.SET_POWER
    )
    freedom = max(moments.effective_rows - int(residual.u.sizes[0]) - 1.5, 1)
    ratio = np.expm1(min(size**2 / freedom, 50)) * residual.variance / max(np.median(signal), 1e-9)
    return float(np.sqrt(ratio) * moments.scale[residual.response])
