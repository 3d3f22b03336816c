"""The columns of `counts`, `qc`, `instrument` and `composition`, beside any stated error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.wording import some
from eivci.data.compositions import adding_up, with_composition
from eivci.data.counts import with_counts
from eivci.data.covariates import Covariates
from eivci.data.instruments import instrumented_columns, with_instruments
from eivci.data.qc import runs_left_in, with_runs
from eivci.data.sample import Sample
from eivci.data.targets import Coefficients
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.noise.stated import KnownError, Reliability
from eivci.options.inputs import Inputs

MEASURING = ("counts", "qc", "instrument")
"""The options that give some columns their error, and may stand beside a stated one."""


def check_laboratory_options(inputs: Inputs) -> None:
    """Refuse the mixes that have no valid method."""
    if inputs.depth is not None and inputs.counts is None:
        raise InputError(
            "`depth` goes with `counts`, which is not given. Name the columns of reads."
        )
    for option in (*MEASURING, "composition"):
        if getattr(inputs, option) is not None and inputs.true_values is not None:
            raise InputError(
                "`true_values` takes every column without them as it stands, so it cannot be "
                f"combined with `{option}`. Leave out one."
            )
    if inputs.composition is not None and inputs.reliability is not None:
        raise InputError(
            "`reliability` is a share of a variance that `composition` changes. Give `error_sd` "
            "or `gamma`."
        )


class Laboratory:
    """The columns of z that each option names."""

    def __init__(
        self, sample: Sample, covariates: Covariates, coefficients: Coefficients, inputs: Inputs
    ) -> None:
        self._sample, self._covariates, self._coefficients, self._inputs = (
            sample,
            covariates,
            coefficients,
            inputs,
        )
        self._plain = np.setdiff1d(np.arange(len(covariates.names)), coefficients.indicators)
        self.counts, self.parts = self._chosen("counts"), self._chosen("composition")
        self.instrumented = instrumented_columns(sample, covariates.starts)
        for other, columns in ("counts", self.counts), ("composition", self.parts):
            self._refuse(
                np.intersect1d(columns, self.instrumented),
                f"is in both `instrument` and `{other}`. Leave it out of one",
            )

    def _chosen(self, option: str) -> Ints:
        """A SPEC such as `all` passes over factors and terms."""
        if (spec := getattr(self._inputs, option)) is None:
            return self._plain[:0]
        if not len(found := np.intersect1d(self._coefficients.choose(option, spec), self._plain)):
            raise InputError(f"`{option}` chooses no column of numbers. Name some, as in 'gene*'.")
        return found

    def _refuse(self, columns: Ints, problem: str) -> None:
        if len(columns):
            raise InputError(f"{some([self._covariates.names[j] for j in columns], 3)} {problem}.")

    def exempted(self, data: Dataset) -> Dataset:
        """Take a stated error from the columns that have another. One number is for the rest."""
        own, noise = (
            np.isin(np.arange(len(data.names)), np.append(self.counts, self.instrumented)),
            data.noise,
        )
        if self._sample.roles.stated_for_all and isinstance(noise, KnownError | Reliability):
            exact = (
                replace(noise, gamma=noise.gamma * ~own)
                if isinstance(noise, KnownError)
                else replace(noise, share=np.where(own, 1.0, noise.share))
            )
            return replace(data, noise=exact)
        self._refuse(
            np.flatnonzero(own & data.noisy),
            f"has its error from `{data.noise_option}`, and from `counts` or `instrument` too. "
            "Leave it out of one",
        )
        return data

    def measured(self, data: Dataset, every: bool) -> Dataset:
        """Give the columns their errors, and centre any parts.

        `every` is as for `with_composition`.
        """
        sample, coefficients = self._sample, self._coefficients
        free = np.setdiff1d(
            self._plain,
            np.concatenate([self.counts, self.instrumented, np.flatnonzero(data.noisy)]),
        )
        logged = np.array([one.parent for one in coefficients.logs], np.intp)
        derived = np.append(logged, [lag.source for lag in coefficients.lags]).astype(np.intp)
        products = np.array(
            [j for parents in coefficients.term_parents.values() for j in parents], np.intp
        )
        self._refuse(
            np.intersect1d(derived, self.instrumented),
            "is in `instrument`, and its logarithm or lag has none. Compute both columns "
            "beforehand",
        )
        self._refuse(
            np.intersect1d(np.append(derived, products), self.parts),
            "is in `composition`, and a term of one part would depend on the reference. Leave the "
            "term out",
        )
        self._refuse(
            np.intersect1d(logged, self.counts),
            "is in `counts`, and so is fitted as a logarithm already. Leave out log()",
        )
        if sample.sources.runs is not None:
            data = with_runs(data, sample.sources.runs, free, data.notes)
            self._refuse(
                np.intersect1d(logged, free[data.noisy[free]]),
                "has its error from `qc`, which a logarithm would not follow. Take the logarithms "
                "beforehand",
            )
        else:
            data = data.noting(*runs_left_in(sample))
        if len(self.counts):
            data = with_counts(data, self.counts, sample, self._covariates.owners, self._inputs)
        if len(self.instrumented):
            data = with_instruments(data, self.instrumented, sample)
        if not len(self.parts):
            return adding_up(data, np.setdiff1d(self._plain, [*self.counts, *data.unfitted]))
        if data.y is None:
            raise InputError(
                "`composition` is a constraint on a response's coefficients, so it does not apply "
                "to a graph."
            )
        return with_composition(data, self.parts, bool(len(self.counts)), every)


def with_parts_kept(data: Dataset) -> Dataset:
    """Keep the parts of a small composition in every regression."""
    if data.composition is None or not data.composition.kept:
        return data
    return replace(data, keep=np.union1d(data.keep, data.composition.parts))
