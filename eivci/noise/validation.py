"""Error that a validation subsample shows, in which the true values are known too.

The correction needs z − x to be unrelated to the true values and to the response, which the
subsample can check.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import (
    Error,
    EstimatedNoise,
    RowError,
    Standardized,
    gaussian_errors,
    renumbered,
)
from eivci.errors import TooFewRows
from eivci.inference.reference import alarm_bound


@dataclass(frozen=True)
class Validation(Noise):
    """Error-free values of q columns in a subsample, (n, q), and NaN in the other rows."""

    columns: Ints
    true_values: Floats
    by_cell: ClassVar[bool] = True

    def noisy(self) -> Ints:
        return self.columns

    @property
    def together(self) -> bool:
        """Whether enough rows have true values of all the columns to estimate their covariances."""
        (n, q), complete = self.true_values.shape, (~np.isnan(self.true_values)).all(axis=1).sum()
        enough = complete >= tuning.VALIDATED_PER_COLUMN * q
        return q > 1 and enough and n * q * q <= 2 * tuning.MOST_ERROR_CELLS

    def _errors(self, data: Dataset) -> Floats:
        return data.z[:, self.columns] - self.true_values

    def _cells(self, data: Dataset, units: Floats) -> tuple[Ints, Floats]:
        """Return the entries of Γ that the subsample gives, (L, 2), and their terms, (L, n).

        A term is the product of two centred errors z − x, in the columns' `units`, or else NaN.
        """
        errors, given = (self._errors(data) / units).T, data.design.weights
        weights = ~np.isnan(errors) * (1.0 if given is None else given / given.max())
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        errors -= np.nansum(errors * weights, axis=1, keepdims=True)
        errors /= np.sqrt(np.maximum(1 - np.vecdot(weights, weights), 1e-12))[:, None]
        places = np.arange(len(errors))
        first, second = np.triu_indices(len(errors)) if self.together else (places, places)
        return self.columns[np.column_stack([first, second])], errors[first] * errors[second]

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        pairs, cells = self._cells(data, standard.scale[self.columns])
        cells, weights = cells[:, standard.rows], standard.weighting.weights
        return standard.exact.with_means(pairs, cells, ~np.isnan(cells), weights, by_row=False)

    def uncertainty(self, data: Dataset, size: int) -> EstimatedNoise | None:
        freedom = np.full(size, np.inf)
        freedom[self.columns] = np.maximum((~np.isnan(self._errors(data))).sum(axis=0) - 1, 1)
        return EstimatedNoise(np.arange(size), freedom, self.together, in_scores=True)

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        return {
            int(pair.sum()) - column: RowError.pooled(parts, data.design.weights)
            for pair, parts in zip(*self._cells(data, np.ones(len(self.columns))), strict=True)
            if column in pair
        }

    def of_columns(self, columns: Ints) -> Noise:
        places, numbers = renumbered(self.columns, columns)
        return Validation(numbers, self.true_values[:, places])

    def take(self, data: Dataset, rows: Ints) -> Noise:
        return replace(self, true_values=self.true_values[rows])

    def findings(self, data: Dataset) -> Iterable[Finding]:
        errors = self._errors(data)
        counts = (~np.isnan(errors)).sum(axis=0)
        if few := [data.names[j] for j in self.columns[counts < tuning.FEWEST_VALIDATED]]:
            raise TooFewRows(
                f"`true_values`: {some(few, 3)} of {data.source} has both a true and a measured "
                f"value in only {counted(int(counts.min()), 'row')} of those used, and at least "
                f"{tuning.FEWEST_VALIDATED} are needed to estimate its error."
            )
        return [Finding(message, "misstated") for message in _failures(data, self, errors)]

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        validated = replace(self, true_values=x[:, self.columns] + 0 * self.true_values)
        return x + gaussian_errors(gamma, len(x), rng), validated

    def describe(self) -> str:
        return f"true values of {counted(len(self.columns), 'column')}"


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
            "added to the truth, so the estimates are biased. With rows that were "
            "validated at random, `error_model='any'` allows for that."
        )
        return
    for name, response in zip(data.response_names, y.T, strict=True):
        if (with_y := _clear_correlations(errors, response[:, None], bound)).any():
            worst = int(np.abs(with_y).argmax())
            yield (
                f"The error of {names[worst]!r} is correlated with the response {name!r} "
                f"({with_y[worst]:.2f}), so the estimates are biased. `error_model='any'` "
                "allows for that."
            )
    if len(names) > 1 and not noise.together:
        first, second = np.triu_indices(min(len(names), tuning.MOST_ERRORS_COMPARED), 1)
        rows = errors[~np.isnan(errors).all(axis=1)][: tuning.MOST_ERROR_CELLS // len(first) + 100]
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
    clear = np.abs(found) > np.maximum(
        bound * np.linalg.norm(products, axis=0), tuning.HARMFUL_CORRELATION
    )
    return found * clear
