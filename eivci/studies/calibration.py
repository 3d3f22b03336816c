"""The plan of a calibration: its units are data sets drawn like the user's, each fitted whole."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eivci.core.checking import switch, whole
from eivci.core.outcome import Outcome, Piece
from eivci.errors import InputError
from eivci.plans.fit import FitPlan
from eivci.plans.request import Request
from eivci.plans.table import marker_columns, row_labels
from eivci.studies.lookalike import Lookalike
from eivci.studies.study_config import MOST_RUNS
from eivci.studies.trial import any_false, mean_with_error, trial, true_rows

LIMITS = [
    "A wrong Γ: the simulated error is exactly what was stated.",
    "Gaps that are not random, or error that depends on the true values or on the response.",
    "Products, lags, errors that rows share, or selective second readings: these are simulated as "
    "ordinary ones.",
    "Omitted variables, nonlinear effects, outliers, or covariates far from Gaussian.",
    "Many effects or correlations that are each too small to select: the simulation has only "
    "those that the data show clearly.",
]
_WEIGHTS = "Weights that go with the response: the simulated rows keep theirs, whatever is drawn."
_BY_TARGET = ("fitted", "misses", "error", "squared_error", "std_error")
_TOO_COARSE = 0.08
_CLEAR = 2.33
"""Monte Carlo errors from the nominal level before the verdict changes: a 1% false alarm."""


class CalibrationPlan:
    block = 5
    threaded = False

    def __init__(self, request: Request, runs: int | None, sets: bool | None = None) -> None:
        self._request, self._sets = request, switch("sets", sets, True)
        self._lookalike: Lookalike
        if request.data.design.units.fractions is not None:
            raise InputError(
                "`eivci.calibrate()` draws from an infinite population, so it cannot check `fpc`. "
                "Leave that out, and it checks the wider intervals without it."
            )
        self.units = whole("runs", 500 if runs is None else runs, 10, MOST_RUNS)
        request.require_memory(request.rows * len(request.data.response_names), further_copies=3)

    def __reduce__(self) -> tuple[Any, ...]:
        return CalibrationPlan, (self._request, self.units, self._sets)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("calibrate") | {"runs": self.units, "sets": self._sets}

    def prepare(self, jobs: int) -> None:
        if hasattr(self, "_lookalike"):
            return
        request, data = self._request, self._request.data
        fit = FitPlan(request, sets=False)
        self._header = fit.header()
        self._header["command"] = self._header["record"]["command"] = "calibrate"
        del self._header["record"]["settings"]["sets"]
        faults = np.zeros((len(data.response_names), len(data.names)))
        for group, responses in enumerate(request.groups):
            faults[responses] = np.where(
                fit.fitted(group).context.faults[: faults.shape[1]], np.nan, 0
            )
        self._sound = ~np.isnan(true_rows(data, faults))
        del fit
        self._lookalike = Lookalike(request)

    def work(self, start: int, stop: int) -> Piece:
        settings, sound = self._request.settings, self._sound
        totals = np.zeros((len(_BY_TARGET), len(sound)))
        by_run = np.full((stop - start, 4), np.nan)
        for run in range(start, stop):
            rng = np.random.default_rng([settings.seed, run])
            data = self._lookalike.draw(rng)
            found = trial(
                data, settings, self._lookalike.beta, int(rng.integers(2**62)), self._sets
            )
            if found is None or not sound.any():
                continue
            by_run[run - start] = (
                found.band_misses[sound].any(),
                found.interval_misses[sound].mean(),
                np.nan if found.sets is None else any_false(found.sets, found.effects),
                np.mean(found.rejected) if found.rejected else np.nan,
            )
            fitted = sound & ~np.isnan(found.error)
            parts = fitted, found.interval_misses, found.error, found.error**2, found.std_error
            totals += np.where(fitted, parts, 0.0)
        return {"totals": totals, "by_run": by_run}

    def header(self) -> dict[str, Any]:
        truth = true_rows(self._request.data, self._lookalike.beta)
        return self._header | {"truth": truth.tolist(), "sound": int(self._sound.sum())}

    @staticmethod
    def combine(pieces: Sequence[Piece]) -> Piece:
        return {
            "totals": np.sum([piece["totals"] for piece in pieces], axis=0),
            "by_run": np.concatenate([piece["by_run"] for piece in pieces]),
        }

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        record = copy.deepcopy(header["record"])
        runs = int((~np.isnan(piece["by_run"][:, 0])).sum())
        fitted = np.where(piece["totals"][0] > 0, piece["totals"][0], np.nan)
        misses, bias, squares, std_error = piece["totals"][1:] / fitted
        columns = row_labels(header) | {
            "truth": np.array(header["truth"]),
            "coverage": 1 - misses,
            "coverage_error": _share_error(misses, fitted),
            "bias": bias,
            "std_error": std_error,
            "spread": np.sqrt(np.maximum(squares - bias**2, 0)),
        }
        columns |= marker_columns(header)
        summary: dict[str, Any] = {"runs": runs}
        for name, values in zip(("band", "interval"), piece["by_run"].T[:2], strict=True):
            coverage, error = (None if math.isnan(x) else x for x in mean_with_error(1 - values))
            summary |= {f"{name}_coverage": coverage, f"{name}_coverage_error": error}
        if summary["band_coverage"] is not None:
            summary["band_coverage_error"] = float(_share_error(summary["band_coverage"], runs))
        false_sets, _ = mean_with_error(piece["by_run"][:, 2])
        if not math.isnan(false_sets):
            summary["false_sets"] = false_sets
            summary["false_sets_error"] = float(_share_error(false_sets, runs))
        verdict = _verdict(summary, record) + _verdict_on_sets(summary, record)
        size, error = mean_with_error(piece["by_run"][:, 3])
        if not math.isnan(size):
            summary |= {"test_size": size, "test_size_error": error}
            verdict += f" A joint test rejected the true coefficients in {size:.1%} of them."
        weighted = [_WEIGHTS] if "effective_n" in record else []
        record["settings"]["runs"] = len(piece["by_run"])
        record["calibration"] = summary | {"verdict": verdict, "limits": LIMITS + weighted}
        if refused := len(piece["by_run"]) - runs:
            record["warnings"].append(
                f"The fit gave no estimates for {refused:,} of the simulated data sets. "
                "The figures are from the others."
            )
        if runs and (share := 1 - np.nansum(fitted) / (runs * header["sound"])) > 0.05:
            record["warnings"].append(
                f"{share:.0%} of the simulated coefficients had no estimate. Their limits are "
                "infinite, and count as covering for the band."
            )
        return Outcome(columns, record)


def _share_error(share: Any, runs: Any) -> Any:
    """Return a share's binomial error, with one run added each way so that it is never 0."""
    padded = (share * runs + 1) / (runs + 2)
    return np.sqrt(padded * (1 - padded) / runs)


