"""PLINK's rules for the columns that describe people: their ids, sex and phenotypes."""

from collections.abc import Collection

import numpy as np

from eivci.core.arrays import Bools, Floats
from eivci.core.wording import counted
from eivci.io.table import Draft

PEDIGREE = {
    "FID": "is PLINK's family id",
    "IID": "is PLINK's id of the individual",
    "SID": "is PLINK's id of the sample",
    "PAT": "is PLINK's id of the father",
    "MAT": "is PLINK's id of the mother",
}
"""The columns of ids, each with the reason why it is no covariate."""
FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
SEX = "is the sex in PLINK's pedigree"
PHENOTYPE = "is a phenotype in PLINK's pedigree"

MISSING = -9
_MANY_ZEROS = 0.2
"""The share of zeros past which a trait of 0, 1 and 2 may well be a count."""
_AS_PLAIN = "call the ids something other than FID and IID in a table with a header"


def label_rows(draft: Draft, families: list[str] | None, people: list[str]) -> list[str]:
    """Label the rows by IID, or by FID_IID if only that tells them apart. Returns the ids."""
    pairs = zip(families or ["0"] * len(people), people, strict=True)
    full = draft.full_ids = [f"{family}_{person}" for family, person in pairs]
    if len(set(people)) < len(people):
        if len(set(full)) < len(full):
            draft.full_ids = None
            return people
        draft.notes.append(f"IIDs repeat across families, so each is FID_IID, such as {full[0]!r}")
        people = full
    draft.row_labels, draft.row_label_name = people, "IID"
    return people


def missing_codes(
    draft: Draft, name: str, values: Floats, is_trait: bool, na: Collection[str]
) -> Bools:
    """Mark the values that PLINK takes for missing, and prepare what is said if they are used.

    They are -9 in any column, 0 in SEX, and 0 in a trait that is otherwise 1 and 2.
    """
    missing = values == MISSING
    rest = values[~missing & ~np.isnan(values)]
    notes, doubts = [], []
    if count := int(missing.sum()):
        took = f"took {counted(count, 'value')} of -9 in {name!r} for missing, as PLINK does"
        if (rest <= MISSING + 1).any() and {"-9", f"{name}=-9"}.isdisjoint(na):
            doubts.append(
                f"{took}, but it also holds {rest[np.abs(rest - MISSING).argmin()]:g}, so -9 may "
                f"be a measurement. If it is missing, give `na={name + '=-9'!r}`; if not, "
                + _AS_PLAIN
            )
        else:
            notes.append(took)
    if name == "SEX" and (rest == 2).any():
        missing |= values == 0
    elif is_trait and (rest == 2).any() and np.isin(rest, (0, 1, 2)).all():
        missing |= values == 0
        notes.append(f"{name!r} keeps PLINK's coding, 1 for a control and 2 for a case")
        if count := int((rest == 0).sum()):
            took = f"took {counted(count, 'value')} of 0 in {name!r} for missing, as PLINK does"
            if count > _MANY_ZEROS * rest.size:
                doubts.append(f"{took} in a trait of 1 and 2. If 0 is a value, {_AS_PLAIN}")
            else:
                notes.append(took)
    if notes:
        draft.column_notes[name] = "; ".join(notes)
    if doubts:
        draft.column_warnings[name] = "; ".join(doubts)
    return missing
