"""Signs that the validated rows were not drawn at random, with the chances that were given."""

from collections.abc import Iterator

import numpy as np

from eivci.core import tuning
from eivci.core.statuses import Finding
from eivci.dataset import Dataset
from eivci.inference.reference import reference_for


def check_drawn_at_random(data: Dataset, with_chances: bool) -> Iterator[Finding]:
    """Compare the validated rows with all, in the surrogates, the responses and their products."""
    truth, units = data.truth, data.design.units
    assert truth is not None
    columns = truth.columns[: tuning.MOST_SURROGATES_COMPARED]
    names = [repr(name) for name in (*(data.names[j] for j in columns), *data.response_names)]
    series = np.ma.masked_invalid(np.column_stack([data.z[:, columns], data.response_columns]).T)
    series = ((series - series.mean(axis=1)[:, None]) / series.std(axis=1)[:, None]).filled(0.0)
    outcome = series[len(columns)] if data.event is None else data.event - data.event.mean()
    # Bounded values keep a few far rows from hiding a difference, or making one.
    series = np.tanh(np.vstack([series, series**2, series * outcome, outcome]))
    names = [
        *names,
        *(f"the spread of {name}" for name in names),
        *(f"{name} beside the outcome" for name in names),
        "the outcome",
    ]
    weights = np.divide(1, truth.chances, out=np.zeros(len(outcome)), where=truth.validated)
    parts = (series - series.mean(axis=1, keepdims=True)) * (weights / weights.mean() - 1)
    spread = np.maximum(
        np.vecdot(totals := units.totals(parts[:, units.rows]), totals), np.vecdot(parts, parts)
    )
    sizes = np.abs(parts.sum(axis=1)) / np.sqrt(spread + tuning.DEPENDENT)
    if sizes.max() > reference_for(units).critical(tuning.FALSE_CONTRADICTION / len(sizes)):
        advice = (
            "Check `validation_prob`."
            if with_chances
            else "Give each row's chance of being validated to `validation_prob`."
        )
        yield Finding(
            f"The validated rows differ from the others in {names[sizes.argmax()]}, so they were "
            f"not drawn {'with these chances' if with_chances else 'at random'}, and the "
            f"estimates are biased. {advice}",
            "misstated",
        )
