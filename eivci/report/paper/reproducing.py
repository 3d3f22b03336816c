"""The command that gives a result again, from its run record."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from eivci.options import Kind, Option, options_of
from eivci.options.settings import Settings

_IN_MEMORY = re.compile(r"<\w+>")
"""How a record spells an array or a data frame."""


def command_of(record: Mapping[str, Any]) -> str | None:
    """Return a command line or, if some input was a Python object, a call with blanks for those."""
    if "version" not in record:
        return None
    command, settings = record["command"], dict(record["settings"])
    first = settings.pop("data", None)
    if command == "study":
        first = next((one["path"] for one in record["inputs"] if one["role"] == "config"), "<dict>")
    if first is None:
        return None
    options, usual = options_of(command), asdict(Settings()) | {"sets": command != "study"}
    usual["refit"] = settings.get("method") != "full"
    if settings.pop("tails", False):
        del settings["method"]
    given = {
        name: value
        for name, value in settings.items()
        if name in options and value is not None and value != usual.get(name)
    }
    if command == "sensitivity" and isinstance(given.get("scale"), list):
        given["scale"] = ",".join(f"{scale:.12g}" for scale in given["scale"])
    if any(_is_in_memory(value) for value in (first, *given.values())):
        keywords = (f"{name}={_in_python(value)}" for name, value in given.items())
        return f"eivci.{command}({', '.join([_in_python(first), *keywords])})"
    files = [f"./{one}" if one.startswith("-") and one != "-" else one for one in _items(first)]
    flags = (word for name, value in given.items() for word in _flags(options[name], value))
    return shlex.join(["eivci", command, *files, *flags])


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_in_memory(value: Any) -> bool:
    return isinstance(value, str) and bool(_IN_MEMORY.fullmatch(value))


def _in_python(value: Any) -> str:
    return f"<your {value[1:-1]}>" if _is_in_memory(value) else repr(value)


def _flags(option: Option, value: Any) -> Iterator[str]:
    if option.kind is Kind.SWITCH:
        yield option.flags[not value]
        return
    value = "covariance.csv" if option.name == "covariance" and value is True else value
    repeated = option.kind in (Kind.SPEC, Kind.SPECS, Kind.SEVERAL)
    for one in _items(value) if repeated else [",".join(map(str, _items(value)))]:
        yield from (
            [f"{option.flags[0]}={one}"]
            if str(one).startswith("-")
            else [option.flags[0], str(one)]
        )
