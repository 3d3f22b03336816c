"""The options that a caller gave: checking their names, and keeping them in the run record."""

import os
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from eivci.errors import InputError, nearest
from eivci.options.catalogue import FORMAT, INPUTS, OPTIONS, options_of
from eivci.options.record import Kind

_SWITCHES = dict.fromkeys(option.name for option in OPTIONS if option.kind is Kind.SWITCH)


def check_names(
    options: Mapping[str, Any], known: Collection[str], command: str = "fit"
) -> dict[str, Any]:
    """Return the options that are not None. `no_refit=True` becomes `refit=False`, and so on."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in _SWITCHES:
        if name in known and "no_" + name in given:
            value = not given.pop("no_" + name)
            if given.setdefault(name, value) != value:
                raise InputError(f"{name} and no_{name} contradict each other. Give one.")
    for name in given:
        if name in known:
            continue
        if (option := options_of(command).get(name)) and option.instead:
            raise InputError(f"{name} is for the command line only. {option.instead}")
        raise InputError(f"There is no option {name!r} here.{nearest(name, known)}")
    return given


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
