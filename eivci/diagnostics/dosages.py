"""Imputed dosages, whose error is of the kind that needs no correction.

A dosage is the mean of the true count given the typed markers. The truth scatters about it
(Berkson error), so least squares on it is unbiased, and subtracting 1 − R² would inflate effects.
"""

from dataclasses import replace

import numpy as np

from eivci.arrays import Bools
from eivci.dataset import Dataset
from eivci.errors import counted
from eivci.moments.noise import noisy_columns


def check_dosages(data: Dataset, imputed: Bools) -> Dataset:
    """Say that the `imputed` columns are used as they stand, or doubt an error given to them."""
    if not (stated := np.flatnonzero(noisy_columns(data) & imputed)).size:
        note = (
            "Imputed dosages are posterior means. Their error (Berkson error) widens the "
            "intervals but biases no estimate, so they are used as they stand."
        )
        return replace(data, notes=[*data.notes, note])
    warning = (
        f"`{data.noise_option}` gives an error to {counted(len(stated), 'imputed dosage')}, such "
        f"as {data.names[stated[0]]!r}. A dosage is a posterior mean, whose error (Berkson error) "
        "needs no correction, so this inflates their effects. Leave the option out, or name only "
        "the other covariates in it."
    )
    doubts = data.doubts | dict.fromkeys(stated.tolist(), "misstated")
    return replace(data, doubts=doubts, warnings=[*data.warnings, warning])
