"""The keywords of the Python functions, which are the command line's options."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from numbers import Real
from typing import Any, TypedDict

from eivci.errors import InputError, nearest
from eivci.inputs import Format, Inputs

FORMAT = tuple(field.name for field in fields(Format))
INPUTS = tuple(field.name for field in fields(Inputs) if field.name not in ("data", "format"))
_SWITCHES = ("refit", "standardize", "intercept", "header", "sets")
_COMMAND_LINE_ONLY = {
    "config": "Pass the file's keys as keywords, as in **tomllib.load(file).",
    "out": "Save the result with result.table.to_csv(...).",
    "plot": "Draw a saved result with `eivci plot`.",
    "quiet": "The Python functions print nothing.",
    "shard": "Use jobs or scheduler.",
}


class Options(TypedDict, total=False):
    """Where the command line takes a file, these take a path, number, array, mapping or frame."""

    S: str | Sequence[str] | None
    columns: str | Sequence[str] | None
    drop: str | Sequence[str] | None
    id: str | None
    keep: str | Sequence[str] | None
    categorical: str | Sequence[str] | None
    cluster: Any
    gamma: Any
    error_sd: Any
    reliability: Any
    cell_sd: Any
    replicates: Any
    mask: Any
    missing: str | None
    method: str | None
    refit: bool | None
    standardize: bool | None
    intercept: bool | None
    lam: float | None
    mu: float | None
    tau: float | None
    threshold: float | None
    plug_in: str | None
    solver: str | None
    alpha: float | None
    draws: int | None
    seed: int | None
    encoding: str | None
    sep: str | None
    decimal: str | None
    header: bool | None
    skip_rows: int | None
    na: str | Sequence[str] | None
    sheet: str | None
    transpose: bool | None
    jobs: int | None
    scheduler: str | None


def check_names(options: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Return the options that were given. `no_refit=True` becomes `refit=False`, and so on."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in _SWITCHES:
        if name in known and "no_" + name in given:
            value = not given.pop("no_" + name)
            if given.setdefault(name, value) != value:
                raise InputError(f"{name} and no_{name} contradict each other. Give one.")
    for name in given:
        if name in _COMMAND_LINE_ONLY:
            raise InputError(f"{name} is for the command line only. {_COMMAND_LINE_ONLY[name]}")
        if name not in known:
            raise InputError(f"There is no option {name!r} here.{nearest(name, known)}")
    return given


def inputs_from(data: Any, options: Mapping[str, Any]) -> Inputs:
    """Pick out the options that say what to read."""
    layout = {name: options[name] for name in FORMAT if options.get(name) is not None}
    return Inputs(data, **{name: options.get(name) for name in INPUTS}, format=Format(**layout))


def for_record(data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the input options as JSON types. Of an array or a frame, only its kind is kept."""
    given = {"data": data} | {name: options.get(name) for name in INPUTS + FORMAT}
    return {name: _plain(value) for name, value in given.items()}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, list | tuple) and all(isinstance(v, str | os.PathLike) for v in value):
        return [_plain(item) for item in value]
    return f"<{type(value).__name__}>"
