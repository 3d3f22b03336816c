"""The plan of a Monte Carlo study: its units are the runs of each case in turn."""

import copy
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eivci.core.arrays import Columns, Floats, Ints
from eivci.core.outcome import FORMAT_VERSION, Outcome, Piece
from eivci.core.wording import counted
from eivci.data import load
from eivci.dataset import Dataset
from eivci.noise.stated import KnownError
from eivci.options.inputs import Inputs
from eivci.studies.covariates import read_covariates
from eivci.studies.designs import draw
from eivci.studies.simulation import require_room
from eivci.studies.study_config import Case, read_study
from eivci.studies.trial import Trial, any_false, mean_with_error, median_with_error, trial
from eivci.version import __version__

_SMALL_SET = 50
_SET_MEASURES = {
    "false_sets": mean_with_error,
    "found": mean_with_error,
    "found_small": mean_with_error,
    "set_size": median_with_error,
}
_MEASURES = {
    "size": mean_with_error,
    "bias": mean_with_error,
    "band_misses": mean_with_error,
    "width": median_with_error,
    "std_error": median_with_error,
    "ok_misses": mean_with_error,
    "ok_share": mean_with_error,
    **_SET_MEASURES,
}


class StudyPlan:
    block = 10
    threaded = False

    def __init__(self, config: Any, options: Mapping[str, Any]) -> None:
        study = read_study(config, options)
        self._files, self._notes = list(study.files), list[str]()
        self._covariates: list[Floats | None] = []
        cases = [self._with_covariates(case) for case in study.cases]
        self._study = replace(study, cases=cases)
        self.units = len(cases) * study.runs
        for case in cases:
            require_room(case.design, 6)

    def _with_covariates(self, case: Case) -> Case:
        """Read a case's own covariates, if it has any, and return it with their sizes."""
        own = case.covariates and read_covariates(case.covariates, case.design)
        self._covariates.append(own.x if own else None)
        if not own:
            return case
        self._files += [] if own.file in self._files else [own.file]
        self._notes += [note for note in own.notes if note not in self._notes]
        return replace(case, design=own.design)

    def identity(self) -> dict[str, Any]:
        checksums = [file["sha256"] for file in self._files if file["role"] == "covariates"]
        cases = self._study.cases
        described = {key: repr(value) for key, value in self._described().items()}
        return {
            "command": "study",
            "version": __version__,
            "covariates": str(checksums),
            "dropped": repr([case.covariates and case.covariates.drop for case in cases]),
            "targets": repr([case.design.targets for case in cases]),
        } | described

    def prepare(self, jobs: int) -> None:
        """Runs share no work."""

    def work(self, start: int, stop: int) -> Piece:
        runs = self._study.runs
        shape = stop - start, len(self._study.recipes), len(_MEASURES)
        measures = np.full(shape, np.nan)
        for unit in range(start, stop):
            for recipe, outcome in enumerate(self._run(*divmod(unit, runs))):
                if outcome is not None:
                    found = _measure(outcome)
                    measures[unit - start, recipe, : len(found)] = found
        return {"measures": measures[:, :, : None if self._study.sets else -len(_SET_MEASURES)]}

    def _run(self, number: int, run: int) -> list[Trial | None]:
        # Seeding by the case, not by its place, gives it the same runs in any study.
        case, sets = self._study.cases[number], self._study.sets
        design = case.design
        label = f"{case.name} {design.n} {design.p} {design.noise!r}{case.planting}"
        rng = np.random.default_rng([self._study.seed, zlib.crc32(label.encode()), run])
        drawn = draw(design, rng, self._covariates[number])
        family = drawn.options.pop("family", "linear")
        data = load(
            Inputs(drawn.z, drawn.y, **drawn.options), response=not design.graph, family=family
        )
        seed = int(rng.integers(2**62))
        return [
            trial(
                _naive(data) if one.naive else data, one.for_family(family), drawn.beta, seed, sets
            )
            for one in self._study.recipes
        ]

    def _described(self) -> dict[str, Any]:
        study = self._study
        cases = [
            {
                "design": case.name
                + (f" on {Path(case.covariates.path).name}" if case.covariates else "")
                + case.planting,
                "n": case.design.n,
                "p": case.design.p,
                "noise": case.design.noise,
            }
            for case in study.cases
        ]
        recipes = {one.name: asdict(one.settings) | {"naive": one.naive} for one in study.recipes}
        for settings in recipes.values():
            del settings["seed"], settings["family"]
        whole = {"runs": study.runs, "seed": study.seed, "sets": study.sets}
        return whole | {"cases": cases, "recipes": recipes}

    def header(self) -> dict[str, Any]:
        record = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "command": "study",
            "settings": self._described(),
            "inputs": self._files,
            "notes": self._notes,
            "warnings": [],
            "timings": {},
        }
        return {"command": "study", "record": record}

    @staticmethod
    def combine(pieces: Sequence[Piece]) -> Piece:
        return {"measures": np.concatenate([piece["measures"] for piece in pieces])}

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        record = copy.deepcopy(header["record"])
        settings, rows = record["settings"], []
        by_case = np.split(piece["measures"], len(settings["cases"]))
        for case, measures in zip(settings["cases"], by_case, strict=True):
            for recipe, values in zip(settings["recipes"], measures.swapaxes(0, 1), strict=True):
                row = case | {"recipe": recipe, "runs": int((~np.isnan(values[:, 0])).sum())}
                # Parts of format 1, and studies that do not score sets, lack the last measures.
                for (name, summary), column in zip(_MEASURES.items(), values.T, strict=False):
                    row[name], row[name + "_error"] = summary(column)
                rows.append(row)
                if refused := len(values) - row["runs"]:
                    record["warnings"].append(
                        f"Recipe {recipe!r} had no solution in {counted(refused, 'run')} of design "
                        f"{case['design']!r}. Its figures are from the other runs."
                    )
        columns: Columns = {
            key: np.array(
                [row[key] for row in rows], object if key in ("design", "recipe") else None
            )
            for key in rows[0]
        }
        return Outcome(columns, record)


def _naive(data: Dataset) -> Dataset:
    z = data.z[:]
    z = np.where(np.isnan(z), np.nanmean(z, axis=0), z)
    return replace(
        data, z=z, noise=KnownError(np.zeros(len(data.names))), shared=(), offsets={}, doubts={}
    )


def _measure(outcome: Trial) -> list[float]:
    errors = outcome.error[~np.isnan(outcome.error)]
    std_error = float(np.median(outcome.std_error))
    return [
        float(outcome.interval_misses.mean()),
        float(errors.mean()) if len(errors) else np.nan,
        float(outcome.band_misses.any()),
        float(np.median(outcome.band_width)),
        std_error,
        float((outcome.band_misses & outcome.ok).any()),
        float(outcome.ok.mean()),
        *(() if outcome.sets is None else score_sets(outcome.sets, outcome.effects)),
    ]


def score_sets(sets: Sequence[Ints], effects: Ints) -> tuple[float, float, float, float]:
    """Return whether a set is false, the shares of effects in any or a small one, and a size."""

    def share_in(some: Sequence[Ints]) -> float:
        held = np.isin(effects, np.concatenate([[-1], *some]))
        return float(held.mean()) if len(effects) else np.nan

    small, sizes = [one for one in sets if len(one) <= _SMALL_SET], [len(one) for one in sets]
    size = float(np.median(sizes)) if sizes else np.nan
    return float(any_false(sets, effects)), share_in(sets), share_in(small), size
