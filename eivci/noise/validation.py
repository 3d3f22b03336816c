"""What a validation subsample shows besides the size of the error: whether it is classical.

The correction needs z − x to be unrelated to the true values, and to the response.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, Validation
from eivci.errors import InputError
from eivci.inference.reference import alarm_bound
from eivci.noise.kinds import validated_together

_FEWEST_ROWS = 5
_HARMFUL = 0.1
"""A smaller correlation biases an estimate by a few percent at most."""
_MOST_COMPARED = 500


def check_validation(data: Dataset) -> Dataset:
    """Refuse too few true values, and doubt the estimates if the errors are not classical."""
    noise = data.noise
    if not isinstance(noise, Validation):
        return data
    errors = data.z[:, noise.columns] - noise.true_values
    counts = (~np.isnan(errors)).sum(axis=0)
    if few := [data.names[j] for j in noise.columns[counts < _FEWEST_ROWS]]:
        raise InputError(
            f"`true_values`: {some(few, 3)} of {data.source} has both a true and a measured value "
            f"in only {counted(int(counts.min()), 'row')} of those used, and at least "
            f"{_FEWEST_ROWS} are needed to estimate its error."
        )
    if not (warnings := list(_failures(data, noise, errors))):
        return data
    everything = len(data.names) + np.arange(max(len(data.response_names), 1))
    doubts = data.doubts | dict.fromkeys(everything.tolist(), "misstated")
    return replace(data, doubts=doubts, warnings=[*data.warnings, *warnings])


def _failures(data: Dataset, noise: Validation, errors: Floats) -> Iterator[str]:
    names, y = [data.names[j] for j in noise.columns], data.response_columns
    bound = alarm_bound(len(names) * (1 + y.shape[1]))
    with_truth = _clear_correlations(errors, noise.true_values, bound)
    if with_truth.any():
        worst = int(np.abs(with_truth).argmax())
        yield (
            f"The error of {names[worst]!r} is correlated with its true value "
            f"({with_truth[worst]:.2f}), as when a measure is on another scale, is itself a "
            "prediction, or chose the rows that were validated. The correction needs noise that is "
            "added to the truth, so the estimates are biased. Rescale the measure by its "
            "regression on the true values, in rows that were validated at random."
        )
        return
    for name, response in zip(data.response_names, y.T, strict=True):
        if (with_y := _clear_correlations(errors, response[:, None], bound)).any():
            worst = int(np.abs(with_y).argmax())
            yield (
                f"The error of {names[worst]!r} is correlated with the response {name!r} "
                f"({with_y[worst]:.2f}), so the estimates are biased. If the two share an error, "
                "give `gamma` a covariance matrix that names the response."
            )
    if len(names) > 1 and not validated_together(noise):
        first, second = np.triu_indices(min(len(names), _MOST_COMPARED), 1)
        rows = errors[~np.isnan(errors).all(axis=1)][: 20_000_000 // len(first) + 100]
        between = _clear_correlations(rows[:, first], rows[:, second], alarm_bound(len(first)))
        if between.any():
            worst = int(np.abs(between).argmax())
            yield (
                f"The errors of {names[first[worst]]!r} and {names[second[worst]]!r} are "
                f"correlated ({between[worst]:.2f}), but too few rows are validated to estimate "
                "all the covariances, so the estimates may be biased. Give their matrix to `gamma`."
            )


def _clear_correlations(first: Floats, second: Floats, bound: float) -> Floats:
    """Return the correlation of each pair of columns, or 0 where it is small or could be chance."""
    seen = ~np.isnan(first + second)
    counts = np.maximum(seen.sum(axis=0), 1)

    def standard(values: Floats) -> Floats:
        values = np.where(seen, values, 0.0)
        values /= np.maximum(np.abs(values).max(axis=0), 1e-300)
        values = (values - values.sum(axis=0) / counts) * seen
        return values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)

    products = standard(first) * standard(second)
    found = products.sum(axis=0)
    clear = np.abs(found) > np.maximum(bound * np.linalg.norm(products, axis=0), _HARMFUL)
    return found * clear