def _verdict_on_sets(summary: dict[str, Any], record: dict[str, Any]) -> str:
    if "false_sets" not in summary:
        return ""
    alpha, share = record["settings"]["alpha"], summary["false_sets"]
    too_many = share > alpha + _CLEAR * math.sqrt(alpha * (1 - alpha) / summary["runs"])
    return f" A set without an effect came in {share:.1%} of them" + (
        f", clearly more than {100 * alpha:g}%: treat the sets as leads." if too_many else "."
    )


def _verdict(summary: dict[str, Any], record: dict[str, Any]) -> str:
    alpha, runs, coverage = record["settings"]["alpha"], summary["runs"], summary["band_coverage"]
    if coverage is None:
        return "Too few simulated data sets could be fitted to say anything about coverage."
    level = f"{100 * (1 - alpha):g}%"
    found = (
        f"On {runs:,} simulated data sets like yours, the {level} band covered every coefficient "
        f"in S in {coverage:.1%} of them (Monte Carlo error {summary['band_coverage_error']:.1%}), "
        f"and a single interval covered in {summary['interval_coverage']:.1%}. "
    )
    margin = _CLEAR * math.sqrt(alpha * (1 - alpha) / runs)
    if coverage < 1 - alpha - margin:
        default = record["settings"]["method"] == "stepwise" and record["settings"]["refit"]
        advice = (
            "Use fewer covariates or a smaller `alpha`" if default else "Try the default method"
        )
        return found + (
            f"That is clearly less than {level}: on such data the band is too narrow or off "
            f"centre, and should not be reported as a {level} band. {advice}, and check again."
        )
    if margin > _TOO_COARSE:
        return found + "That is too few data sets to confirm the level. Use more `runs`."
    if coverage > 1 - alpha + margin:
        return found + f"That is more than {level}: the band is safe here, and wider than needed."
    return found + (
        f"That agrees with {level}: this check finds no fault, though it could miss a shortfall "
        f"of up to about {100 * margin:.0f} points."
    )
