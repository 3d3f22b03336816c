"""Every option, by command and by role, and the checks of the names that a caller gave."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

from eivci.core.wording import nearest
from eivci.errors import InputError
from eivci.options import fitting, reading, running, simulating
from eivci.options import reading as models
from eivci.options import running as drawing
from eivci.options.record import Group, Kind, Option, Role

GROUPS = (
    fitting.SENSITIVITY,
    fitting.CALIBRATION,
    simulating.SIMULATION,
    simulating.STUDY,
    reading.COLUMNS,
    reading.NOISE,
    fitting.FAMILY,
    models.DESIGN,
    models.QUESTIONS,
    running.OUTPUT,
    drawing.PICTURE,
    running.REPORT,
    fitting.INFERENCE,
    fitting.METHOD,
    reading.FILE_FORMAT,
    running.RUNNING,
    fitting.SETS,
)
"""In the order of the help."""

OPTIONS = tuple(option for group in GROUPS for option in group.options)
"""A keyword has more than one record where commands give it different meanings."""
AMBIGUOUS = {
    "strata": "Give a survey's strata to `survey_strata`, and those of a Cox model to `absorb`.",
}
"""Names that other programs use for more than one of these options."""
_SWITCHES = dict.fromkeys(option.name for option in OPTIONS if option.kind is Kind.SWITCH)


def with_role(*roles: Role) -> tuple[str, ...]:
    """Return the keywords of the options that have one of these roles."""
    return tuple(dict.fromkeys(option.name for option in OPTIONS if option.role in roles))


INPUTS = with_role(Role.PER_ROW, Role.PER_COLUMN, Role.PER_CELL)

FORMAT = with_role(Role.FORMAT)


@cache
def groups_of(command: str) -> tuple[Group, ...]:
    """Return a command's groups, each with only the options that it takes."""

    def taken(group: Group) -> tuple[Option, ...]:
        return tuple(
            replace(option, help=option.help_in[command]) if command in option.help_in else option
            for option in group.options
            if command in (option.only or group.commands)
        )

    return tuple(replace(group, options=own) for group in GROUPS if (own := taken(group)))


def options_of(command: str) -> dict[str, Option]:
    """Return a command's options by keyword, in the order of its help."""
    return {option.name: option for group in groups_of(command) for option in group.options}


def keywords_of(command: str) -> dict[str, Option]:
    """Return those of a command's options that its Python function takes."""
    return {name: option for name, option in options_of(command).items() if not option.instead}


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
        if name in AMBIGUOUS:
            raise InputError(f"There is no option {name!r}. {AMBIGUOUS[name]}")
        if (option := options_of(command).get(name)) and option.instead:
            raise InputError(f"{name} is for the command line only. {option.instead}")
        raise InputError(f"There is no option {name!r} here.{nearest(name, known)}")
    return given


def for_record(data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the input options as JSON types. Of an array or a frame, only its kind is kept."""
    given = {"data": data} | {name: options.get(name) for name in INPUTS + FORMAT}
    if isinstance(one := given["true_values"], list) and len(one) == 1:
        given["true_values"] = one[0]  # As in the records of releases that took only one.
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
