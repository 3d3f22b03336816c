"""The plan of a Monte Carlo study: its units are the runs of each case in turn."""

import copy
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eivci.arrays import Columns, Floats
from eivci.dataset import Dataset, KnownError
from eivci.errors import InputError, counted
from eivci.execution.plan import Piece
from eivci.inputs import Inputs
from eivci.results import FORMAT_VERSION, Result
from eivci.studies.designs import draw
from eivci.studies.simulation import require_room
from eivci.studies.study_config import Case, read_study
from eivci.studies.trial import Trial, mean_with_error, median_with_error, trial
from eivci.tables.reading import read_table
from eivci.tables.roles import load
from eivci.version import __version__

_MEASURES = {
    "size": mean_with_error,
    "bias": mean_with_error,
    "band_misses": mean_with_error,
    "width": median_with_error,
    "std_error": median_with_error,
    "ok_misses": mean_with_error,
    "ok_share": mean_with_error,
}


class StudyPlan:
    block = 10
    threaded = False

    def __init__(self, config: Any, options: Mapping[str, Any]) -> None:
        self._study = study = read_study(config, options)
        self._files = list(study.files)
        self._covariates = {case: self._read_covariates(case) for case in study.cases}
        self.units = len(study.cases) * study.runs
        for case in study.cases:
            require_room(case.design, 6)

    def _read_covariates(self, case: Case) -> Floats | None:
        if case.covariates is None:
            return None
        table, (n, p) = read_table(case.covariates), (case.design.n, case.design.p)
        if table.n_rows < n or len(table.names) < p:
            raise InputError(
                f"{table.source} has {table.n_rows:,} rows and {len(table.names):,} columns, and "
                f"the design needs {n:,} and {p:,}. Lower n or p."
            )
        x = table.numbers(range(len(table.names) - p, len(table.names)))[:n]
        spread = x.std(axis=0)
        if not (spread > 0).all():
            name = table.names[len(table.names) - p + int(np.argmin(spread > 0))]
            raise InputError(f"{table.source}: column {name!r} is constant or has gaps. Remove it.")
        file = {"role": "covariates", "path": case.covariates, "sha256": str(table.checksum)}
        self._files += [] if file in self._files else [file]
        return (x - x.mean(axis=0)) / spread

    def identity(self) -> dict[str, Any]:
        checksums = [file["sha256"] for file in self._files if file["role"] == "covariates"]
        described = {key: repr(value) for key, value in self._described().items()}
        return {
            "command": "study",
            "version": __version__,
            "covariates": str(checksums),
        } | described

    def prepare(self, jobs: int) -> None:
        """Runs share no work."""

    def work(self, start: int, stop: int) -> Piece:
        runs = self._study.runs
        measures = [
            self._run(self._study.cases[unit // runs], unit % runs) for unit in range(start, stop)
        ]
        shape = stop - start, len(self._study.recipes), len(_MEASURES)
        return {"measures": np.array(measures, float).reshape(shape)}

    def _run(self, case: Case, run: int) -> list[list[float]]:
        # Seeding by the case, not by its place, gives it the same runs in any study.
        design = case.design
        label = zlib.crc32(f"{case.name} {design.n} {design.p} {design.noise!r}".encode())
        rng = np.random.default_rng([self._study.seed, label, run])
        drawn = draw(design, rng, self._covariates[case])
        data = load(Inputs(drawn.z, drawn.y, **drawn.options), response=not design.graph)
        seed = int(rng.integers(2**62))
        return [
            _measure(trial(_naive(data) if one.naive else data, one.settings, drawn.beta, seed))
            for one in self._study.recipes
        ]

    def _described(self) -> dict[str, Any]:
        study = self._study
        cases = [
            {
                "design": case.name
                + (f" on {Path(case.covariates).name}" if case.covariates else ""),
                "n": case.design.n,
                "p": case.design.p,
                "noise": case.design.noise,
            }
            for case in study.cases
        ]
        recipes = {one.name: asdict(one.settings) | {"naive": one.naive} for one in study.recipes}
        for settings in recipes.values():
            del settings["seed"]
        return {"runs": study.runs, "seed": study.seed, "cases": cases, "recipes": recipes}

    def header(self) -> dict[str, Any]:
        record = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "command": "study",
            "settings": self._described(),
            "inputs": self._files,
            "notes": [],
            "warnings": [],
            "timings": {},
        }
        return {"command": "study", "record": record}

    @staticmethod
    def combine(pieces: Sequence[Piece]) -> Piece:
        return {"measures": np.concatenate([piece["measures"] for piece in pieces])}

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Result:
        record = copy.deepcopy(header["record"])
        settings, rows = record["settings"], []
        by_case = np.split(piece["measures"], len(settings["cases"]))
        for case, measures in zip(settings["cases"], by_case, strict=True):
            for recipe, values in zip(settings["recipes"], measures.swapaxes(0, 1), strict=True):
                row = case | {"recipe": recipe, "runs": int((~np.isnan(values[:, 0])).sum())}
                # Parts of format 1 lack the last measures.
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
        return Result(columns, record)


def _naive(data: Dataset) -> Dataset:
    z = np.where(np.isnan(data.z), np.nanmean(data.z, axis=0), data.z)
    return replace(
        data, z=z, noise=KnownError(np.zeros(z.shape[1])), shared=(), offsets={}, doubts={}
    )


def _measure(outcome: Trial | None) -> list[float]:
    if outcome is None:
        return [np.nan] * len(_MEASURES)
    errors = outcome.error[~np.isnan(outcome.error)]
    std_error = float(np.median(outcome.std_error))
    return [
        float(outcome.interval_misses.mean()),
        float(errors.mean()) if len(errors) else np.nan,
        float(outcome.band_misses.any()),
        2 * outcome.critical_value * std_error,
        std_error,
        float((outcome.band_misses & outcome.ok).any()),
        float(outcome.ok.mean()),
    ]
