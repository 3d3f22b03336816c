"""One simulated data set, in memory or as files that `eivci.fit()` reads."""

import os
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eivci.core.arrays import Columns, Floats
from eivci.core.checking import choice
from eivci.core.origin import Origin
from eivci.core.resources import require_memory
from eivci.errors import InputError
from eivci.options.record import flag
from eivci.options.settings import check_seed
from eivci.store import check_writable
from eivci.store.writing_rule import write_in_folder
from eivci.studies.catalogue import Design, design_named
from eivci.studies.covariates import covariate_file, read_covariates
from eivci.studies.designs import Simulated, draw

_CHECKSUMS = ".eivci-simulated.json"


@dataclass(frozen=True)
class Written:
    paths: list[Path]
    command: str
    """The command that analyses the files."""
    notes: list[str]


def require_room(design: Design, copies: int) -> None:
    """Refuse a design whose data, held this many times, cannot fit in memory."""
    cells = design.p * (copies * design.n + 4 * design.p * design.graph)
    what = f"Simulating {design.n:,} rows and {design.p:,} columns"
    require_memory(8 * cells, what, "Use a smaller `n` or `p`.")


def simulate(name: str, **options: Any) -> Simulated:
    """The options are those of `eivci.simulate`."""
    return _simulate(name, **options)[0]


def _simulate(
    name: str,
    *,
    n: int | None = None,
    p: int | None = None,
    noise: float | None = None,
    seed: int | None = 0,
    effects: int | None = None,
    effect_size: float | None = None,
    covariates: Any = None,
    drop: Any = None,
    family: str | None = None,
) -> tuple[Simulated, list[str]]:
    """Return the data, and notes on reading the covariates."""
    design = design_named(name, n, p, noise, effects, effect_size, family)
    rng = np.random.default_rng(check_seed(seed or 0))
    file = covariate_file(covariates, drop, n, p, design)
    own = file and read_covariates(file, design)
    require_room(own.design if own else design, 4)
    if not own:
        return draw(design, rng), []
    data = draw(own.design, rng, own.x)
    # Only planting leaves the columns in their order, and a twist may name one by its place.
    keeps_names = design.planted and not design.twist and not {"cluster", "event"} & {*own.names}
    return replace(data, names=own.names if keeps_names else None), own.notes


def write_simulation(
    design: str, folder: str | os.PathLike[str], *, file_format: str = "csv", **options: Any
) -> Written:
    """Write the data, what is known of their error, and the true coefficients."""
    suffix = choice("format", file_format, ("csv", "parquet"))
    data, notes = _simulate(design, **options)
    inputs = [os.fsdecode(options["covariates"])] if options.get("covariates") else []
    folder = Path(folder)
    tables, words = _tables(data, folder, suffix)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"`out={os.fspath(folder)!r}`: the folder cannot be made ({error.strerror}). "
            "Choose another."
        ) from None
    for path in tables:
        check_writable(path, inputs)
    _refuse_foreign_files(folder, list(tables))
    origin = Origin("simulate", tuple(map(os.path.realpath, inputs)), (None,) * len(inputs))
    notes = [*notes, *write_in_folder(tables, folder / _CHECKSUMS, origin)]
    return Written(list(tables), shlex.join(words), notes)


def _refuse_foreign_files(folder: Path, paths: list[Path]) -> None:
    """data.csv is a common name for real data, and no script must find a simulation there."""
    present = [path for path in paths if path.exists()]
    if present and not (folder / "beta.csv").exists():
        raise InputError(
            f"{present[0]} exists and is not from `eivci.simulate()`, so it is left as it is. "
            "Give `out` a new folder."
        )


def _tables(data: Simulated, folder: Path, suffix: str) -> tuple[dict[Path, Columns], list[str]]:
    """Return the tables by path, and the words of the command that reads them."""
    names = np.array(data.names or [f"x{j + 1}" for j in range(data.z.shape[1])], object)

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
        elif option in ("cluster", "event"):
            main[option], value = value, option
        words += [flag(option), str(value)]
    return tables, words
