"""Where rows go along an axis: by their number, or in groups such as chromosomes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from eivci.core.arrays import Bools, Columns, Floats
from eivci.core.markers import has_markers
from eivci.report.plots.lettering import fitted, inches_of

_OTHERS = "other"
_AFTER_AUTOSOMES = {"X": 0, "Y": 1, "XY": 2, "M": 3, "MT": 3}


@dataclass(frozen=True)
class Positions:
    x: Floats
    shaded: Bools
    """Marks the rows of every second group."""
    title: str
    groups: list[tuple[str, float, float]] = field(default_factory=list)
    """The label of each group, and where it starts and ends, between 0 and 1."""

    def label(self, axes: Axes, inches: float) -> None:
        """Put numbers on the x axis, or as many of the groups' names as its width has room for."""
        if not self.groups:
            axes.margins(x=0.02)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            return
        labels = [
            fitted(name, max(0.5, inches * (end - start))) for name, start, end in self.groups
        ]
        middles = np.array([(start + end) / 2 for _, start, end in self.groups])
        halves = np.array([0.44 * inches_of(label) + 0.015 for label in labels]) / inches
        kept: list[int] = []
        # The last group is first served: it may be the one that is no chromosome.
        for k in dict.fromkeys([len(labels) - 1, *range(len(labels))]):
            if (np.abs(middles[kept] - middles[k]) >= halves[kept] + halves[k]).all():
                kept.append(k)
        kept.sort()
        axes.set_xticks(middles[kept], [labels[k] for k in kept], size=7)
        axes.set_xlim(-0.015, 1.015)

    def shade(self, axes: Axes) -> None:
        """Tint the stretch of every second group."""
        for _, start, end in self.groups[1::2]:
            axes.axvspan(start, end, color="black", alpha=0.06, linewidth=0, zorder=0.5)


def of_covariates(*tables: Columns) -> Positions:
    """Place the tables' rows, one table after another: markers on their chromosomes, if known."""

    def joined(key: str) -> Floats:
        return np.concatenate([table[key] for table in tables])

    index = joined("index")
    mapped = all(map(has_markers, tables))
    if not mapped or not (markers := joined("chromosome") != "").any():
        title = "Position of the covariate" + " (contrasts at 0)" * bool((index == 0).any())
        return Positions(index.astype(float), np.zeros(len(index), bool), title)
    bare = {name: re.sub("(?i)^chr(?=.)", "", name) for name in set(joined("chromosome"))}
    chromosome = np.array([bare[name] for name in joined("chromosome")], object)
    position = np.nan_to_num(joined("position").astype(float))
    names = sorted(set(chromosome[markers]), key=_natural)
    labels = list(names)
    if len(names) == 1 and (known := position[position > 0]).size:
        labels[0] += f": {known.min():,.0f} to {known.max():,.0f}"
    if not markers.all():
        others = joined("name")[~markers].tolist()
        rank = {name: k for k, name in enumerate(dict.fromkeys(others))}
        position[~markers] = [rank[name] for name in others]
        names, labels = [*names, ""], [*labels, _OTHERS]
    members = _members(chromosome.tolist(), names)
    for name, rows in zip(names, members, strict=True):
        # Genotype files give an unknown position as 0.
        if name and not position[rows].any():
            position[rows] = index[rows]
    spans = np.array([np.ptp(position[rows]) for rows in members])
    if not markers.all():
        spans[-1] = 0.06 * spans[:-1].sum()
    return _side_by_side(labels, members, position, spans, "Chromosome")


def by_response(columns: Columns) -> Positions:
    """Place each response's rows in a stretch of their own."""
    names = list(dict.fromkeys(columns["response"]))
    members = _members(columns["response"].tolist(), names)
    order = np.arange(len(columns["response"]), dtype=float)
    return _side_by_side(names, members, order, np.ones(len(names)), "Response")


def _members(groups: Sequence[str], names: Sequence[str]) -> list[list[int]]:
    members: dict[str, list[int]] = {name: [] for name in names}
    for row, name in enumerate(groups):
        members[name].append(row)
    return list(members.values())


def _side_by_side(
    labels: list[str], members: list[list[int]], position: Floats, spans: Floats, title: str
) -> Positions:
    """Give each group a width that follows its span, but lets the smallest be seen."""
    least = min(0.025, 0.5 / len(spans)) * (spans.sum() or 1)
    widths = np.maximum(spans, least) + least / 3
    ends = np.r_[0, np.cumsum(widths)] / widths.sum()
    margin = least / 6 / widths.sum()
    x, shaded = np.zeros(len(position)), np.zeros(len(position), bool)
    for k, rows in enumerate(members):
        own = position[rows]
        share = (own - own.min()) / np.ptp(own) if np.ptp(own) else 0.5
        x[rows] = ends[k] + margin + share * (ends[k + 1] - ends[k] - 2 * margin)
        shaded[rows] = k % 2
    groups = list(zip(labels, ends[:-1].tolist(), ends[1:].tolist(), strict=True))
    return Positions(x, shaded, title, groups)


def _natural(chromosome: str) -> tuple[int, int, list[str], str]:
    """Order 1, 2, ..., 22, X, Y, MT and then the others."""
    name = chromosome.upper()
    parts = [part.zfill(20) if part.isdecimal() else part for part in re.split("([0-9]+)", name)]
    # PLINK's chromosome 0 holds the markers that are not placed.
    if name.isdecimal() and name.strip("0"):
        return 0, 0, parts, chromosome
    return 1, _AFTER_AUTOSOMES.get(name, len(_AFTER_AUTOSOMES)), parts, chromosome
