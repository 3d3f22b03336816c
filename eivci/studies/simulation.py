"""One simulated data set, in memory or as files that `eivci fit` reads."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eivci.arrays import Columns, Floats
from eivci.errors import InputError
from eivci.execution.resources import require_memory
from eivci.settings import check_seed, choice, flag
from eivci.studies.catalogue import Design, design_named
from eivci.studies.designs import Simulated, draw
from eivci.tables.writing import check_writable, write_table


@dataclass(frozen=True)
class Written:
    paths: list[Path]
    command: str
    """The command that analyses the files."""


def require_room(design: Design, copies: int) -> None:
    """Refuse a design whose data, held this many times, cannot fit in memory."""
    cells = design.p * (copies * design.n + 4 * design.p * design.graph)
    what = f"Simulating {design.n:,} rows and {design.p:,} columns"
    require_memory(8 * cells, what, "Use a smaller --n or --p.")


def simulate(
    name: str, *, n: int | None, p: int | None, noise: float | None, seed: int | None
) -> Simulated:
    design = design_named(name, n, p, noise)
    require_room(design, 4)
    return draw(design, np.random.default_rng(check_seed(seed or 0)))


def write_simulation(
    design: str,
    folder: str | os.PathLike[str],
    *,
    n: int | None = None,
    p: int | None = None,
    noise: float | None = None,
    seed: int | None = 0,
    file_format: str = "csv",
) -> Written:
    """Write the data, what is known of their error, and the true coefficients."""
    suffix = choice("format", file_format, ("csv", "parquet"))
    data = simulate(design, n=n, p=p, noise=noise, seed=seed)
    folder = Path(folder)
    tables, words = _tables(data, folder, suffix)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--out {folder}: the folder cannot be made ({error.strerror}). Choose another."
        ) from None
    for path in tables:
        check_writable(path, [])
    _refuse_foreign_files(folder, list(tables))
    for path, columns in tables.items():
        write_table(columns, path)
    return Written(list(tables), shlex.join(words))


def _refuse_foreign_files(folder: Path, paths: list[Path]) -> None:
    """data.csv is a common name for real data, so only an earlier simulation is replaced."""
    present = [path for path in paths if path.exists()]
    if present and not (folder / "beta.csv").exists():
        raise InputError(
            f"{present[0]} exists and is not from `eivci simulate`, so it is left as it is. "
            "Give --out a new folder."
        )


def _tables(data: Simulated, folder: Path, suffix: str) -> tuple[dict[Path, Columns], list[str]]:
    """Return the tables by path, and the words of the command that reads them."""
    names = np.array([f"x{j + 1}" for j in range(data.z.shape[1])], object)

    def like_data(values: Floats) -> Columns:
        return dict(zip(names, np.ascontiguousarray(values.T), strict=True))

    truth: Columns = {"name": names, "beta": data.beta}
    if data.y is None:
        response, target = np.nonzero(~np.eye(len(names), dtype=bool))
        truth = {
            "response": names[response],
            "name": names[target],
            "beta": data.beta[response, target],
        }
    main = ({} if data.y is None else {"y": data.y}) | like_data(data.z)
    path = folder / f"data.{suffix}"
    tables = {folder / "beta.csv": truth, path: main}
    words = ["eivci", "graph" if data.y is None else "fit", str(path)]
    for option, value in data.options.items():
        if option == "gamma":
            variances = {"name": names, "variance": np.full(len(names), value)}
            value = folder / "gamma.csv"
            tables[value] = variances
        elif option in ("replicates", "cell_sd"):
            table = like_data(value[0] if option == "replicates" else value)
            value = folder / f"{option}.{suffix}"
            tables[value] = table
        elif option == "cluster":
            main["cluster"], value = value, "cluster"
        words += [flag(option), str(value)]
    return tables, words
