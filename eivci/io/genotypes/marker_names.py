"""Distinct names for markers, which genotype files often leave unnamed or name twice."""

from collections import Counter
from collections.abc import Collection

from eivci.core.markers import Markers, bare_chromosome
from eivci.core.wording import counted

_UNNAMED = ("", ".")


def name_markers(
    ids: list[str], markers: Markers, notes: list[str], taken: Collection[str] = ()
) -> list[str]:
    """Call a marker without an id CHROMOSOME:POSITION, and add _ALLELE to names that repeat.

    Those that still repeat get _2, _3 and so on. `taken` holds the names of other columns.
    """
    distinct = set(ids)
    if len(distinct) == len(ids) and distinct.isdisjoint([*_UNNAMED, *taken]):
        return ids
    names = list(ids)
    if unnamed := [at for at, name in enumerate(ids) if name in _UNNAMED]:
        for at in unnamed:
            names[at] = f"{markers.chromosome[at]}:{markers.position[at]}"
        notes.append(
            f"named {counted(len(unnamed), 'marker')} without an id by position, such as "
            f"{names[unnamed[0]]!r}"
        )
    uses = Counter([*names, *taken])
    if repeated := [at for at, name in enumerate(names) if uses[name] > 1]:
        copies = Counter[str]()
        for at in repeated:
            name = stem = f"{names[at]}_{markers.allele[at]}"
            while name in uses:
                copies[stem] += 1
                name = f"{stem}_{copies[stem] + 1}"
            names[at], uses[name] = name, 1
        notes.append(
            f"added the counted allele to {counted(len(repeated), 'name')} that markers or the "
            f"alleles of one site share, such as {names[repeated[0]]!r}"
        )
    return names


def note_chromosome_x(markers: Markers, notes: list[str]) -> None:
    """Say how males are coded, if some markers lie on X."""
    found = {bare_chromosome(name) for name in set(markers.chromosome.tolist())}
    # PLINK 1 calls it 23, unless the species has more chromosomes than its 26 human codes.
    if "X" in found or ("23" in found and "27" not in found):
        notes.append(
            "on chromosome X a haploid call counts as 0 or 2, and sex is a covariate only if you "
            "make it one"
        )
