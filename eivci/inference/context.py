"""What all blocks of one run share."""

from dataclasses import dataclass

from eivci.arrays import Ints
from eivci.inference.bootstrap import Multipliers
from eivci.inference.pairs import Pairs
from eivci.inference.reference import Reference
from eivci.inference.sampling import Units
from eivci.moments.corrected import Moments
from eivci.settings import Settings


@dataclass(frozen=True)
class Context:
    moments: Moments
    settings: Settings
    units: Units
    reference: Reference
    multipliers: Multipliers
    pairs: Pairs
    faults: Ints
    """(P,) the status of each column that can have no estimate, and 0 for the others."""
    doubts: Ints
    """(P,) the status of each column whose estimate cannot be trusted, and 0 for the others."""
    warnings: list[str]
    """What the doubts rest on, besides the data set's own warnings."""
